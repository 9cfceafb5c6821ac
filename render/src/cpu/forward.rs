//! The forward renderer: the true picture, which a stream is judged against.
//!
//! A tile is resolved twice. The first time only lists the fragments that are wanted. They are then shaded by
//! material with every lane full, and the second time takes their colours.

use glam::Vec2;
use rayon::prelude::*;

use super::draws::Draws;
use super::shade::{self, BATCH, Fragments, ShadingInputs, TriangleLanes};
use crate::glow::{self, GlowSource};
use crate::picture::Picture;
use crate::raster::{
    Fragment, FragmentShader, Projection, RasterPass, RasterTile, Rasterizer, TILE, WHOLE, resolve,
};
use crate::samples::Samples;
use crate::shading::Finish;
use crate::simd::{Floats, Ints, Isa, LANES, Mask, Vectors, dispatch};
use crate::surface::Footprints;
use crate::view::{NEAR, View};

/// The varyings are the weights of the second and third corners, times this.
const STEPS: f32 = 65_534.0;

/// What is the same for every pixel.
pub(super) struct ForwardInputs<'a> {
    pub stage: &'a ShadingInputs<'a>,
    pub draws: &'a Draws<'a>,
    pub view: &'a View,
    pub background: [u8; 4],
}

pub(super) fn render(rasterizer: &mut Rasterizer, scene: &ForwardInputs, samples: Samples) -> Picture {
    let mut picture = Picture::filled(scene.view.width, scene.view.height, scene.background);
    let binned = scene.draws.bin(rasterizer, Projection::of_view(scene.view, samples), None);
    let bands = picture.pixels.par_chunks_mut(scene.view.width.max(1) as usize * TILE).enumerate();
    let glow = bands.with_max_len(1).flat_map_iter(|(band, pixels)| {
        let mut glow = Vec::new();
        let mut list = FragmentList::default();
        binned.fill(scene, band, |tile| {
            if tile.is_touched() {
                list.start();
                mix(scene, tile, &mut list, pixels, &mut glow);
                list.shade(scene);
                mix(scene, tile, &mut list, pixels, &mut glow);
            }
        });
        glow
    });
    glow::spread(&glow.collect::<Vec<_>>(), &mut picture);
    picture
}

impl RasterPass for ForwardInputs<'_> {
    const IDS: bool = true;
    const IS_SHADED: bool = true;

    #[inline(always)]
    fn varyings(&self, _: u32, _: u32) -> [Vec2; 3] {
        WHOLE.map(|weights| weights * STEPS)
    }

    #[inline(always)]
    fn solidity<S: Isa>(&self, draw: u32, triangle: u32, [second, third]: [Floats<S>; 2]) -> Floats<S> {
        let draw = &self.draws.0[draw as usize];
        let weights = [second * (1.0 / STEPS), third * (1.0 / STEPS)];
        // From a pixel in the middle of the stamp to the ones beside it and below it.
        let second = weights[0].to_array();
        let third = weights[1].to_array();
        let right = [(second[6] - second[5]).into(), (third[6] - third[5]).into()];
        let down = [(second[9] - second[5]).into(), (third[9] - third[5]).into()];
        let at = Footprints { triangle: Ints::splat(triangle as i32), weights, steps: [right, down] };
        draw.sampler(draw.surface.run_of(triangle).material).solidity(&at)
    }
}

/// The fragments of one tile.
#[derive(Default)]
struct FragmentList {
    /// For each: its triangle, its varyings, the bits of its depth, and its place in `colors`.
    fragments: Vec<[u32; 4]>,
    /// The draw of each.
    draws: Vec<u32>,
    /// A stamp's worth for each request.
    colors: Vec<[u32; LANES]>,
    /// The next request to answer, once they are shaded.
    answered: Option<usize>,
}

impl FragmentList {
    fn start(&mut self) {
        self.fragments.clear();
        self.draws.clear();
        self.colors.clear();
        self.answered = None;
    }

    fn shade(&mut self, scene: &ForwardInputs) {
        let mut groups: Vec<([u32; 2], Vec<&[u32; 4]>)> = Vec::new();
        let mut known = (0, 0..0);
        let mut group = 0;
        for (fragment, &draw) in self.fragments.iter().zip(&self.draws) {
            if draw != known.0 || !known.1.contains(&fragment[0]) {
                let run = scene.draws.0[draw as usize].surface.run_of(fragment[0]);
                known = (draw, run.triangles.clone());
                group =
                    groups.iter().rposition(|(key, _)| *key == [draw, run.material]).unwrap_or_else(|| {
                        groups.push(([draw, run.material], Vec::new()));
                        groups.len() - 1
                    });
            }
            groups[group].1.push(fragment);
        }
        for (key, mut fragments) in groups {
            fragments.resize(fragments.len().next_multiple_of(LANES), fragments[0]);
            shade_group(scene, key, fragments.as_chunks().0, self.colors.as_flattened_mut());
        }
        self.answered = Some(0);
    }
}

impl FragmentShader for FragmentList {
    const IDS: bool = true;

    #[inline(always)]
    fn is_alike<S: Isa>(a: &Fragment<S>, b: &Fragment<S>) -> Mask {
        a.draw.eq(b.draw) & a.triangle.eq(b.triangle)
    }

    #[inline(always)]
    fn shade<S: Isa>(&mut self, fragment: &Fragment<S>, lanes: Mask) -> Ints<S> {
        if let Some(next) = &mut self.answered {
            *next += 1;
            return Ints::load(&self.colors[*next - 1]);
        }
        let [draw, triangle, varyings, depth] = [
            fragment.draw.to_array(),
            fragment.triangle.to_array(),
            fragment.varyings.to_array(),
            fragment.depth.bits().to_array(),
        ];
        for lane in lanes.lanes() {
            self.fragments.push([
                triangle[lane],
                varyings[lane],
                depth[lane],
                (self.colors.len() * LANES + lane) as u32,
            ]);
            self.draws.push(draw[lane]);
        }
        self.colors.push([u32::MAX; LANES]);
        Ints::splat(-1)
    }
}

dispatch! {
    fn mix(scene: &'a ForwardInputs<'a>, tile: &'a RasterTile, list: &'a mut FragmentList, band: &'a mut [[u8; 4]], glow: &'a mut Vec<GlowSource>) = mix_tile
}

#[inline(always)]
fn mix_tile<S: Isa>(
    scene: &ForwardInputs,
    tile: &RasterTile,
    list: &mut FragmentList,
    band: &mut [[u8; 4]],
    glow: &mut Vec<GlowSource>,
) {
    let [red, green, blue, _] = scene.background;
    resolve::<S, _>(tile, list, [red, green, blue], band, glow);
}

dispatch! {
    /// The key is a draw and a material.
    fn shade_group(scene: &'a ForwardInputs<'a>, key: [u32; 2], rows: &'a [[&'a [u32; 4]; LANES]], colors: &'a mut [u32]) = shade_rows
}

/// Does for pixels what a texel table holds ready for texels, and shades them.
#[inline(always)]
fn shade_rows<S: Isa>(
    scene: &ForwardInputs,
    [draw, material]: [u32; 2],
    rows: &[[&[u32; 4]; LANES]],
    colors: &mut [u32],
) {
    let draw = &scene.draws.0[draw as usize];
    let sampler = draw.sampler(material);
    let mut batch = Fragments::<S>::batch();
    let finish = Finish::of(sampler.material);
    let pixel_steps = [0, 1].map(|axis| (scene.view.rays().col(axis) * NEAR).into());
    for rows in rows.chunks(BATCH) {
        for (fragments, &rows) in batch.iter_mut().zip(rows) {
            let [triangle, varyings, depth, _] = Ints::transpose(rows);
            let [second, third] =
                Fragment { depth: depth.as_floats(), varyings, draw: triangle, triangle }.varyings();
            // The centre of a pixel at an edge lies outside the triangle.
            let scale = Floats::splat(1.0) / (second + third).max(STEPS);
            let weights = [second * scale, third * scale];
            let corners = shade::corners(&draw.buffer.geometry().triangles, &draw.buffer.blocks, triangle);
            let steps = match sampler.is_textured() {
                true => weight_steps(scene, pixel_steps, &corners, weights, depth.as_floats()),
                false => [weights; 2],
            };
            fragments.words = sampler.sample(&Footprints { triangle, weights, steps });
            fragments.finish = finish;
            fragments.corners = corners;
            fragments.weights = weights;
        }
        shade::shade(scene.stage, &mut batch[..rows.len()]);
        for (fragments, rows) in batch.iter().zip(rows) {
            for (row, color) in rows.iter().zip(fragments.color.to_array()) {
                colors[row[3] as usize] = color;
            }
        }
    }
}

/// What one pixel to the right, and one down, adds to the weights: where the next ray meets the triangle.
#[inline(always)]
fn weight_steps<S: Isa>(
    scene: &ForwardInputs,
    pixel_steps: [[f32; 3]; 2],
    corners: &TriangleLanes<S>,
    weights: [Floats<S>; 2],
    depth: Floats<S>,
) -> [[Floats<S>; 2]; 2] {
    let ray = shade::position(corners, weights) - Vectors::splat(scene.stage.lights.eye);
    let second = corners.edges[1].cross(ray);
    let third = ray.cross(corners.edges[0]);
    let scale = Floats::splat(1.0) / (corners.edges[0].dot(second) * depth);
    let right = Vectors::splat(pixel_steps[0]);
    let down = Vectors::splat(pixel_steps[1]);
    [
        [second.dot(right) * scale, third.dot(right) * scale],
        [second.dot(down) * scale, third.dot(down) * scale],
    ]
}

//! The forward renderer: the true picture, which a stream is judged against.

use rayon::prelude::*;

use super::draws::{Draw, Draws, WeightPass};
use super::shade::{self, Corners, Points, Stage};
use crate::picture::Picture;
use crate::raster::{Projection, Rasterizer, Stamp, TILE, Tile};
use crate::shading::Finish;
use crate::simd::{Floats, Ints, Isa, Mask, Vectors, dispatch};
use crate::surface::Footprints;
use crate::view::{NEAR, View};

/// What is the same for every pixel.
struct Scene<'a> {
    stage: &'a Stage<'a>,
    draws: &'a Draws<'a>,
    /// One pixel to the right and one down, in world space, at depth 1.
    pixel_steps: [[f32; 3]; 2],
    background: u32,
}

/// Draws over a picture that is filled with the background.
pub(super) fn render(
    rasterizer: &mut Rasterizer,
    stage: &Stage,
    view: &View,
    draws: &Draws,
    picture: &mut Picture,
) {
    let Some(&background) = picture.pixels.first() else { return };
    let pixel_steps = [0, 1].map(|axis| (view.rays().col(axis) * NEAR).into());
    let scene = Scene { stage, draws, pixel_steps, background: u32::from_le_bytes(background) };
    let binned = draws.bin(rasterizer, Projection::of_view(view));
    let bands = picture.pixels.par_chunks_mut(view.width as usize * TILE).enumerate();
    bands.with_max_len(1).for_each(|(band, pixels)| {
        binned.fill(&WeightPass::<true, true>(draws), band, |tile| resolve(&scene, tile, pixels));
    });
}

dispatch!(fn resolve(scene: &'a Scene<'a>, tile: &'a Tile, band: &'a mut [[u8; 4]]) = shade_tile);

#[inline(always)]
fn shade_tile<S: Isa>(scene: &Scene, tile: &Tile, band: &mut [[u8; 4]]) {
    for stamp in tile.stamps() {
        let mut left = stamp.covered::<S>();
        if left.is_empty() {
            continue;
        }
        let mut colors = Ints::<S>::splat(scene.background as i32);
        // Once for each instance and material in the stamp.
        while let Some(lane) = left.lanes().next() {
            let (number, triangle) = (stamp.draws()[lane], stamp.triangles()[lane]);
            let draw = &scene.draws.0[number as usize];
            let run = draw.surface.run_of(draw.buffer.level, triangle);
            let same_draw = Ints::<S>::load(stamp.draws()).eq(number as i32);
            let lanes = left & same_draw & Ints::<S>::load(stamp.triangles()).within(&run.triangles);
            let triangles = Ints::load(stamp.triangles()).or_else(lanes, triangle as i32);
            colors =
                shade_pixels(scene, (draw, run.material), stamp, lanes, triangles).or_else(lanes, colors);
            left = left & !lanes;
        }
        stamp.write(band, &colors.to_array().map(u32::to_le_bytes));
    }
}

#[inline(always)]
fn shade_pixels<S: Isa>(
    scene: &Scene,
    (draw, material): (&Draw, u32),
    stamp: Stamp,
    lanes: Mask,
    triangle: Ints<S>,
) -> Ints<S> {
    let [second, third] = stamp.varyings::<S>();
    let weights = [second.or_else(lanes, 0.0), third.or_else(lanes, 0.0)];
    let corners = shade::corners(&draw.buffer.level().triangles, &draw.buffer.blocks, triangle);
    let sampler = draw.sampler(material);
    let depth = stamp.depth().or_else(lanes, 1.0);
    let steps =
        if sampler.is_textured() { weight_steps(scene, &corners, weights, depth) } else { [weights; 2] };
    let [albedo, tilt] = sampler.sample(&Footprints { triangle, weights, steps });
    shade::shade(scene.stage, Finish::of(sampler.material), &corners, &Points { weights, albedo, tilt })
        | 255 << 24
}

/// What one pixel to the right, and one down, adds to the weights: where the next ray meets the triangle.
#[inline(always)]
fn weight_steps<S: Isa>(
    scene: &Scene,
    corners: &Corners<S>,
    weights: [Floats<S>; 2],
    depth: Floats<S>,
) -> [[Floats<S>; 2]; 2] {
    let ray = shade::position(corners, weights) - Vectors::splat(scene.stage.lights.eye);
    let (second, third) = (corners.edges[1].cross(ray), ray.cross(corners.edges[0]));
    let scale = Floats::splat(1.0) / (corners.edges[0].dot(second) * depth);
    let (right, down) = (Vectors::splat(scene.pixel_steps[0]), Vectors::splat(scene.pixel_steps[1]));
    [
        [second.dot(right) * scale, third.dot(right) * scale],
        [second.dot(down) * scale, third.dot(down) * scale],
    ]
}

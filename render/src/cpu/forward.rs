//! The forward renderer: the true picture, which a stream is judged against.

use rayon::prelude::*;

use super::draws::{Draw, Draws, WeightPass};
use super::shade::{self, BATCH, Corners, Fragments, Points, Stage};
use crate::picture::Picture;
use crate::raster::{Projection, Rasterizer, Stamp, TILE, Tile};
use crate::shading::Finish;
use crate::simd::{Floats, Ints, Isa, LANES, Mask, Vectors, dispatch};
use crate::surface::Footprints;
use crate::view::{NEAR, View};

/// What is the same for every pixel.
struct Scene<'a> {
    stage: &'a Stage<'a>,
    draws: &'a Draws<'a>,
    /// One pixel to the right and one down, in world space, at depth 1.
    pixel_steps: [[f32; 3]; 2],
}

/// Draws over a picture that is filled with the background.
pub(super) fn render(
    rasterizer: &mut Rasterizer,
    stage: &Stage,
    view: &View,
    draws: &Draws,
    picture: &mut Picture,
) {
    let pixel_steps = [0, 1].map(|axis| (view.rays().col(axis) * NEAR).into());
    let scene = Scene { stage, draws, pixel_steps };
    let binned = draws.bin(rasterizer, Projection::of_view(view));
    let bands = picture.pixels.par_chunks_mut(view.width.max(1) as usize * TILE).enumerate();
    bands.with_max_len(1).for_each(|(band, pixels)| {
        binned.fill(&WeightPass::<true, true>(draws), band, |tile| resolve(&scene, tile, pixels));
    });
}

dispatch!(fn resolve(scene: &'a Scene<'a>, tile: &'a Tile, band: &'a mut [[u8; 4]]) = shade_tile);

/// The pixels of a stamp that show one material of one instance.
struct Group<'a> {
    stamp: Stamp<'a>,
    lanes: Mask,
    /// One of their triangles, which the other lanes take.
    triangle: u32,
    draw: &'a Draw<'a>,
    material: u32,
}

#[inline(always)]
fn shade_tile<S: Isa>(scene: &Scene, tile: &Tile, band: &mut [[u8; 4]]) {
    if !tile.is_touched() {
        return;
    }
    let mut batch = Fragments::<S>::batch();
    for groups in groups::<S>(scene.draws, tile).chunks(BATCH) {
        for (fragments, group) in batch.iter_mut().zip(groups) {
            prepare(scene, group, fragments);
        }
        shade::shade(scene.stage, &mut batch[..groups.len()]);
        for (fragments, group) in batch.iter().zip(groups) {
            let pixels = (fragments.color | 255 << 24).or_else(group.lanes, 0).to_array();
            group.stamp.merge(
                band,
                &bytemuck::cast(pixels),
                |old, new: [u8; 4]| if new == [0; 4] { old } else { new },
            );
        }
    }
}

#[inline(always)]
fn groups<'a, S: Isa>(draws: &'a Draws, tile: &'a Tile) -> Vec<Group<'a>> {
    let mut groups = Vec::with_capacity(TILE * TILE / LANES);
    for stamp in tile.stamps() {
        let mut left = stamp.covered::<S>();
        while let Some(lane) = left.lanes().next() {
            let (number, triangle) = (stamp.draws()[lane], stamp.triangles()[lane]);
            let draw = &draws.0[number as usize];
            let run = draw.surface.run_of(triangle);
            let same_draw = Ints::<S>::load(stamp.draws()).eq(number as i32);
            let lanes = left & same_draw & Ints::<S>::load(stamp.triangles()).within(&run.triangles);
            groups.push(Group { stamp, lanes, triangle, draw, material: run.material });
            left = left & !lanes;
        }
    }
    groups
}

/// Does for pixels what a texel table holds ready for texels.
#[inline(always)]
fn prepare<S: Isa>(scene: &Scene, group: &Group, fragments: &mut Fragments<S>) {
    let Group { stamp, lanes, draw, .. } = *group;
    let triangle = Ints::load(stamp.triangles()).or_else(lanes, group.triangle as i32);
    let [second, third] = stamp.varyings::<S>();
    let weights = [second.or_else(lanes, 0.0), third.or_else(lanes, 0.0)];
    let corners = shade::corners(&draw.buffer.geometry().triangles, &draw.buffer.blocks, triangle);
    let (sampler, depth) = (draw.sampler(group.material), stamp.depth().or_else(lanes, 1.0));
    let steps =
        if sampler.is_textured() { weight_steps(scene, &corners, weights, depth) } else { [weights; 2] };
    let [albedo, tilt] = sampler.sample(&Footprints { triangle, weights, steps });
    (fragments.finish, fragments.corners) = (Finish::of(sampler.material), corners);
    fragments.points = Points { weights, albedo, tilt };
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

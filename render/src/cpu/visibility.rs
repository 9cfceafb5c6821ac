//! Finds the patches that a view shows.
//!
//! An ID buffer gives those that cover a pixel centre. Each other patch is then tested by the box round
//! its front faces: if any pixel in or beside the box shows something no nearer, the patch may be visible.
//! That keeps patches smaller than a pixel, thin ones, and those about to come out from behind an edge.

use rayon::prelude::*;

use super::draws::{Draws, WeightPass};
use crate::patches::PatchSet;
use crate::raster::{Extent, Projection, Rasterizer, Run, TILE, Tile, extent};
use crate::simd::{Ints, Isa, dispatch};
use crate::view::View;

/// A patch may be this share farther away than what the ID buffer shows, and still count as visible.
const DEPTH_TOLERANCE: f32 = 0.002;

/// Pixels of one patch of one draw.
struct Sighting {
    draw: u32,
    patch: u32,
    pixels: u32,
}

pub(super) fn find_patches(rasterizer: &mut Rasterizer, view: &View, draws: &Draws, seen: &mut [PatchSet]) {
    assert_eq!(draws.0.len(), seen.len(), "each instance has one set");
    let width = view.width as usize;
    let binned = draws.bin(rasterizer, Projection::of_view(view));
    let mut depths = vec![0.0; width * view.height as usize];
    let bands = depths.par_chunks_mut((width * TILE).max(1)).enumerate().map(|(band, depths)| {
        let mut sightings = Vec::new();
        binned
            .fill(&WeightPass::<true, false>(draws), band, |tile| count(draws, tile, depths, &mut sightings));
        sightings
    });
    for sighting in bands.with_max_len(1).collect::<Vec<_>>().iter().flatten() {
        seen[sighting.draw as usize].add(sighting.patch, sighting.pixels);
    }
    seen.par_iter_mut().zip(&draws.0).enumerate().for_each(|(number, (seen, draw))| {
        for (index, patch) in (0..).zip(&draw.buffer.level().patches) {
            let run = Run {
                draw: number as u32,
                triangles: patch.triangles.clone(),
                facing: draw.facing(patch.material),
            };
            if !seen.contains(index)
                && extent(&binned, &run).is_some_and(|extent| may_show(&extent, &depths, width))
            {
                seen.add(index, 1);
            }
        }
    });
}

fn may_show(extent: &Extent, depths: &[f32], width: usize) -> bool {
    let limit = extent.nearest * (1.0 + DEPTH_TOLERANCE);
    let is_open = |row: &[f32]| row.iter().fold(false, |is_open, &depth| is_open | (depth <= limit));
    extent.rows.clone().any(|row| is_open(&depths[row * width..][extent.columns.clone()]))
}

dispatch! {
    fn count(draws: &'a Draws<'a>, tile: &'a Tile, depths: &'a mut [f32], sightings: &'a mut Vec<Sighting>) =
        count_pixels
}

#[inline(always)]
fn count_pixels<S: Isa>(draws: &Draws, tile: &Tile, depths: &mut [f32], sightings: &mut Vec<Sighting>) {
    for stamp in tile.stamps() {
        stamp.write(depths, &stamp.depth::<S>().to_array());
        let triangles = Ints::<S>::load(stamp.triangles());
        let mut left = stamp.covered::<S>();
        while let Some(lane) = left.lanes().next() {
            let (draw, triangle) = (stamp.draws()[lane], stamp.triangles()[lane]);
            let level = draws.0[draw as usize].buffer.level();
            let patch = level.triangle_patches[triangle as usize];
            let range = &level.patches[patch as usize].triangles;
            let same = left & Ints::<S>::load(stamp.draws()).eq(draw as i32) & triangles.within(range);
            match sightings.last_mut() {
                Some(last) if (last.draw, last.patch) == (draw, patch) => last.pixels += same.0.count_ones(),
                _ => sightings.push(Sighting { draw, patch, pixels: same.0.count_ones() }),
            }
            left = left & !same;
        }
    }
}

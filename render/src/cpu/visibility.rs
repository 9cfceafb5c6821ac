//! Finds the patches that a view shows.
//!
//! An ID buffer gives those that cover a pixel centre. Each other patch is then tested by the box round
//! its front faces: if any pixel in or beside the box shows something no nearer, the patch may be visible.
//! That keeps patches smaller than a pixel, thin ones, and those about to come out from behind an edge.

use std::ops::Range;

use rayon::prelude::*;

use super::draws::{Draws, WeightPass};
use crate::backend::Visibility;
use crate::occlusion::DepthBuffer;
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

pub(super) fn find_patches(rasterizer: &mut Rasterizer, view: &View, draws: &Draws) -> Visibility {
    let width = view.width as usize;
    let binned = draws.bin(rasterizer, Projection::of_view(view));
    let mut depths = vec![0.0; width * view.height as usize];
    let bands = depths.par_chunks_mut((width * TILE).max(1)).enumerate().map(|(band, depths)| {
        let mut sightings = Vec::new();
        binned
            .fill(&WeightPass::<true, false>(draws), band, |tile| count(draws, tile, depths, &mut sightings));
        sightings
    });
    let sightings: Vec<_> = bands.with_max_len(1).collect();
    let spans = spans(draws);
    let mut pixels = vec![0; spans.last().map_or(0, |span| span.first + span.patches.len())];
    for Sighting { draw, patch, pixels: count } in sightings.into_iter().flatten() {
        let span = &spans[spans.partition_point(|span| (span.draw, span.patches.end) <= (draw, patch))];
        pixels[span.first + (patch - span.patches.start) as usize] += count;
    }
    let mut rest = &mut pixels[..];
    let shares: Vec<_> = spans.iter().filter_map(|span| rest.split_off_mut(..span.patches.len())).collect();
    spans.par_iter().zip(shares).for_each(|(span, pixels)| {
        let draw = &draws.0[span.draw as usize];
        let patches = &draw.buffer.geometry().patches[span.patches.start as usize..];
        for (patch, pixels) in patches.iter().zip(pixels).filter(|(_, pixels)| **pixels == 0) {
            let run = Run {
                draw: span.draw,
                triangles: patch.triangles.clone(),
                facing: draw.facing(patch.material),
            };
            *pixels = extent(&binned, &run).is_some_and(|extent| may_show(&extent, &depths, width)).into();
        }
    });
    Visibility { pixels, depths: DepthBuffer { view: *view, depths } }
}

/// The patches of one cluster of one draw, and the place of the first in the result.
struct Span {
    draw: u32,
    patches: Range<u32>,
    first: usize,
}

fn spans(draws: &Draws) -> Vec<Span> {
    let (mut spans, mut first) = (Vec::new(), 0);
    for (number, draw) in (0..).zip(&draws.0) {
        for &cluster in draw.clusters {
            let patches = draw.buffer.geometry().clusters[cluster as usize].patches.clone();
            spans.push(Span { draw: number, patches: patches.clone(), first });
            first += patches.len();
        }
    }
    spans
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
            let geometry = draws.0[draw as usize].buffer.geometry();
            let patch = geometry.triangle_patches[triangle as usize];
            let range = &geometry.patches[patch as usize].triangles;
            let same = left & Ints::<S>::load(stamp.draws()).eq(draw as i32) & triangles.within(range);
            match sightings.last_mut() {
                Some(last) if (last.draw, last.patch) == (draw, patch) => last.pixels += same.0.count_ones(),
                _ => sightings.push(Sighting { draw, patch, pixels: same.0.count_ones() }),
            }
            left = left & !same;
        }
    }
}

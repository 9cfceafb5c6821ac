//! Finds the patches that a view shows.
//!
//! An ID buffer gives those that cover a pixel centre. Each other patch is then tested by the box round
//! its front faces: if any pixel in or beside the box shows something no nearer, the patch may be visible.
//! That keeps patches smaller than a pixel, thin ones, and those about to come out from behind an edge.
//! What can be seen through is not in the buffer, so its pixels are estimated from its box.

use std::ops::Range;

use rayon::prelude::*;

use super::draws::{Draws, StencilPass};
use crate::backend::Visibility;
use crate::occlusion::DepthBuffer;
use crate::raster::{Extent, Projection, RasterTile, Rasterizer, TILE, TriangleRun, extent};
use crate::samples::Samples;
use crate::simd::{Ints, Isa, dispatch};
use crate::surface::RayKind;
use crate::view::View;

/// A patch may be this share farther away than what the ID buffer shows, and still count as visible.
const DEPTH_TOLERANCE: f32 = 0.002;

/// A patch with more triangles, which only an unflattened model has, is not measured and counts as visible.
const MOST_TRIANGLES: usize = 16_384;
/// The pixels along a side of a translucent patch's box that are tried.
const LATTICE: usize = 16;

/// Pixels of one patch of one draw.
struct Sighting {
    draw: u32,
    patch: u32,
    pixels: u32,
}

pub(super) fn find_patches(rasterizer: &mut Rasterizer, view: &View, draws: &Draws) -> Visibility {
    let width = view.width as usize;
    let binned = draws.bin(rasterizer, Projection::of_view(view, Samples::ONE), Some(RayKind::Sight));
    let mut depths = vec![0.0; width * view.height as usize];
    let bands = depths.par_chunks_mut((width * TILE).max(1)).enumerate().map(|(band, depths)| {
        let mut sightings = Vec::new();
        binned.fill(&StencilPass::<true>(draws), band, |tile| count(draws, tile, depths, &mut sightings));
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
        for (patch, pixels) in patches.iter().zip(pixels) {
            let is_translucent = draw.buffer.model.model.materials[patch.material as usize].is_translucent();
            if patch.triangles.len() > MOST_TRIANGLES {
                *pixels = (*pixels).max(1);
            } else if *pixels == 0 || is_translucent {
                let run = TriangleRun {
                    draw: span.draw,
                    triangles: patch.triangles.clone(),
                    facing: draw.facing(patch.material, None),
                };
                if let Some(extent) = extent(&binned, &run).filter(|extent| may_show(extent, &depths, width))
                {
                    *pixels = (*pixels).max(1).max(if is_translucent {
                        open_pixels(&extent, &depths, width)
                    } else {
                        0
                    });
                }
            }
        }
    });
    Visibility { pixels, depths: DepthBuffer { view: *view, depths } }
}

/// The patches of one cluster of one draw, and the place of the first in the result.
struct ClusterPatches {
    draw: u32,
    patches: Range<u32>,
    first: usize,
}

fn spans(draws: &Draws) -> Vec<ClusterPatches> {
    let mut spans = Vec::new();
    let mut first = 0;
    for (number, draw) in (0..).zip(&draws.0) {
        for &cluster in draw.clusters {
            let patches = draw.buffer.geometry().clusters[cluster as usize].patches.clone();
            spans.push(ClusterPatches { draw: number, patches: patches.clone(), first });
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

/// About how many pixels of a box show nothing nearer.
fn open_pixels(extent: &Extent, depths: &[f32], width: usize) -> u32 {
    let limit = extent.nearest * (1.0 + DEPTH_TOLERANCE);
    let [across, down] = [&extent.columns, &extent.rows].map(|range| range.len().div_ceil(LATTICE).max(1));
    let open = |row: usize| {
        depths[row * width..][extent.columns.clone()]
            .iter()
            .step_by(across)
            .filter(|&&depth| depth <= limit)
            .count()
    };
    (extent.rows.clone().step_by(down).map(open).sum::<usize>() * across * down) as u32
}

dispatch! {
    fn count(draws: &'a Draws<'a>, tile: &'a RasterTile, depths: &'a mut [f32], sightings: &'a mut Vec<Sighting>) =
        count_pixels
}

#[inline(always)]
fn count_pixels<S: Isa>(draws: &Draws, tile: &RasterTile, depths: &mut [f32], sightings: &mut Vec<Sighting>) {
    for stamp in tile.stamps() {
        stamp.write(depths, &stamp.depth::<S>().to_array());
        let triangles = Ints::<S>::load(stamp.triangles());
        let mut left = stamp.covered::<S>();
        while let Some(lane) = left.lanes().next() {
            let draw = stamp.draws()[lane];
            let triangle = stamp.triangles()[lane];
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

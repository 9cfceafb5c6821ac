//! A tiled, watertight rasteriser for the CPU.
//!
//! [`Rasterizer::bin`] projects points and sorts triangles into tiles, sixteen at a time, and drops most
//! of those that cover no pixel. [`Binned::fill`] then draws one tile's depths, IDs and varyings at
//! each sample, and [`resolve`] has its caller shade them. Corners are snapped to 1/256 of a pixel and edges
//! are tested in integers with the top-left rule,
//! so triangles that share an edge neither overlap nor leave a gap. Ties in depth go to the
//! earlier triangle, so the result is the same on any number of threads.

mod bin;
mod clip;
#[cfg(feature = "scene")]
mod extent;
mod fill;
mod project;
mod resolve;
mod setup;
mod tile;

use std::cell::Cell;
use std::ops::Range;

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use crate::display::Facing;
use crate::simd::{Floats, Isa, LANES, Vectors};
use bin::{BinBatch, Projected};
#[cfg(feature = "scene")]
pub(crate) use clip::WHOLE;
#[cfg(feature = "scene")]
pub(crate) use extent::{Extent, extent};
use project::Corners;
pub(crate) use project::Projection;
pub(crate) use resolve::{FragmentShader, resolve};
pub(crate) use tile::{Fragment, PixelStamp, RasterTile, TILE};

/// The longest side of a picture. Beyond it, edge functions would not fit in 32 bits.
pub const MAX_SIDE: u32 = 8192;

/// The triangles that one task sorts into tiles: enough to outweigh its empty bins.
const BATCH_TRIANGLES: usize = 16_384;

/// The triangles of one draw, over points in world space.
pub(crate) trait RasterGeometry: Sync {
    /// How many points there are.
    fn point_count(&self) -> usize;
    /// Points `16 × group` onwards. Lanes past the last point may hold anything.
    fn points<S: Isa>(&self, group: usize) -> Vectors<S>;
    /// The groups that hold the corners of the triangles to be drawn.
    fn used_groups(&self) -> impl Iterator<Item = usize> {
        0..self.point_count().div_ceil(LANES)
    }
    /// One point, for clipping.
    fn point(&self, index: u32) -> Vec3;
    /// A triangle with an index out of range is not drawn.
    fn triangles(&self) -> &[[u32; 3]];
    /// Whether the front faces are clockwise.
    fn is_mirrored(&self) -> bool;
}

/// What a tile is filled with, besides depth.
pub(crate) trait RasterPass: Sync {
    /// Whether to write each pixel's draw and triangle.
    const IDS: bool;
    /// Whether to write each pixel's varyings and keep the blended triangles, for [`resolve`].
    const IS_SHADED: bool;

    /// Two values at each corner, which are interpolated with perspective. A pass that is shaded gets them
    /// back as 16-bit numbers, so they lie from 0 to 65,534.
    fn varyings(&self, draw: u32, triangle: u32) -> [Vec2; 3];
    /// Starts loading what [`Self::varyings`] will read.
    fn prefetch(&self, _draw: u32, _triangle: u32) {}
    /// For the pixels of a stamp, a value that is negative where a masked triangle has a hole, and about linear
    /// near its rim. The varyings go on past the triangle's edges.
    fn solidity<S: Isa>(&self, draw: u32, triangle: u32, varyings: [Floats<S>; 2]) -> Floats<S>;
}

/// Consecutive triangles of one draw that are rasterised alike.
#[derive(Clone, Debug)]
pub(crate) struct TriangleRun {
    pub draw: u32,
    pub triangles: Range<u32>,
    pub facing: Facing,
}

/// Appends a run, or lengthens the last one if it continues it.
pub(crate) fn push_run(runs: &mut Vec<TriangleRun>, run: TriangleRun) {
    match runs.last_mut() {
        Some(last)
            if (last.draw, last.facing, last.triangles.end)
                == (run.draw, run.facing, run.triangles.start) =>
        {
            last.triangles.end = run.triangles.end;
        }
        _ => runs.push(run),
    }
}

/// The memory that binning needs, which is kept from one picture to the next.
#[derive(Default)]
pub(crate) struct Rasterizer {
    /// For each draw.
    corners: Vec<Corners>,
    batches: Vec<BinBatch>,
    /// How many of the batches hold the last picture.
    used: usize,
}

/// Triangles that are sorted into tiles.
pub(crate) struct Binned<'a, G> {
    projection: Projection,
    draws: &'a [G],
    corners: &'a [Corners],
    batches: &'a [BinBatch],
}

impl Rasterizer {
    /// Projects the draws and sorts the triangles of their runs, which come in the draws' order, into tiles.
    pub fn bin<'a, G: RasterGeometry>(
        &'a mut self,
        projection: Projection,
        draws: &'a [G],
        runs: &[TriangleRun],
    ) -> Binned<'a, G> {
        self.corners.resize_with(draws.len(), Corners::default);
        self.used = self.deal(runs);
        let mut tasks = Vec::new();
        let mut corners = &mut self.corners[..];
        let mut next_draw = 0;
        for batches in
            self.batches[..self.used].chunk_by_mut(|one, next| one.draws().end > next.draws().start)
        {
            let own = batches[0].draws().start..batches[batches.len() - 1].draws().end;
            let (taken, rest) = corners[own.start - next_draw..].split_at_mut(own.len());
            tasks.push((own.start, taken, batches));
            corners = rest;
            next_draw = own.end;
        }
        // A task sorts the triangles of the points that it has just projected, while they are in its cache.
        tasks.into_par_iter().for_each(|(first, corners, batches)| {
            #[cfg(feature = "tracy")]
            let _zone =
                tracy_client::Client::start().span(tracy_client::span_location!("project and bin"), 0);
            for (draw, corners) in draws[first..].iter().zip(&mut *corners) {
                project::project(&projection, draw, corners);
            }
            let projected = Projected { projection, draws: &draws[first..], corners, first_draw: first };
            batches.par_iter_mut().for_each(|batch| bin::sort(&projected, batch));
        });
        self.binned(projection, draws)
    }

    /// What [`Self::bin`] gave last, for the same projection and draws.
    pub fn binned<'a, G>(&'a self, projection: Projection, draws: &'a [G]) -> Binned<'a, G> {
        Binned { projection, draws, corners: &self.corners, batches: &self.batches[..self.used] }
    }

    /// Cuts the runs into batches, which end where draws do if they can, and returns how many.
    fn deal(&mut self, runs: &[TriangleRun]) -> usize {
        let mut used = 0;
        let mut room = 0;
        for runs in runs.chunk_by(|one, next| one.draw == next.draw) {
            let mut is_split = false;
            for run in runs {
                let mut left = run.triangles.clone();
                while !left.is_empty() {
                    if room == 0 {
                        used += 1;
                        room = BATCH_TRIANGLES;
                        self.batches.resize_with(self.batches.len().max(used), BinBatch::default);
                        self.batches[used - 1].runs.clear();
                    }
                    let end = left.start + left.len().min(room) as u32;
                    self.batches[used - 1]
                        .runs
                        .push(TriangleRun { triangles: left.start..end, ..run.clone() });
                    room -= (end - left.start) as usize;
                    left.start = end;
                    is_split |= room == 0;
                }
            }
            if is_split || room < BATCH_TRIANGLES / 2 {
                room = 0;
            }
        }
        used
    }
}

impl<G: RasterGeometry> Binned<'_, G> {
    /// Fills the tiles of row `band` from left to right, and gives each to `resolve`.
    ///
    /// Callers spread the bands over threads, each with the [`TILE`] rows of output that it writes.
    pub fn fill(&self, pass: &impl RasterPass, band: usize, resolve: impl FnMut(&RasterTile)) {
        self.fill_some(pass, band, 0..self.projection.tiles()[0], resolve);
    }

    /// The same for the tiles in some columns.
    pub fn fill_some(
        &self,
        pass: &impl RasterPass,
        band: usize,
        columns: impl Iterator<Item = usize>,
        mut resolve: impl FnMut(&RasterTile),
    ) {
        #[cfg(feature = "tracy")]
        let _zone = tracy_client::Client::start().span(tracy_client::span_location!("rasterise a band"), 0);
        thread_local! {
            static SPARE: Cell<RasterTile> = Cell::default();
        }
        let mut tile = SPARE.take();
        for column in columns {
            tile.move_to([column, band], self.projection.size, self.projection.samples);
            fill::fill(self, pass, &mut tile);
            resolve(&tile);
        }
        SPARE.set(tile);
    }
}

#[cfg(test)]
mod tests;

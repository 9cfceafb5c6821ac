//! Culls triangles sixteen at a time, and sorts the rest into tiles.

use std::ops::Range;

use super::clip::{Piece, clip};
use super::project::{Corner, Corners, INVALID, NEEDS_CLIPPING, OUTSIDE, SUBPIXEL_BITS, SUBPIXELS};
use super::{Projection, RasterGeometry, TILE, TriangleRun};
use crate::simd::{Floats, Ints, Isa, LANES, Mask, dispatch, gather_corners};

/// Runs that one task sorts, and the result.
#[derive(Default)]
pub(super) struct BinBatch {
    pub runs: Vec<TriangleRun>,
    /// For each tile, in rows.
    pub bins: Vec<Vec<BinEntry>>,
    pub pieces: Vec<Piece>,
}

/// A triangle that may touch a tile.
#[derive(Clone, Copy)]
pub(super) struct BinEntry {
    /// Of the draw's triangles, or of the batch's pieces.
    pub index: u32,
    /// Of the batch's runs, which are at most as many as its triangles.
    pub run: u16,
    pub is_piece: bool,
}

/// Up to sixteen projected triangles.
pub(super) struct Triangles<S: Isa> {
    pub x: [Ints<S>; 3],
    pub y: [Ints<S>; 3],
    #[cfg(feature = "scene")]
    pub depth: [Floats<S>; 3],
    /// Those that face the right way and may be in view, and can be drawn as they are.
    pub ready: Mask,
    /// Those that may be in view, but must be clipped.
    pub crossing: Mask,
}

/// Some draws and their corners.
pub(super) struct Projected<'a, G> {
    pub projection: Projection,
    pub draws: &'a [G],
    pub corners: &'a [Corners],
    /// The number of the first of them.
    pub first_draw: usize,
}

impl BinBatch {
    /// From the first draw of its runs to the last.
    pub fn draws(&self) -> Range<usize> {
        self.runs[0].draw as usize..self.runs[self.runs.len() - 1].draw as usize + 1
    }
}

impl<G: RasterGeometry> Projected<'_, G> {
    fn draw(&self, run: &TriangleRun) -> (&G, &[Corner]) {
        let index = run.draw as usize - self.first_draw;
        (&self.draws[index], self.corners[index].all())
    }
}

impl<S: Isa> Triangles<S> {
    /// The first sixteen of `triangles`, which lie in `run`, whose draw must be in view.
    #[inline(always)]
    pub fn load(
        draw: &impl RasterGeometry,
        corners: &[Corner],
        run: &TriangleRun,
        triangles: Range<u32>,
    ) -> Self {
        let padded: [[u32; 3]; LANES];
        let rest = &draw.triangles()[triangles.start as usize..];
        let indices = match rest.first_chunk() {
            Some(indices) => indices,
            None => {
                padded = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or_default());
                &padded
            }
        };
        // The last corner, which an index out of range reads, is invalid.
        let [a, b, c] = gather_corners::<S>(corners, indices);
        let (x, y) = ([a[0], b[0], c[0]], [a[1], b[1], c[1]]);
        let all = a[3] & b[3] & c[3];
        let any = a[3] | b[3] | c[3];
        let in_view = Mask::first(triangles.len()) & (all & OUTSIDE | any & INVALID).eq(0);
        let is_whole = (any & NEEDS_CLIPPING).eq(0);
        // Rounding can only make the products equal, which keeps the triangle for the exact test later.
        let clockwise = (x[1] - x[0]).to_floats() * (y[2] - y[0]).to_floats();
        let anticlockwise = (y[1] - y[0]).to_floats() * (x[2] - x[0]).to_floats();
        let is_back = match (run.facing.double_sided, draw.is_mirrored()) {
            (true, _) => Mask::NONE,
            (false, false) => clockwise.gt(anticlockwise),
            (false, true) => clockwise.lt(anticlockwise),
        };
        Self {
            x,
            y,
            #[cfg(feature = "scene")]
            depth: [a[2].as_floats(), b[2].as_floats(), c[2].as_floats()],
            ready: in_view & is_whole & !is_back,
            crossing: in_view & !is_whole,
        }
    }
}

dispatch! {
    /// Fills the batch's bins from its runs.
    pub(super) fn sort<G: RasterGeometry>(scene: &'a Projected<'a, G>, batch: &'a mut BinBatch) = sort_runs
}

#[inline(always)]
fn sort_runs<S: Isa, G: RasterGeometry>(scene: &Projected<G>, batch: &mut BinBatch) {
    let [columns, rows] = scene.projection.tiles();
    let [width, height] = scene.projection.size;
    batch.bins.resize_with(columns * rows, Vec::new);
    batch.bins.iter_mut().for_each(Vec::clear);
    batch.pieces.clear();
    let reach = scene.projection.reach();
    for number in 0..batch.runs.len() {
        let run = batch.runs[number].clone();
        let (draw, corners) = scene.draw(&run);
        if corners.is_empty() {
            continue;
        }
        for first in run.triangles.clone().step_by(LANES) {
            let triangles = Triangles::<S>::load(draw, corners, &run, first..run.triangles.end);
            let entry =
                |lane: usize| BinEntry { index: first + lane as u32, run: number as u16, is_piece: false };
            for lane in triangles.crossing.lanes() {
                sort_pieces(scene, batch, entry(lane));
            }
            if triangles.ready.is_empty() {
                continue;
            }
            let [left, right] = centres(triangles.x, width, reach);
            let [top, bottom] = centres(triangles.y, height, reach);
            let mut kept = triangles.ready & !right.lt(left) & !bottom.lt(top);
            let is_tiny = kept & (right - left).max(bottom - top).lt(2);
            if reach == 0 && !is_tiny.is_empty() {
                kept = kept & (!is_tiny | covers_any_of_four(&triangles, left, top));
            }
            let shift = TILE.ilog2();
            let first_tile = ((top >> shift) * columns as i32 + (left >> shift)).to_array();
            let more_columns = (right >> shift) - (left >> shift);
            let more_rows = (bottom >> shift) - (top >> shift);
            let more = (more_rows << 16 | more_columns).to_array();
            for lane in kept.lanes() {
                let tile = first_tile[lane] as usize;
                let more = more[lane] as usize;
                if more == 0 {
                    batch.bins[tile].push(entry(lane));
                } else {
                    spread(&mut batch.bins[tile..], columns, [more & 0xffff, more >> 16], entry(lane));
                }
            }
        }
    }
}

/// The first and last pixels of `0..side` whose centres lie within `reach` of the range of the coordinates.
#[inline(always)]
fn centres<S: Isa>([a, b, c]: [Ints<S>; 3], side: u32, reach: i32) -> [Ints<S>; 2] {
    let first = (a.min(b).min(c) + (SUBPIXELS / 2 - 1 - reach)) >> SUBPIXEL_BITS;
    let last = (a.max(b).max(c) - (SUBPIXELS / 2 - reach)) >> SUBPIXEL_BITS;
    [first.max(0), last.min(side as i32 - 1)]
}

/// Whether each triangle may touch one of the four pixel centres from `left`, `top` on.
///
/// Most triangles of a distant mesh fail this, and testing them here costs a fraction of setting them up.
#[inline(always)]
fn covers_any_of_four<S: Isa>(triangles: &Triangles<S>, left: Ints<S>, top: Ints<S>) -> Mask {
    let mut covers = Mask::NONE;
    for (right, down) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
        let centre_x = (left << SUBPIXEL_BITS) + (right * SUBPIXELS + SUBPIXELS / 2);
        let centre_y = (top << SUBPIXEL_BITS) + (down * SUBPIXELS + SUBPIXELS / 2);
        let mut least = Floats::splat(f32::MAX);
        let mut greatest = Floats::splat(f32::MIN);
        for (from, to) in [(0, 1), (1, 2), (2, 0)] {
            let side = (triangles.x[from] - centre_x).to_floats() * (triangles.y[to] - centre_y).to_floats()
                - (triangles.y[from] - centre_y).to_floats() * (triangles.x[to] - centre_x).to_floats();
            least = least.min(side);
            greatest = greatest.max(side);
        }
        covers = covers | !(least.lt(0.0) & greatest.gt(0.0));
    }
    covers
}

/// Puts an entry in the first bin, and in `more` columns and rows beyond it.
fn spread(
    bins: &mut [Vec<BinEntry>],
    columns: usize,
    [more_columns, more_rows]: [usize; 2],
    entry: BinEntry,
) {
    for row in 0..=more_rows {
        bins[row * columns..][..=more_columns].iter_mut().for_each(|bin| bin.push(entry));
    }
}

#[cold]
fn sort_pieces<G: RasterGeometry>(scene: &Projected<G>, batch: &mut BinBatch, whole: BinEntry) {
    let (draw, corners) = scene.draw(&batch.runs[usize::from(whole.run)]);
    let indices = draw.triangles()[whole.index as usize];
    let points = indices.map(|index| draw.point(index));
    let corners = indices.map(|index| corners[index as usize]);
    for piece in clip(&scene.projection, whole.index, points, corners) {
        let tiles_along = |axis: usize| {
            let [a, b, c] = piece.corners.map(|corner| corner[axis] as i32 >> SUBPIXEL_BITS);
            let first = a.min(b).min(c).max(0);
            let last = a.max(b).max(c).min(scene.projection.size[axis] as i32 - 1);
            (first <= last).then_some((first as usize / TILE, last as usize / TILE))
        };
        if let (Some((left, right)), Some((top, bottom))) = (tiles_along(0), tiles_along(1)) {
            let columns = scene.projection.tiles()[0];
            let entry = BinEntry { index: batch.pieces.len() as u32, is_piece: true, ..whole };
            spread(&mut batch.bins[top * columns + left..], columns, [right - left, bottom - top], entry);
            batch.pieces.push(piece);
        }
    }
}

//! Where triangles lie on the screen, whether or not they cover a pixel centre.

use std::ops::Range;

use super::bin::Triangles;
use super::project::{SUBPIXEL_BITS, span};
use super::{Binned, RasterGeometry, TILE, TriangleRun};
use crate::simd::{Floats, Ints, Isa, LANES, dispatch};

/// A box round the triangles of a run that face the eye and are in view.
pub(crate) struct Extent {
    /// The pixels that they touch, and one more on each side, within the picture.
    pub columns: Range<usize>,
    pub rows: Range<usize>,
    /// The depth of the nearest corner.
    pub nearest: f32,
}

impl<G> Binned<'_, G> {
    /// The columns and the rows of the tiles that a draw may touch, under a projection with no perspective.
    pub fn tiles_of(&self, draw: usize) -> [Range<usize>; 2] {
        [0, 1].map(|axis| {
            let pixels = pixels(self.corners[draw].bounds[axis], self.projection.size[axis] as i32);
            pixels.start / TILE..pixels.end.div_ceil(TILE)
        })
    }
}

dispatch! {
    /// The extent of a run, unless it has no such triangles.
    pub(crate) fn extent<G: RasterGeometry>(scene: &'a Binned<'a, G>, run: &'a TriangleRun) -> Option<Extent> = measure
}

#[inline(always)]
fn measure<S: Isa, G: RasterGeometry>(scene: &Binned<G>, run: &TriangleRun) -> Option<Extent> {
    let draw = &scene.draws[run.draw as usize];
    let corners = scene.corners[run.draw as usize].all();
    if corners.is_empty() {
        return None;
    }
    let [width, height] = scene.projection.size.map(|side| side as i32);
    let mut least = [Ints::<S>::splat(i32::MAX); 2];
    let mut greatest = [Ints::<S>::splat(i32::MIN); 2];
    let mut nearest = Floats::<S>::splat(0.0);
    for first in run.triangles.clone().step_by(LANES) {
        let triangles = Triangles::<S>::load(draw, corners, run, first..run.triangles.end);
        if !triangles.crossing.is_empty() {
            return Some(Extent { columns: 0..width as usize, rows: 0..height as usize, nearest: 1.0 });
        }
        for (axis, [a, b, c]) in [triangles.x, triangles.y].into_iter().enumerate() {
            least[axis] = least[axis].min(a).min(b).min(c).or_else(triangles.ready, least[axis]);
            greatest[axis] = greatest[axis].max(a).max(b).max(c).or_else(triangles.ready, greatest[axis]);
        }
        let [a, b, c] = triangles.depth;
        nearest = nearest.max(a).max(b).max(c).or_else(triangles.ready, nearest);
    }
    if nearest.gt(0.0).is_empty() {
        return None;
    }
    Some(Extent {
        columns: pixels(span(least[0], greatest[0]), width),
        rows: pixels(span(least[1], greatest[1]), height),
        // Positive floats are ordered as their bits are.
        nearest: f32::from_bits(nearest.bits().to_array().into_iter().fold(0, u32::max)),
    })
}

#[inline(always)]
fn pixels(subpixels: [i32; 2], side: i32) -> Range<usize> {
    let [first, last] = subpixels.map(|at| at >> SUBPIXEL_BITS);
    (first - 1).clamp(0, side) as usize..(last + 2).clamp(0, side) as usize
}

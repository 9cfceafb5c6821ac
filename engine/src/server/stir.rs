//! Where the light may have changed since the last update, so that still surfaces elsewhere need no probing.

use std::collections::BTreeMap;
use std::ops::Range;

use farshade_render::backend::Posed;
use farshade_render::shadow::{SIDE, ShadowFrame};
use farshade_sim::vertices::{VertexBlock, position};
use glam::{Vec2, Vec3, Vec3Swizzles};
use rayon::prelude::*;

/// The cells along a side of the shadow map: one bit each in a row.
const CELLS: u32 = u128::BITS;

/// About this many vertices stand for a caster. What they miss is found by the slower probing of all else.
const WITNESSES: usize = 256;

type Grid = [u128; CELLS as usize];

/// Some rows, and some columns as bits.
type Cover = (Range<usize>, u128);

/// The cells of the shadow map in which something moves, or did in the last update.
pub(super) struct Stir {
    frame: Option<ShadowFrame>,
    now: Grid,
    before: Grid,
    /// Under each moving caster. One that is sampled at a stride keeps its cover for some updates.
    covers: BTreeMap<Posed, Cover>,
}

impl Stir {
    pub fn new() -> Self {
        Self { frame: None, now: [0; _], before: [0; _], covers: BTreeMap::new() }
    }

    /// Starts an update in which nothing has moved yet, or in which the light may have changed anywhere.
    pub fn begin(&mut self, frame: ShadowFrame, is_anywhere: bool) {
        let is_everywhere = is_anywhere || self.frame != Some(frame);
        self.before = std::mem::replace(&mut self.now, [if is_everywhere { u128::MAX } else { 0 }; _]);
        if self.frame.replace(frame) != Some(frame) {
            self.covers.clear();
        }
    }

    /// Notes the casters that move, with their vertices.
    pub fn add(&mut self, casters: &[(Posed, &[VertexBlock])]) {
        let cover = |&(posed, vertices): &(Posed, &[VertexBlock])| {
            (posed, self.covers.get(&posed).cloned().unwrap_or_else(|| self.under(vertices)))
        };
        let covers: Vec<_> = casters.par_iter().with_min_len(16).map(cover).collect();
        for (_, (rows, columns)) in &covers {
            self.now[rows.clone()].iter_mut().for_each(|row| *row |= columns);
        }
        self.covers = covers.into_iter().collect();
    }

    fn under(&self, vertices: &[VertexBlock]) -> Cover {
        let slots = vertices.len() * farshade_assets::baked::BLOCK;
        // An odd stride visits every lane.
        let witnesses = (0..slots as u32).step_by((slots / WITNESSES) | 1);
        let cells = witnesses.map(|slot| self.cell(position(vertices, slot)));
        let bounds = cells.fold([Vec2::MAX, Vec2::MIN], |[low, high], cell| [low.min(cell), high.max(cell)]);
        cover(bounds[0] - 0.5, bounds[1] + 0.5)
    }

    /// Whether the light on a sphere may have changed.
    pub fn touches(&self, center: Vec3, radius: f32) -> bool {
        let Some(frame) = self.frame else { return true };
        let per_metre = |axis| frame.map_from_world.matrix3.row(axis).length() * CELLS as f32 / SIDE as f32;
        let (cell, reach) = (self.cell(center), radius * Vec2::new(per_metre(0), per_metre(1)));
        let (mut rows, columns) = cover(cell - reach, cell + reach);
        rows.any(|row| (self.now[row] | self.before[row]) & columns != 0)
    }

    fn cell(&self, point: Vec3) -> Vec2 {
        let texel = self.frame.map_or(Vec3::ZERO, |frame| frame.map_from_world.transform_point3(point));
        texel.xy() * (CELLS as f32 / SIDE as f32)
    }
}

/// The cells that a rectangle covers. Beyond the map, the edge cells go on.
fn cover(low: Vec2, high: Vec2) -> Cover {
    let [low, high] = [low, high].map(|corner| corner.as_uvec2().min(glam::UVec2::splat(CELLS - 1)));
    (low.y as usize..high.y.max(low.y) as usize + 1, u128::MAX << low.x & u128::MAX >> (CELLS - 1 - high.x))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mover_stirs_the_ground_under_it_for_two_updates() {
        let frame = ShadowFrame::fit(Vec3::Y, [[Vec3::splat(-20.0), Vec3::splat(20.0)]].into_iter());
        let mover = VertexBlock { position: [[3.0; _], [9.0; _], [4.0; _]], normal: [[0.0; _]; 3] };
        let mut stir = Stir::new();
        (0..3).for_each(|_| stir.begin(frame, false));
        stir.add(&[(Posed { index: 0, serial: 1 }, &[mover])]);
        let touched = |stir: &Stir| [3.0, 4.0, 8.0].map(|x| stir.touches(Vec3::new(x, 0.0, 4.0), 1.0));
        assert_eq!(touched(&stir), [true, true, false]);
        stir.begin(frame, false);
        assert_eq!(touched(&stir), [true, true, false]);
        stir.begin(frame, false);
        assert_eq!(touched(&stir), [false; 3]);
        stir.begin(frame, true);
        assert_eq!(touched(&stir), [true; 3]);
    }
}

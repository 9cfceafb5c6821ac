//! Looks a point up in the shadow maps.

use super::ShadingInputs;
use super::exact::snap3;
use crate::shading::Cascade;
use crate::shadow::SIDE;
use crate::simd::{Floats, Ints, Isa, Mask, Vectors};

/// The share of the sun that reaches a point. Each map fades into the coarser one near its rim.
#[inline(always)]
pub(super) fn sun_share<S: Isa>(stage: &ShadingInputs, point: Vectors<S>, smooth: Vectors<S>) -> Floats<S> {
    let from_eye = snap3(point - Vectors::splat(stage.lights.eye));
    let distance = from_eye.dot(from_eye);
    let one = Floats::splat(1.0);
    let mut share = Floats::splat(0.0);
    let mut left = one;
    for (cascade, depths) in stage.lights.cascades.iter().zip(&stage.shadows).rev() {
        let weight = left * ((one - distance * cascade.falloff) * 4.0).clamp(0.0, 1.0);
        if weight.gt(0.0) != Mask::NONE {
            let lifted = snap3(point + smooth * Floats::splat(cascade.normal_offset));
            share = share + sunlit(cascade, depths, lifted) * weight;
            left = left - weight;
        }
    }
    share
}

/// The same by one map, filtered over a square of two shadow texels a side.
#[inline(always)]
fn sunlit<S: Isa>(cascade: &Cascade, depths: &[u32], point: Vectors<S>) -> Floats<S> {
    let rows = &cascade.rows;
    let last = ((SIDE - 4) * 64) as f32;
    let x = point.dot_row(rows[0]).clamp(0.0, last).to_ints();
    let y = point.dot_row(rows[1]).clamp(0.0, last).to_ints();
    let depth = point.dot_row(rows[2]).clamp(0.0, 65535.0).to_ints();
    let first_word = (y >> 6) * (SIDE / 2) as i32 + (x >> 7);
    let is_even = (x & 64).eq(0);
    let across = [Ints::splat(64) - (x & 63), Ints::splat(64), x & 63];
    let down = [Ints::splat(64) - (y & 63), Ints::splat(64), y & 63];
    let mut lit = Ints::splat(0);
    for (row, row_weight) in (0..).zip(down) {
        let [left, right] = (first_word + row * (SIDE / 2) as i32).gather_pairs(depths);
        let taps = [
            left.or_else(is_even, left >> 16),
            (left >> 16).or_else(is_even, right),
            right.or_else(is_even, right >> 16),
        ];
        let mut row_lit = Ints::splat(0);
        for (tap, weight) in taps.into_iter().zip(across) {
            row_lit = row_lit.or_else(depth.lt(tap & 0xffff), row_lit + weight);
        }
        lit = lit + row_lit * row_weight;
    }
    lit.to_floats() * (1.0 / 16384.0)
}

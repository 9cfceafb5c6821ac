//! Four lanes through ultraviolet, in whatever instructions the build's target has.
//!
//! Its `f32x8` is two of these on the default target, and a blended matrix of those overflows the registers.

use std::array::from_fn;

use bytemuck::cast;
use farshade_assets::rig::{HUGE, TINY};
use ultraviolet::f32x4;

use super::Lanes;

/// All bits set in the lanes where `test` holds. The compiler makes one comparison of it.
#[inline(always)]
fn each(test: impl Fn(usize) -> bool) -> f32x4 {
    cast::<[i32; 4], _>(from_fn(|lane| -i32::from(test(lane))))
}

impl Lanes for f32x4 {
    const WIDTH: usize = 4;
    type Mask = Self;
    type Narrow = Self;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self::splat(value)
    }

    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        let values = &values[..4];
        Self::new([values[0], values[1], values[2], values[3]])
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        values[..4].copy_from_slice(self.as_array_ref());
    }

    #[inline(always)]
    fn mask(bits: u32) -> Self {
        each(|lane| bits & (1 << lane) != 0)
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self {
        each(|lane| self.as_array_ref()[lane] < other.as_array_ref()[lane])
    }

    #[inline(always)]
    fn select(mask: Self, yes: Self, no: Self) -> Self {
        mask.blend(yes, no)
    }

    #[inline(always)]
    fn snap(self) -> Self {
        let magnitudes: [u32; 4] = cast(self.abs());
        self & each(|lane| (TINY.to_bits()..=HUGE.to_bits()).contains(&magnitudes[lane]))
    }

    #[inline(always)]
    fn seed(self, magic: u32, shift: u32) -> Self {
        cast(self.as_array_ref().map(|lane| lane.seed(magic, shift)))
    }
}

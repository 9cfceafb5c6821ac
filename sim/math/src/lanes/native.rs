//! The lanes of one register.

use std::ops::{Add, Mul, Neg, Sub};

use glam::Vec4;

use super::{HUGE, Lanes, TINY};
use crate::isa::Registers;
use crate::isa::quad::Quad;

const SIGN: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub struct Native<R: Registers>(R::Register);

macro_rules! operators {
    ($($name:ident $method:ident;)+) => {$(
        impl<R: Registers> $name for Native<R> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(R::$method(self.0, other.0))
            }
        }
    )+};
}

operators! { Add add; Sub sub; Mul mul; }

impl<R: Registers> Neg for Native<R> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(R::xor(self.0, R::splat(SIGN)))
    }
}

impl<R: Registers> Lanes for Native<R> {
    const WIDTH: usize = R::WIDTH;
    type Mask = R::Mask;
    type Narrow = Native<Quad>;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self(R::splat(value.to_bits()))
    }

    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        Self(R::load(values))
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        R::store(self.0, values);
    }

    #[inline(always)]
    #[allow(unsafe_code, reason = "streaming stores are not ordered with other accesses")]
    unsafe fn stream(self, values: &mut [f32]) {
        // SAFETY: the caller has the same duties.
        unsafe { R::stream(self.0, values) }
    }

    #[inline(always)]
    fn inexact_mul_add(a: Vec4, b: Vec4, c: Vec4) -> Vec4 {
        R::inexact_mul_add(a, b, c)
    }

    #[inline(always)]
    fn mask(bits: u32) -> R::Mask {
        R::mask(bits)
    }

    #[inline(always)]
    fn less(self, other: Self) -> R::Mask {
        R::less(self.0, other.0)
    }

    #[inline(always)]
    fn select(mask: R::Mask, yes: Self, no: Self) -> Self {
        Self(R::select(mask, yes.0, no.0))
    }

    #[inline(always)]
    fn snap(self) -> Self {
        // With the least magnitude moved to the least integer, one comparison tests both ends of the range.
        let moved = R::int_add(R::and(self.0, R::splat(!SIGN)), R::splat(SIGN - TINY.to_bits()));
        let is_kept = R::int_less(moved, R::splat(SIGN + HUGE.to_bits() - TINY.to_bits() + 1));
        Self(R::select(is_kept, self.0, R::splat(0)))
    }

    #[inline(always)]
    fn seed(self, magic: u32, shift: u32) -> Self {
        Self(R::int_sub(R::splat(magic), R::and(R::shift_right(self.0, shift), R::splat(u32::MAX >> shift))))
    }
}

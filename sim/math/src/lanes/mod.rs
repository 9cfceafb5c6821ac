//! Lane types, so that a kernel is written once and runs at any width with the same bits.
//!
//! A kernel implements [`Kernel`], and [`crate::Width::run`] compiles it for each instruction set.

mod checked;
mod native;
mod scalar;

use std::ops::{Add, Mul, Neg, Sub};

use glam::Vec4;

pub(crate) use checked::Checked;
pub(crate) use native::Native;

/// 2^-32, the least magnitude that kernels keep.
///
/// The longest chain between two snaps is `(Σ weight · matrix) · position`. Its sums are multiples of
/// 2^-16 · 2^-32 · 2^-23 · 2^-32 · 2^-23 = 2^-126, which is the least normal number.
pub const TINY: f32 = 1.0 / (1u64 << 32) as f32;

/// 2^30, the greatest magnitude that kernels keep. A product of four such numbers is still finite.
pub const HUGE: f32 = (1u32 << 30) as f32;

/// `value` if its magnitude is from [`TINY`] to [`HUGE`], and +0 otherwise.
#[inline]
pub fn snap(value: f32) -> f32 {
    if (TINY..=HUGE).contains(&value.abs()) { value } else { 0.0 }
}

/// Floats side by side, with only those operations that every Vulkan device rounds correctly.
pub trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Neg<Output = Self>
{
    /// The number of lanes. It divides 16.
    const WIDTH: usize;
    /// One truth value for each lane.
    type Mask: Copy;
    /// The type for serial work on one matrix, whose rows fill at most four lanes.
    type Narrow: Lanes;

    /// The same value in every lane.
    fn splat(value: f32) -> Self;
    /// The first [`Self::WIDTH`] values.
    fn load(values: &[f32]) -> Self;
    /// Overwrites the first [`Self::WIDTH`] values.
    fn store(self, values: &mut [f32]);
    /// True in lane `n` if bit `n` is set.
    fn mask(bits: u32) -> Self::Mask;
    /// `self < other`.
    fn less(self, other: Self) -> Self::Mask;
    /// `yes` where the mask is true, and `no` elsewhere.
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// [`snap`] in each lane.
    fn snap(self) -> Self;
    /// The float whose bits are `magic - (bits >> shift)`: the first guess of a Newton iteration.
    fn seed(self, magic: u32, shift: u32) -> Self;

    /// As [`Self::store`], but past the cache where the instruction set can.
    ///
    /// # Safety
    /// `values` must be aligned to the size of the lanes, and left alone until this thread's next `sfence`.
    #[allow(unsafe_code, reason = "streaming stores are not ordered with other accesses")]
    #[inline(always)]
    unsafe fn stream(self, values: &mut [f32]) {
        self.store(values);
    }

    /// `a * b + c`, fused if this instruction set can. It is not exact: it lets a benchmark's baseline use
    /// what the kernels may not.
    #[inline(always)]
    fn inexact_mul_add(a: Vec4, b: Vec4, c: Vec4) -> Vec4 {
        a * b + c
    }

    /// +0 in every lane.
    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0.0)
    }

    /// The lanes, followed by zeros.
    #[inline(always)]
    fn to_array(self) -> [f32; 16] {
        let mut values = [0.0; 16];
        self.store(&mut values);
        values
    }
}

/// Work that can be done at any width.
pub trait Kernel {
    /// What it gives back.
    type Output;
    /// Does the work. Implementations are `#[inline(always)]`.
    fn run<L: Lanes>(self) -> Self::Output;
}

/// `[f(0), f(1), ..]`, always inlined. `array::from_fn` and `map` are not, which would strand a kernel's
/// arithmetic outside its instruction set.
#[macro_export]
macro_rules! unroll {
    ($index:ident in [$($value:literal),+] => $body:expr) => {
        [$({ let $index: usize = $value; $body }),+]
    };
    ($index:ident in 3 => $body:expr) => { $crate::unroll!($index in [0, 1, 2] => $body) };
    ($index:ident in 4 => $body:expr) => { $crate::unroll!($index in [0, 1, 2, 3] => $body) };
}

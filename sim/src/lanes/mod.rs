//! Lane types, so that a kernel is written once and runs at any width with the same bits.
//!
//! A kernel implements [`Kernel`], and [`Width::run`] compiles it for each instruction set. Everything that
//! it calls must be `#[inline(always)]`, closures included: what is not inlined is compiled for the
//! default target, where it is still right but many times slower.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(test)]
mod checked;
mod portable;
mod scalar;
pub(crate) mod writer;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};

use glam::Vec4;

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
    /// [`farshade_assets::rig::snap`] in each lane.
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
        if cfg!(target_arch = "aarch64") { a.mul_add(b, c) } else { a * b + c }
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

/// A lane type that this processor can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Width(Instructions);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Instructions {
    Scalar,
    Portable,
    #[cfg(test)]
    Checked,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Detected),
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Detected),
}

impl Width {
    /// Plain `f32`: the reference.
    pub const SCALAR: Self = Self(Instructions::Scalar);
    /// ultraviolet's `f32x4`, which is SSE2 or NEON on any 64-bit processor.
    pub const PORTABLE: Self = Self(Instructions::Portable);
    /// Plain `f32` that panics on a denormal or an infinity.
    #[cfg(test)]
    pub const CHECKED: Self = Self(Instructions::Checked);

    /// Those of this processor, narrowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wide = [avx2::detect().map(Instructions::Avx2), avx512::detect().map(Instructions::Avx512)];
        #[cfg(not(target_arch = "x86_64"))]
        let wide: [Option<Instructions>; 0] = [];
        [Self::SCALAR, Self::PORTABLE].into_iter().chain(wide.into_iter().flatten().map(Self))
    }

    /// The widest of this processor, within `FARSHADE_LANE_BITS` if that is set, to measure the narrower ones.
    pub fn best() -> Self {
        static BEST: std::sync::LazyLock<Width> = std::sync::LazyLock::new(|| {
            let bits = std::env::var("FARSHADE_LANE_BITS").ok().and_then(|bits| bits.parse::<u32>().ok());
            let allowed =
                Width::available().zip([32, 128, 256, 512]).filter(|&(_, of)| of <= bits.unwrap_or(of));
            allowed.last().map_or(Width::PORTABLE, |(width, _)| width)
        });
        *BEST
    }

    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self.0 {
            Instructions::Scalar => "scalar",
            Instructions::Portable => "ultraviolet",
            #[cfg(test)]
            Instructions::Checked => "checked",
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(_) => "avx512",
        }
    }

    /// Runs a kernel at this width.
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            Instructions::Scalar => kernel.run::<f32>(),
            Instructions::Portable => kernel.run::<ultraviolet::f32x4>(),
            #[cfg(test)]
            Instructions::Checked => kernel.run::<checked::Checked>(),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(detected) => detected.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(detected) => detected.run(kernel),
        }
    }
}

impl fmt::Display for Width {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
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

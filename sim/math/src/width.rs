//! Chooses an instruction set at run time.

use std::fmt;
use std::sync::LazyLock;

use crate::isa::quad;
#[cfg(target_arch = "x86_64")]
use crate::isa::{avx2, avx512};
use crate::lanes::{self, Checked, Native};
use crate::sixteen::{self, Isa};

/// A lane type that this processor can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Width(Instructions);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Instructions {
    Scalar,
    Checked,
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::HasAvx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::HasAvx512),
}

impl Width {
    /// Plain `f32`: the reference.
    pub const SCALAR: Self = Self(Instructions::Scalar);
    /// Plain `f32` that panics on a denormal or an infinity, for tests.
    pub const CHECKED: Self = Self(Instructions::Checked);
    /// ultraviolet's `f32x4`, which is SSE2 or NEON on any 64-bit processor.
    pub const PORTABLE: Self = Self(Instructions::Portable);

    /// Those of this processor, narrowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wide = [avx2::detect().map(Instructions::Avx2), avx512::detect().map(Instructions::Avx512)];
        #[cfg(not(target_arch = "x86_64"))]
        let wide: [Option<Instructions>; 0] = [];
        [Self::SCALAR, Self::PORTABLE].into_iter().chain(wide.into_iter().flatten().map(Self))
    }

    /// The widest of this processor whose registers have at most so many bits.
    pub fn within(bits: u32) -> Self {
        let allowed = Self::available().zip([32, 128, 256, 512]).filter(|&(_, own)| own <= bits);
        allowed.last().map_or(Self::PORTABLE, |(width, _)| width)
    }

    /// The widest of this processor. `FARSHADE_LANE_BITS` lowers it, to measure the narrower ones.
    #[inline]
    pub fn best() -> Self {
        static BEST: LazyLock<Width> = LazyLock::new(|| {
            let bits = std::env::var("FARSHADE_LANE_BITS").ok().and_then(|bits| bits.parse().ok());
            Width::within(bits.unwrap_or(u32::MAX))
        });
        *BEST
    }

    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self.0 {
            Instructions::Scalar => "scalar",
            Instructions::Checked => "checked",
            Instructions::Portable => "ultraviolet",
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(_) => "avx512",
        }
    }

    /// Runs a kernel at this width.
    pub fn run<K: lanes::Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            Instructions::Scalar => kernel.run::<f32>(),
            Instructions::Checked => kernel.run::<Checked>(),
            _ => self.run_sixteen(OnRegisters(kernel)),
        }
    }

    /// Runs a kernel of sixteen lanes in registers of this width, or of 128 bits if it is scalar.
    #[inline]
    pub fn run_sixteen<K: sixteen::IsaKernel>(self, kernel: K) -> K::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2(detected) => detected.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512(detected) => detected.run(kernel),
            _ => quad::run(kernel),
        }
    }
}

struct OnRegisters<K>(K);

impl<K: lanes::Kernel> sixteen::IsaKernel for OnRegisters<K> {
    type Output = K::Output;

    #[inline(always)]
    fn run<S: Isa>(self) -> K::Output {
        self.0.run::<Native<S::Registers>>()
    }
}

impl fmt::Display for Width {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

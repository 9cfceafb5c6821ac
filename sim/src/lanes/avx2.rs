//! Eight lanes in AVX2.

#![allow(
    unsafe_code,
    reason = "instructions that are chosen at run time can only be reached through `unsafe`"
)]

use std::arch::x86_64::*;
use std::ops::Neg;

use bytemuck::cast;
use farshade_assets::rig::{HUGE, TINY};
use glam::Vec4;

use super::x86::{detected, operators};
use super::{Kernel, Lanes};

/// Proof that the processor has the instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Detected(());

pub fn detect() -> Option<Detected> {
    (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Detected(()))
}

impl Detected {
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        // Rust never fuses by itself. FMA is here for benchmark baselines, which ask for it by name.
        #[target_feature(enable = "avx2,fma")]
        fn run<K: Kernel>(kernel: K) -> K::Output {
            kernel.run::<F32x8>()
        }
        // SAFETY: only `detect` makes a `Detected`.
        unsafe { run(kernel) }
    }
}

/// Private, so that only [`Detected::run`] can hand it to a kernel.
#[derive(Clone, Copy)]
struct F32x8(__m256);

operators! { F32x8:
    Add add = _mm256_add_ps;
    Sub sub = _mm256_sub_ps;
    Mul mul = _mm256_mul_ps;
}

impl Neg for F32x8 {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(detected!(_mm256_xor_ps(self.0, _mm256_set1_ps(-0.0))))
    }
}

impl Lanes for F32x8 {
    const WIDTH: usize = 8;
    type Mask = __m256;
    type Narrow = ultraviolet::f32x4;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self(detected!(_mm256_set1_ps(value)))
    }

    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        // SAFETY: the instructions were detected, and slicing checks the length.
        Self(unsafe { _mm256_loadu_ps(values[..Self::WIDTH].as_ptr()) })
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        // SAFETY: the instructions were detected, and slicing checks the length.
        unsafe { _mm256_storeu_ps(values[..Self::WIDTH].as_mut_ptr(), self.0) }
    }

    #[inline(always)]
    unsafe fn stream(self, values: &mut [f32]) {
        // SAFETY: as for `store`, and the caller answers for the alignment and the fence.
        unsafe { _mm256_stream_ps(values[..Self::WIDTH].as_mut_ptr(), self.0) }
    }

    #[inline(always)]
    fn inexact_mul_add(a: Vec4, b: Vec4, c: Vec4) -> Vec4 {
        cast(detected!(_mm_fmadd_ps(cast(a), cast(b), cast(c))))
    }

    #[inline(always)]
    fn mask(bits: u32) -> Self::Mask {
        detected!({
            let lanes = _mm256_setr_epi32(1, 2, 4, 8, 16, 32, 64, 128);
            let set = _mm256_and_si256(_mm256_set1_epi32(bits as i32), lanes);
            _mm256_castsi256_ps(_mm256_cmpeq_epi32(set, lanes))
        })
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self::Mask {
        detected!(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.0))
    }

    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        Self(detected!(_mm256_blendv_ps(no.0, yes.0, mask)))
    }

    #[inline(always)]
    fn snap(self) -> Self {
        Self(detected!({
            let magnitude = _mm256_andnot_ps(_mm256_set1_ps(-0.0), self.0);
            let above = _mm256_cmp_ps::<_CMP_GE_OQ>(magnitude, _mm256_set1_ps(TINY));
            let below = _mm256_cmp_ps::<_CMP_LE_OQ>(magnitude, _mm256_set1_ps(HUGE));
            _mm256_and_ps(self.0, _mm256_and_ps(above, below))
        }))
    }

    #[inline(always)]
    fn seed(self, magic: u32, shift: u32) -> Self {
        Self(detected!({
            let shifted = _mm256_srlv_epi32(_mm256_castps_si256(self.0), _mm256_set1_epi32(shift as i32));
            _mm256_castsi256_ps(_mm256_sub_epi32(_mm256_set1_epi32(magic as i32), shifted))
        }))
    }
}

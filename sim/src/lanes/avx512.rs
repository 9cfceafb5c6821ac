//! Sixteen lanes in AVX-512.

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
    (is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl"))
    .then_some(Detected(()))
}

impl Detected {
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[target_feature(enable = "avx512f,avx512dq,avx512vl")]
        fn run<K: Kernel>(kernel: K) -> K::Output {
            kernel.run::<F32x16>()
        }
        // SAFETY: only `detect` makes a `Detected`.
        unsafe { run(kernel) }
    }
}

/// Private, so that only [`Detected::run`] can hand it to a kernel.
#[derive(Clone, Copy)]
struct F32x16(__m512);

operators! { F32x16:
    Add add = _mm512_add_ps;
    Sub sub = _mm512_sub_ps;
    Mul mul = _mm512_mul_ps;
}

impl Neg for F32x16 {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(detected!(_mm512_xor_ps(self.0, _mm512_set1_ps(-0.0))))
    }
}

impl Lanes for F32x16 {
    const WIDTH: usize = 16;
    type Mask = __mmask16;
    type Narrow = ultraviolet::f32x4;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self(detected!(_mm512_set1_ps(value)))
    }

    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        // SAFETY: the instructions were detected, and slicing checks the length.
        Self(unsafe { _mm512_loadu_ps(values[..Self::WIDTH].as_ptr()) })
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        // SAFETY: the instructions were detected, and slicing checks the length.
        unsafe { _mm512_storeu_ps(values[..Self::WIDTH].as_mut_ptr(), self.0) }
    }

    #[inline(always)]
    unsafe fn stream(self, values: &mut [f32]) {
        // SAFETY: as for `store`, and the caller answers for the alignment and the fence.
        unsafe { _mm512_stream_ps(values[..Self::WIDTH].as_mut_ptr(), self.0) }
    }

    #[inline(always)]
    fn inexact_mul_add(a: Vec4, b: Vec4, c: Vec4) -> Vec4 {
        cast(detected!(_mm_fmadd_ps(cast(a), cast(b), cast(c))))
    }

    #[inline(always)]
    fn mask(bits: u32) -> Self::Mask {
        bits as u16
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self::Mask {
        detected!(_mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0, other.0))
    }

    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        Self(detected!(_mm512_mask_blend_ps(mask, no.0, yes.0)))
    }

    #[inline(always)]
    fn snap(self) -> Self {
        Self(detected!({
            let magnitude = _mm512_abs_ps(self.0);
            let above = _mm512_cmp_ps_mask::<_CMP_GE_OQ>(magnitude, _mm512_set1_ps(TINY));
            let within = _mm512_mask_cmp_ps_mask::<_CMP_LE_OQ>(above, magnitude, _mm512_set1_ps(HUGE));
            _mm512_maskz_mov_ps(within, self.0)
        }))
    }

    #[inline(always)]
    fn seed(self, magic: u32, shift: u32) -> Self {
        Self(detected!({
            let shifted = _mm512_srlv_epi32(_mm512_castps_si512(self.0), _mm512_set1_epi32(shift as i32));
            _mm512_castsi512_ps(_mm512_sub_epi32(_mm512_set1_epi32(magic as i32), shifted))
        }))
    }
}

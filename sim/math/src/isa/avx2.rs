//! Eight lanes in AVX2.

use std::arch::x86_64::*;
use std::mem::transmute as cast;

use glam::Vec4;

use super::{Registers, Word, intrinsics, last_index};
use crate::sixteen::{IsaKernel, in_registers};

/// Proof that the processor has the instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HasAvx2(());

pub fn detect() -> Option<HasAvx2> {
    (is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("fma")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt"))
    .then_some(HasAvx2(()))
}

impl HasAvx2 {
    #[inline]
    pub fn run<K: IsaKernel>(self, kernel: K) -> K::Output {
        // Rust never fuses by itself. FMA is here for benchmark baselines, which ask for it by name.
        #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
        fn run<K: IsaKernel>(kernel: K) -> K::Output {
            kernel.run::<Avx2>()
        }
        // SAFETY: only `detect` makes a `HasAvx2`.
        unsafe { run(kernel) }
    }
}

/// Private, so that only [`HasAvx2::run`] can hand it to a kernel.
#[derive(Clone, Copy)]
struct Avx2;

in_registers!(#[inline(always)] Avx2: [0, 1]);

impl Registers for Avx2 {
    const WIDTH: usize = 8;
    type Register = __m256i;
    type Mask = __m256i;

    intrinsics! {
        add = _mm256_add_ps;
        sub = _mm256_sub_ps;
        mul = _mm256_mul_ps;
        div = _mm256_div_ps;
        min = _mm256_min_ps;
        max = _mm256_max_ps;
        int_add = _mm256_add_epi32;
        int_sub = _mm256_sub_epi32;
        int_mul = _mm256_mullo_epi32;
        int_min = _mm256_min_epi32;
        int_max = _mm256_max_epi32;
        and = _mm256_and_si256;
        or = _mm256_or_si256;
        xor = _mm256_xor_si256;
    }

    #[inline(always)]
    fn load(values: &[f32]) -> __m256i {
        // SAFETY: the instructions exist, and slicing checks the length.
        unsafe { _mm256_castps_si256(_mm256_loadu_ps(values[..Self::WIDTH].as_ptr())) }
    }

    #[inline(always)]
    fn store(register: __m256i, values: &mut [f32]) {
        // SAFETY: as for `load`.
        unsafe { _mm256_storeu_ps(values[..Self::WIDTH].as_mut_ptr(), _mm256_castsi256_ps(register)) }
    }

    #[inline(always)]
    unsafe fn stream(register: __m256i, values: &mut [f32]) {
        // SAFETY: as for `load`, and the caller answers for the alignment and the fence.
        unsafe { _mm256_stream_ps(values[..Self::WIDTH].as_mut_ptr(), _mm256_castsi256_ps(register)) }
    }

    intrinsics! {
        splat(bits: u32) -> __m256i = _mm256_set1_epi32(bits.cast_signed());
        mask(bits: u32) -> __m256i = {
            let lanes = _mm256_setr_epi32(1, 2, 4, 8, 16, 32, 64, 128);
            _mm256_cmpeq_epi32(_mm256_and_si256(Self::splat(bits), lanes), lanes)
        };
        mask_bits(mask: __m256i) -> u32 = _mm256_movemask_ps(cast(mask)).cast_unsigned();
        select(mask: __m256i, set: __m256i, clear: __m256i) -> __m256i =
            cast(_mm256_blendv_ps(cast(clear), cast(set), cast(mask)));
        less(a: __m256i, b: __m256i) -> __m256i = cast(_mm256_cmp_ps::<_CMP_LT_OQ>(cast(a), cast(b)));
        int_less(a: __m256i, b: __m256i) -> __m256i = _mm256_cmpgt_epi32(b, a);
        int_equal(a: __m256i, b: __m256i) -> __m256i = _mm256_cmpeq_epi32(a, b);
        sqrt(a: __m256i) -> __m256i = cast(_mm256_sqrt_ps(cast(a)));
        floor(a: __m256i) -> __m256i = cast(_mm256_floor_ps(cast(a)));
        to_int(a: __m256i) -> __m256i = _mm256_cvttps_epi32(cast(a));
        to_float(a: __m256i) -> __m256i = cast(_mm256_cvtepi32_ps(a));
        shift_left(a: __m256i, bits: u32) -> __m256i = _mm256_sllv_epi32(a, Self::splat(bits));
        shift_right(a: __m256i, bits: u32) -> __m256i = _mm256_srav_epi32(a, Self::splat(bits));
        transpose(rows: &[&[u32; 4]]) -> [__m256i; 4] = transpose(&rows[..8]);
        inexact_mul_add(a: Vec4, b: Vec4, c: Vec4) -> Vec4 = cast(_mm_fmadd_ps(cast(a), cast(b), cast(c)));
    }

    #[inline(always)]
    fn gather(words: &[impl Word], index: __m256i) -> __m256i {
        let last = Self::splat(last_index(words, 1));
        // SAFETY: the instructions exist, and every index is clamped into the slice.
        unsafe { _mm256_i32gather_epi32::<4>(words.as_ptr().cast(), _mm256_min_epu32(index, last)) }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn transpose(rows: &[&[u32; 4]]) -> [__m256i; 4] {
    let joined = |row: usize| _mm256_set_m128i(bytemuck::cast(*rows[row + 4]), bytemuck::cast(*rows[row]));
    let a = joined(0);
    let b = joined(1);
    let c = joined(2);
    let d = joined(3);
    let low_ab = _mm256_unpacklo_epi32(a, b);
    let low_cd = _mm256_unpacklo_epi32(c, d);
    let high_ab = _mm256_unpackhi_epi32(a, b);
    let high_cd = _mm256_unpackhi_epi32(c, d);
    [
        _mm256_unpacklo_epi64(low_ab, low_cd),
        _mm256_unpackhi_epi64(low_ab, low_cd),
        _mm256_unpacklo_epi64(high_ab, high_cd),
        _mm256_unpackhi_epi64(high_ab, high_cd),
    ]
}

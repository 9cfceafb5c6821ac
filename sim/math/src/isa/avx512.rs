//! Sixteen lanes in AVX-512.

use std::arch::x86_64::*;
use std::mem::transmute as cast;

use glam::Vec4;

use super::{Registers, Word, intrinsics, last_index};
use crate::sixteen::{IsaKernel, in_registers};

/// Proof that the processor has the instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HasAvx512(());

pub fn detect() -> Option<HasAvx512> {
    (is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && super::avx2::detect().is_some())
    .then_some(HasAvx512(()))
}

impl HasAvx512 {
    #[inline]
    pub fn run<K: IsaKernel>(self, kernel: K) -> K::Output {
        // Rust never fuses by itself. FMA is here for benchmark baselines, which ask for it by name.
        #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,fma,bmi1,bmi2,popcnt")]
        fn run<K: IsaKernel>(kernel: K) -> K::Output {
            kernel.run::<Avx512>()
        }
        // SAFETY: only `detect` makes a `HasAvx512`.
        unsafe { run(kernel) }
    }
}

/// Private, so that only [`HasAvx512::run`] can hand it to a kernel.
#[derive(Clone, Copy)]
struct Avx512;

in_registers!(#[inline(always)] Avx512: [0]);

impl Registers for Avx512 {
    const WIDTH: usize = 16;
    type Register = __m512i;
    type Mask = u16;

    intrinsics! {
        add = _mm512_add_ps;
        sub = _mm512_sub_ps;
        mul = _mm512_mul_ps;
        div = _mm512_div_ps;
        min = _mm512_min_ps;
        max = _mm512_max_ps;
        int_add = _mm512_add_epi32;
        int_sub = _mm512_sub_epi32;
        int_mul = _mm512_mullo_epi32;
        int_min = _mm512_min_epi32;
        int_max = _mm512_max_epi32;
        and = _mm512_and_si512;
        or = _mm512_or_si512;
        xor = _mm512_xor_si512;
    }

    #[inline(always)]
    fn load(values: &[f32]) -> __m512i {
        // SAFETY: the instructions exist, and slicing checks the length.
        unsafe { _mm512_castps_si512(_mm512_loadu_ps(values[..Self::WIDTH].as_ptr())) }
    }

    #[inline(always)]
    fn store(register: __m512i, values: &mut [f32]) {
        // SAFETY: as for `load`.
        unsafe { _mm512_storeu_ps(values[..Self::WIDTH].as_mut_ptr(), _mm512_castsi512_ps(register)) }
    }

    #[inline(always)]
    unsafe fn stream(register: __m512i, values: &mut [f32]) {
        // SAFETY: as for `load`, and the caller answers for the alignment and the fence.
        unsafe { _mm512_stream_ps(values[..Self::WIDTH].as_mut_ptr(), _mm512_castsi512_ps(register)) }
    }

    intrinsics! {
        splat(bits: u32) -> __m512i = _mm512_set1_epi32(bits.cast_signed());
        select(mask: u16, set: __m512i, clear: __m512i) -> __m512i = _mm512_mask_blend_epi32(mask, clear, set);
        less(a: __m512i, b: __m512i) -> u16 = _mm512_cmp_ps_mask::<_CMP_LT_OQ>(cast(a), cast(b));
        int_less(a: __m512i, b: __m512i) -> u16 = _mm512_cmplt_epi32_mask(a, b);
        int_equal(a: __m512i, b: __m512i) -> u16 = _mm512_cmpeq_epi32_mask(a, b);
        sqrt(a: __m512i) -> __m512i = cast(_mm512_sqrt_ps(cast(a)));
        floor(a: __m512i) -> __m512i = cast(_mm512_roundscale_ps::<_MM_FROUND_FLOOR>(cast(a)));
        to_int(a: __m512i) -> __m512i = _mm512_cvttps_epi32(cast(a));
        to_float(a: __m512i) -> __m512i = cast(_mm512_cvtepi32_ps(a));
        shift_left(a: __m512i, bits: u32) -> __m512i = _mm512_sllv_epi32(a, Self::splat(bits));
        shift_right(a: __m512i, bits: u32) -> __m512i = _mm512_srav_epi32(a, Self::splat(bits));
        transpose(rows: &[&[u32; 4]]) -> [__m512i; 4] = transpose(&rows[..16]);
        inexact_mul_add(a: Vec4, b: Vec4, c: Vec4) -> Vec4 = cast(_mm_fmadd_ps(cast(a), cast(b), cast(c)));
    }

    #[inline(always)]
    fn mask(bits: u32) -> u16 {
        bits as u16
    }

    #[inline(always)]
    fn mask_bits(mask: u16) -> u32 {
        mask.into()
    }

    #[inline(always)]
    fn gather(words: &[impl Word], index: __m512i) -> __m512i {
        let last = Self::splat(last_index(words, 1));
        // SAFETY: the instructions exist, and every index is clamped into the slice.
        unsafe { _mm512_i32gather_epi32::<4>(_mm512_min_epu32(index, last), words.as_ptr().cast()) }
    }

    #[inline(always)]
    fn gather_pairs(words: &[impl Word], index: __m512i) -> [__m512i; 2] {
        let last = Self::splat(last_index(words, 2));
        // SAFETY: the instructions exist, and every index is clamped so that both words are in the slice.
        unsafe {
            let evens = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
            let odds = Self::or(evens, Self::splat(1));
            let [low, high] = cast::<__m512i, [__m256i; 2]>(_mm512_min_epu32(index, last));
            let low = _mm512_i32gather_epi64::<4>(low, words.as_ptr().cast());
            let high = _mm512_i32gather_epi64::<4>(high, words.as_ptr().cast());
            [_mm512_permutex2var_epi32(low, evens, high), _mm512_permutex2var_epi32(low, odds, high)]
        }
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn transpose(rows: &[&[u32; 4]]) -> [__m512i; 4] {
    let every_fourth = |first: usize| {
        let joined = _mm512_castsi128_si512(bytemuck::cast(*rows[first]));
        let joined = _mm512_inserti32x4::<1>(joined, bytemuck::cast(*rows[first + 4]));
        let joined = _mm512_inserti32x4::<2>(joined, bytemuck::cast(*rows[first + 8]));
        _mm512_inserti32x4::<3>(joined, bytemuck::cast(*rows[first + 12]))
    };
    let a = every_fourth(0);
    let b = every_fourth(1);
    let c = every_fourth(2);
    let d = every_fourth(3);
    let low_ab = _mm512_unpacklo_epi32(a, b);
    let low_cd = _mm512_unpacklo_epi32(c, d);
    let high_ab = _mm512_unpackhi_epi32(a, b);
    let high_cd = _mm512_unpackhi_epi32(c, d);
    [
        _mm512_unpacklo_epi64(low_ab, low_cd),
        _mm512_unpackhi_epi64(low_ab, low_cd),
        _mm512_unpacklo_epi64(high_ab, high_cd),
        _mm512_unpackhi_epi64(high_ab, high_cd),
    ]
}

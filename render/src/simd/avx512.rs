//! One 512-bit register.

#![allow(
    clippy::missing_transmute_annotations,
    clippy::useless_transmute,
    reason = "macros retype registers"
)]

use std::arch::x86_64::*;
use std::mem::transmute as cast;

use super::{Isa, Kernel, LANES, Word};

/// Only [`run`] names this type, so its operations run only where the instructions exist.
#[derive(Clone, Copy)]
struct Avx512;

pub(super) fn is_present() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && super::avx2::is_present()
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,bmi1,bmi2,popcnt")]
pub(super) fn run<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<Avx512>()
}

macro_rules! operations {
    ($($name:ident($($argument:ident: $type:ty),+) -> $output:ty = $body:expr;)+) => {$(
        #[inline(always)]
        fn $name($($argument: $type),+) -> $output {
            // SAFETY: the instructions exist (see `Avx512`), and any bits are a valid register.
            unsafe { $body }
        }
    )+};
}

macro_rules! binary {
    ($($name:ident = $intrinsic:ident;)+) => {
        operations! { $($name(a: __m512i, b: __m512i) -> __m512i = cast($intrinsic(cast(a), cast(b)));)+ }
    };
}

impl Isa for Avx512 {
    type Register = __m512i;

    binary! {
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
    }

    operations! {
        load(lanes: &[u32; LANES]) -> __m512i = cast(*lanes);
        store(register: __m512i) -> [u32; LANES] = cast(register);
        splat(bits: u32) -> __m512i = _mm512_set1_epi32(bits.cast_signed());
        select(mask: u16, set: __m512i, clear: __m512i) -> __m512i =
            _mm512_mask_blend_epi32(mask, clear, set);
        sqrt(a: __m512i) -> __m512i = cast(_mm512_sqrt_ps(cast(a)));
        floor(a: __m512i) -> __m512i = cast(_mm512_roundscale_ps::<_MM_FROUND_FLOOR>(cast(a)));
        less(a: __m512i, b: __m512i) -> u16 = _mm512_cmp_ps_mask::<_CMP_LT_OQ>(cast(a), cast(b));
        to_int(a: __m512i) -> __m512i = _mm512_cvttps_epi32(cast(a));
        to_float(a: __m512i) -> __m512i = cast(_mm512_cvtepi32_ps(a));
        int_less(a: __m512i, b: __m512i) -> u16 = _mm512_cmplt_epi32_mask(a, b);
        int_equal(a: __m512i, b: __m512i) -> u16 = _mm512_cmpeq_epi32_mask(a, b);
        shift_left(a: __m512i, bits: u32) -> __m512i = _mm512_sllv_epi32(a, Self::splat(bits));
        shift_right(a: __m512i, bits: u32) -> __m512i = _mm512_srav_epi32(a, Self::splat(bits));
        transpose(rows: [&[u32; 4]; LANES]) -> [__m512i; 4] = transpose(rows);
    }

    #[inline(always)]
    fn gather(words: &[impl Word], index: __m512i) -> __m512i {
        let last = Self::splat(super::avx2::last_index(words, 1));
        // SAFETY: the instructions exist, and every index is clamped into the slice.
        unsafe { _mm512_i32gather_epi32::<4>(_mm512_min_epu32(index, last), words.as_ptr().cast()) }
    }

    #[inline(always)]
    fn gather_pairs(words: &[impl Word], index: __m512i) -> [__m512i; 2] {
        let last = Self::splat(super::avx2::last_index(words, 2));
        let evens = Self::load(&[0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30]);
        let odds = Self::or(evens, Self::splat(1));
        // SAFETY: the instructions exist, and every index is clamped so that both words are in the slice.
        unsafe {
            let [low, high]: [__m256i; 2] = cast(_mm512_min_epu32(index, last));
            let low = _mm512_i32gather_epi64::<4>(low, words.as_ptr().cast());
            let high = _mm512_i32gather_epi64::<4>(high, words.as_ptr().cast());
            [_mm512_permutex2var_epi32(low, evens, high), _mm512_permutex2var_epi32(low, odds, high)]
        }
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn transpose(rows: [&[u32; 4]; LANES]) -> [__m512i; 4] {
    let every_fourth = |first: usize| {
        let joined = _mm512_castsi128_si512(bytemuck::cast(*rows[first]));
        let joined = _mm512_inserti32x4::<1>(joined, bytemuck::cast(*rows[first + 4]));
        let joined = _mm512_inserti32x4::<2>(joined, bytemuck::cast(*rows[first + 8]));
        _mm512_inserti32x4::<3>(joined, bytemuck::cast(*rows[first + 12]))
    };
    let (a, b, c, d) = (every_fourth(0), every_fourth(1), every_fourth(2), every_fourth(3));
    let (low_ab, low_cd) = (_mm512_unpacklo_epi32(a, b), _mm512_unpacklo_epi32(c, d));
    let (high_ab, high_cd) = (_mm512_unpackhi_epi32(a, b), _mm512_unpackhi_epi32(c, d));
    [
        _mm512_unpacklo_epi64(low_ab, low_cd),
        _mm512_unpackhi_epi64(low_ab, low_cd),
        _mm512_unpacklo_epi64(high_ab, high_cd),
        _mm512_unpackhi_epi64(high_ab, high_cd),
    ]
}

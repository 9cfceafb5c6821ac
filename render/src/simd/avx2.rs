//! Two 256-bit registers.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{Isa, Kernel, LANES, Word};

/// Only [`run`] names this type, so its operations run only where the instructions exist.
#[derive(Clone, Copy)]
struct Avx2;

type Pair = [__m256i; 2];

pub(super) fn is_present() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
}

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
pub(super) fn run<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<Avx2>()
}

/// The greatest index from which a gather instruction, whose indices are signed, may read `count` words.
#[inline(always)]
pub(super) fn last_index(words: &[impl Word], count: usize) -> u32 {
    assert!(words.len() >= count);
    (words.len() - count).min(i32::MAX as usize) as u32
}

/// Defines operations by what they do to each half.
macro_rules! each_half {
    ($($name:ident($($argument:ident),+ $(; $bits:ident)?) = $half:expr;)+) => {$(
        #[inline(always)]
        fn $name($($argument: Pair),+ $(, $bits: u32)?) -> Pair {
            // SAFETY: the instructions exist (see `Avx2`), and none of these touches memory.
            unsafe {
                [
                    { $(let $argument = cast($argument[0]);)+ cast($half) },
                    { $(let $argument = cast($argument[1]);)+ cast($half) },
                ]
            }
        }
    )+};
}

macro_rules! comparisons {
    ($($name:ident($a:ident, $b:ident) = $half:expr;)+) => {$(
        #[inline(always)]
        fn $name($a: Pair, $b: Pair) -> u16 {
            each_half! { compare($a, $b) = $half; }
            let [low, high] = compare($a, $b);
            // SAFETY: the instruction exists.
            unsafe { (_mm256_movemask_ps(cast(low)) | _mm256_movemask_ps(cast(high)) << 8) as u16 }
        }
    )+};
}

each_half! {
    all_where_equal(a, b) = _mm256_cmpeq_epi32(a, b);
    blend(clear, set, mask) = _mm256_blendv_ps(clear, set, mask);
}

impl Isa for Avx2 {
    type Register = Pair;

    each_half! {
        add(a, b) = _mm256_add_ps(a, b);
        sub(a, b) = _mm256_sub_ps(a, b);
        mul(a, b) = _mm256_mul_ps(a, b);
        div(a, b) = _mm256_div_ps(a, b);
        min(a, b) = _mm256_min_ps(a, b);
        max(a, b) = _mm256_max_ps(a, b);
        sqrt(a) = _mm256_sqrt_ps(a);
        floor(a) = _mm256_floor_ps(a);
        to_int(a) = _mm256_cvttps_epi32(a);
        to_float(a) = _mm256_cvtepi32_ps(a);
        int_add(a, b) = _mm256_add_epi32(a, b);
        int_sub(a, b) = _mm256_sub_epi32(a, b);
        int_mul(a, b) = _mm256_mullo_epi32(a, b);
        int_min(a, b) = _mm256_min_epi32(a, b);
        int_max(a, b) = _mm256_max_epi32(a, b);
        and(a, b) = _mm256_and_si256(a, b);
        or(a, b) = _mm256_or_si256(a, b);
        shift_left(a; bits) = _mm256_sllv_epi32(a, cast([bits; 8]));
        shift_right(a; bits) = _mm256_srav_epi32(a, cast([bits; 8]));
    }

    comparisons! {
        less(a, b) = _mm256_cmp_ps::<_CMP_LT_OQ>(a, b);
        int_less(a, b) = _mm256_cmpgt_epi32(b, a);
        int_equal(a, b) = _mm256_cmpeq_epi32(a, b);
    }

    #[inline(always)]
    fn load(lanes: &[u32; LANES]) -> Pair {
        cast(*lanes)
    }

    #[inline(always)]
    fn store(register: Pair) -> [u32; LANES] {
        cast(register)
    }

    #[inline(always)]
    fn splat(bits: u32) -> Pair {
        // SAFETY: the instruction exists.
        [unsafe { _mm256_set1_epi32(bits.cast_signed()) }; 2]
    }

    #[inline(always)]
    fn select(mask: u16, set: Pair, clear: Pair) -> Pair {
        let bits = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];
        let bits = Self::load(&bits);
        blend(clear, set, all_where_equal(Self::and(Self::splat(mask.into()), bits), bits))
    }

    #[inline(always)]
    fn transpose(rows: [&[u32; 4]; LANES]) -> [Pair; 4] {
        // SAFETY: the instructions exist.
        let (low, high) = unsafe { (transpose_eight(&rows, 0), transpose_eight(&rows, 8)) };
        [[low[0], high[0]], [low[1], high[1]], [low[2], high[2]], [low[3], high[3]]]
    }

    #[inline(always)]
    fn gather(words: &[impl Word], [low, high]: Pair) -> Pair {
        let [last, _] = Self::splat(last_index(words, 1));
        // SAFETY: the instructions exist, and every index is clamped into the slice.
        unsafe {
            [
                _mm256_i32gather_epi32::<4>(words.as_ptr().cast(), _mm256_min_epu32(low, last)),
                _mm256_i32gather_epi32::<4>(words.as_ptr().cast(), _mm256_min_epu32(high, last)),
            ]
        }
    }

    #[inline(always)]
    fn gather_pairs(words: &[impl Word], index: Pair) -> [Pair; 2] {
        [Self::gather(&words[..words.len() - 1], index), Self::gather(&words[1..], index)]
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn transpose_eight(rows: &[&[u32; 4]; LANES], first: usize) -> [__m256i; 4] {
    let joined = |row: usize| _mm256_set_m128i(cast(*rows[first + row + 4]), cast(*rows[first + row]));
    let (a, b, c, d) = (joined(0), joined(1), joined(2), joined(3));
    let (low_ab, low_cd) = (_mm256_unpacklo_epi32(a, b), _mm256_unpacklo_epi32(c, d));
    let (high_ab, high_cd) = (_mm256_unpackhi_epi32(a, b), _mm256_unpackhi_epi32(c, d));
    [
        _mm256_unpacklo_epi64(low_ab, low_cd),
        _mm256_unpackhi_epi64(low_ab, low_cd),
        _mm256_unpacklo_epi64(high_ab, high_cd),
        _mm256_unpackhi_epi64(high_ab, high_cd),
    ]
}

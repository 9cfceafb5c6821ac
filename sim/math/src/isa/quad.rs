//! Four lanes through ultraviolet's wide types, as SSE2 or NEON.
//!
//! The two instruction sets treat NaN and overflow differently, so those cases are spelt out.

use bytemuck::cast;
use glam::Vec4;
use ultraviolet::f32x4;
use wide::{CmpEq, CmpGt, CmpLt, i32x4};

use super::{Registers, Word};
use crate::sixteen::{IsaKernel, in_registers};

const IS_X86: bool = cfg!(target_arch = "x86_64");

/// Every processor has it.
#[derive(Clone, Copy)]
pub struct Quad;

#[inline(never)]
pub fn run<K: IsaKernel>(kernel: K) -> K::Output {
    kernel.run::<Quad>()
}

// Forcing four of every operation into each kernel before either is optimised would double the build's time.
in_registers!(#[inline] Quad: [0, 1, 2, 3]);

/// Defines operations, given the type that their registers' bits are read as.
macro_rules! operations {
    ($type:ty; $($name:ident($($argument:ident),+ $(; $bits:ident)?) = $body:expr;)+) => {$(
        #[inline(always)]
        fn $name($($argument: i32x4),+ $(, $bits: u32)?) -> i32x4 {
            $(let $argument: $type = cast($argument);)+
            cast($body)
        }
    )+};
}

#[inline(always)]
fn floor(a: f32x4) -> f32x4 {
    let whole = a.fast_trunc_int().round_float();
    let floored = (whole - (whole.cmp_gt(a) & f32x4::ONE)) | a & f32x4::splat(-0.0);
    a.abs().cmp_lt(f32x4::splat(8_388_608.0)).blend(floored, a)
}

#[inline(always)]
fn to_int(a: f32x4) -> i32x4 {
    let fits: i32x4 = cast(a.cmp_lt(f32x4::splat(2_147_483_648.0)));
    fits.blend(a.fast_trunc_int(), i32x4::splat(i32::MIN))
}

/// The mask for each four bits.
const MASKS: [[i32; 4]; 16] = {
    let (mut masks, mut at) = ([[0; 4]; 16], 0);
    while at < 64 {
        masks[at / 4][at % 4] = -(((at / 4) >> (at % 4) & 1) as i32);
        at += 1;
    }
    masks
};

impl Registers for Quad {
    const WIDTH: usize = 4;
    type Register = i32x4;
    type Mask = i32x4;

    operations! { f32x4;
        less(a, b) = a.cmp_lt(b);
        add(a, b) = a + b;
        sub(a, b) = a - b;
        mul(a, b) = a * b;
        div(a, b) = a / b;
        min(a, b) = if IS_X86 { a.fast_min(b) } else { a.cmp_lt(b).blend(a, b) };
        max(a, b) = if IS_X86 { a.fast_max(b) } else { a.cmp_gt(b).blend(a, b) };
        sqrt(a) = a.sqrt();
        floor(a) = floor(a);
        to_int(a) = if IS_X86 { a.fast_trunc_int() } else { to_int(a) };
    }

    operations! { i32x4;
        select(mask, set, clear) = mask.blend(set, clear);
        int_less(a, b) = a.cmp_lt(b);
        int_equal(a, b) = a.cmp_eq(b);
        int_add(a, b) = a + b;
        int_sub(a, b) = a - b;
        int_mul(a, b) = a * b;
        int_min(a, b) = a.min(b);
        int_max(a, b) = a.max(b);
        and(a, b) = a & b;
        or(a, b) = a | b;
        xor(a, b) = a ^ b;
        to_float(a) = a.round_float();
        shift_left(a; bits) = a << bits;
        shift_right(a; bits) = a >> bits;
    }

    #[inline(always)]
    fn load(values: &[f32]) -> i32x4 {
        let values = &values[..4];
        cast([values[0], values[1], values[2], values[3]])
    }

    #[inline(always)]
    fn store(register: i32x4, values: &mut [f32]) {
        values[..4].copy_from_slice(&cast::<_, [f32; 4]>(register));
    }

    #[inline(always)]
    unsafe fn stream(register: i32x4, values: &mut [f32]) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: slicing checks the length, and the caller answers for the alignment and the fence.
        unsafe {
            std::arch::x86_64::_mm_stream_ps(values[..4].as_mut_ptr(), cast(register));
        }
        #[cfg(not(target_arch = "x86_64"))]
        Self::store(register, values);
    }

    #[inline(always)]
    fn splat(bits: u32) -> i32x4 {
        i32x4::splat(bits.cast_signed())
    }

    #[inline(always)]
    fn mask(bits: u32) -> i32x4 {
        cast(MASKS[bits as usize % 16])
    }

    #[inline(always)]
    fn mask_bits(mask: i32x4) -> u32 {
        mask.move_mask().cast_unsigned()
    }

    #[inline(always)]
    fn transpose(rows: &[&[u32; 4]]) -> [i32x4; 4] {
        cast(f32x4::transpose(cast([*rows[0], *rows[1], *rows[2], *rows[3]])))
    }

    #[inline]
    fn gather(words: &[impl Word], index: i32x4) -> i32x4 {
        let last = words.len() - 1;
        let [a, b, c, d]: [u32; 4] = cast(index);
        let word = |index: u32| cast::<_, u32>(words[(index as usize).min(last)]);
        cast([word(a), word(b), word(c), word(d)])
    }

    #[inline]
    fn gather_pairs(words: &[impl Word], index: i32x4) -> [i32x4; 2] {
        let last = words[1..].len() - 1;
        let pair = |index: u32| {
            let pair = &words[(index as usize).min(last)..][..2];
            [cast::<_, u32>(pair[0]), cast(pair[1])]
        };
        let [a, b, c, d] = cast::<_, [u32; 4]>(index).map(pair);
        [cast([a[0], b[0], c[0], d[0]]), cast([a[1], b[1], c[1], d[1]])]
    }

    #[inline(always)]
    fn inexact_mul_add(a: Vec4, b: Vec4, c: Vec4) -> Vec4 {
        if cfg!(target_arch = "aarch64") { a.mul_add(b, c) } else { a * b + c }
    }
}

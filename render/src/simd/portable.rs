//! Four 128-bit registers, as SSE2 or NEON, through the wide types that ultraviolet is built on.
//!
//! The two instruction sets treat NaN and overflow differently, so those cases are spelt out.

use std::array::from_fn;

use bytemuck::cast;
use wide::{CmpEq, CmpGt, CmpLt, f32x4, i32x4};

use super::{Isa, Kernel, LANES, Word};

#[derive(Clone, Copy)]
struct Portable;

type Register = [i32x4; 4];

#[inline(never)]
pub(super) fn run<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<Portable>()
}

/// Defines operations by what they do to one quarter, given the type that its bits are read as.
macro_rules! each_quarter {
    ($type:ty; $($name:ident($($argument:ident),+ $(; $bits:ident)?) = $quarter:expr;)+) => {$(
        #[inline]
        fn $name($($argument: Register),+ $(, $bits: u32)?) -> Register {
            let quarter = |at: usize| -> i32x4 {
                $(let $argument: $type = cast($argument[at]);)+
                cast($quarter)
            };
            [quarter(0), quarter(1), quarter(2), quarter(3)]
        }
    )+};
}

#[inline]
fn mask([a, b, c, d]: Register) -> u16 {
    (a.move_mask() | b.move_mask() << 4 | c.move_mask() << 8 | d.move_mask() << 12) as u16
}

#[inline]
fn floor(a: f32x4) -> f32x4 {
    let whole = a.fast_trunc_int().round_float();
    let floored = (whole - (whole.cmp_gt(a) & f32x4::ONE)) | a & f32x4::splat(-0.0);
    a.abs().cmp_lt(f32x4::splat(8_388_608.0)).blend(floored, a)
}

#[inline]
fn to_int(a: f32x4) -> i32x4 {
    let fits: i32x4 = cast(a.cmp_lt(f32x4::splat(2_147_483_648.0)));
    fits.blend(a.fast_trunc_int(), i32x4::splat(i32::MIN))
}

each_quarter! { f32x4; all_where_less(a, b) = a.cmp_lt(b); }
each_quarter! { i32x4;
    all_where_int_less(a, b) = a.cmp_lt(b);
    all_where_equal(a, b) = a.cmp_eq(b);
    blend(mask, set, clear) = mask.blend(set, clear);
}

impl Isa for Portable {
    type Register = Register;

    each_quarter! { f32x4;
        add(a, b) = a + b;
        sub(a, b) = a - b;
        mul(a, b) = a * b;
        div(a, b) = a / b;
        min(a, b) = if cfg!(target_arch = "x86_64") { a.fast_min(b) } else { a.cmp_lt(b).blend(a, b) };
        max(a, b) = if cfg!(target_arch = "x86_64") { a.fast_max(b) } else { a.cmp_gt(b).blend(a, b) };
        sqrt(a) = a.sqrt();
        floor(a) = floor(a);
        to_int(a) = if cfg!(target_arch = "x86_64") { a.fast_trunc_int() } else { to_int(a) };
    }

    each_quarter! { i32x4;
        int_add(a, b) = a + b;
        int_sub(a, b) = a - b;
        int_mul(a, b) = a * b;
        int_min(a, b) = a.min(b);
        int_max(a, b) = a.max(b);
        and(a, b) = a & b;
        or(a, b) = a | b;
        to_float(a) = a.round_float();
        shift_left(a; bits) = a << bits;
        shift_right(a; bits) = a >> bits;
    }

    #[inline]
    fn load(lanes: &[u32; LANES]) -> Register {
        cast(*lanes)
    }

    #[inline]
    fn store(register: Register) -> [u32; LANES] {
        cast(register)
    }

    #[inline]
    fn splat(bits: u32) -> Register {
        [i32x4::splat(bits.cast_signed()); 4]
    }

    #[inline]
    fn select(mask: u16, set: Register, clear: Register) -> Register {
        let bits = Self::load(&[1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768]);
        blend(all_where_equal(Self::and(Self::splat(mask.into()), bits), bits), set, clear)
    }

    #[inline]
    fn less(a: Register, b: Register) -> u16 {
        mask(all_where_less(a, b))
    }

    #[inline]
    fn int_less(a: Register, b: Register) -> u16 {
        mask(all_where_int_less(a, b))
    }

    #[inline]
    fn int_equal(a: Register, b: Register) -> u16 {
        mask(all_where_equal(a, b))
    }

    // The rest go lane by lane, and gain nothing from being inlined.

    #[inline(never)]
    fn transpose(rows: [&[u32; 4]; LANES]) -> [Register; 4] {
        from_fn(|word| cast(rows.map(|row| row[word])))
    }

    #[inline(never)]
    fn gather(words: &[impl Word], index: Register) -> Register {
        let last = words.len() - 1;
        cast(Self::store(index).map(|index| cast::<_, u32>(words[(index as usize).min(last)])))
    }

    #[inline]
    fn gather_pairs(words: &[impl Word], index: Register) -> [Register; 2] {
        [Self::gather(&words[..words.len() - 1], index), Self::gather(&words[1..], index)]
    }
}

//! Plain arrays, for any processor. The compiler vectorises them as far as the build's target allows.
//!
//! Operations are not inlined. Inlined, a kernel falls apart into sixteen scalar copies, which take most of
//! this package's compile time and which the compiler only partly puts together again.

use std::array::from_fn;

use super::{Isa, Kernel, LANES, Word};

#[derive(Clone, Copy)]
struct Portable;

type Register = [u32; LANES];

#[inline(never)]
pub(super) fn run<K: Kernel>(kernel: K) -> K::Output {
    kernel.run::<Portable>()
}

/// Defines operations by what they do to one lane, given how its bits are read and written.
macro_rules! each_lane {
    ($read:expr, $write:expr; $($name:ident($($argument:ident),+) = $lane:expr;)+) => {$(
        #[inline(never)]
        fn $name($($argument: Register),+) -> Register {
            from_fn(|lane| {
                $(let $argument = $read($argument[lane]);)+
                $write($lane)
            })
        }
    )+};
}

#[inline]
fn mask(holds: impl Fn(usize) -> bool) -> u16 {
    (0..LANES).fold(0, |mask, lane| mask | u16::from(holds(lane)) << lane)
}

impl Isa for Portable {
    type Register = Register;

    each_lane! { f32::from_bits, f32::to_bits;
        add(a, b) = a + b;
        sub(a, b) = a - b;
        mul(a, b) = a * b;
        div(a, b) = a / b;
        min(a, b) = if a < b { a } else { b };
        max(a, b) = if a > b { a } else { b };
        sqrt(a) = a.sqrt();
        floor(a) = a.floor();
    }
    each_lane! { u32::cast_signed, i32::cast_unsigned;
        int_add(a, b) = a.wrapping_add(b);
        int_sub(a, b) = a.wrapping_sub(b);
        int_mul(a, b) = a.wrapping_mul(b);
        int_min(a, b) = a.min(b);
        int_max(a, b) = a.max(b);
        and(a, b) = a & b;
        or(a, b) = a | b;
    }
    each_lane! { f32::from_bits, i32::cast_unsigned;
        to_int(a) = if a < i32::MAX as f32 { a as i32 } else { i32::MIN };
    }
    each_lane! { u32::cast_signed, f32::to_bits;
        to_float(a) = a as f32;
    }

    #[inline]
    fn load(lanes: &[u32; LANES]) -> Register {
        *lanes
    }

    #[inline]
    fn store(register: Register) -> [u32; LANES] {
        register
    }

    #[inline]
    fn splat(bits: u32) -> Register {
        [bits; LANES]
    }

    #[inline(never)]
    fn select(mask: u16, set: Register, clear: Register) -> Register {
        from_fn(|lane| if mask & 1 << lane != 0 { set[lane] } else { clear[lane] })
    }

    #[inline(never)]
    fn less(a: Register, b: Register) -> u16 {
        mask(|lane| f32::from_bits(a[lane]) < f32::from_bits(b[lane]))
    }

    #[inline(never)]
    fn int_less(a: Register, b: Register) -> u16 {
        mask(|lane| a[lane].cast_signed() < b[lane].cast_signed())
    }

    #[inline(never)]
    fn int_equal(a: Register, b: Register) -> u16 {
        mask(|lane| a[lane] == b[lane])
    }

    #[inline(never)]
    fn shift_left(a: Register, bits: u32) -> Register {
        a.map(|lane| lane << bits)
    }

    #[inline(never)]
    fn shift_right(a: Register, bits: u32) -> Register {
        a.map(|lane| (lane.cast_signed() >> bits).cast_unsigned())
    }

    #[inline(never)]
    fn transpose(rows: [&[u32; 4]; LANES]) -> [Register; 4] {
        from_fn(|word| rows.map(|row| row[word]))
    }

    #[inline(never)]
    fn gather(words: &[impl Word], index: Register) -> Register {
        index.map(|index| bytemuck::cast(words[(index as usize).min(words.len() - 1)]))
    }

    #[inline]
    fn gather_pairs(words: &[impl Word], index: Register) -> [Register; 2] {
        [Self::gather(&words[..words.len() - 1], index), Self::gather(&words[1..], index)]
    }
}

//! Sixteen lanes of floats and integers, in as many registers as that takes.

#![allow(missing_docs, reason = "most operations do in each lane what they do to an `f32` or an `i32`")]

mod operators;
mod rows;
mod vector;

pub use operators::{Floats, Ints, Mask};
pub use rows::gather_corners;
pub use vector::Vectors;

use crate::isa::{Registers, Word};

/// The lanes of every type here.
pub const LANES: usize = 16;

/// Work that is written once for every instruction set, and run by [`crate::Width::run_sixteen`].
pub trait IsaKernel {
    type Output;

    /// Must be `#[inline(always)]`.
    fn run<S: Isa>(self) -> Self::Output;
}

/// The operations of [`Registers`] on a group of sixteen lanes, with masks as bits.
pub trait Isa: Copy + 'static {
    type Registers: Registers;
    type Group: Copy;

    fn load(lanes: &[u32; LANES]) -> Self::Group;
    fn store(group: Self::Group) -> [u32; LANES];
    fn splat(bits: u32) -> Self::Group;
    fn select(mask: u16, set: Self::Group, clear: Self::Group) -> Self::Group;
    fn transpose(rows: [&[u32; 4]; LANES]) -> [Self::Group; 4];
    fn gather(words: &[impl Word], index: Self::Group) -> Self::Group;
    fn gather_pairs(words: &[impl Word], index: Self::Group) -> [Self::Group; 2];

    lane_wise!(declare!());
}

/// Gives a macro the lists of the operations that only apply one of [`Registers`] to each register.
macro_rules! lane_wise {
    ($then:ident!($($arguments:tt)*)) => {
        $crate::sixteen::$then! {
            $($arguments)*
            unary: sqrt floor to_int to_float;
            binary: add sub mul div min max int_add int_sub int_mul int_min int_max and or;
            shifts: shift_left shift_right;
            comparisons: less int_less int_equal;
        }
    };
}

macro_rules! declare {
    (unary: $($unary:ident)+; binary: $($binary:ident)+; shifts: $($shift:ident)+; comparisons: $($compare:ident)+;) => {
        $(fn $unary(a: Self::Group) -> Self::Group;)+
        $(fn $binary(a: Self::Group, b: Self::Group) -> Self::Group;)+
        $(fn $shift(a: Self::Group, bits: u32) -> Self::Group;)+
        $(fn $compare(a: Self::Group, b: Self::Group) -> u16;)+
    };
}

macro_rules! define {
    (#[$inline:meta] $all:tt
        unary: $($unary:ident)+; binary: $($binary:ident)+; shifts: $($shift:ident)+; comparisons: $($compare:ident)+;) => {
        $(#[$inline] fn $unary(a: Self::Group) -> Self::Group {
            $crate::unroll!(at in $all => <Self as Registers>::$unary(a[at]))
        })+
        $(#[$inline] fn $binary(a: Self::Group, b: Self::Group) -> Self::Group {
            $crate::unroll!(at in $all => <Self as Registers>::$binary(a[at], b[at]))
        })+
        $(#[$inline] fn $shift(a: Self::Group, bits: u32) -> Self::Group {
            $crate::unroll!(at in $all => <Self as Registers>::$shift(a[at], bits))
        })+
        $(#[$inline] fn $compare(a: Self::Group, b: Self::Group) -> u16 {
            let mut bits = 0;
            $crate::unroll!(at in $all => {
                bits |= Self::mask_bits(<Self as Registers>::$compare(a[at], b[at])) << (at * Self::WIDTH);
            });
            bits as u16
        })+
    };
}

/// Implements [`Isa`] for an implementation of [`Registers`], given the numbers of a group's registers.
macro_rules! in_registers {
    (#[$inline:meta] $set:ident: $all:tt) => {
        impl $crate::sixteen::Isa for $set {
            type Registers = Self;
            type Group = [<Self as Registers>::Register; $all.len()];

            #[$inline]
            fn load(lanes: &[u32; 16]) -> Self::Group {
                let lanes: &[f32; 16] = bytemuck::cast_ref(lanes);
                $crate::unroll!(at in $all => <Self as Registers>::load(&lanes[at * Self::WIDTH..]))
            }

            #[$inline]
            fn store(group: Self::Group) -> [u32; 16] {
                let mut lanes = [0.0; 16];
                $crate::unroll!(at in $all => <Self as Registers>::store(group[at], &mut lanes[at * Self::WIDTH..]));
                bytemuck::cast(lanes)
            }

            #[$inline]
            fn splat(bits: u32) -> Self::Group {
                [<Self as Registers>::splat(bits); _]
            }

            #[$inline]
            fn select(mask: u16, set: Self::Group, clear: Self::Group) -> Self::Group {
                $crate::unroll!(at in $all => {
                    let own = Self::mask(u32::from(mask) >> (at * Self::WIDTH));
                    <Self as Registers>::select(own, set[at], clear[at])
                })
            }

            #[$inline]
            fn transpose(rows: [&[u32; 4]; 16]) -> [Self::Group; 4] {
                let parts = $crate::unroll!(at in $all => <Self as Registers>::transpose(&rows[at * Self::WIDTH..]));
                $crate::unroll!(word in 4 => $crate::unroll!(at in $all => parts[at][word]))
            }

            #[$inline]
            fn gather(words: &[impl Word], index: Self::Group) -> Self::Group {
                $crate::unroll!(at in $all => <Self as Registers>::gather(words, index[at]))
            }

            #[$inline]
            fn gather_pairs(words: &[impl Word], index: Self::Group) -> [Self::Group; 2] {
                let parts = $crate::unroll!(at in $all => <Self as Registers>::gather_pairs(words, index[at]));
                $crate::unroll!(word in [0, 1] => $crate::unroll!(at in $all => parts[at][word]))
            }

            $crate::sixteen::lane_wise!(define!(#[$inline] $all));
        }
    };
}

pub(crate) use {declare, define, in_registers, lane_wise};

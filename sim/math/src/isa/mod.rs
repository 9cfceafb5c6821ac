//! The instruction sets, one register at a time. Every operation gives the same bits in all of them.

#![allow(unsafe_code, reason = "instructions that are chosen at run time are only reached through `unsafe`")]

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx512;
pub(crate) mod quad;

use glam::Vec4;

/// Four bytes that a lane can be gathered from, at any alignment.
pub trait Word: bytemuck::Pod {}

impl Word for u32 {}
impl Word for [u8; 4] {}

/// An instruction set. A register holds bits, and each operation says how it reads them.
///
/// The implementations are private, and a kernel is given one only once the processor is known to have it.
#[allow(missing_docs, reason = "the rest do in each lane what they do to an `f32`, or to a wrapping `i32`")]
pub trait Registers: Copy + 'static {
    /// The lanes of a register. It divides 16.
    const WIDTH: usize;
    type Register: Copy;
    /// One truth value for each lane.
    type Mask: Copy;

    /// The first [`Self::WIDTH`] values.
    fn load(values: &[f32]) -> Self::Register;
    fn store(register: Self::Register, values: &mut [f32]);
    /// As [`Self::store`], but past the cache where the instruction set can.
    ///
    /// # Safety
    /// `values` must be aligned to the size of a register, and left alone until this thread's next `sfence`.
    unsafe fn stream(register: Self::Register, values: &mut [f32]);
    fn splat(bits: u32) -> Self::Register;

    /// True in lane `n` if bit `n` is set.
    fn mask(bits: u32) -> Self::Mask;
    /// The inverse of [`Self::mask`].
    fn mask_bits(mask: Self::Mask) -> u32;
    fn select(mask: Self::Mask, set: Self::Register, clear: Self::Register) -> Self::Register;
    fn less(a: Self::Register, b: Self::Register) -> Self::Mask;
    fn int_less(a: Self::Register, b: Self::Register) -> Self::Mask;
    fn int_equal(a: Self::Register, b: Self::Register) -> Self::Mask;

    fn add(a: Self::Register, b: Self::Register) -> Self::Register;
    fn sub(a: Self::Register, b: Self::Register) -> Self::Register;
    fn mul(a: Self::Register, b: Self::Register) -> Self::Register;
    fn div(a: Self::Register, b: Self::Register) -> Self::Register;
    /// `if a < b { a } else { b }`, so NaN in `a` gives `b`.
    fn min(a: Self::Register, b: Self::Register) -> Self::Register;
    /// `if a > b { a } else { b }`, so NaN in `a` gives `b`.
    fn max(a: Self::Register, b: Self::Register) -> Self::Register;
    fn sqrt(a: Self::Register) -> Self::Register;
    fn floor(a: Self::Register) -> Self::Register;
    /// Towards zero. What does not fit gives `i32::MIN`.
    fn to_int(a: Self::Register) -> Self::Register;
    fn to_float(a: Self::Register) -> Self::Register;

    fn int_add(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_sub(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_mul(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_min(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_max(a: Self::Register, b: Self::Register) -> Self::Register;
    fn and(a: Self::Register, b: Self::Register) -> Self::Register;
    fn or(a: Self::Register, b: Self::Register) -> Self::Register;
    fn xor(a: Self::Register, b: Self::Register) -> Self::Register;
    fn shift_left(a: Self::Register, bits: u32) -> Self::Register;
    /// Copies the sign bit in.
    fn shift_right(a: Self::Register, bits: u32) -> Self::Register;

    /// Word `i` of each of the first [`Self::WIDTH`] rows, for each `i`.
    fn transpose(rows: &[&[u32; 4]]) -> [Self::Register; 4];
    /// `words[index]`. An index out of range reads the last word.
    fn gather(words: &[impl Word], index: Self::Register) -> Self::Register;

    /// `words[index]` and the word after it. An index out of range reads the last two.
    #[inline(always)]
    fn gather_pairs(words: &[impl Word], index: Self::Register) -> [Self::Register; 2] {
        [Self::gather(&words[..words.len() - 1], index), Self::gather(&words[1..], index)]
    }

    /// As [`crate::lanes::Lanes::inexact_mul_add`].
    fn inexact_mul_add(a: Vec4, b: Vec4, c: Vec4) -> Vec4;
}

/// The greatest index from which a gather instruction, whose indices are signed, may read `count` words.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn last_index(words: &[impl Word], count: usize) -> u32 {
    assert!(words.len() >= count);
    (words.len() - count).min(i32::MAX as usize) as u32
}

/// Defines operations by intrinsics that touch no memory.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsics {
    ($($name:ident = $intrinsic:ident;)+) => {
        $crate::isa::intrinsics! {
            $($name(a: Self::Register, b: Self::Register) -> Self::Register = cast($intrinsic(cast(a), cast(b)));)+
        }
    };
    ($($name:ident($($argument:ident: $type:ty),+) -> $output:ty = $body:expr;)+) => {$(
        #[inline(always)]
        #[allow(clippy::missing_transmute_annotations, clippy::useless_transmute, reason = "it retypes registers")]
        fn $name($($argument: $type),+) -> $output {
            // SAFETY: the type is reached only after its module's `detect`, and any bits are a valid register.
            unsafe { $body }
        }
    )+};
}
#[cfg(target_arch = "x86_64")]
use intrinsics;

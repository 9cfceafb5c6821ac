//! Sixteen lanes of floats and integers, with the instructions chosen at run time.
//!
//! The simulation has lanes of its own, but the thin client is built without it, and rasterising needs
//! masks, gathers and integer lanes that skinning does not.
//!
//! A kernel is an `#[inline(always)]` function generic over [`Isa`], wrapped by [`dispatch!`]. It must not
//! put lane arithmetic in closures, which are compiled without the wider instructions. Every operation
//! gives the same bits on every instruction set.

#![allow(unsafe_code, reason = "SIMD intrinsics")]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod lanes;
mod memory;
mod portable;
mod rows;
mod vector;

pub(crate) use lanes::{Floats, Ints, Mask};
pub(crate) use memory::{prefer_huge_pages, prefetch};
pub(crate) use rows::gather_corners;
pub(crate) use vector::Vectors;

/// The lanes of every type here.
pub(crate) const LANES: usize = 16;

/// Four bytes that a lane can be gathered from, at any alignment.
pub(crate) trait Word: bytemuck::Pod {}

impl Word for u32 {}
impl Word for [u8; 4] {}

/// An instruction set. A register holds bits, and each operation says how it reads them.
///
/// The implementations are private, and a kernel is given one only once the processor is known to have it.
pub(crate) trait Isa: Copy + 'static {
    type Register: Copy;

    fn load(lanes: &[u32; LANES]) -> Self::Register;
    fn store(register: Self::Register) -> [u32; LANES];
    fn splat(bits: u32) -> Self::Register;
    fn select(mask: u16, set: Self::Register, clear: Self::Register) -> Self::Register;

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
    fn less(a: Self::Register, b: Self::Register) -> u16;
    /// Towards zero. What does not fit gives `i32::MIN`.
    fn to_int(a: Self::Register) -> Self::Register;
    fn to_float(a: Self::Register) -> Self::Register;

    fn int_add(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_sub(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_mul(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_min(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_max(a: Self::Register, b: Self::Register) -> Self::Register;
    fn int_less(a: Self::Register, b: Self::Register) -> u16;
    fn int_equal(a: Self::Register, b: Self::Register) -> u16;
    fn and(a: Self::Register, b: Self::Register) -> Self::Register;
    fn or(a: Self::Register, b: Self::Register) -> Self::Register;
    fn shift_left(a: Self::Register, bits: u32) -> Self::Register;
    /// Copies the sign bit in.
    fn shift_right(a: Self::Register, bits: u32) -> Self::Register;

    /// Word `i` of every row, for each `i`.
    fn transpose(rows: [&[u32; 4]; LANES]) -> [Self::Register; 4];
    /// `words[index]`. An index out of range reads the last word.
    fn gather(words: &[impl Word], index: Self::Register) -> Self::Register;
    /// `words[index]` and the word after it. An index out of range reads the last two.
    fn gather_pairs(words: &[impl Word], index: Self::Register) -> [Self::Register; 2];
}

/// Work that is written once for every instruction set.
pub(crate) trait Kernel {
    type Output;

    /// Must be `#[inline(always)]`.
    fn run<S: Isa>(self) -> Self::Output;
}

/// Runs a kernel with the widest instructions that the processor has.
#[inline]
pub(crate) fn run<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    {
        if avx512::is_present() && widest_allowed() >= 512 {
            // SAFETY: the processor has the features that the function enables.
            return unsafe { avx512::run(kernel) };
        }
        if avx2::is_present() && widest_allowed() >= 256 {
            // SAFETY: as above.
            return unsafe { avx2::run(kernel) };
        }
    }
    portable::run(kernel)
}

/// The bits of the widest register that kernels may use. `FARSHADE_LANE_BITS` lowers it, to measure the
/// narrower paths. Tests lower it one thread pool at a time.
#[cfg(target_arch = "x86_64")]
fn widest_allowed() -> u32 {
    static ALLOWED: std::sync::LazyLock<u32> = std::sync::LazyLock::new(|| {
        std::env::var("FARSHADE_LANE_BITS").ok().and_then(|bits| bits.parse().ok()).unwrap_or(u32::MAX)
    });
    #[cfg(test)]
    return tests::WIDEST.get().min(*ALLOWED);
    #[cfg(not(test))]
    *ALLOWED
}

/// Defines a function that calls `$kernel::<S>` with its own arguments, for the best [`Isa`] `S`.
///
/// The one lifetime of the arguments is named `'a`.
macro_rules! dispatch {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident $(<$generic:ident: $bound:path>)?
        ($($argument:ident: $type:ty),* $(,)?) $(-> $output:ty)? = $kernel:path) => {
        $(#[$doc])*
        #[allow(clippy::needless_lifetimes, reason = "the macro cannot tell")]
        $visibility fn $name<'a $(, $generic: $bound)?>($($argument: $type),*) $(-> $output)? {
            struct Call<'a $(, $generic: $bound)?> {
                $($argument: $type),*
            }
            impl<'a $(, $generic: $bound)?> $crate::simd::Kernel for Call<'a $(, $generic)?> {
                #[allow(unused_parens, reason = "they make the unit type when there is no output")]
                type Output = ($($output)?);

                #[inline(always)]
                fn run<S: $crate::simd::Isa>(self) -> Self::Output {
                    use $kernel as kernel;
                    kernel::<S $(, $generic)?>($(self.$argument),*)
                }
            }
            $crate::simd::run(Call { $($argument),* })
        }
    };
}
pub(crate) use dispatch;

#[cfg(test)]
pub(crate) mod tests;

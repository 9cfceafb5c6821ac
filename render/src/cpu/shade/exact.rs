//! Arithmetic that needs no division or root from the processor.

use farshade_assets::rig::{HUGE, TINY};

use crate::simd::{Floats, Ints, Isa, Vectors};

#[inline(always)]
pub(super) fn snap<S: Isa>(x: Floats<S>) -> Floats<S> {
    // The shift drops the sign. The addition takes TINY to the least integer, so one comparison tests both ends.
    let tiny = (TINY.to_bits() << 1) as i32;
    let huge = (HUGE.to_bits() << 1) as i32;
    let offset = i32::MIN.wrapping_sub(tiny);
    x.or_else(((x.bits() << 1) + offset).lt(huge.wrapping_add(offset) + 1), 0.0)
}

#[inline(always)]
pub(super) fn snap3<S: Isa>(v: Vectors<S>) -> Vectors<S> {
    Vectors { x: snap(v.x), y: snap(v.y), z: snap(v.z) }
}

/// As `farshade_sim::exact::rsqrt`.
#[inline(always)]
pub(super) fn rsqrt<S: Isa>(x: Floats<S>) -> Floats<S> {
    let half = x * 0.5;
    let mut y = (Ints::splat(0x5f37_5a86) - (x.bits() >> 1)).as_floats();
    for _ in 0..3 {
        y = y * (Floats::splat(1.5) - (half * y) * y);
    }
    y
}

/// It takes any vector. Zero stays zero.
#[inline(always)]
pub(super) fn unit<S: Isa>(v: Vectors<S>) -> Vectors<S> {
    let v = snap3(v);
    snap3(v * rsqrt(v.dot(v)))
}

/// For 2⁻¹⁰⁰ and more.
#[inline(always)]
pub(super) fn reciprocal<S: Isa>(x: Floats<S>) -> Floats<S> {
    let mut y = (Ints::splat(0x7ef3_11c7) - x.bits()).as_floats();
    for _ in 0..3 {
        y = y * (Floats::splat(2.0) - x * y);
    }
    y
}

#[inline(always)]
pub(super) fn root<S: Isa>(x: Floats<S>) -> Floats<S> {
    x * rsqrt(x)
}

/// The squares of the three low bytes, as shares of 255.
#[inline(always)]
pub(super) fn squares<S: Isa>(word: Ints<S>) -> Vectors<S> {
    let roots = Vectors::bytes(word) * Floats::splat(1.0 / 255.0);
    roots * roots
}

#[inline(always)]
pub(super) fn within<S: Isa>(v: Vectors<S>, low: f32, high: f32) -> Vectors<S> {
    Vectors { x: v.x.clamp(low, high), y: v.y.clamp(low, high), z: v.z.clamp(low, high) }
}

/// `base`, from 0 to 1, to a whole power.
#[inline(always)]
pub(super) fn power<S: Isa>(mut base: Floats<S>, mut exponent: u32) -> Floats<S> {
    let mut result = Floats::splat(1.0);
    while exponent != 0 {
        if exponent & 1 != 0 {
            result = snap(result * base);
        }
        base = snap(base * base);
        exponent >>= 1;
    }
    result
}

//! Operators over an instruction set's registers.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Not, Range, Shl, Shr, Sub};

use bytemuck::{cast, cast_ref};

use super::{Isa, LANES};
use crate::isa::Word;

/// Sixteen `f32`.
#[derive(Clone, Copy)]
pub struct Floats<S: Isa>(S::Group);

/// Sixteen `i32`, whose arithmetic wraps.
#[derive(Clone, Copy)]
pub struct Ints<S: Isa>(S::Group);

/// One bit for each lane, from the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mask(pub u16);

macro_rules! operators {
    ($lanes:ident: $($trait:ident $method:ident = $operation:ident;)+) => {$(
        impl<S: Isa, Other: Into<Self>> $trait<Other> for $lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                Self(S::$operation(self.0, Into::<Self>::into(other).0))
            }
        }
    )+};
}

macro_rules! methods {
    ($($(#[$doc:meta])* $method:ident -> $output:ident = $operation:ident;)+) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $method(self, other: impl Into<Self>) -> $output {
            $output(S::$operation(self.0, other.into().0))
        }
    )+};
}

operators! { Floats: Add add = add; Sub sub = sub; Mul mul = mul; Div div = div; }
operators! { Ints: Add add = int_add; Sub sub = int_sub; Mul mul = int_mul; }
operators! { Ints: BitAnd bitand = and; BitOr bitor = or; }

impl<S: Isa> Floats<S> {
    methods! {
        /// `other` if `self` is NaN.
        min -> Self = min;
        /// `other` if `self` is NaN.
        max -> Self = max;
        lt -> Mask = less;
    }

    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self(S::splat(value.to_bits()))
    }

    #[inline(always)]
    pub fn load(lanes: &[f32; LANES]) -> Self {
        Self(S::load(cast_ref(lanes)))
    }

    #[inline(always)]
    pub fn to_array(self) -> [f32; LANES] {
        cast(S::store(self.0))
    }

    #[inline(always)]
    pub fn gt(self, other: impl Into<Self>) -> Mask {
        other.into().lt(self)
    }

    /// NaN gives `low`.
    #[inline(always)]
    pub fn clamp(self, low: f32, high: f32) -> Self {
        self.max(low).min(high)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        (self.bits() & i32::MAX).as_floats()
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(S::sqrt(self.0))
    }

    #[inline(always)]
    pub fn floor(self) -> Self {
        Self(S::floor(self.0))
    }

    /// Towards zero.
    #[inline(always)]
    pub fn to_ints(self) -> Ints<S> {
        Ints(S::to_int(self.0))
    }

    #[inline(always)]
    pub fn bits(self) -> Ints<S> {
        Ints(self.0)
    }

    /// `self` where `mask` is set, and `other` elsewhere.
    #[inline(always)]
    pub fn or_else(self, mask: Mask, other: impl Into<Self>) -> Self {
        Self(S::select(mask.0, self.0, other.into().0))
    }
}

impl<S: Isa> Ints<S> {
    methods! {
        min -> Self = int_min;
        max -> Self = int_max;
        lt -> Mask = int_less;
        eq -> Mask = int_equal;
    }

    #[inline(always)]
    pub fn splat(value: i32) -> Self {
        Self(S::splat(value.cast_unsigned()))
    }

    /// 0 to 15.
    #[inline(always)]
    pub fn counting() -> Self {
        Self::load(&[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15])
    }

    #[inline(always)]
    pub fn load(lanes: &[u32; LANES]) -> Self {
        Self(S::load(lanes))
    }

    #[inline(always)]
    pub fn to_array(self) -> [u32; LANES] {
        S::store(self.0)
    }

    /// Writes the first lanes as pixels, as many as `out` has room for.
    #[inline(always)]
    pub fn store_bytes(self, out: &mut [[u8; 4]]) {
        let pixels: [[u8; 4]; LANES] = cast(self.to_array());
        match out.first_chunk_mut() {
            Some(out) => *out = pixels,
            None => out.copy_from_slice(&pixels[..out.len()]),
        }
    }

    #[inline(always)]
    pub fn to_floats(self) -> Floats<S> {
        Floats(S::to_float(self.0))
    }

    /// The same bits.
    #[inline(always)]
    pub fn as_floats(self) -> Floats<S> {
        Floats(self.0)
    }

    /// The lanes that lie in a range below 2³¹.
    #[inline(always)]
    pub fn within(self, range: &Range<u32>) -> Mask {
        !self.lt(range.start as i32) & self.lt(range.end as i32)
    }

    /// Byte 0 (the lowest) to 3 of each lane.
    #[inline(always)]
    pub fn byte(self, index: u32) -> Floats<S> {
        (self >> (8 * index) & 255).to_floats()
    }

    /// `self` where `mask` is set, and `other` elsewhere.
    #[inline(always)]
    pub fn or_else(self, mask: Mask, other: impl Into<Self>) -> Self {
        Self(S::select(mask.0, self.0, other.into().0))
    }

    /// The words that these lanes index. An index out of range reads the last word.
    #[inline(always)]
    pub fn gather(self, words: &[impl Word]) -> Self {
        Self(S::gather(words, self.0))
    }

    /// The words that these lanes index, and the words after them.
    #[inline(always)]
    pub fn gather_pairs(self, words: &[impl Word]) -> [Self; 2] {
        let [first, second] = S::gather_pairs(words, self.0);
        [Self(first), Self(second)]
    }

    /// Each of the four words of sixteen rows.
    #[inline(always)]
    pub fn transpose(rows: [&[u32; 4]; LANES]) -> [Self; 4] {
        let [a, b, c, d] = S::transpose(rows);
        [Self(a), Self(b), Self(c), Self(d)]
    }
}

impl<S: Isa> From<f32> for Floats<S> {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self::splat(value)
    }
}

impl<S: Isa> From<i32> for Ints<S> {
    #[inline(always)]
    fn from(value: i32) -> Self {
        Self::splat(value)
    }
}

impl<S: Isa> Shl<u32> for Ints<S> {
    type Output = Self;

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        Self(S::shift_left(self.0, bits))
    }
}

impl<S: Isa> Shr<u32> for Ints<S> {
    type Output = Self;

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        Self(S::shift_right(self.0, bits))
    }
}

impl Mask {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u16::MAX);

    /// The first `count` lanes.
    #[inline(always)]
    pub fn first(count: usize) -> Self {
        Self(((1u32 << count.min(LANES)) - 1) as u16)
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The lanes that are set, from the lowest.
    #[inline(always)]
    pub fn lanes(self) -> impl Iterator<Item = usize> {
        let mut left = self.0;
        std::iter::from_fn(move || {
            let lane = (left != 0).then(|| left.trailing_zeros() as usize % LANES);
            left &= left.wrapping_sub(1);
            lane
        })
    }
}

impl BitAnd for Mask {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for Mask {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Not for Mask {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}

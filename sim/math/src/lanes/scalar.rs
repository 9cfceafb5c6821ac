//! One lane: the reference that the others must equal.

use super::Lanes;

impl Lanes for f32 {
    const WIDTH: usize = 1;
    type Mask = bool;
    type Narrow = Self;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        value
    }

    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        values[0]
    }

    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        values[0] = self;
    }

    #[inline(always)]
    fn mask(bits: u32) -> bool {
        bits & 1 != 0
    }

    #[inline(always)]
    fn less(self, other: Self) -> bool {
        self < other
    }

    #[inline(always)]
    fn select(mask: bool, yes: Self, no: Self) -> Self {
        if mask { yes } else { no }
    }

    #[inline(always)]
    fn snap(self) -> Self {
        super::snap(self)
    }

    #[inline(always)]
    fn seed(self, magic: u32, shift: u32) -> Self {
        Self::from_bits(magic.wrapping_sub(self.to_bits() >> shift))
    }
}

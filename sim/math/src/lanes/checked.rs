//! One lane that panics on any result that a GPU may treat in its own way.

use std::ops::{Add, Mul, Neg, Sub};

use super::Lanes;

#[derive(Clone, Copy)]
pub struct Checked(f32);

/// `exact` is the unrounded result, which tells a true zero from an underflow.
#[track_caller]
fn checked(result: f32, exact: f64) -> Checked {
    assert!(result.is_normal() || exact == 0.0, "{exact:e} is a denormal, or not finite");
    Checked(result)
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Checked {
            type Output = Self;

            #[track_caller]
            fn $method(self, other: Self) -> Self {
                checked(self.0.$method(other.0), f64::from(self.0).$method(f64::from(other.0)))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);

impl Neg for Checked {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Lanes for Checked {
    const WIDTH: usize = 1;
    type Mask = bool;
    type Narrow = Self;

    fn splat(value: f32) -> Self {
        checked(value, value.into())
    }

    fn load(values: &[f32]) -> Self {
        Self::splat(values[0])
    }

    fn store(self, values: &mut [f32]) {
        values[0] = self.0;
    }

    fn mask(bits: u32) -> bool {
        f32::mask(bits)
    }

    fn less(self, other: Self) -> bool {
        self.0 < other.0
    }

    fn select(mask: bool, yes: Self, no: Self) -> Self {
        if mask { yes } else { no }
    }

    fn snap(self) -> Self {
        Self(self.0.snap())
    }

    fn seed(self, magic: u32, shift: u32) -> Self {
        Self::splat(self.0.seed(magic, shift))
    }
}

#[test]
#[should_panic(expected = "is a denormal")]
fn a_denormal_product_is_caught() {
    let _ = Checked::splat(1e-20) * Checked::splat(1e-20);
}

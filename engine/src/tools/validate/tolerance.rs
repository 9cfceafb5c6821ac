//! How far apart two values are, and how far they may be.

use std::fmt;

use serde::Serialize;

/// Which differences do not count as mismatches. A value passes if it is within either bound.
///
/// With any bound set, even zero, +0 equals -0 and one NaN equals another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Tolerance {
    ulp: Option<u32>,
    abs: Option<f32>,
}

impl Tolerance {
    /// Every bit must be equal.
    pub const EXACT: Self = Self { ulp: None, abs: None };

    /// Also allows a distance of so many units in the last place.
    #[must_use]
    pub const fn ulp(self, ulp: u32) -> Self {
        Self { ulp: Some(ulp), ..self }
    }

    /// Also allows a difference of this size.
    #[must_use]
    pub const fn abs(self, abs: f32) -> Self {
        Self { abs: Some(abs), ..self }
    }

    /// The same, but never telling the two zeros apart.
    pub(super) fn by_value(self) -> Self {
        self.ulp(self.ulp.unwrap_or(0))
    }

    pub(super) fn allows<T: StageNumber>(self, expected: T, actual: T) -> bool {
        match Distance::between(expected, actual) {
            Distance::Equal => true,
            Distance::NotANumber => false,
            Distance::Ulp(ulp) => {
                (self != Self::EXACT && ulp <= self.ulp.unwrap_or(0))
                    || self.abs.is_some_and(|abs| expected.difference(actual) <= f64::from(abs))
            }
        }
    }
}

impl fmt::Display for Tolerance {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.ulp, self.abs) {
            (None, None) => write!(formatter, "bit for bit"),
            (Some(0), None) => write!(formatter, "exactly, but for the sign of zero"),
            (Some(ulp), None) => write!(formatter, "within {ulp} ULP"),
            (None | Some(0), Some(abs)) => write!(formatter, "within {abs:e}"),
            (Some(ulp), Some(abs)) => write!(formatter, "within {ulp} ULP or {abs:e}"),
        }
    }
}

/// How far a value lies from the one expected. Later variants are farther.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Distance {
    /// The same bits.
    Equal,
    /// Zero for the two zeros, and for two NaNs.
    Ulp(u32),
    /// Just one of the two is NaN.
    NotANumber,
}

/// The label and the greatest distance of each bar of the histogram and colour of the heat map.
pub const BUCKETS: [(&str, Distance); 10] = [
    ("equal", Distance::Equal),
    ("0", Distance::Ulp(0)),
    ("1", Distance::Ulp(1)),
    ("2", Distance::Ulp(2)),
    ("3-4", Distance::Ulp(4)),
    ("5-16", Distance::Ulp(16)),
    ("17-256", Distance::Ulp(256)),
    ("257-65536", Distance::Ulp(65_536)),
    ("more", Distance::Ulp(u32::MAX)),
    ("NaN", Distance::NotANumber),
];

impl Distance {
    pub fn between<T: StageNumber>(expected: T, actual: T) -> Self {
        if bytemuck::bytes_of(&expected) == bytemuck::bytes_of(&actual) {
            return Self::Equal;
        }
        match (expected.place(), actual.place()) {
            (Some(expected), Some(actual)) => Self::Ulp(expected.abs_diff(actual)),
            (None, None) => Self::Ulp(0),
            _ => Self::NotANumber,
        }
    }

    /// The greatest distance between two lists.
    pub fn worst<T: StageNumber>(expected: &[T], actual: &[T]) -> Self {
        expected.iter().zip(actual).map(|(&a, &b)| Self::between(a, b)).max().unwrap_or(Self::Equal)
    }

    /// An index into [`BUCKETS`].
    pub fn bucket(self) -> usize {
        BUCKETS.partition_point(|&(_, greatest)| greatest < self)
    }

    pub fn ulp(self) -> Option<u32> {
        match self {
            Self::Equal => Some(0),
            Self::Ulp(ulp) => Some(ulp),
            Self::NotANumber => None,
        }
    }
}

/// What a stage writes: floats, or the 8-bit channels of texels.
pub trait StageNumber: bytemuck::Pod {
    /// Its place among the type's values in order, unless it is NaN.
    fn place(self) -> Option<i32>;
    fn difference(self, other: Self) -> f64;
    fn value(self) -> Value;
}

impl StageNumber for f32 {
    fn place(self) -> Option<i32> {
        let magnitude = self.abs().to_bits() as i32;
        (!self.is_nan()).then_some(if self.is_sign_negative() { -magnitude } else { magnitude })
    }

    fn difference(self, other: Self) -> f64 {
        (f64::from(self) - f64::from(other)).abs()
    }

    fn value(self) -> Value {
        Value { decimal: format!("{self:?}"), hex: format!("{:#010x}", self.to_bits()) }
    }
}

impl StageNumber for u8 {
    fn place(self) -> Option<i32> {
        Some(self.into())
    }

    fn difference(self, other: Self) -> f64 {
        f64::from(self.abs_diff(other)) / 255.0
    }

    fn value(self) -> Value {
        Value { decimal: self.to_string(), hex: format!("{self:#04x}") }
    }
}

/// A number, written so that no bit is lost.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Value {
    /// The shortest decimal that reads back as the same number.
    pub decimal: String,
    /// Its bits.
    pub hex: String,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_count_the_floats_between() {
        let least = f32::from_bits(1);
        for (a, b, distance) in [
            (1.0, 1.0, Distance::Equal),
            (1.0, 1.0_f32.next_down(), Distance::Ulp(1)),
            (0.0, -0.0, Distance::Ulp(0)),
            (least, -least, Distance::Ulp(2)),
            (f32::INFINITY, f32::NEG_INFINITY, Distance::Ulp(0xff00_0000)),
            (f32::NAN, -f32::NAN, Distance::Ulp(0)),
            (f32::NAN, 1.0, Distance::NotANumber),
        ] {
            assert_eq!(Distance::between(a, b), distance, "{a} and {b}");
        }
        assert_eq!(
            [1, 3, 4, 5].map(|ulp| BUCKETS[Distance::Ulp(ulp).bucket()].0),
            ["1", "3-4", "3-4", "5-16"]
        );
    }

    #[test]
    fn either_bound_lets_a_value_pass_and_neither_a_nan() {
        let tolerance = Tolerance::EXACT.ulp(1).abs(0.01);
        assert!(tolerance.allows(1e9, 1e9_f32.next_up()) && tolerance.allows(0.0, 0.009));
        assert!(!tolerance.allows(1e9, 1e9_f32.next_up().next_up()) && !tolerance.allows(0.0, 0.011));
        assert!(!Tolerance::EXACT.ulp(u32::MAX).abs(f32::INFINITY).allows(0.0, f32::NAN));
        assert!(!Tolerance::EXACT.allows(0.0, -0.0) && Tolerance::EXACT.by_value().allows(0.0, -0.0));
    }
}

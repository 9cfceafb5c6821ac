//! Checks of the numbers that users pass.

#[cfg(feature = "server")]
mod scene;

use std::fmt::Display;
use std::ops::RangeInclusive;

#[cfg(feature = "server")]
pub use scene::{color, number, vector};

use farshade_render::samples::Samples;

use crate::{Error, Result};

/// No coordinate, scale, time or speed may be larger than this. Products of a few still fit an `f32`.
pub const LARGEST: f64 = 1e9;

/// `value`, if it lies in `range`. NaN never does.
pub fn within<T: PartialOrd + Display>(what: &str, value: T, range: RangeInclusive<T>) -> Result<T> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(Error::input(format_args!("{what} must be from {} to {}, not {value}", range.start(), range.end())))
}

/// A duration, a distance or the like.
pub fn amount(what: &str, value: f64) -> Result<f64> {
    within(what, value, 0.0..=LARGEST)
}

/// A count of samples in a pixel.
pub(crate) fn samples(count: u32) -> Result<Samples> {
    Samples::new(count)
        .ok_or_else(|| Error::input(format_args!("a pixel has 1, 2, 4 or 8 samples, not {count}")))
}

//! Checks of the names and numbers that users pass.

use std::fmt::Display;
use std::ops::RangeInclusive;

use glam::Vec3;

#[cfg(feature = "server")]
use crate::text::suggestion;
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

/// A time, a speed or the like, of either sign.
pub fn number(what: &str, value: f64) -> Result<f64> {
    within(what, value, -LARGEST..=LARGEST)
}

/// A duration, a distance or the like.
pub fn amount(what: &str, value: f64) -> Result<f64> {
    within(what, value, 0.0..=LARGEST)
}

/// A position, a direction or a scale.
pub fn vector(what: &str, value: Vec3) -> Result<Vec3> {
    value.to_array().into_iter().try_for_each(|part| number(what, part.into()).map(drop))?;
    Ok(value)
}

/// A linear colour, which may be brighter than white.
pub fn color(what: &str, value: Vec3) -> Result<Vec3> {
    value.to_array().into_iter().try_for_each(|part| within(what, part, 0.0..=1000.0).map(drop))?;
    Ok(value)
}

/// The index of `name` among `names`. The error is "`missing` "name"", with the likeliest mend.
#[cfg(feature = "server")]
pub fn find<'a>(
    missing: impl Display,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize> {
    let unknown = || Error::input(format_args!("{missing} {name:?}; {}", suggestion(name, names.clone())));
    names.clone().position(|known| known == name).ok_or_else(unknown)
}

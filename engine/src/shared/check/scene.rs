//! Checks of the numbers that a scene is made of.

use glam::Vec3;

use super::{LARGEST, within};
use crate::Result;

/// A time, a speed or the like, of either sign.
pub fn number(what: &str, value: f64) -> Result<f64> {
    within(what, value, -LARGEST..=LARGEST)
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

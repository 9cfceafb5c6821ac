//! Judges what a client shows against the truth: the forward renderer at full detail, for the same view
//! and time.

mod area;
mod points;
mod score;
mod truth;

pub(crate) use area::wrong_area;
pub(crate) use score::{Score, difference, percentile};
pub(crate) use truth::{Judge, Truth};

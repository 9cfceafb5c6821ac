//! Judges what a client shows against the truth: the forward renderer at full detail, for the same view
//! and time.

mod judge;
mod score;

pub(crate) use judge::{Judge, Truth};
pub(crate) use score::{Score, difference, percentile};

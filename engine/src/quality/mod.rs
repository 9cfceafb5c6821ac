//! Judges what a client shows against the truth: the forward renderer at full detail, for the same view
//! and time.

#[cfg(feature = "server")]
mod judge;
mod score;

#[cfg(feature = "server")]
pub(crate) use judge::{Judge, Truth};
pub(crate) use score::{Score, difference, percentile};

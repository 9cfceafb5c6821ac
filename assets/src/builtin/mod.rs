//! Models that are generated, so that nothing needs a file.
//!
//! They use `libm` and scalar vector types only, and so have the same bits on every machine.

mod dragon;
mod masonry;
mod paint;
mod surface;
mod tube;

pub use dragon::dragon;
pub use masonry::{ground, pillar, wall};

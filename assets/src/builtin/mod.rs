//! Models that are generated, so that nothing needs a file.
//!
//! They use `libm` and scalar vector types only, and so have the same bits on every machine.

mod dragon;
mod masonry;
mod ornaments;
mod paint;
mod sky;
mod surface;
mod tube;

pub use dragon::dragon;
pub use masonry::{ground, pillar, wall};
pub use ornaments::{lantern, orb};
pub use sky::{clear_sky, sky_shell};

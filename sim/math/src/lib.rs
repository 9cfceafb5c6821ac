//! Arithmetic whose bits are the same on every processor. Every other package of farshade stands on it.
//!
//! Each instruction set is described once, in [`isa`], and chosen at run time by a [`Width`]. Kernels see it
//! in one of two ways. [`lanes`] are one register wide, with only the operations that a GPU repeats exactly,
//! and suit posing and skinning. [`sixteen`] lanes add integers, masks and gathers, and suit stamps of pixels.
//! [`portable`] stands in for those of glam's functions that differ between SSE2 and NEON.
//!
//! All that a kernel calls must be `#[inline(always)]`, and lane arithmetic must stay out of closures. What
//! is not inlined is compiled for the default target, where it is still right but many times slower.
//!
//! This package is internal. Only the `farshade` package has a supported API.

pub mod isa;
pub mod lanes;
pub mod memory;
pub mod portable;
pub mod sixteen;
mod width;

pub use width::Width;

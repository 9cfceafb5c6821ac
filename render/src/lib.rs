//! The rendering stages of farshade, each with a CPU and a Vulkan twin.
//!
//! This package is internal. Only the `farshade` package has a supported API.

pub mod gpu;
pub mod picture;
pub mod view;

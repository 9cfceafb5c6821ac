//! The rendering stages of farshade, each with a CPU and a Vulkan twin.
//!
//! This package is internal. Only the `farshade` package has a supported API.

pub mod atlas;
pub mod display;
pub mod gpu;
#[cfg(feature = "scene")]
pub mod lighting;
#[cfg(feature = "scene")]
pub mod patches;
pub mod picture;
#[cfg(feature = "scene")]
pub mod shading;
#[cfg(feature = "scene")]
pub mod shadow;
pub mod srgb;
pub mod view;

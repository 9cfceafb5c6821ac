//! The rendering stages of farshade, each with a CPU and a Vulkan twin.
//!
//! On the server, a `Backend` takes the simulation's jobs, skins them, finds the patches that a [`view`] shows,
//! and shades them for an [`atlas`]. On the client, the [`display`] draws meshes with those texels, and
//! [`warp`] brings a late picture up to date. Without the `scene` feature only the client's half is built.
//!
//! This package is internal. Only the `farshade` package has a supported API.

pub mod atlas;
#[cfg(feature = "scene")]
pub mod backend;
#[cfg(feature = "scene")]
pub mod cpu;
pub mod display;
#[cfg(feature = "scene")]
pub mod environment;
mod filter;
mod glow;
pub mod gpu;
#[cfg(feature = "scene")]
pub mod lighting;
#[cfg(feature = "scene")]
pub mod occlusion;
#[cfg(feature = "scene")]
pub mod patches;
pub mod picture;
mod raster;
#[cfg(feature = "scene")]
pub mod reflections;
pub mod samples;
#[cfg(feature = "scene")]
pub mod shading;
#[cfg(feature = "scene")]
pub mod shadow;
mod simd;
pub mod srgb;
#[cfg(feature = "scene")]
pub mod surface;
#[cfg(feature = "scene")]
pub mod systems;
pub mod view;
#[cfg(feature = "scene")]
pub mod visible;
pub mod warp;

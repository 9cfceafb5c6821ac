//! Model data for farshade: where files and generators meet the runtime.
//!
//! Importers and built-in generators make a [`model::SourceModel`]. Baking turns it into a
//! [`baked::BakedModel`], which the simulation and the renderer only read.
//!
//! This package is internal. Only the `farshade` package has a supported API.

#![forbid(unsafe_code)]

pub mod bake;
pub mod baked;
pub mod builtin;
pub mod clip;
pub mod import;
pub mod light;
pub mod material;
pub mod mesh;
pub mod model;
pub mod panorama;
pub mod rig;
pub mod rigging;

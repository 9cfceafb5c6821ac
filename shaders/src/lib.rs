//! The WGSL kernels of farshade, and what makes their SPIR-V exact.
//!
//! A [`Module`] is checked SPIR-V, compiled from WGSL or GLSL or read from a user's file.
//! [`Module::exact`] forbids the driver to rearrange its arithmetic, [`Module::audit`] lists what may
//! still differ between GPUs, and [`Module::interface`] says what it binds. Nothing here needs a device.
//!
//! This package is internal. Only the `farshade` package has a supported API.

#![forbid(unsafe_code)]

mod audit;
mod check;
pub mod display;
mod exact;
mod hazard;
mod interface;
pub mod kernels;
mod lines;
mod module;
mod parse;
pub mod passes;
mod program;
mod tools;
mod wgsl;

pub use audit::Finding;
pub use exact::FloatModes;
pub use hazard::Hazard;
pub use interface::{Binding, BindingKind, Interface};
pub use lines::SourceLine;
pub use module::{MAX_SHADER_BYTES, Module, ShaderError};
pub use program::Program;

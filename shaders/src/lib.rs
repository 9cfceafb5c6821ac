//! The WGSL kernels of farshade, and what makes their SPIR-V exact.
//!
//! A [`Module`] is checked SPIR-V, compiled from source or read from a user's file.
//! [`Module::exact`] forbids the driver to rearrange its arithmetic, [`Module::audit`] lists what may
//! still differ between GPUs, and [`Module::interface`] says what it binds. For a user's shader,
//! [`Module::reflect`] gives every member and [`Module::harness`] makes it runnable. Nothing here needs a device.
//!
//! This package is internal. Only the `farshade` package has a supported API.

#![forbid(unsafe_code)]

mod audit;
mod check;
pub mod display;
mod exact;
mod harness;
mod hazard;
mod interface;
pub mod kernels;
mod lines;
mod module;
mod parse;
pub mod passes;
mod program;
mod reflect;
mod sample_mask;
mod source;
mod specialise;
mod tools;
mod wgsl;

pub use audit::InexactUse;
pub use exact::FloatModes;
pub use harness::{BINDLESS_LENGTH, Emulation, RewrittenShader};
pub use hazard::Hazard;
pub use interface::{BindingKind, Interface, ResourceBinding};
pub use lines::SourceLine;
pub use module::{MAX_SHADER_BYTES, Module, ShaderError};
pub use program::Program;
pub use reflect::{
    BufferField, Dimension, ExecutionStage, NumericShape, Reflection, Resource, ResourceKind, Scalar, Varying,
};
pub use source::{CompileOptions, Language};

//! farshade streams animated 3D scenes to thin clients.

#![forbid(unsafe_code)]
#![allow(dead_code, reason = "the packages are still being joined")]

#[cfg(feature = "server")]
mod backend;
#[cfg(feature = "server")]
mod bench;
#[cfg_attr(not(feature = "server"), allow(dead_code, reason = "the viewer needs only some checks"))]
mod check;
#[doc(hidden)]
pub mod cli;
mod client;
#[cfg(feature = "server")]
pub mod compare;
#[cfg(feature = "server")]
mod demo;
mod error;
mod files;
#[cfg(feature = "server")]
pub mod inspect;
#[cfg(feature = "server")]
mod junit;
#[cfg(feature = "server")]
mod model;
mod picture;
mod pictures;
mod profile;
#[cfg(feature = "server")]
mod progress;
mod quality;
#[cfg(feature = "server")]
mod renderer;
#[cfg(feature = "server")]
mod scene;
#[cfg(feature = "server")]
pub mod server;
#[cfg(feature = "server")]
pub mod soak;
#[cfg(feature = "server")]
mod table;
mod text;
#[cfg(feature = "server")]
pub mod validate;
pub mod viewer;

pub use error::{Error, ErrorKind, Result};
pub use picture::Picture;
#[cfg(feature = "server")]
pub use {
    backend::Backend,
    model::{Bone, Clip, Mesh, Model, ModelBuilder, ModelOptions},
    renderer::Renderer,
    scene::{Actor, Blend, Cell, Detail, Layer, Path, Play, Repeat, Scene, Selection, Skinning, Transform},
};
pub use {glam, hecs};

//! Streams animated 3D scenes to thin clients.
//!
//! A server animates, finds what may be seen in the next 100 ms, and shades it into an atlas. Vertices
//! and texels cross lossy UDP, and the client interpolates and draws them at its display's rate.
//!
//! Its goals, in order:
//!
//! 1. A reference that is right. The CPU gives the same bits at any lane width and thread count, and
//!    Vulkan's pose, skin and shading equal them.
//! 2. A picture that survives a bad link, and a way to prove that on your own scene.
//! 3. Cost that follows what is seen, in time and in bits.
//! 4. A small API that keeps working.
//!
//! ```
//! use farshade::{Model, Scene, Transform};
//!
//! let mut scene = Scene::new();
//! scene.set_size(320, 240)?;
//! scene.spawn(&Model::dragon()).place(Transform::at(0.0, 0.0, -1.0))?.play("fly")?;
//! scene.step()?;
//! let picture = scene.render()?;
//! assert_eq!(picture.pixels().len(), 320 * 240);
//! # Ok::<(), farshade::Error>(())
//! ```
//!
//! | To | Start at |
//! | --- | --- |
//! | See it all work | [`demo`] |
//! | Script a scene | [`Scene`], [`Actor`], [`Model`] |
//! | Check a GPU or a shader | [`validate`] |
//! | Stream it, and watch it | [`server`], [`viewer`] |
//! | Test it over a bad link | [`soak`], [`compare`] |
//! | Measure its speed here | [`bench`](mod@bench) |
//! | See what a model file holds | [`inspect`] |
//!
//! The feature `server` has all but the viewer, and `window` has the viewer's window. Both are on by
//! default. `tracy` adds zones for the Tracy profiler.

#![forbid(unsafe_code)]

mod backend;
#[cfg(feature = "server")]
pub mod bench;
mod check;
#[doc(hidden)]
pub mod cli;
mod client;
#[cfg(feature = "server")]
pub mod compare;
#[cfg(feature = "server")]
pub mod demo;
mod error;
mod files;
#[cfg(feature = "server")]
pub mod inspect;
#[cfg(feature = "server")]
mod junit;
#[cfg(feature = "server")]
mod markup;
#[cfg(feature = "server")]
mod model;
#[cfg(feature = "server")]
mod names;
mod picture;
mod pictures;
mod profile;
#[cfg(feature = "server")]
mod progress;
#[cfg(feature = "server")]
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

/// Builds the README's example with the doctests.
#[cfg(doctest)]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Readme;

pub use backend::Backend;
pub use error::{Error, ErrorKind, Result};
pub use picture::Picture;
pub use {glam, hecs};
#[cfg(feature = "server")]
pub use {
    model::{Bone, Clip, Mesh, Model, ModelBuilder, ModelOptions},
    renderer::Renderer,
    scene::{Actor, Blend, Cell, Detail, Layer, Path, Play, Repeat, Scene, Selection, Skinning, Transform},
};

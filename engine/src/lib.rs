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
//! | Answer players, or draw a stream in your own loop | [`Player`], [`client`] |
//! | Test it over a bad link | [`soak`], [`compare`] |
//! | Put your own protocol through such a link | [`relay`] |
//! | Measure its speed here | [`bench`](mod@bench) |
//! | See what a model file holds | [`inspect`] |
//!
//! The feature `server` has all but the client and the viewer, and `window` has the viewer's window. Both are on by
//! default. `tracy` adds zones for the Tracy profiler.

#![forbid(unsafe_code)]

mod backend;
#[doc(hidden)]
pub mod cli;
pub mod client;
mod error;
mod picture;
#[cfg(feature = "server")]
mod scripting;
#[cfg(feature = "server")]
pub mod server;
mod shared;
#[cfg(feature = "server")]
mod tools;
pub mod viewer;

/// Builds the README's example with the doctests.
#[cfg(doctest)]
#[doc = include_str!(concat!("../", env!("CARGO_PKG_README")))]
struct Readme;

pub use backend::Backend;
pub use error::{Error, ErrorKind, Result};
pub use picture::Picture;
pub use shared::input::Input;
pub use {glam, hecs};
#[cfg(feature = "server")]
pub use {
    scripting::model::{Bone, Clip, Mesh, Model, ModelBuilder, ModelOptions},
    scripting::renderer::Renderer,
    scripting::scene::{
        Actor, Blend, BoneControl, Cell, ClipEvent, Detail, Hit, Layer, LookAt, Path, Play, Player, Ray,
        Reach, Repeat, Scene, Selection, Skinning, Sky, Target, Transform,
    },
    tools::{bench, compare, demo, inspect, relay, soak, validate},
};

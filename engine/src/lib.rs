//! farshade streams animated 3D scenes to thin clients.

#![forbid(unsafe_code)]
#![allow(dead_code, reason = "the packages are still being joined")]

#[cfg(feature = "server")]
mod bench;
#[doc(hidden)]
pub mod cli;
mod client;
#[cfg(feature = "server")]
mod compare;
#[cfg(feature = "server")]
mod demo;
mod error;
mod files;
#[cfg(feature = "server")]
mod inspect;
#[cfg(feature = "server")]
mod junit;
mod pictures;
mod profile;
mod quality;
#[cfg(feature = "server")]
mod scene;
#[cfg(feature = "server")]
pub mod server;
#[cfg(feature = "server")]
pub mod soak;
mod text;
#[cfg(feature = "server")]
pub mod validate;
pub mod viewer;

pub use error::{Error, ErrorKind, Result};

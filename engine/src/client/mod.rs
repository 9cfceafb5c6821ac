//! The thin client: it knows nothing but what packets tell it.
//!
//! It has two halves, so that drawing never waits for the network. A [`Connection`] turns datagrams into
//! [`Update`]s, and a [`Replica`] turns those into frames. [`Remote`] runs the first on a thread.

mod blocks;
mod connection;
mod decoder;
mod mending;
mod meshes;
#[cfg(feature = "server")]
mod probe;
mod remote;
mod replica;
mod swaps;
mod systems;
#[cfg(all(test, feature = "server"))]
mod tests;
mod track;
pub mod viewer;
mod weights;
mod welding;

pub(crate) use connection::Connection;
#[cfg(all(test, feature = "server"))]
pub(crate) use decoder::Change;
pub(crate) use decoder::{Decoder, Update};
pub(crate) use remote::{Recorder, Remote};
pub(crate) use replica::Replica;
#[cfg(feature = "server")]
pub(crate) use systems::Drawn;

//! Streams a scene to thin clients over UDP.
//!
//! ```no_run
//! use farshade::Scene;
//! use farshade::server::{Server, ServerOptions};
//!
//! let mut scene = Scene::courtyard(25)?;
//! let mut server = Server::bind(&ServerOptions::new())?;
//! println!("watch with: farshade view {}", server.address());
//! while scene.time() < 60.0 {
//!     server.update(&mut scene)?;
//! }
//! # Ok::<(), farshade::Error>(())
//! ```
//!
//! The scene runs a twentieth to a tenth of a second ahead of what clients show. Whatever a script does between
//! two updates therefore reaches them in time, and nothing that was sent is ever taken back.

mod bodies;
mod buffers;
mod coded_mesh;
mod endpoint;
mod listening;
mod options;
mod per_client;
mod players;
mod posing;
mod settings;
mod shading_cache;
mod shadow_grid;
mod streamer;
#[cfg(test)]
mod tests;
mod timing;

pub use listening::{Client, Report, Server};
pub(crate) use options::DEFAULT_ADDRESS;
pub use options::ServerOptions;
pub(crate) use per_client::{HeadFilter, SurfaceOrigin};
pub(crate) use settings::ServerSettings;
pub(crate) use {endpoint::Endpoint, listening::NAP, streamer::Streamer};

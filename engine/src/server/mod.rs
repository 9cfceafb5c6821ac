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
//! The scene runs a tenth of a second or so ahead of what clients show. Whatever a script does between
//! two updates therefore reaches them in time, and nothing that was sent is ever taken back.

mod calls;
mod cast;
mod endpoint;
mod library;
mod listening;
mod options;
mod settings;
mod spectator;
mod stir;
mod streamer;
#[cfg(test)]
mod tests;
mod timing;

pub use listening::{Client, Report, Server};
pub(crate) use options::DEFAULT_ADDRESS;
pub use options::ServerOptions;
pub(crate) use settings::Settings;
pub(crate) use spectator::HeadFilter;
pub(crate) use {endpoint::Endpoint, listening::NAP, streamer::Streamer};

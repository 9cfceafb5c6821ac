//! The thin client, for a program with a loop of its own. It knows nothing but what packets tell it.
//!
//! ```no_run
//! use farshade::Input;
//! use farshade::client::{Client, ClientOptions};
//!
//! let mut client = Client::connect("127.0.0.1:7464", &ClientOptions::new().name("left seat"))?;
//! client.send(Input::Press("Space".into()))?;
//! for _ in 0..600 {
//!     client.update()?;
//!     if let Some(eye) = client.camera(640, 480) {
//!         client.set_eyes(&[eye])?;
//!         let drawing = client.draw(&eye)?;
//!         assert_eq!(drawing.depth.len(), drawing.picture.pixels().len());
//!     }
//!     std::thread::sleep(std::time::Duration::from_millis(16));
//! }
//! # Ok::<(), farshade::Error>(())
//! ```
//!
//! It builds without the feature `server`. [`viewer`](crate::viewer) is a whole program made of the same parts.

// It has two halves, so that drawing never waits for the network. A `Connection` turns datagrams into
// `Update`s, and a `Replica` turns those into frames. `Remote` runs the first on a thread.
mod blocks;
mod connection;
mod decoder;
mod embedded;
mod eye;
mod mending;
mod meshes;
mod objects;
#[cfg(feature = "server")]
mod probe;
mod references;
mod remote;
mod replica;
mod slot;
mod swaps;
mod systems;
#[cfg(all(test, feature = "server"))]
mod tests;
mod track;
mod weights;
mod welding;

pub use embedded::{Client, ClientOptions, Drawing};
pub use eye::Eye;
pub use objects::{Object, ObjectId};
pub use vulkano;

pub(crate) use connection::Connection;
#[cfg(all(test, feature = "server"))]
pub(crate) use decoder::SurfaceChange;
pub(crate) use decoder::{Decoder, ServerUpdate};
pub(crate) use remote::{Recorder, Remote};
pub(crate) use replica::Replica;
#[cfg(feature = "server")]
pub(crate) use systems::DrawnSurface;

//! Files, text, numbers and timings, and the little that a server and a client both need.

pub mod check;
pub mod files;
pub(crate) mod footprint;
pub mod head;
pub mod input;
#[cfg(feature = "server")]
pub mod link;
#[cfg(feature = "server")]
pub mod lookalikes;
#[cfg(feature = "server")]
pub mod names;
pub mod partial;
pub mod pictures;
pub mod profile;
pub mod session;
#[cfg(feature = "server")]
pub mod table;
pub mod text;
pub mod tiles;
pub mod worker;

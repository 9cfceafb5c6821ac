//! Files, text, numbers, links and timings: the little that every part needs.

pub mod check;
pub mod files;
#[cfg(feature = "server")]
pub mod link;
#[cfg(feature = "server")]
pub mod names;
pub mod partial;
pub mod pictures;
pub mod profile;
#[cfg(feature = "server")]
pub mod table;
pub mod text;

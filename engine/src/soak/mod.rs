//! Streams a scene over a bad link, and judges what the clients show.

mod link;

pub use link::{Link, Setting};

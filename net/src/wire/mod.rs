//! The messages inside a datagram's payload. docs/streaming.md lays out their bytes.
//!
//! A payload is a sequence of messages, each a kind, a length and a body. Every message names all that it
//! applies to and when it was made, so that it can be lost, repeated or overtaken without harm to another.
//! Readers are safe on any bytes, and skip kinds that they do not know.

mod down;
mod fields;
mod ids;
mod notes;
mod up;

pub use down::{
    Action, Camera, MeshName, Message, Placement, Presence, Sample, SeamPoint, Stamp, Stream, Swap,
    SwapEntry, TileName,
};
pub use fields::{Field, Invalid, MessageWriter};
pub use ids::{InstanceId, MeshId, SurfaceId, Tick};
pub use notes::{MAX_BACKLOG, MAX_NOTE, Notes};
pub use up::HeadPose;

/// Peers whose versions differ refuse each other. Recordings carry it too.
pub const VERSION: u16 = 3;

/// Points travel in runs of this many, counted from a mesh's first. The last run may be shorter.
pub const RUN: usize = 64;

#[cfg(test)]
mod tests;

//! The messages inside a datagram's payload.
//!
//! A payload is a sequence of messages, each a kind, a length and a body. Every message names all that it
//! applies to and when it was made, so that it can be lost, repeated or overtaken without harm to another.
//! Readers are safe on any bytes, and skip kinds that they do not know.
//!
//! # Version 3
//!
//! A payload is at most 1,200 bytes, and holds whole messages. Each starts with a little-endian 16-bit word:
//! the kind in the top 4 bits, and the length of the body in the other 12. A reader skips kinds that it does
//! not know.
//!
//! | Type | Bytes |
//! | --- | --- |
//! | `n` | An unsigned number of up to 32 bits, in LEB128. |
//! | `u8`, `flag` | One byte. A flag is set if it is not zero. |
//! | `f32`, `f64` | Little-endian IEEE 754, of magnitude at most 10^12. |
//! | `stamp` | `n` surface, `n` mesh, `n` tick. |
//! | `sample` | `flag` at rest from here on, `flag` mirrored. |
//! | `pose` | 3 `f32` position, 4 `f32` quaternion as x, y, z, w. |
//!
//! | Kind | Message | Body |
//! | --- | --- | --- |
//! | 0 | Stream | `n` tick, `f64` ticks a second, `f64` seconds on the server's clock at scene time 0, 3 `u8` sRGB background |
//! | 1 | Camera | `n` tick, `pose` of the scene's head, `f32` vertical field of view in radians |
//! | 2 | Mesh piece | `n` mesh, `u8` level, `flag` unused since version 1, one piece of coded topology |
//! | 3 | Forget mesh | `n` mesh |
//! | 5 | Points | `stamp`, `sample`, 3 `f32` origin, `u8` step, then any number of: `n` run, coded run |
//! | 9 | Seam | `n` mesh, then any number of: `n` point, `n` its name in all the meshes of its model |
//! | 10 | Placement | `n` instance, `n` tick, `sample`, 12 `f32` in four columns |
//! | 11 | Swap | `n` instance, `n` its count of such messages, `n` first tick, `flag` goes on in the next, `flag` gone for good, then any number of: `n` surface, `u8` 0 to show, 1 to hide or 2 to discard |
//! | 12 | Notes, in both directions | `n` the first note not yet taken, then any number of: `n` its number, `n` length, a note. A note is a `u8` kind (name, press, release, axis, pose, message, steered) and its fields |
//! | 13 | Tiles | `stamp`, then any number of: `n` patch, `u8` block size, `u8` tile if the block has several, `n` prediction, coded tile |
//! | 14 | Skin | A set `flag`, `n` mesh, then any number of: `n` run, coded skin |
//! | 14 | Bones | A clear `flag`, `n` tick, `sample`, 3 `f32` origin, `u8` step, then any number of: `n` surface and `n` mesh in zigzag, each less the one before; coded joints |
//! | 15 | Head pose, from the client | `f64` scene time, `pose`, 2 `f32` tangents of half the fields of view, 2 `n` pixels, `f32` metres between the eyes |
//!
//! A prediction's lowest bit asks the client to keep the tile. The rest is 0 for none, or one more than the
//! ticks back to a kept version of the same tile. Or it is 1, and is followed by the `u8` size of the patch's
//! earlier block and an `n` age for each of that block's tiles which the new tile overlaps.
//!
//! For example, `08 b0 03 00 04 00 00 ac 02 00` is the first swap of instance 3, and shows surface 300 from
//! tick 4 on.
//!
//! Ends of different versions refuse each other by name. Recordings of version 1 still play, and hold four
//! more kinds:
//!
//! | Kind | Message | Body |
//! | --- | --- | --- |
//! | 4 | Presence | `stamp`, `n` shown from, `flag` and if set `n` hidden from, `flag` gone for good |
//! | 6 | Transform | `stamp`, `sample`, 12 `f32` in four columns |
//! | 7 | Texels | `stamp`, then any number of: `n` patch, `u8` block size, `u8` tile, coded tile |
//! | 8 | Release | `stamp`, then any number of: `n` patch |
//!
//! A block size has the width in its low four bits and the height in its high four, each an index into 2, 3,
//! 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384. A session never reuses a number. A message that
//! names a mesh waits until the client has all its pieces, but bones are sent only once it has. Of two messages about one thing, the later tick
//! counts. Tiles name a patch and never a place in the atlas, so no loss or reordering can put texels on the
//! wrong surface.

mod down;
mod fields;
mod ids;
mod notes;
mod up;

pub use down::{
    Action, Camera, MeshName, Message, Placement, Presence, Sample, SeamPoint, SkinnedSurface, Stamp, Stream,
    Swap, SwapEntry, TileName,
};
pub use fields::{Field, Invalid, MessageWriter};
pub use ids::{InstanceId, MeshId, SurfaceId, Tick};
pub use notes::{MAX_BACKLOG, MAX_NOTE, Notes};
pub use up::HeadPose;

/// Peers whose versions differ refuse each other. Recordings carry it too.
pub const VERSION: u16 = 3;

/// Points travel in runs of this many, counted from a mesh's first. The last run may be shorter.
pub const RUN: usize = 64;

/// The most points that one message of bones poses, which bounds the work that a datagram can ask for.
pub const MAX_POSED: usize = 1 << 16;

#[cfg(test)]
mod tests;

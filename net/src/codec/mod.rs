//! Codecs for vertices, bones, texels and topology. Each module gives its format.
//!
//! Each is a pure function, and what it writes decodes with no other datagram. Encoders append to a
//! `Vec<u8>`. Decoders are safe on any input: they do not panic, and their time and memory are bounded.
//! Runs and tiles delimit themselves, so their decoders advance a `&mut &[u8]` to the next item.

pub(crate) mod bits;
mod bones;
mod texels;
mod topology;
mod vertices;

pub use bones::{JointReader, JointWriter, RunJoint, SkinRun};
pub use texels::{
    CodedTile, Outline, Quality, SymbolCounts, TILE, Texel, TexelBlock, Tile, decode_tile, decode_tile_from,
    encode_tile, encode_tile_from, tile_count,
};
pub use topology::{
    EncodedTopology, MAX_POINTS, MAX_TRIANGLES, MIN_PIECE_ROOM, Topology, TopologyAssembler, encode_topology,
    lattice_step,
};
pub use vertices::{Grid, MAX_RUN, MAX_RUN_BYTES, Step, decode_run, encode_run};

/// Bytes that no encoder wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed data: {0}")]
pub struct Malformed(pub &'static str);

impl Malformed {
    const TRUNCATED: Self = Self("it ends early");
}

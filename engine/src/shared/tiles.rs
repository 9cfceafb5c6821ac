//! The tiles of a block, as both ends name them.

use farshade_net::codec::Tile;
#[cfg(feature = "server")]
use farshade_net::wire::{SurfaceId, Tick, TileName};
use farshade_render::atlas::BlockSize;

/// Where a tile lies in its block, if the block has such a tile.
pub(crate) fn tile_of(size: BlockSize, index: usize) -> Option<Tile> {
    Tile::of(size.width() as usize, size.height() as usize, index)
}

/// One tile that a client holds, or that a server believes it to hold, for checks that compare the two.
#[cfg(feature = "server")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TileProbe {
    pub surface: SurfaceId,
    pub name: TileName,
    /// The tick that it was shaded for, or none while it is only a stand-in.
    pub tick: Option<Tick>,
    /// Of its texels as they are decoded.
    pub hash: u64,
}

/// The hash in a [`TileProbe`].
#[cfg(feature = "server")]
pub(crate) fn hash_texels(texels: &[[u8; 4]]) -> u64 {
    let hash = blake3::hash(texels.as_flattened());
    u64::from_le_bytes(std::array::from_fn(|index| hash.as_bytes()[index]))
}

//! The tiles of a block, as both ends name them.

use farshade_net::wire::{Field, Invalid, TileName};
#[cfg(feature = "server")]
use farshade_net::wire::{SurfaceId, Tick};
use farshade_render::atlas::BlockSize;

use super::footprint::{Footprint, tile_of};

/// What comes before a tile's coded texels.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TileHead {
    pub name: TileName,
    pub prediction: Prediction,
    /// Whether later versions may be predicted from it.
    pub is_kept: bool,
}

/// What a tile is predicted from. An age is the ticks back to a version that the client has kept.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Prediction {
    None,
    /// The same tile, at an age.
    Earlier(u32),
    /// The patch's block of another size, with an age for each tile of its [`Footprint`].
    Resized(BlockSize, Vec<u32>),
}

/// A block of one tile leaves out the tile's number.
impl Field for TileHead {
    fn write(&self, out: &mut Vec<u8>) {
        let TileName { patch, size, tile } = self.name;
        patch.write(out);
        size.write(out);
        if has_several_tiles(size) {
            tile.write(out);
        }
        let kind = match &self.prediction {
            Prediction::None => 0,
            Prediction::Resized(..) => 1,
            Prediction::Earlier(age) => 1 + age,
        };
        (kind << 1 | u32::from(self.is_kept)).write(out);
        if let Prediction::Resized(size, ages) = &self.prediction {
            size.to_byte().write(out);
            ages.iter().for_each(|age| age.write(out));
        }
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        let patch = u32::read(bytes)?;
        let size = u8::read(bytes)?;
        let tile = if has_several_tiles(size) { u8::read(bytes)? } else { 0 };
        let place =
            tile_of(BlockSize::from_byte(size), tile.into()).ok_or(Invalid("the block has no such tile"))?;
        let flags = u32::read(bytes)?;
        let prediction = match flags >> 1 {
            0 => Prediction::None,
            1 => {
                let old = BlockSize::from_byte(u8::read(bytes)?);
                let tiles = Footprint::new(old, BlockSize::from_byte(size), place).tiles();
                Prediction::Resized(old, tiles.map(|_| u32::read(bytes)).collect::<Result<_, _>>()?)
            }
            kind => Prediction::Earlier(kind - 1),
        };
        Ok(Self { name: TileName { patch, size, tile }, prediction, is_kept: flags & 1 == 1 })
    }
}

fn has_several_tiles(size: u8) -> bool {
    tile_of(BlockSize::from_byte(size), 1).is_some()
}

/// One tile that a client holds, or that a server believes it to hold, for checks that compare the two.
#[cfg(feature = "server")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TileProbe {
    pub surface: SurfaceId,
    pub name: TileName,
    /// The tick that it was shaded for, or none while it is only a stand-in, or fades into the next.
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

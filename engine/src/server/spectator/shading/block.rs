//! What was last sent for a patch, and how wrong that has become.
//!
//! Errors are mean squares over texels and channels, in 8-bit levels.

use farshade_net::codec::{TILE, Tile, tile_count};
use farshade_net::wire::{Tick, TileName};
use farshade_render::atlas::{Block, BlockSize, Part};

use crate::client::tile_of;

/// One tile of a block.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TileState {
    /// The tick that the client's version was shaded for, or none if the client only has a stand-in.
    pub sent: Option<Tick>,
    /// Since when it has been worth sending.
    pub wanting: Option<Tick>,
    /// How far the shading has moved from what was sent, by the latest probe.
    pub drift: f32,
    /// The same by the latest comparison of every texel, which finds what falls between the probes.
    pub swept: f32,
    /// The sum of the drift over the ticks since it was sent: the error that has been on show.
    pub debt: f32,
    /// What coding it lost.
    pub noise: f32,
    /// The quantiser step that it was coded with.
    pub step: f32,
    /// Of its texels as the client decodes them, if the settings ask for it.
    pub hash: u64,
}

/// A patch's block on one client.
pub(in crate::server) struct Shaded {
    pub(super) block: Block,
    /// As they were shaded when each tile was last sent, in rows.
    pub(super) texels: Vec<[u8; 4]>,
    pub(super) tiles: Vec<TileState>,
    /// The bytes that a texel would take at a step of 1, by the last tiles coded.
    pub(super) complexity: f32,
}

impl Shaded {
    /// A block none of whose tiles has been sent.
    pub(super) fn new(block: Block, complexity: f32) -> Self {
        let tiles = tile_count(block.size.width() as usize, block.size.height() as usize);
        Self {
            block,
            texels: vec![[0; 4]; block.size.texels()],
            tiles: vec![TileState::default(); tiles],
            complexity,
        }
    }

    /// Each tile's place in the block.
    pub(super) fn places(&self) -> impl Iterator<Item = Tile> + use<> {
        places(self.block.size)
    }

    /// Keeps a tile's fresh texels, which are in rows.
    pub(super) fn store(&mut self, place: Tile, fresh: &[[u8; 4]]) {
        let rows = self.texels.chunks_exact_mut(self.block.size.width() as usize).skip(place.y);
        for (row, fresh) in rows.zip(fresh.chunks_exact(place.width)) {
            row[place.x..][..place.width].copy_from_slice(fresh);
        }
    }

    /// Notes that a version of a tile will not arrive, unless a later one is on its way.
    pub(super) fn miss(&mut self, name: TileName, tick: Tick) {
        let tile = self.tiles.get_mut(usize::from(name.tile)).filter(|tile| tile.sent == Some(tick));
        tile.into_iter().for_each(|tile| *tile = TileState::default());
    }

    pub fn footprint(&self) -> usize {
        size_of_val(&self.texels[..]) + size_of_val(&self.tiles[..])
    }
}

/// The place of each tile in a block of some size.
pub(super) fn places(size: BlockSize) -> impl Iterator<Item = Tile> {
    let (width, height) = (size.width() as usize, size.height() as usize);
    // Most blocks are one tile, and are asked this in every update.
    let whole = (width.max(height) <= TILE).then_some(Tile { x: 0, y: 0, width, height });
    (0..tile_count(width, height)).filter_map(move |index| whole.or_else(|| tile_of(size, index)))
}

/// Every texel of a tile, as a backend names them.
pub(super) fn part(place: Tile) -> Part {
    Part {
        x: place.x as u16,
        y: place.y as u16,
        width: place.width as u16,
        height: place.height as u16,
        step: 1,
    }
}

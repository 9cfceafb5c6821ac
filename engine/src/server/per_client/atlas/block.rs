//! What was last sent for a patch, and how wrong that has become.
//!
//! Errors are mean squares over texels and channels, in 8-bit levels.

use farshade_net::codec::{TILE, Tile, tile_count};
use farshade_net::wire::{SurfaceId, Tick, TileName};
use farshade_render::atlas::{BlockSize, TexelLattice};
use glam::Vec2;

use super::reference::{Outgrown, References};
use crate::shared::footprint::tile_of;
use crate::shared::tiles::TileProbe;

/// A block with fewer texels is mostly its means, and is not worth predicting.
const LEAST_PREDICTED: usize = 32;

/// One tile of a block.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TileState {
    /// The tick that the client's version was shaded for, or none if the client only has a stand-in.
    pub sent: Option<Tick>,
    /// Whether any version has arrived.
    pub is_delivered: bool,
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
    /// The mean square of half the second difference of its texels, along each side.
    pub roughness: Vec2,
    /// Of its texels as the client decodes them, if the settings ask for it.
    pub hash: u64,
}

/// A patch's block on one client.
pub(super) struct Shaded {
    pub size: BlockSize,
    /// As they were shaded when each tile was last sent, in rows.
    pub texels: Vec<[u8; 4]>,
    pub tiles: Vec<TileState>,
    /// One for each tile, unless the block is too small.
    pub references: Vec<References>,
    /// Until every tile has been sent.
    pub outgrown: Option<Outgrown>,
    /// The bytes that a texel would take at a step of 1, by the last tiles coded: alone, and predicted.
    pub complexity: f32,
    pub predicted_complexity: f32,
    /// How many times over it has lately been sent again, in as long as a block is expected to last.
    pub churn: f32,
    /// Along each side that has shrunk, the detail that the finer block measured. A coarse one may seem to have more,
    /// and would then grow and shrink for ever. It is forgotten when the shading changes.
    pub most_detail: Vec2,
    /// When it was made, or last probed.
    pub probed: Tick,
    /// The ticks until it is probed again, though nothing is known to have changed.
    pub probe_interval: u32,
}

impl Shaded {
    /// A block none of whose tiles has been sent.
    pub fn new(size: BlockSize, complexity: f32, tick: Tick) -> Self {
        let tiles = vec![TileState::default(); tile_count(size.width() as usize, size.height() as usize)];
        Self {
            size,
            texels: vec![[0; 4]; size.texels()],
            references: tiles
                .iter()
                .filter(|_| size.texels() >= LEAST_PREDICTED)
                .map(|_| References::default())
                .collect(),
            tiles,
            complexity,
            predicted_complexity: 0.5 * complexity,
            churn: 0.0,
            most_detail: Vec2::INFINITY,
            outgrown: None,
            probed: tick,
            probe_interval: 1,
        }
    }

    /// The same patch at another size.
    pub fn resized(self, size: BlockSize, most_detail: Vec2, tick: Tick) -> Self {
        let Self { churn, predicted_complexity, references, .. } = self;
        let outgrown = Some(Outgrown { size: self.size, references }).filter(|_| size != self.size);
        Self { churn, predicted_complexity, most_detail, outgrown, ..Self::new(size, self.complexity, tick) }
    }

    /// The complexity of the next version of a tile.
    pub fn complexity_of(&self, tile: usize) -> f32 {
        let has_reference = self.references.get(tile).is_some_and(|it| it.acknowledged.is_some());
        if has_reference { self.predicted_complexity } else { self.complexity }
    }

    /// Keeps a tile's fresh texels, which are in rows.
    pub fn store(&mut self, place: Tile, fresh: &[[u8; 4]]) {
        let rows = self.texels.chunks_exact_mut(self.size.width() as usize).skip(place.y);
        for (row, fresh) in rows.zip(fresh.chunks_exact(place.width)) {
            row[place.x..][..place.width].copy_from_slice(fresh);
        }
    }
}

/// The shading of one patch.
#[derive(Default)]
pub(super) struct PatchShading {
    pub shaded: Option<Shaded>,
    /// Since when it has wanted a new block.
    pub wanting: Option<Tick>,
    /// Whether the client has had a whole block for it.
    pub is_delivered: bool,
}

/// The component that holds a cluster's shading.
pub(in crate::server::per_client) struct Blocks {
    pub(super) patches: Vec<PatchShading>,
    /// Of all its blocks.
    pub(super) texels: usize,
    /// The patches for which the client has not had a whole block.
    undelivered: usize,
    /// Whether some patch may lack a block, or some block a tile.
    pub(super) is_incomplete: bool,
    /// When its tiles were last ranked, and when it was last probed.
    pub(super) ranked: Option<Tick>,
    pub(super) probed: Option<Tick>,
}

impl Blocks {
    pub fn new(patches: usize) -> Self {
        let undelivered = patches;
        let patches = (0..patches).map(|_| PatchShading::default()).collect();
        Self { patches, texels: 0, undelivered, is_incomplete: true, ranked: None, probed: None }
    }

    /// Whether the client has had a whole block for every patch.
    pub fn is_delivered(&self) -> bool {
        self.undelivered == 0
    }

    /// Notes that tiles arrived.
    pub fn delivered(&mut self, tick: Tick, names: &[TileName]) {
        for name in names {
            let patch = &mut self.patches[name.patch as usize];
            let Some(shaded) = patch.shaded.as_mut().filter(|it| it.size.to_byte() == name.size) else {
                continue;
            };
            shaded.tiles[usize::from(name.tile)].is_delivered = true;
            if let Some(references) = shaded.references.get_mut(usize::from(name.tile)) {
                references.settle(tick, true);
            }
            if !patch.is_delivered && shaded.tiles.iter().all(|tile| tile.is_delivered) {
                patch.is_delivered = true;
                self.undelivered -= 1;
            }
        }
    }

    /// Notes that tiles which were shaded for `tick` will not arrive. Unless later ones are on their way, they
    /// are sent again as they are by then.
    pub fn missed(&mut self, tick: Tick, names: &[TileName]) {
        self.is_incomplete = true;
        for name in names {
            let Some(shaded) = &mut self.patches[name.patch as usize].shaded else { continue };
            if let Some(references) = shaded.references.get_mut(usize::from(name.tile)) {
                references.settle(tick, false);
            }
            if let Some(tile) =
                shaded.tiles.get_mut(usize::from(name.tile)).filter(|it| it.sent == Some(tick))
            {
                *tile = TileState { is_delivered: tile.is_delivered, ..TileState::default() };
            }
        }
    }

    /// Every tile.
    pub fn probes(&self, surface: SurfaceId) -> impl Iterator<Item = TileProbe> {
        let blocks =
            (0..).zip(&self.patches).filter_map(|(index, patch)| Some((index, patch.shaded.as_ref()?)));
        blocks.flat_map(move |(patch, shaded)| {
            (0..).zip(&shaded.tiles).map(move |(tile, state)| {
                let name = TileName { patch, size: shaded.size.to_byte(), tile };
                TileProbe { surface, name, tick: state.sent, hash: state.hash }
            })
        })
    }

    /// The bytes that it takes.
    pub fn footprint(&self) -> usize {
        let tiles = self.patches.iter().filter_map(|patch| patch.shaded.as_ref()).map(|shaded| {
            size_of_val(&shaded.tiles[..]) + shaded.references.iter().map(References::bytes).sum::<usize>()
        });
        size_of_val(&self.patches[..]) + 4 * self.texels + tiles.sum::<usize>()
    }
}

/// The place of each tile in a block of some size.
pub(super) fn places(size: BlockSize) -> impl Iterator<Item = Tile> {
    let width = size.width() as usize;
    let height = size.height() as usize;
    // Most blocks are one tile, and are asked this in every update.
    let whole = (width.max(height) <= TILE).then_some(Tile { x: 0, y: 0, width, height });
    (0..tile_count(width, height)).filter_map(move |index| whole.or_else(|| tile_of(size, index)))
}

/// Every texel of a tile, as a backend names them.
pub(super) fn part(place: Tile) -> TexelLattice {
    TexelLattice {
        x: place.x as u16,
        y: place.y as u16,
        width: place.width as u16,
        height: place.height as u16,
        step: 1,
    }
}

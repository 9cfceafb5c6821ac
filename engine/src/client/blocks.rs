//! The client's own atlas, and which version of each tile lies in it.
//!
//! Tiles name their surface and patch, and never a place in the atlas, so no loss can put one surface's
//! texels on another.

use std::collections::HashMap;

use farshade_net::codec::{Tile, tile_count};
use farshade_net::wire::{Tick, TileName};
use farshade_render::atlas::{Atlas, AtlasBlock, BlockSize};
use farshade_render::display::{AtlasTexels, PatchBlock, Tracked};

use super::decoder::DecodedTile;
use crate::shared::footprint::{Footprint, tile_of};

/// The atlas and its contents.
pub(super) struct Store {
    pub atlas: Atlas,
    pub texels: AtlasTexels,
    /// Whether a block found no room since the atlas was last packed.
    pub is_jammed: bool,
    /// How often it has been, which voids the blocks of anything but surfaces.
    pub packings: u64,
}

impl Store {
    pub fn new() -> Self {
        let atlas = Atlas::new(Atlas::DEFAULT_SIDE);
        Self { texels: AtlasTexels::new(&atlas), atlas, is_jammed: false, packings: 0 }
    }

    /// Places every block afresh, tallest first, which undoes fragmentation.
    pub fn repack<'a>(&mut self, surfaces: impl Iterator<Item = &'a mut ClientBlocks>) {
        let mut placed: Vec<_> = surfaces.flat_map(|blocks| blocks.shading.edit()).collect();
        placed.sort_by_key(|slot| std::cmp::Reverse(slot.map(|shading| shading.block.size)));
        let read = |slot: &&mut Option<PatchBlock>| {
            slot.map_or_else(Vec::new, |shading| self.texels.read(shading.block))
        };
        let contents: Vec<_> = placed.iter().map(read).collect();
        self.atlas = Atlas::new(self.atlas.side());
        for (slot, texels) in placed.into_iter().zip(contents) {
            *slot = slot.and_then(|shading| {
                let block = self.atlas.place(shading.block.size)?;
                self.texels.write(block, &texels);
                Some(PatchBlock { block, ..shading })
            });
        }
        self.is_jammed = false;
        self.packings += 1;
    }
}

#[derive(Clone, Default)]
struct Versions {
    /// The latest tick of any tile of the patch, or of its release.
    newest: Option<Tick>,
    /// For each tile of its block, unless that is still a stand-in.
    tiles: Vec<Option<Tick>>,
    /// The tiles that are on their way from one version to the next.
    fading: Vec<u8>,
}

/// The component that holds a surface's shading.
pub(super) struct ClientBlocks {
    pub shading: Tracked<Vec<Option<PatchBlock>>>,
    versions: Vec<Versions>,
    /// What patches showed before their size changed, until it has stood in for the tiles yet to come.
    outgrown: HashMap<usize, (BlockSize, Vec<[u8; 4]>)>,
}

impl ClientBlocks {
    pub fn new(patches: usize) -> Self {
        let shading = Tracked::new(vec![None; patches]);
        let versions = vec![Versions::default(); patches];
        Self { shading, versions, outgrown: HashMap::new() }
    }

    /// The memory that the component takes for a mesh of so many patches.
    pub fn bytes(patches: usize) -> usize {
        patches * (size_of::<Option<PatchBlock>>() + size_of::<Versions>())
    }

    pub fn block(&self, patch: usize) -> Option<AtlasBlock> {
        self.shading[patch].map(|shading| shading.block)
    }

    /// The tick that each tile of a patch's block was shaded for, unless it is still a stand-in.
    pub fn ticks(&self, patch: usize) -> &[Option<Tick>] {
        &self.versions[patch].tiles
    }

    /// Whether a tile lies between two versions.
    #[cfg(feature = "server")]
    pub fn is_fading(&self, patch: usize, tile: u8) -> bool {
        self.versions[patch].fading.contains(&tile)
    }

    /// The time, in ticks, from which a tile takes the place of what is shown: its own if it fades in, half a tick
    /// before if it cannot, or at once if there is little or nothing there.
    pub fn due(&self, name: TileName, tick: Tick) -> f64 {
        let patch = name.patch as usize;
        let size = BlockSize::from_byte(name.size);
        match self.block(patch).map(|block| block.size) {
            Some(held) if held == size && self.ticks(patch)[usize::from(name.tile)].is_some() => {
                tick.0.into()
            }
            Some(held) if held != size && 4 * held.texels() > size.texels() => f64::from(tick.0) - 0.5,
            _ => f64::NEG_INFINITY,
        }
    }

    /// Moves what is shown a share of the way to a tile that is not yet due, so that shadows move at the display's rate.
    pub fn fade(&mut self, store: &mut Store, tile: &DecodedTile, tick: Tick, share: f32) {
        let patch = tile.name.patch as usize;
        let Tile { x, y, width, .. } = tile.place;
        let Some(block) = self.block(patch).filter(|block| block.size.to_byte() == tile.name.size) else {
            return;
        };
        let versions = &mut self.versions[patch];
        if versions.tiles[usize::from(tile.name.tile)] < Some(tick) {
            if !versions.fading.contains(&tile.name.tile) {
                versions.fading.push(tile.name.tile);
            }
            store.texels.mix_part(block, [x as u32, y as u32], width as u32, &tile.texels, share);
        }
    }

    /// Writes a tile that was shaded for `tick`, `seconds` into the scene, unless a later one has overtaken
    /// it. False if there is no room for its block. Call [`Self::fill_stand_ins`] before drawing.
    pub fn write(&mut self, store: &mut Store, tile: &DecodedTile, tick: Tick, seconds: f64) -> bool {
        let patch = tile.name.patch as usize;
        let size = BlockSize::from_byte(tile.name.size);
        let block = match self.block(patch) {
            Some(block) if block.size == size => block,
            _ if self.versions[patch].newest >= Some(tick) => return true,
            _ => match self.resize(store, tile) {
                Some(block) => block,
                None => return false,
            },
        };
        let versions = &mut self.versions[patch];
        let version = &mut versions.tiles[usize::from(tile.name.tile)];
        if *version < Some(tick) {
            *version = Some(tick);
            versions.fading.retain(|&fading| fading != tile.name.tile);
            versions.newest = versions.newest.max(Some(tick));
            write_tile(store, block, tile.place, &tile.texels);
        }
        self.shading.edit()[patch] = Some(PatchBlock { block, time: seconds });
        true
    }

    fn resize(&mut self, store: &mut Store, first: &DecodedTile) -> Option<AtlasBlock> {
        let patch = first.name.patch as usize;
        let size = BlockSize::from_byte(first.name.size);
        let Some(block) = store.atlas.place(size) else {
            store.is_jammed = true;
            return None;
        };
        let tiles = tile_count(size.width() as usize, size.height() as usize);
        let old = self.block(patch);
        if tiles > 1 {
            let middle = first.texels[first.place.height / 2 * first.place.width + first.place.width / 2];
            let flat = || (BlockSize::SMALLEST, vec![middle; BlockSize::SMALLEST.texels()]);
            let contents = || old.map_or_else(flat, |old| (old.size, store.texels.read(old)));
            self.outgrown.entry(patch).or_insert_with(contents);
        }
        if let Some(old) = old {
            store.atlas.free(old);
        }
        self.versions[patch].tiles = vec![None; tiles];
        self.versions[patch].fading.clear();
        Some(block)
    }

    /// Stretches the old texels of each resized patch over the tiles of its new block that have not come.
    pub fn fill_stand_ins(&mut self, store: &mut Store) {
        for (patch, (old_size, old)) in std::mem::take(&mut self.outgrown) {
            let Some(block) = self.block(patch) else { continue };
            let lacking = self.ticks(patch).iter().enumerate().filter(|(_, tick)| tick.is_none());
            for place in lacking.filter_map(|(index, _)| tile_of(block.size, index)) {
                write_tile(
                    store,
                    block,
                    place,
                    &Footprint::new(old_size, block.size, place).read_block(&old),
                );
            }
        }
    }

    /// Frees a patch's block, unless it was written after `tick`.
    pub fn release(&mut self, store: &mut Store, patch: usize, tick: Tick) {
        if self.versions[patch].newest < Some(tick) {
            self.versions[patch] = Versions { newest: Some(tick), ..Versions::default() };
            if let Some(shading) = self.shading.edit()[patch].take() {
                store.atlas.free(shading.block);
            }
        }
    }

    /// Frees every block.
    pub fn discard(self, store: &mut Store) {
        self.shading.iter().flatten().for_each(|shading| store.atlas.free(shading.block));
    }
}

fn write_tile(store: &mut Store, block: AtlasBlock, place: Tile, texels: &[[u8; 4]]) {
    store.texels.write_part(block, [place.x as u32, place.y as u32], place.width as u32, texels);
}

#[cfg(test)]
mod tests {
    use glam::Vec2;

    use super::*;

    fn size(width: f32, height: f32) -> BlockSize {
        BlockSize::nearest(Vec2::new(width, height) - 1.0)
    }

    fn flat(size: BlockSize, tile: u8, grey: u8) -> DecodedTile {
        let place = tile_of(size, tile.into()).unwrap();
        let texels = vec![[grey, grey, grey, 255]; place.width * place.height];
        DecodedTile { name: TileName { patch: 0, size: size.to_byte(), tile }, place, texels }
    }

    fn greys(blocks: &ClientBlocks, store: &Store) -> Vec<u8> {
        let mut greys: Vec<u8> =
            store.texels.read(blocks.block(0).unwrap()).iter().map(|texel| texel[0]).collect();
        greys.dedup();
        greys
    }

    #[test]
    fn the_coarse_block_stands_in_for_the_tiles_yet_to_come() {
        let mut store = Store::new();
        let mut blocks = ClientBlocks::new(1);
        blocks.write(&mut store, &flat(size(4.0, 4.0), 0, 50), Tick(1), 0.0);
        blocks.write(&mut store, &flat(size(32.0, 64.0), 1, 90), Tick(2), 0.0);
        blocks.fill_stand_ins(&mut store);
        assert_eq!(greys(&blocks, &store), [50, 90]);
    }

    #[test]
    fn what_was_overtaken_changes_nothing() {
        let mut store = Store::new();
        let mut blocks = ClientBlocks::new(1);
        blocks.write(&mut store, &flat(size(8.0, 8.0), 0, 70), Tick(5), 0.0);
        blocks.write(&mut store, &flat(size(8.0, 8.0), 0, 10), Tick(4), 0.0);
        blocks.write(&mut store, &flat(size(4.0, 4.0), 0, 20), Tick(3), 0.0);
        blocks.release(&mut store, 0, Tick(2));
        assert_eq!(greys(&blocks, &store), [70]);
        blocks.release(&mut store, 0, Tick(7));
        blocks.write(&mut store, &flat(size(8.0, 8.0), 0, 30), Tick(6), 0.0);
        assert_eq!((blocks.block(0), store.atlas.usage()), (None, 0.0));
    }

    #[test]
    fn a_tile_waits_for_its_time_unless_it_fills_a_hole() {
        let mut store = Store::new();
        let mut blocks = ClientBlocks::new(1);
        let tile = flat(size(8.0, 8.0), 0, 70);
        assert_eq!(blocks.due(tile.name, Tick(10)), f64::NEG_INFINITY);
        blocks.write(&mut store, &tile, Tick(10), 0.0);
        assert_eq!(blocks.due(tile.name, Tick(50)), 50.0);
        assert_eq!(blocks.due(flat(size(12.0, 8.0), 0, 70).name, Tick(50)), 49.5);
    }

    #[test]
    fn a_later_version_fades_in_and_is_exact_when_it_is_due() {
        let mut store = Store::new();
        let mut blocks = ClientBlocks::new(1);
        let later = flat(size(8.0, 8.0), 0, 200);
        blocks.write(&mut store, &flat(size(8.0, 8.0), 0, 100), Tick(1), 0.0);
        blocks.fade(&mut store, &later, Tick(2), 0.25);
        assert_eq!(greys(&blocks, &store), [125]);
        blocks.write(&mut store, &later, Tick(2), 0.0);
        blocks.fade(&mut store, &flat(size(8.0, 8.0), 0, 0), Tick(1), 0.5);
        assert_eq!(greys(&blocks, &store), [200]);
    }

    #[test]
    fn repacking_keeps_every_blocks_texels() {
        let mut store = Store::new();
        let mut surfaces = [ClientBlocks::new(1), ClientBlocks::new(1)];
        surfaces[0].write(&mut store, &flat(size(4.0, 4.0), 0, 11), Tick(1), 0.0);
        surfaces[1].write(&mut store, &flat(size(32.0, 32.0), 0, 22), Tick(1), 0.0);
        let before = surfaces[0].block(0);
        store.repack(surfaces.iter_mut());
        assert_ne!(surfaces[0].block(0), before);
        assert_eq!(surfaces.each_ref().map(|blocks| greys(blocks, &store)), [[11], [22]]);
    }
}

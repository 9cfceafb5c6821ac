//! The versions of tiles that the server may predict later ones from.
//!
//! It names only a version that it asked the client to keep, and has seen acknowledged. So a kept version makes
//! every older one spare, but for the one that it was itself predicted from. Those of another size are spare once
//! the new block is whole.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet, VecDeque};

use farshade_net::codec::{Texel, Tile};
use farshade_net::wire::{Stamp, SurfaceId, Tick, TileName};
use farshade_render::atlas::BlockSize;

use crate::shared::footprint::{Footprint, tile_of};
use crate::shared::tiles::{Prediction, TileHead};

/// Several versions of a whole atlas. Only a faulty server could ask for more.
const MAX_BYTES: usize = 1 << 29;

/// What a version takes beside its texels, with its share of the tables.
const OVERHEAD: usize = 128;

/// The versions of one patch: a few for each tile of the largest block.
const MAX_VERSIONS: usize = 4096;

/// So many discarded surfaces are remembered, so that a late tile of one is not kept for ever.
const MOST_REMEMBERED: usize = 1 << 14;

struct KeptVersion {
    name: TileName,
    tick: Tick,
    texels: Box<[Texel]>,
}

impl KeptVersion {
    fn bytes(&self) -> usize {
        OVERHEAD + size_of_val(&self.texels[..])
    }
}

/// One session's.
#[derive(Default)]
pub(super) struct KeptTiles {
    /// By patch. A discarded surface has none.
    surfaces: HashMap<SurfaceId, Option<HashMap<u32, Vec<KeptVersion>>>>,
    discarded: VecDeque<SurfaceId>,
    pub bytes: usize,
}

impl KeptTiles {
    /// The texels that a tile is predicted from, unless a later version has made them spare.
    pub fn get(&self, stamp: Stamp, head: &TileHead, place: Tile) -> Option<Cow<'_, [Texel]>> {
        let versions = self.surfaces.get(&stamp.surface)?.as_ref()?.get(&head.name.patch)?;
        let find = |name: TileName, age: u32| {
            let tick = Tick(stamp.tick.0.checked_sub(age)?);
            Some(&versions.iter().find(|version| version.name == name && version.tick == tick)?.texels[..])
        };
        match &head.prediction {
            Prediction::None => None,
            Prediction::Earlier(age) => find(head.name, *age).map(Cow::Borrowed),
            Prediction::Resized(old, ages) => {
                let footprint = Footprint::new(*old, BlockSize::from_byte(head.name.size), place);
                let name = |tile| TileName { size: old.to_byte(), tile, ..head.name };
                let tiles = footprint.tiles().zip(ages).map(|((tile, _), &age)| find(name(tile), age));
                Some(footprint.read_tiles(&tiles.collect::<Option<Vec<_>>>()?).into())
            }
        }
    }

    /// Keeps a version, and drops those that it makes spare.
    pub fn keep(&mut self, stamp: Stamp, TileHead { name, prediction, .. }: &TileHead, texels: &[Texel]) {
        if self.bytes > MAX_BYTES {
            return;
        }
        let Some(patches) = self.surfaces.entry(stamp.surface).or_insert_with(|| Some(HashMap::new())) else {
            return;
        };
        let versions = patches.entry(name.patch).or_default();
        let is_spare = |old: &mut KeptVersion| {
            let is_reference = *prediction == Prediction::Earlier(stamp.tick.since(old.tick));
            old.name == *name && old.tick <= stamp.tick && !is_reference
        };
        self.bytes -= versions.extract_if(.., is_spare).map(|old| old.bytes()).sum::<usize>();
        if versions.len() < MAX_VERSIONS {
            let version = KeptVersion { name: *name, tick: stamp.tick, texels: texels.into() };
            self.bytes += version.bytes();
            versions.push(version);
        }
        if let Some(replaced) = replaced_until(versions, name.size) {
            self.bytes -=
                versions.extract_if(.., |old| old.tick <= replaced).map(|old| old.bytes()).sum::<usize>();
        }
    }

    pub fn discard(&mut self, surface: SurfaceId) {
        match self.surfaces.insert(surface, None) {
            Some(None) => return,
            Some(Some(patches)) => {
                self.bytes -= patches.values().flatten().map(KeptVersion::bytes).sum::<usize>()
            }
            None => {}
        }
        self.discarded.push_back(surface);
        if self.discarded.len() > MOST_REMEMBERED
            && let Some(oldest) = self.discarded.pop_front()
        {
            self.surfaces.remove(&oldest);
        }
    }
}

/// The latest tick of any other size than this, once every tile of this one has a later version.
fn replaced_until(versions: &[KeptVersion], size: u8) -> Option<Tick> {
    let latest = versions.iter().filter(|it| it.name.size != size).map(|it| it.tick).max()?;
    let later: HashSet<u8> = versions.iter().filter(|it| it.tick > latest).map(|it| it.name.tile).collect();
    tile_of(BlockSize::from_byte(size), later.len()).is_none().then_some(latest)
}

#[cfg(test)]
mod tests {
    use farshade_net::wire::MeshId;

    use super::*;

    const SURFACE: SurfaceId = SurfaceId(1);
    const NAME: TileName = TileName { patch: 0, size: 0, tile: 0 };

    fn keep(references: &mut KeptTiles, name: TileName, tick: u32, reference: Option<u32>) -> Vec<u32> {
        let stamp = Stamp { surface: SURFACE, mesh: MeshId(0), tick: Tick(tick) };
        let prediction = reference.map_or(Prediction::None, |earlier| Prediction::Earlier(tick - earlier));
        references.keep(stamp, &TileHead { name, prediction, is_kept: true }, &[[0; 4]; 4]);
        let is_held = |&tick: &u32| {
            let head = TileHead { name: NAME, prediction: Prediction::Earlier(10 - tick), is_kept: false };
            references
                .get(Stamp { tick: Tick(10), ..stamp }, &head, Tile { x: 0, y: 0, width: 2, height: 2 })
                .is_some()
        };
        (0..10).filter(is_held).collect()
    }

    #[test]
    fn a_version_stays_until_the_server_can_no_longer_name_it_in_any_order_of_arrival() {
        let mut references = KeptTiles::default();
        assert_eq!(keep(&mut references, NAME, 1, None), [1]);
        assert_eq!(keep(&mut references, NAME, 5, Some(1)), [1, 5]);
        assert_eq!(keep(&mut references, NAME, 3, Some(1)), [1, 3, 5]);
        assert_eq!(keep(&mut references, NAME, 7, Some(5)), [5, 7]);
        let resized = TileName { size: 0x0a, ..NAME };
        assert_eq!(keep(&mut references, resized, 4, None), [5, 7]);
        assert_eq!(keep(&mut references, resized, 8, None), [5, 7]);
        assert_eq!(keep(&mut references, TileName { tile: 1, ..resized }, 9, None), [0; 0]);
    }

    #[test]
    fn a_discarded_surface_keeps_nothing_even_if_a_tile_comes_late() {
        let mut references = KeptTiles::default();
        keep(&mut references, NAME, 1, None);
        references.discard(SURFACE);
        assert_eq!((keep(&mut references, NAME, 2, None), references.bytes), (vec![], 0));
    }
}

//! Every tile in a client's atlas is one that the server sent for that very surface and patch.

use std::collections::{BTreeMap, HashMap};

use farshade_net::wire::{SurfaceId, Tick};

use super::evidence::SentTiles;
use crate::shared::tiles::TileProbe;

/// The seconds for which a tile that the client does not hold may still be on its way.
const UNDER_WAY: f64 = 5.0;

/// A tile's surface, patch, block size and number.
type TileKey = (SurfaceId, u32, u8, u8);

pub fn place(tile: &TileProbe) -> TileKey {
    (tile.surface, tile.name.patch, tile.name.size, tile.name.tile)
}

/// The hash of each version of each tile that was sent.
#[derive(Default)]
pub struct SentTexels {
    /// With the last time at which it was sent or seen on the client.
    hashes: HashMap<(TileKey, Tick), (u64, f64)>,
    /// The recent updates whose tiles were all noted, and when. In real time some are missed.
    noted: BTreeMap<Tick, f64>,
}

impl SentTexels {
    pub fn note(&mut self, now: f64, shipment: &SentTiles) {
        let fresh = shipment.tiles.iter().filter(|tile| tile.tick == Some(shipment.tick));
        self.hashes.extend(fresh.map(|tile| ((place(tile), shipment.tick), (tile.hash, now))));
        self.noted.insert(shipment.tick, now);
    }

    /// Describes a tile that the server did not send as the client has it.
    pub fn audit(&mut self, now: f64, held: &[TileProbe]) -> Option<String> {
        self.noted.retain(|_, noted_at| now < *noted_at + UNDER_WAY);
        let mut wrong = Vec::new();
        for (tile, tick) in held.iter().filter_map(|tile| Some((tile, tile.tick?))) {
            let sent = self.hashes.get_mut(&(place(tile), tick));
            let sent = sent.map(|(hash, seen_at)| {
                *seen_at = now;
                *hash
            });
            if sent.map_or(self.noted.contains_key(&tick), |hash| hash != tile.hash) {
                wrong.push((tile.surface, tile.name.patch, tick));
            }
        }
        self.hashes.retain(|_, (_, seen_at)| now < *seen_at + UNDER_WAY);
        let (SurfaceId(surface), patch, Tick(tick)) = wrong.iter().min()?;
        Some(format!(
            "patch {patch} of surface {surface} holds texels that update {tick} did not send for it (tiles wrong: {})",
            wrong.len()
        ))
    }
}

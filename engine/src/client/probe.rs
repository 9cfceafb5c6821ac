//! What checks and measurements read of a client. The client itself needs none of it.

use farshade_net::wire::{Camera, SurfaceId, TileName};
use glam::Vec3;

use super::blocks::{ClientBlocks, Store};
use super::systems::SurfaceLife;
use super::{Connection, DrawnSurface, Replica};
use crate::shared::footprint::tile_of;
use crate::shared::tiles::{TileProbe, hash_texels};

impl Connection {
    /// The bytes in meshes, queues and tables.
    pub fn footprint(&self) -> usize {
        self.decoder.meshes.bytes
            + self.decoder.references.bytes
            + self.transport.session().map_or(0, |session| session.footprint())
    }
}

impl Replica {
    /// The share of the atlas that is in use.
    #[cfg(test)]
    pub fn atlas_usage(&self) -> f32 {
        self.store.atlas.usage()
    }

    /// Every tile in the atlas.
    pub fn tiles(&self) -> Vec<TileProbe> {
        let mut probes = Vec::new();
        for (surface, blocks) in &mut self.world.query::<(&SurfaceLife, &ClientBlocks)>() {
            blocks.probe(&self.store, surface.id, &mut probes);
        }
        probes
    }

    /// The bytes held, apart from the atlas, whose size is fixed.
    pub fn footprint(&self) -> usize {
        self.bytes + self.cameras.len() * size_of::<Camera>()
    }
}

impl DrawnSurface {
    /// Where its points are drawn, in world space. Those that are hidden are NaN.
    pub fn points(&self) -> Vec<Vec3> {
        let samples = &self.mesh.samples;
        let blended = |point: usize| samples.iter().map(|sample| sample.points[point] * sample.weight).sum();
        let count = samples.first().map_or(0, |sample| sample.points.len());
        (0..count).map(|point| self.mesh.to_world.transform_point3(blended(point))).collect()
    }
}

impl ClientBlocks {
    /// Appends every tile, as it lies in the atlas.
    fn probe(&self, store: &Store, surface: SurfaceId, probes: &mut Vec<TileProbe>) {
        for patch in 0..self.shading.len() {
            let Some(block) = self.block(patch) else { continue };
            let texels = store.texels.read(block);
            for (index, &tick) in self.ticks(patch).iter().enumerate() {
                let Some(place) = tile_of(block.size, index) else { continue };
                let rows = texels.chunks_exact(block.size.width() as usize).skip(place.y).take(place.height);
                let tile: Vec<_> = rows.flat_map(|row| &row[place.x..][..place.width]).copied().collect();
                let name = TileName { patch: patch as u32, size: block.size.to_byte(), tile: index as u8 };
                let tick = tick.filter(|_| !self.is_fading(patch, name.tile));
                probes.push(TileProbe { surface, name, tick, hash: hash_texels(&tile) });
            }
        }
    }
}

//! Draws the shadow map. Still casters are drawn once, and each update repairs only the tiles that
//! moving ones touch or have left.

use rayon::prelude::*;

use super::draws::{Draws, WeightPass};
use crate::backend::{Casters, Posed};
use crate::raster::{Projection, Rasterizer, TILE, Tile};
use crate::shadow::{SIDE, ShadowMap};
use crate::simd::{Isa, dispatch};

/// The words in a row of the map, and in a row of tiles.
const ROW: usize = SIDE as usize / 2;
const BAND: usize = ROW * TILE;
const TILES: usize = SIDE as usize / TILE;

#[derive(Default)]
pub(super) struct Shadows {
    pub map: ShadowMap,
    /// The still casters and their depths, once they are drawn.
    still: Option<(Vec<Posed>, Vec<u32>)>,
    /// For each tile, whether the map differs from the still depths.
    is_stale: [[bool; TILES]; TILES],
}

impl Shadows {
    pub fn given(map: ShadowMap) -> Self {
        Self { map, still: None, is_stale: Default::default() }
    }

    /// Whether the still depths are those of these casters.
    pub fn holds(&self, casters: &Casters) -> bool {
        self.map.frame == casters.frame
            && self.still.as_ref().is_some_and(|(still, _)| still == casters.still)
    }

    pub fn draw_still(&mut self, rasterizer: &mut Rasterizer, casters: &Casters, draws: &Draws) {
        let mut depths = self.still.take().map(|(_, depths)| depths).unwrap_or_default();
        depths.clear();
        depths.resize(BAND * TILES, 0);
        let binned = draws.bin(rasterizer, Projection::of_shadow(&casters.frame));
        depths.par_chunks_mut(BAND).enumerate().for_each(|(band, depths)| {
            binned.fill(&WeightPass::<false, false>(draws), band, |tile| merge(tile, depths));
        });
        self.map.frame = casters.frame;
        self.still = Some((casters.still.to_vec(), depths));
        self.is_stale = [[true; TILES]; TILES];
    }

    pub fn draw_moving(&mut self, rasterizer: &mut Rasterizer, draws: &Draws) {
        let Some((_, still)) = &self.still else { return };
        let binned = draws.bin(rasterizer, Projection::of_shadow(&self.map.frame));
        let bands = self.map.depths.par_chunks_mut(BAND).zip(&mut self.is_stale).enumerate();
        bands.with_max_len(1).for_each(|(band, (depths, is_stale))| {
            binned.fill(&WeightPass::<false, false>(draws), band, |tile| {
                if std::mem::replace(&mut is_stale[tile.column()], tile.is_touched()) {
                    for start in (tile.column() * TILE / 2..BAND).step_by(ROW) {
                        depths[start..][..TILE / 2]
                            .copy_from_slice(&still[band * BAND + start..][..TILE / 2]);
                    }
                }
                merge(tile, depths);
            });
        });
    }
}

dispatch!(fn merge(tile: &'a Tile, band: &'a mut [u32]) = keep_nearer);

#[inline(always)]
fn keep_nearer<S: Isa>(tile: &Tile, band: &mut [u32]) {
    if !tile.is_touched() {
        return;
    }
    let band: &mut [u16] = bytemuck::cast_slice_mut(band);
    for stamp in tile.stamps() {
        if !stamp.depth::<S>().gt(0.0).is_empty() {
            let depths = (stamp.depth::<S>().min(1.0) * 65535.0 + 0.5).to_ints().to_array();
            stamp.merge(band, &depths.map(|depth| depth as u16), u16::max);
        }
    }
}

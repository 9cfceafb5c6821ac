//! Draws the shadow map. Still casters are drawn once. Each later call wipes the tiles that moving casters
//! have left, and draws the casters that are new or that lay in those tiles.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::Range;

use rayon::prelude::*;

use super::draws::{Draws, StencilPass};
use crate::backend::{Casters, Posed};
use crate::raster::{Projection, RasterTile, Rasterizer, TILE};
use crate::shadow::{SIDE, ShadowMap};
use crate::simd::{Isa, dispatch};
use crate::surface::RayKind;

/// The words in a row of the map, and in a row of tiles.
const ROW: usize = SIDE as usize / 2;
const BAND: usize = ROW * TILE;
const TILES: usize = SIDE as usize / TILE;

/// A flag for each tile, in rows.
type Flags = [[bool; TILES]; TILES];

#[derive(Default)]
pub(super) struct CpuShadows {
    pub map: ShadowMap,
    /// The still casters and their depths, once they are drawn.
    still: Option<(Vec<Posed>, Vec<u32>)>,
    /// The moving casters that the map holds, each with the columns and the rows of its tiles.
    moving: BTreeMap<Posed, [Range<usize>; 2]>,
    /// Where the map may differ from the still depths.
    is_marked: Flags,
}

impl CpuShadows {
    pub fn given(map: ShadowMap) -> Self {
        Self { map, still: None, moving: BTreeMap::new(), is_marked: Flags::default() }
    }

    /// Brings the map to these casters. `draws` gives the geometry of some.
    pub fn draw<'a>(
        &mut self,
        rasterizer: &mut Rasterizer,
        casters: &Casters,
        mut draws: impl FnMut(&[Posed]) -> Draws<'a>,
    ) {
        let is_kept = self.map.frame == casters.frame
            && self.still.as_ref().is_some_and(|(still, _)| still == casters.still);
        let is_wiped = if is_kept {
            self.forget_all_but(casters.moving)
        } else {
            self.draw_still(rasterizer, casters, &draws(casters.still));
            [[true; TILES]; TILES]
        };
        let is_whole = |[columns, rows]: &[Range<usize>; 2]| {
            rows.clone().all(|row| columns.clone().all(|column| !is_wiped[row][column]))
        };
        let lacking = casters.moving.iter().filter(|posed| !self.moving.get(posed).is_some_and(is_whole));
        let lacking: Vec<Posed> = lacking.copied().collect();
        self.draw_moving(rasterizer, &lacking, &draws(&lacking), &is_wiped);
    }

    /// Gives the tiles that the other moving casters lay in.
    fn forget_all_but(&mut self, moving: &[Posed]) -> Flags {
        let mut gone = std::mem::take(&mut self.moving);
        self.moving.extend(moving.iter().filter_map(|posed| gone.remove_entry(posed)));
        let mut is_left = Flags::default();
        gone.values().for_each(|tiles| set(&mut is_left, tiles));
        is_left
    }

    fn draw_still(&mut self, rasterizer: &mut Rasterizer, casters: &Casters, draws: &Draws) {
        let mut depths = self.still.take().map(|(_, depths)| depths).unwrap_or_default();
        depths.clear();
        depths.resize(BAND * TILES, 0);
        let binned = draws.bin(rasterizer, Projection::of_shadow(&casters.frame), Some(RayKind::Light));
        depths.par_chunks_mut(BAND).enumerate().for_each(|(band, depths)| {
            binned.fill(&StencilPass::<false>(draws), band, |tile| merge(tile, depths));
        });
        self.map.frame = casters.frame;
        self.still = Some((casters.still.to_vec(), depths));
        self.moving.clear();
        self.is_marked = [[true; TILES]; TILES];
    }

    fn draw_moving(&mut self, rasterizer: &mut Rasterizer, posed: &[Posed], draws: &Draws, is_wiped: &Flags) {
        let Some((_, still)) = &self.still else { return };
        let binned = draws.bin(rasterizer, Projection::of_shadow(&self.map.frame), Some(RayKind::Light));
        let mut is_due = *is_wiped;
        for (draw, &posed) in posed.iter().enumerate() {
            if let Entry::Vacant(newcomer) = self.moving.entry(posed) {
                set(&mut is_due, newcomer.insert(binned.tiles_of(draw)));
            }
        }
        let bands = self.map.depths.par_chunks_mut(BAND).zip(&mut self.is_marked).enumerate();
        bands.with_max_len(1).for_each(|(band, (depths, is_marked))| {
            let columns = (0..TILES).filter(|&column| is_due[band][column]);
            binned.fill_some(&StencilPass::<false>(draws), band, columns, |tile| {
                let column = tile.column();
                if is_wiped[band][column] && std::mem::take(&mut is_marked[column]) {
                    for start in (column * TILE / 2..BAND).step_by(ROW) {
                        depths[start..][..TILE / 2]
                            .copy_from_slice(&still[band * BAND + start..][..TILE / 2]);
                    }
                }
                is_marked[column] |= tile.is_touched();
                merge(tile, depths);
            });
        });
    }
}

fn set(flags: &mut Flags, [columns, rows]: &[Range<usize>; 2]) {
    rows.clone().for_each(|row| columns.clone().for_each(|column| flags[row][column] = true));
}

dispatch!(fn merge(tile: &'a RasterTile, band: &'a mut [u32]) = keep_nearer);

#[inline(always)]
fn keep_nearer<S: Isa>(tile: &RasterTile, band: &mut [u32]) {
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

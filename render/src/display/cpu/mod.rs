//! The display on the CPU, for headless clients and for machines without a hardware GPU.

mod debug;
mod meshes;
mod motion;

use glam::Vec3;
use rayon::prelude::*;

use super::{AtlasTexels, Frame, Look};
use crate::filter::bilinear;
use crate::picture::Picture;
use crate::raster::{Projection, Rasterizer, TILE, Tile};
use crate::simd::{Ints, Isa, dispatch};
use crate::view::View;
use crate::warp::Layers;
use meshes::{AtlasPass, Meshes};

/// Draws frames. It keeps its working memory from one to the next.
#[derive(Default)]
pub struct CpuDisplay {
    meshes: Meshes,
    rasterizer: Rasterizer,
}

impl CpuDisplay {
    /// Replaces `picture` with a frame as one view sees it.
    pub fn draw(&mut self, frame: &Frame, atlas: &AtlasTexels, view: &View, picture: &mut Picture) {
        let (draws, runs) = self.meshes.prepare(&frame.meshes);
        let binned = self.rasterizer.bin(Projection::of_view(view), &draws, &runs);
        let pass = AtlasPass::<false> { meshes: &frame.meshes, atlas };
        picture.resize(view.width, view.height);
        bands(&mut picture.pixels, view).enumerate().for_each(|(band, pixels)| {
            binned.fill(&pass, band, |tile| texture(frame, atlas, tile, pixels));
        });
    }

    /// As [`Self::draw`], with the depth and motion that a warp needs.
    pub fn draw_layers(&mut self, frame: &Frame, atlas: &AtlasTexels, view: &View, layers: &mut Layers) {
        let (draws, runs) = self.meshes.prepare(&frame.meshes);
        let binned = self.rasterizer.bin(Projection::of_view(view), &draws, &runs);
        let pass = AtlasPass::<true> { meshes: &frame.meshes, atlas };
        let velocities = motion::Velocities::new(&draws, view);
        let Layers { picture, depth, motion } = layers;
        picture.resize(view.width, view.height);
        depth.resize(picture.pixels.len(), 0.0);
        motion.resize(picture.pixels.len(), Vec3::ZERO);
        let planes = (bands(&mut picture.pixels, view), bands(depth, view), bands(motion, view));
        planes.into_par_iter().enumerate().for_each(|(band, (pixels, depth, motion))| {
            motion.fill(Vec3::ZERO);
            binned.fill(&pass, band, |tile| {
                texture(frame, atlas, tile, pixels);
                motion::resolve(&velocities, tile, depth, motion);
            });
        });
    }

    /// As [`Self::draw`], in any of the debug views.
    pub fn draw_look(
        &mut self,
        look: Look,
        frame: &Frame,
        atlas: &AtlasTexels,
        view: &View,
        picture: &mut Picture,
    ) {
        picture.resize(view.width, view.height);
        match look {
            Look::Shaded => return self.draw(frame, atlas, view, picture),
            Look::Atlas => return debug::show_atlas(atlas, picture),
            Look::Patches | Look::Age | Look::Wireframe | Look::Level => {}
        }
        let (draws, runs) = self.meshes.prepare(&frame.meshes);
        let binned = self.rasterizer.bin(Projection::of_view(view), &draws, &runs);
        let pass = AtlasPass::<true> { meshes: &frame.meshes, atlas };
        let mut ids = vec![None; picture.pixels.len()];
        let planes = bands(&mut picture.pixels, view).zip(bands(&mut ids, view));
        planes.enumerate().for_each(|(band, (pixels, ids))| {
            binned.fill(&pass, band, |tile| {
                texture(frame, atlas, tile, pixels);
                debug::identify(tile, ids);
            });
        });
        debug::paint(look, frame, &ids, picture);
    }
}

/// The rows of tiles of a plane, each a task of its own.
fn bands<'a, T: Send>(
    plane: &'a mut [T],
    view: &View,
) -> impl IndexedParallelIterator<Item = &'a mut [T]> + use<'a, T> {
    plane.par_chunks_mut(view.width.max(1) as usize * TILE).with_max_len(1)
}

dispatch! {
    fn texture(frame: &'a Frame, atlas: &'a AtlasTexels, tile: &'a Tile, band: &'a mut [[u8; 4]]) = texture_tile
}

#[inline(always)]
fn texture_tile<S: Isa>(frame: &Frame, atlas: &AtlasTexels, tile: &Tile, band: &mut [[u8; 4]]) {
    let [red, green, blue] = frame.background;
    let background = Ints::<S>::splat(i32::from_le_bytes([red, green, blue, 0]));
    for stamp in tile.stamps() {
        let (covered, mut pixels) = (stamp.depth::<S>().gt(0.0), background);
        if !covered.is_empty() {
            pixels = (bilinear(atlas.picture(), stamp.varyings()) | 255 << 24).or_else(covered, background);
        }
        stamp.write(band, &bytemuck::cast(pixels.to_array()));
    }
}

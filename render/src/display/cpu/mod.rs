//! The display on the CPU, for headless clients and for machines without a hardware GPU.

mod debug;
mod meshes;
mod motion;
mod painter;

use glam::Vec3;
use rayon::prelude::*;

use super::{AtlasTexels, DisplayFrame, DisplayLook};
use crate::glow::{self, GlowSource};
use crate::picture::Picture;
use crate::raster::{Projection, RasterTile, Rasterizer, TILE, resolve};
use crate::simd::{Isa, dispatch};
use crate::view::View;
use crate::warp::Layers;
use meshes::{AtlasPass, AtlasShader, BlendedMeshes};
use motion::Velocities;
pub(super) use painter::CpuPainter;

/// Draws frames. It keeps its working memory from one to the next.
#[derive(Default)]
pub struct CpuDisplay {
    meshes: BlendedMeshes,
    rasterizer: Rasterizer,
    velocities: Velocities,
    /// Of the parts of this drawing so far.
    glow: Vec<GlowSource>,
}

/// One part of a drawing.
#[derive(Clone, Copy)]
struct DrawingPart {
    part: u32,
    parts: u32,
    has_layers: bool,
}

impl DrawingPart {
    /// Rows of tiles are dealt in turn. The first part gets half as many, since it also sorts the triangles.
    fn holds(self, band: usize) -> bool {
        (band as u32 % (2 * self.parts - 1)).div_ceil(2) == self.part
    }
}

impl CpuDisplay {
    /// Replaces `picture` with a frame as one view sees it.
    pub fn draw(&mut self, frame: &DisplayFrame, atlas: &AtlasTexels, view: &View, picture: &mut Picture) {
        let mut layers = Layers { picture: std::mem::take(picture), ..Layers::default() };
        self.draw_share(
            frame,
            atlas,
            view,
            DrawingPart { part: 0, parts: 1, has_layers: false },
            &mut layers,
        );
        *picture = layers.picture;
    }

    /// As [`Self::draw`], with the depth and motion that a warp needs.
    pub fn draw_layers(
        &mut self,
        frame: &DisplayFrame,
        atlas: &AtlasTexels,
        view: &View,
        layers: &mut Layers,
    ) {
        self.draw_share(frame, atlas, view, DrawingPart { part: 0, parts: 1, has_layers: true }, layers);
    }

    /// As [`Self::draw`], in any of the debug views.
    fn draw_look(
        &mut self,
        look: DisplayLook,
        frame: &DisplayFrame,
        atlas: &AtlasTexels,
        view: &View,
        picture: &mut Picture,
    ) {
        if look == DisplayLook::Atlas {
            picture.resize(view.width, view.height);
            return debug::show_atlas(atlas, picture);
        }
        self.draw(frame, atlas, view, picture);
        if look != DisplayLook::Shaded {
            let draws = self.meshes.draws(&frame.meshes);
            let binned = self.rasterizer.binned(Projection::of_view(view, frame.samples), &draws);
            let pass = AtlasPass::<true> { meshes: &frame.meshes, atlas };
            let mut ids = vec![None; picture.pixels.len()];
            bands(&mut ids, view)
                .enumerate()
                .for_each(|(band, ids)| binned.fill(&pass, band, |tile| debug::identify(tile, ids)));
            debug::paint(look, frame, &ids, picture);
        }
    }

    /// The parts of one drawing come in order, with the same arguments.
    fn draw_share(
        &mut self,
        frame: &DisplayFrame,
        atlas: &AtlasTexels,
        view: &View,
        share: DrawingPart,
        layers: &mut Layers,
    ) {
        let runs = (share.part == 0).then(|| self.meshes.blend(&frame.meshes));
        let draws = self.meshes.draws(&frame.meshes);
        let projection = Projection::of_view(view, frame.samples);
        let binned = match runs {
            Some(runs) => self.rasterizer.bin(projection, &draws, &runs),
            None => self.rasterizer.binned(projection, &draws),
        };
        let Layers { picture, depth, motion } = layers;
        picture.resize(view.width, view.height);
        let glow: Vec<Vec<GlowSource>> = if share.has_layers {
            if share.part == 0 {
                self.velocities.update(&draws, view);
            }
            depth.resize(picture.pixels.len(), 0.0);
            motion.resize(picture.pixels.len(), Vec3::ZERO);
            let pass = AtlasPass::<true> { meshes: &frame.meshes, atlas };
            let planes = (bands(&mut picture.pixels, view), bands(depth, view), bands(motion, view));
            let own = planes.into_par_iter().enumerate().filter(|&(band, _)| share.holds(band));
            own.map(|(band, (pixels, depth, motion))| {
                let mut glow = Vec::new();
                motion.fill(Vec3::ZERO);
                binned.fill(&pass, band, |tile| {
                    texture(frame, atlas, tile, pixels, &mut glow);
                    motion::resolve(&self.velocities, &draws, tile, depth, motion);
                });
                glow
            })
            .collect()
        } else {
            let pass = AtlasPass::<false> { meshes: &frame.meshes, atlas };
            let own = bands(&mut picture.pixels, view).enumerate().filter(|&(band, _)| share.holds(band));
            own.map(|(band, pixels)| {
                let mut glow = Vec::new();
                binned.fill(&pass, band, |tile| texture(frame, atlas, tile, pixels, &mut glow));
                glow
            })
            .collect()
        };
        if share.part == 0 {
            self.glow.clear();
        }
        self.glow.extend(glow.into_iter().flatten());
        if share.part + 1 == share.parts {
            glow::spread(&self.glow, picture);
        }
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
    fn texture(frame: &'a DisplayFrame, atlas: &'a AtlasTexels, tile: &'a RasterTile, band: &'a mut [[u8; 4]], glow: &'a mut Vec<GlowSource>) =
        texture_tile
}

#[inline(always)]
fn texture_tile<S: Isa>(
    frame: &DisplayFrame,
    atlas: &AtlasTexels,
    tile: &RasterTile,
    band: &mut [[u8; 4]],
    glow: &mut Vec<GlowSource>,
) {
    resolve::<S, _>(tile, &mut AtlasShader(atlas), frame.background, band, glow);
}

//! The debug views, painted over a finished picture.

use rayon::prelude::*;

use crate::display::look::{WIRE, tinted};
use crate::display::{AtlasTexels, DisplayFrame, DisplayLook};
use crate::picture::Picture;
use crate::raster::RasterTile;
use crate::simd::{Isa, LANES, dispatch};

/// The mesh and the triangle in a pixel.
pub(super) type Id = Option<[u32; 2]>;

dispatch!(pub(super) fn identify(tile: &'a RasterTile, band: &'a mut [Id]) = write_ids);

#[inline(always)]
fn write_ids<S: Isa>(tile: &RasterTile, band: &mut [Id]) {
    for stamp in tile.stamps() {
        let mut ids = [None; LANES];
        for lane in stamp.covered::<S>().lanes() {
            ids[lane] = Some([stamp.draws()[lane], stamp.triangles()[lane]]);
        }
        stamp.write(band, &ids);
    }
}

/// Tints each pixel by its patch, or draws a line where the next pixel shows another triangle.
pub(super) fn paint(look: DisplayLook, frame: &DisplayFrame, ids: &[Id], picture: &mut Picture) {
    let width = picture.width as usize;
    picture.pixels.par_iter_mut().with_min_len(4096).enumerate().for_each(|(index, pixel)| {
        let Some([mesh, triangle]) = ids[index] else { return };
        let mesh = &frame.meshes[mesh as usize];
        let differs = |other: usize| ids.get(other).is_some_and(|&id| id != ids[index]);
        if let Some(tint) =
            look.tint(mesh, mesh.shape.triangle_patches[triangle as usize] as usize, frame.time)
        {
            *pixel = tinted(tint, *pixel);
        } else if differs(index + width) || (index + 1) % width != 0 && differs(index + 1) {
            pixel[..3].copy_from_slice(&WIRE);
        }
    });
}

/// Fits the part of the atlas that is used into the middle of the picture.
pub(super) fn show_atlas(atlas: &AtlasTexels, picture: &mut Picture) {
    let (used, [left, top, width, height]) = atlas.fit_used([picture.width, picture.height]);
    let atlas = atlas.picture();
    let stride = picture.width.max(1) as usize;
    picture.pixels.fill([0, 0, 0, 255]);
    for (y, row) in (0..height).zip(picture.pixels.chunks_mut(stride).skip(top as usize)) {
        let texels = &atlas.pixels[((2 * y + 1) * used[1] / (2 * height) * atlas.width) as usize..];
        for (x, pixel) in (0..width).zip(&mut row[left as usize..]) {
            pixel[..3].copy_from_slice(&texels[((2 * x + 1) * used[0] / (2 * width)) as usize][..3]);
        }
    }
}

//! The pixels of one tile, in squares that fill the lanes.

use bytemuck::Zeroable;

use crate::simd::{Floats, Isa, LANES, Mask};

/// The pixels along a side of a tile. Its depths and varyings then stay in the first-level cache.
pub(crate) const TILE: usize = 64;

/// The stamps along a side of a tile.
pub(super) const STAMPS: usize = TILE / 4;

/// One value for each pixel of each stamp.
pub(super) type Plane<T> = [[T; LANES]; STAMPS * STAMPS];

/// A tile of the picture, as the rasteriser filled it.
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Tile {
    /// 0 where nothing was drawn.
    pub(super) depth: Plane<f32>,
    /// Each varying, times the depth if the projection has perspective.
    pub(super) varyings: [Plane<f32>; 2],
    pub(super) draw: Plane<u32>,
    pub(super) triangle: Plane<u32>,
    /// The top left pixel.
    pub(super) origin: [usize; 2],
    /// The part that lies in the picture.
    pub(super) size: [usize; 2],
    pub(super) picture_width: usize,
    /// Whether any triangle came near.
    pub(super) is_touched: bool,
}

/// Four rows of four pixels. All but the depth is stale where nothing was drawn.
#[derive(Clone, Copy)]
pub(crate) struct Stamp<'a> {
    tile: &'a Tile,
    index: usize,
}

impl Tile {
    pub(super) fn new() -> Box<Self> {
        bytemuck::zeroed_box()
    }

    /// Empties the tile, and makes it the one in a column and row of a picture.
    pub(super) fn move_to(&mut self, place: [usize; 2], picture: [u32; 2]) {
        if std::mem::take(&mut self.is_touched) {
            self.depth.fill([0.0; LANES]);
        }
        self.origin = place.map(|tiles| tiles * TILE);
        self.size = [0, 1].map(|axis| (picture[axis] as usize - self.origin[axis]).min(TILE));
        self.picture_width = picture[0] as usize;
    }

    /// Which column of tiles this is in.
    #[cfg(feature = "scene")]
    pub fn column(&self) -> usize {
        self.origin[0] / TILE
    }

    /// False only if nothing was drawn.
    #[cfg(feature = "scene")]
    pub fn is_touched(&self) -> bool {
        self.is_touched
    }

    /// The stamps that lie in the picture, at least in part.
    #[inline(always)]
    pub fn stamps(&self) -> impl Iterator<Item = Stamp<'_>> {
        let [columns, rows] = self.size.map(|side| side.div_ceil(4));
        let inside = (0..rows * STAMPS).filter(move |index| index % STAMPS < columns);
        inside.map(|index| Stamp { tile: self, index: index % (STAMPS * STAMPS) })
    }
}

impl<'a> Stamp<'a> {
    /// Each lane's column within a stamp.
    pub const COLUMNS: [u32; LANES] = [0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3];
    /// Each lane's row within a stamp.
    pub const ROWS: [u32; LANES] = [0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3];

    /// The top left pixel, in the picture.
    #[inline(always)]
    pub fn origin(self) -> [usize; 2] {
        [self.tile.origin[0] + self.index % STAMPS * 4, self.tile.origin[1] + self.index / STAMPS * 4]
    }

    /// Greater is nearer, and 0 is nothing.
    #[inline(always)]
    pub fn depth<S: Isa>(self) -> Floats<S> {
        Floats::load(&self.tile.depth[self.index])
    }

    /// The pixels of the picture where something was drawn.
    #[inline(always)]
    pub fn covered<S: Isa>(self) -> Mask {
        let [columns, rows] = self.size();
        self.depth::<S>().gt(0.0) & Mask(Mask::first(columns).0 * 0x1111) & Mask::first(4 * rows)
    }

    /// For a projection with perspective.
    #[inline(always)]
    pub fn varyings<S: Isa>(self) -> [Floats<S>; 2] {
        let (planes, inverse) = (&self.tile.varyings, Floats::splat(1.0) / self.depth());
        [Floats::load(&planes[0][self.index]) * inverse, Floats::load(&planes[1][self.index]) * inverse]
    }

    #[inline(always)]
    pub fn draws(self) -> &'a [u32; LANES] {
        &self.tile.draw[self.index]
    }

    #[inline(always)]
    pub fn triangles(self) -> &'a [u32; LANES] {
        &self.tile.triangle[self.index]
    }

    /// Writes a value for each pixel into the rows of the picture that the tile lies in.
    #[inline(always)]
    pub fn write<T: Copy>(self, band: &mut [T], values: &[T; LANES]) {
        self.merge(band, values, |_, new| new);
    }

    /// As [`Self::write`], but each pixel becomes `merge(old, new)`.
    #[inline(always)]
    pub fn merge<T: Copy>(self, band: &mut [T], values: &[T; LANES], merge: impl Fn(T, T) -> T) {
        let ([left, top], [columns, rows]) = (self.origin(), self.size());
        let width = self.tile.picture_width;
        let band = &mut band[top % TILE * width + left..];
        if (columns, rows) == (4, 4) {
            for (row, new) in values.as_chunks::<4>().0.iter().enumerate() {
                let old = &mut band[row * width..][..4];
                let merged: [T; 4] = std::array::from_fn(|column| merge(old[column], new[column]));
                old.copy_from_slice(&merged);
            }
        } else {
            for lane in (0..4 * rows).filter(|lane| lane % 4 < columns) {
                let old = &mut band[lane / 4 * width + lane % 4];
                *old = merge(*old, values[lane]);
            }
        }
    }

    #[inline(always)]
    fn size(self) -> [usize; 2] {
        let [width, height] = self.tile.size;
        [(width - self.index % STAMPS * 4).min(4), (height - self.index / STAMPS * 4).min(4)]
    }
}

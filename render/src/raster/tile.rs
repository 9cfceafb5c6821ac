//! The pixels of one tile, in squares that fill the lanes.

use crate::samples::Samples;
use crate::simd::{Floats, Ints, Isa, LANES, Mask};

/// The pixels along a side of a tile. Its depths and varyings then stay in the nearest caches.
pub(crate) const TILE: usize = 64;
/// The stamps along a side of a tile.
pub(super) const STAMPS: usize = TILE / 4;

/// One word for each pixel of a stamp.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(super) struct StampWords(pub [u32; LANES]);

/// For each sample of a stamp, some of its pixels.
pub(super) type SampleMasks = [Mask; Samples::MOST];

/// A tile of the picture, as the rasteriser filled it. A plane has the samples of each stamp in turn.
#[derive(Default)]
pub(crate) struct RasterTile {
    /// The bits of floats, which are 0 where nothing was drawn.
    pub(super) depth: Vec<StampWords>,
    /// As [`Fragment::varyings`].
    pub(super) varyings: Vec<StampWords>,
    pub(super) draw: Vec<StampWords>,
    pub(super) triangle: Vec<StampWords>,
    /// What blended triangles cover, in order of the stamps and then from front to back.
    pub(super) layers: Vec<BlendedStamp>,
    pub(super) samples: Samples,
    /// The top left pixel.
    pub(super) origin: [usize; 2],
    /// The part that lies in the picture.
    pub(super) size: [usize; 2],
    pub(super) picture_width: usize,
    /// Whether any triangle came near.
    pub(super) is_touched: bool,
}

/// The samples of one stamp that a blended triangle covers, in front of all that is solid.
pub(super) struct BlendedStamp {
    pub stamp: usize,
    /// In the middle of the stamp.
    pub order: f32,
    pub covered: SampleMasks,
    pub draw: u32,
    pub triangle: u32,
    pub depth: [f32; LANES],
    pub varyings: [u32; LANES],
}

/// A point of some triangle in each pixel of a stamp. The IDs are zero unless the pass writes them.
#[derive(Clone, Copy)]
pub(crate) struct Fragment<S: Isa> {
    pub depth: Floats<S>,
    /// Those at the pixel's centre, in the low half and the high one. The lowest bit says if it is masked.
    pub varyings: Ints<S>,
    pub draw: Ints<S>,
    pub triangle: Ints<S>,
}

impl<S: Isa> Fragment<S> {
    /// The varyings as the pass gave them.
    #[inline(always)]
    pub fn varyings(&self) -> [Floats<S>; 2] {
        [(self.varyings & 0xfffe).to_floats(), (self.varyings >> 16 & 0xffff).to_floats()]
    }
}

/// Four rows of four pixels. All but the depth is stale where nothing was drawn. All but
/// [`Self::sample`] read each pixel's first sample.
#[derive(Clone, Copy)]
pub(crate) struct PixelStamp<'a> {
    tile: &'a RasterTile,
    pub(super) index: usize,
}

impl RasterTile {
    /// Empties the tile, and makes it the one in a column and row of a picture.
    pub(super) fn move_to(&mut self, place: [usize; 2], picture: [u32; 2], samples: Samples) {
        if std::mem::take(&mut self.is_touched) {
            self.depth[..STAMPS * STAMPS * self.samples.count()].fill(StampWords::default());
        }
        for plane in [&mut self.depth, &mut self.varyings, &mut self.draw, &mut self.triangle] {
            plane.resize(plane.len().max(STAMPS * STAMPS * samples.count()), StampWords::default());
        }
        self.layers.clear();
        self.samples = samples;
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
    pub fn stamps(&self) -> impl Iterator<Item = PixelStamp<'_>> {
        let [columns, rows] = self.size.map(|side| side.div_ceil(4));
        let inside = (0..rows * STAMPS).filter(move |index| index % STAMPS < columns);
        inside.map(|index| PixelStamp { tile: self, index })
    }
}

impl<S: Isa> Fragment<S> {
    /// `self` where `mask` is set, and `other` elsewhere.
    #[inline(always)]
    pub fn or_else(self, mask: Mask, other: Self) -> Self {
        Self {
            depth: self.depth.or_else(mask, other.depth),
            varyings: self.varyings.or_else(mask, other.varyings),
            draw: self.draw.or_else(mask, other.draw),
            triangle: self.triangle.or_else(mask, other.triangle),
        }
    }
}

impl<'a> PixelStamp<'a> {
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
        Ints::load(&self.tile.depth[self.first_sample()].0).as_floats()
    }

    /// The pixels of the picture where something was drawn.
    #[inline(always)]
    pub fn covered<S: Isa>(self) -> Mask {
        self.depth::<S>().gt(0.0) & self.inside()
    }

    /// The pixels that lie in the picture.
    #[inline(always)]
    pub fn inside(self) -> Mask {
        let [columns, rows] = self.size();
        Mask(Mask::first(columns).0 * 0x1111) & Mask::first(4 * rows)
    }

    /// What one sample of each pixel shows, with its IDs if they are asked for.
    #[inline(always)]
    pub fn sample<S: Isa>(self, sample: usize, with_ids: bool) -> Fragment<S> {
        let tile = self.tile;
        let at = self.first_sample() + sample;
        Fragment {
            depth: Ints::load(&tile.depth[at].0).as_floats(),
            varyings: Ints::load(&tile.varyings[at].0),
            draw: if with_ids { Ints::load(&tile.draw[at].0) } else { Ints::splat(0) },
            triangle: if with_ids { Ints::load(&tile.triangle[at].0) } else { Ints::splat(0) },
        }
    }

    /// What the nearest sample of each pixel shows, with its IDs.
    #[inline(always)]
    pub fn nearest<S: Isa>(self) -> Fragment<S> {
        let mut nearest = self.sample::<S>(0, true);
        for sample in 1..self.tile.samples.count() {
            let next = self.sample::<S>(sample, true);
            nearest = next.or_else(nearest.depth.lt(next.depth), nearest);
        }
        nearest
    }

    #[inline(always)]
    fn first_sample(self) -> usize {
        self.index * self.tile.samples.count()
    }

    #[inline(always)]
    pub fn draws(self) -> &'a [u32; LANES] {
        &self.tile.draw[self.first_sample()].0
    }

    #[inline(always)]
    pub fn triangles(self) -> &'a [u32; LANES] {
        &self.tile.triangle[self.first_sample()].0
    }

    /// Writes a value for each pixel into the rows of the picture that the tile lies in.
    #[inline(always)]
    pub fn write<T: Copy>(self, band: &mut [T], values: &[T; LANES]) {
        self.merge(band, values, |_, new| new);
    }

    /// As [`Self::write`], but each pixel becomes `merge(old, new)`.
    #[inline(always)]
    pub fn merge<T: Copy>(self, band: &mut [T], values: &[T; LANES], merge: impl Fn(T, T) -> T) {
        let [left, top] = self.origin();
        let [columns, rows] = self.size();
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

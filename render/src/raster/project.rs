//! From world space to snapped pixel coordinates.

use glam::{Mat4, Vec4};

use super::{MAX_SIDE, RasterGeometry, TILE};
use crate::samples::Samples;
use crate::simd::{Floats, Ints, Isa, LANES, Mask, dispatch};
use crate::view::{NEAR, View};

/// Corners are snapped to this many bits below a pixel.
pub(super) const SUBPIXEL_BITS: u32 = 8;
pub(super) const SUBPIXELS: i32 = 1 << SUBPIXEL_BITS;

/// Triangles are clipped this many pixels from the picture's centre, so that an edge spans under 2²².
pub(super) const GUARD_BAND: f32 = 8100.0;

/// Corners are marked for clipping a little inside the planes. Rounding then cannot make the clipper cut an
/// edge that the triangle on its other side leaves whole.
const CAUTION: f32 = 1.001;

/// The bits of the planes that a corner is outside: left, right, top, bottom and near.
pub(super) const OUTSIDE: i32 = 0b1_1111;
/// The bit of a corner that has no usable pixel coordinates.
pub(super) const NEEDS_CLIPPING: i32 = 1 << 5;
/// The bit of a corner that is not finite, or does not exist.
pub(super) const INVALID: i32 = 1 << 6;

/// A projected point: x and y in subpixels, the bits of its depth, and its flags.
pub(super) type Corner = [u32; 4];

/// A draw's points on the screen.
#[derive(Default)]
pub(super) struct Corners {
    /// It never shrinks, so that a large draw after a small one need not clear it.
    memory: Vec<Corner>,
    len: usize,
    /// The least and greatest x, and the same for y, in subpixels. Corners that need clipping spoil them.
    pub bounds: [[i32; 2]; 2],
}

impl Corners {
    /// Each point, and then one invalid corner. Empty if all are out of view. Points in no group that the draw
    /// uses are stale.
    #[inline(always)]
    pub fn all(&self) -> &[Corner] {
        &self.memory[..self.len]
    }
}

/// How world space maps to a grid of pixels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Projection {
    /// Give x, y and depth, each times w, and then w. Depth is above 0, and greater is nearer.
    pub rows: [Vec4; 4],
    pub size: [u32; 2],
    /// Whether depth is proportional to 1/w. If not, w is 1.
    pub has_perspective: bool,
    pub(super) samples: Samples,
}

impl Projection {
    /// Through a pinhole camera, with the depth of [`View::clip_from_world`].
    pub fn of_view(view: &View, samples: Samples) -> Self {
        assert!(view.width.max(view.height) <= MAX_SIDE, "a picture is at most {MAX_SIDE} pixels a side");
        let [x, y, depth, w] = rows_of(view.clip_from_world());
        let rows = [(x + w) * (0.5 * view.width as f32), (y + w) * (0.5 * view.height as f32), depth, w];
        Self { rows, size: [view.width, view.height], has_perspective: true, samples }
    }

    /// From the sun into its shadow map.
    #[cfg(feature = "scene")]
    pub fn of_shadow(frame: &crate::shadow::ShadowFrame) -> Self {
        Self {
            rows: rows_of(frame.map_from_world.into()),
            size: [crate::shadow::SIDE; 2],
            has_perspective: false,
            samples: Samples::ONE,
        }
    }

    /// The most subpixels by which a sample lies off its pixel's centre, along an axis.
    pub(super) fn reach(&self) -> i32 {
        self.samples
            .offsets()
            .as_flattened()
            .iter()
            .fold(0, |reach, offset| reach.max(offset.abs() * SUBPIXELS / 16))
    }

    /// The columns and rows of tiles.
    pub(super) fn tiles(&self) -> [usize; 2] {
        self.size.map(|side| (side as usize).div_ceil(TILE))
    }
}

fn rows_of(matrix: Mat4) -> [Vec4; 4] {
    [0, 1, 2, 3].map(|row| matrix.row(row))
}

dispatch! {
    /// Replaces `corners` with a draw's.
    pub(super) fn project<G: RasterGeometry>(projection: &'a Projection, draw: &'a G, corners: &'a mut Corners) =
        project_points
}

#[inline(always)]
fn project_points<S: Isa, G: RasterGeometry>(projection: &Projection, draw: &G, corners: &mut Corners) {
    let count = draw.point_count();
    let Corners { memory, len, bounds } = corners;
    let mut least = [Ints::<S>::splat(i32::MAX); 2];
    let mut greatest = [Ints::<S>::splat(i32::MIN); 2];
    memory.resize(memory.len().max((count + 1).next_multiple_of(LANES)), [0; 4]);
    let mut shared = Ints::<S>::splat(OUTSIDE);
    for group in draw.used_groups() {
        let out = &mut memory.as_chunks_mut::<LANES>().0[group];
        let points = draw.points::<S>(group);
        let [x, y, depth, w] = projection.rows.map(Vec4::into);
        let x = points.dot_row(x);
        let y = points.dot_row(y);
        let depth = points.dot_row(depth);
        let w = points.dot_row(w);
        let flags = flags(projection, x, y, w);
        shared = shared & flags.or_else(Mask::first(count - group * LANES) & flags.lt(INVALID), OUTSIDE);
        let inverse = Floats::splat(1.0) / w;
        let scale = inverse * SUBPIXELS as f32;
        let x = (x * scale + 0.5).floor().to_ints();
        let y = (y * scale + 0.5).floor().to_ints();
        least = [least[0].min(x), least[1].min(y)];
        greatest = [greatest[0].max(x), greatest[1].max(y)];
        let (x, y) = (x.to_array(), y.to_array());
        let depth = (depth * inverse).bits().to_array();
        let flags = flags.to_array();
        for (lane, out) in out.iter_mut().enumerate() {
            *out = [x[lane], y[lane], depth[lane], flags[lane]];
        }
    }
    for (axis, bounds) in bounds.iter_mut().enumerate() {
        *bounds = span(least[axis], greatest[axis]);
    }
    memory[count] = [0, 0, 0, INVALID as u32];
    let is_in_view = shared.to_array().into_iter().fold(u32::MAX, |all, flags| all & flags) == 0;
    *len = if is_in_view { count + 1 } else { 0 };
}

/// The least lane of one, and the greatest of the other.
#[inline(always)]
pub(super) fn span<S: Isa>(least: Ints<S>, greatest: Ints<S>) -> [i32; 2] {
    [
        least.to_array().into_iter().map(u32::cast_signed).fold(i32::MAX, i32::min),
        greatest.to_array().into_iter().map(u32::cast_signed).fold(i32::MIN, i32::max),
    ]
}

#[inline(always)]
fn flags<S: Isa>(projection: &Projection, x: Floats<S>, y: Floats<S>, w: Floats<S>) -> Ints<S> {
    let right = w * projection.size[0] as f32;
    let bottom = w * projection.size[1] as f32;
    let off_centre = (x - right * 0.5).abs().max((y - bottom * 0.5).abs());
    let tests = [
        x.lt(0.0),
        x.gt(right),
        y.lt(0.0),
        y.gt(bottom),
        w.lt(NEAR),
        w.lt(NEAR * CAUTION) | off_centre.gt(w * (GUARD_BAND / CAUTION)),
        !(x.abs() + y.abs() + w.abs()).lt(f32::MAX),
    ];
    let mut flags = Ints::splat(0);
    for (bit, holds) in tests.into_iter().enumerate() {
        flags = (flags | 1 << bit).or_else(holds, flags);
    }
    flags
}

//! What is worked out once for a triangle: its edges and its slopes. `raster.wgsl` gives the same bits.

use glam::Vec2;

use super::project::{SUBPIXEL_BITS, SUBPIXELS};
use super::tile::{PixelStamp, STAMPS};
use crate::simd::{Floats, Ints, Isa, LANES};

/// An edge function is clamped to this at the first stamp. It changes by less across a tile, so its sign
/// stays right and it cannot overflow.
const FAR_FROM_EDGE: i64 = 1 << 30;

/// A triangle whose corners run clockwise on the screen, in subpixels from the tile's first pixel centre.
pub(super) struct Triangle {
    pub draw: u32,
    pub index: u32,
    pub x: [i32; 3],
    pub y: [i32; 3],
    /// Twice the area.
    pub area: i64,
    pub depth: [f32; 3],
    pub varyings: [Vec2; 3],
}

/// The first stamp with a pixel centre within `reach` of the range of the coordinates, and one past the last.
#[inline(always)]
pub(super) fn stamps_between([a, b, c]: [i32; 3], reach: i32) -> [i32; 2] {
    let first = (a.min(b).min(c) - reach + SUBPIXELS - 1) >> (SUBPIXEL_BITS + 2);
    let last = (a.max(b).max(c) + reach) >> (SUBPIXEL_BITS + 2);
    [first.max(0), (last + 1).min(STAMPS as i32)]
}

/// A function of the pixel that is negative exactly where the triangle's edge shuts it out.
pub(super) struct Edge<S: Isa> {
    first_stamp: Ints<S>,
    per_column: i32,
    per_row: i32,
    /// What each sample adds to the value at its pixel's centre, and no less than the most that any does.
    pub to_samples: [i32; LANES],
    pub slack: i32,
}

impl<S: Isa> Edge<S> {
    /// `offsets` holds the samples' places, in subpixels.
    #[inline(always)]
    pub fn new(triangle: &Triangle, from: usize, offsets: [Ints<S>; 2], reach: i32) -> Self {
        let (x, y, to) = (triangle.x, triangle.y, (from + 1) % 3);
        let per_x = y[from] - y[to];
        let per_y = x[to] - x[from];
        let is_top_left = (per_x > 0) | (per_x == 0) & (per_y > 0);
        let exact = -i64::from(per_x) * i64::from(x[from]) - i64::from(per_y) * i64::from(y[from]);
        let exact = exact - i64::from(!is_top_left);
        // Pixels are whole multiples of a subpixel apart, so rounding the rest down changes no sign.
        let at_origin = (exact >> SUBPIXEL_BITS).clamp(-FAR_FROM_EDGE, FAR_FROM_EDGE);
        let rest = exact as i32 & (SUBPIXELS - 1);
        let within = Ints::load(&PixelStamp::COLUMNS) * per_x + Ints::load(&PixelStamp::ROWS) * per_y;
        Self {
            first_stamp: within + at_origin as i32,
            per_column: 4 * per_x,
            per_row: 4 * per_y,
            to_samples: bytemuck::cast(
                ((offsets[0] * per_x + offsets[1] * per_y + rest) >> SUBPIXEL_BITS).to_array(),
            ),
            slack: ((per_x.abs() + per_y.abs()).wrapping_mul(reach) + rest) >> SUBPIXEL_BITS,
        }
    }

    #[inline(always)]
    pub fn at(&self, column: i32, row: i32) -> Ints<S> {
        self.first_stamp + (column * self.per_column + row * self.per_row)
    }
}

/// Interpolates across a triangle in screen space.
pub(super) struct Slopes {
    /// The first corner.
    origin: [i32; 2],
    /// For the second and third corners, the change of the weight in a subpixel along x and y.
    gradients: [Vec2; 2],
    /// Values at the first corner, and what the other two add.
    pub depth: [f32; 3],
    pub varyings: [[f32; 3]; 2],
}

impl Slopes {
    #[inline(always)]
    pub fn new(triangle: &Triangle, has_perspective: bool) -> Self {
        let Triangle { x, y, depth, varyings, .. } = *triangle;
        let edge = |corner: usize| Vec2::new((x[corner] - x[0]) as f32, (y[corner] - y[0]) as f32);
        let inverse = 1.0 / triangle.area as f32;
        let differences = |[a, b, c]: [f32; 3]| [a, b - a, c - a];
        let scale = if has_perspective { depth } else { [1.0; 3] };
        let [a, b, c] = [varyings[0] * scale[0], varyings[1] * scale[1], varyings[2] * scale[2]];
        Self {
            origin: [x[0], y[0]],
            gradients: [edge(2).perp() * -inverse, edge(1).perp() * inverse],
            depth: differences(depth),
            varyings: [differences([a.x, b.x, c.x]), differences([a.y, b.y, c.y])],
        }
    }

    #[inline(always)]
    pub fn weights<S: Isa>(&self, column: i32, row: i32) -> [Floats<S>; 2] {
        let x =
            (Ints::load(&PixelStamp::COLUMNS) << SUBPIXEL_BITS) + (4 * SUBPIXELS * column - self.origin[0]);
        let y = (Ints::load(&PixelStamp::ROWS) << SUBPIXEL_BITS) + (4 * SUBPIXELS * row - self.origin[1]);
        self.weights_at([x, y])
    }

    /// The same for some subpixels from the first corner.
    #[inline(always)]
    pub fn weights_at<S: Isa>(&self, [x, y]: [Ints<S>; 2]) -> [Floats<S>; 2] {
        let x = x.to_floats();
        let y = y.to_floats();
        let [second, third] = self.gradients;
        [x * second.x + y * second.y, x * third.x + y * third.y]
    }
}

#[inline(always)]
pub(super) fn interpolate<S: Isa>([first, second, third]: [f32; 3], weights: [Floats<S>; 2]) -> Floats<S> {
    weights[0] * second + weights[1] * third + first
}

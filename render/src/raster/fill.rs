//! Draws a tile's triangles, one stamp of sixteen pixels at a time.

use glam::Vec2;

use super::bin::{Batch, Entry};
use super::clip::WHOLE;
use super::project::{Corner, SUBPIXEL_BITS, SUBPIXELS};
use super::tile::STAMPS;
use super::{Binned, Geometry, Pass, Run, Stamp, TILE, Tile};
use crate::simd::{self, Floats, Ints, Isa, Kernel, Mask, prefetch};

/// An edge function is clamped to this at the first stamp. It changes by less across a tile, so its sign
/// stays right and it cannot overflow.
const FAR_FROM_EDGE: i64 = 1 << 30;

/// A load from memory takes about as long as drawing this many small triangles.
const LOOKAHEAD: usize = 6;

/// Draws the triangles of an empty tile.
pub(super) fn fill<G: Geometry, P: Pass>(scene: &Binned<G>, pass: &P, tile: &mut Tile) {
    simd::run(Fill { scene, pass, tile });
}

struct Fill<'a, G, P> {
    scene: &'a Binned<'a, G>,
    pass: &'a P,
    tile: &'a mut Tile,
}

/// A triangle whose corners run clockwise on the screen, in subpixels from the tile's first pixel centre.
struct Triangle {
    draw: u32,
    index: u32,
    x: [i32; 3],
    y: [i32; 3],
    /// Twice the area.
    area: i64,
    depth: [f32; 3],
    varyings: [Vec2; 3],
}

impl<G: Geometry, P: Pass> Kernel for Fill<'_, G, P> {
    type Output = ();

    #[inline(always)]
    fn run<S: Isa>(mut self) {
        let [column, row] = self.tile.origin.map(|pixels| pixels / TILE);
        let bin = row * self.scene.projection.tiles()[0] + column;
        for batch in self.scene.batches {
            self.tile.is_touched |= !batch.bins[bin].is_empty();
            for (place, &entry) in batch.bins[bin].iter().enumerate() {
                self.prefetch(batch, &batch.bins[bin][place..]);
                let run = &batch.runs[usize::from(entry.run)];
                if run.facing.masked {
                    self.draw::<S, true>(batch, run, entry);
                } else {
                    self.draw::<S, false>(batch, run, entry);
                }
            }
        }
    }
}

impl<G: Geometry, P: Pass> Fill<'_, G, P> {
    /// Starts loading the indices of a later entry, and the corners of one whose indices have arrived.
    #[inline(always)]
    fn prefetch(&self, batch: &Batch, entries: &[Entry]) {
        let draw_of = |entry: &Entry| batch.runs[usize::from(entry.run)].draw;
        if let Some(entry) = entries.get(2 * LOOKAHEAD) {
            prefetch(self.scene.draws[draw_of(entry) as usize].triangles(), entry.index as usize);
            self.pass.prefetch(draw_of(entry), entry.index);
        }
        let Some(entry) = entries.get(LOOKAHEAD) else { return };
        let draw = draw_of(entry) as usize;
        for &index in self.scene.draws[draw].triangles().get(entry.index as usize).into_iter().flatten() {
            prefetch(&self.scene.corners[draw].all, index as usize);
        }
    }

    /// The triangle of an entry, unless it faces away or has no area.
    #[inline(always)]
    fn fetch(&self, batch: &Batch, run: &Run, entry: Entry, with_varyings: bool) -> Option<Triangle> {
        let draw = &self.scene.draws[run.draw as usize];
        let piece = entry.is_piece.then(|| &batch.pieces[entry.index as usize]);
        let index = piece.map_or(entry.index, |piece| piece.triangle);
        let mut varyings = if with_varyings { self.pass.varyings(run.draw, index) } else { WHOLE };
        let [a, mut b, mut c]: [&Corner; 3] = if let Some(piece) = piece {
            let [first, second, third] = varyings;
            varyings = piece.weights.map(|at| first + (second - first) * at.x + (third - first) * at.y);
            piece.corners.each_ref()
        } else {
            let (corners, [a, b, c]) =
                (&self.scene.corners[run.draw as usize].all, draw.triangles()[index as usize]);
            [&corners[a as usize], &corners[b as usize], &corners[c as usize]]
        };
        let along = |to: &Corner, axis: usize| i64::from(to[axis].wrapping_sub(a[axis]) as i32);
        let area = along(b, 0) * along(c, 1) - along(b, 1) * along(c, 0);
        if area == 0 || !run.facing.double_sided && (area > 0) != draw.is_mirrored() {
            return None;
        }
        if area < 0 {
            (b, c, varyings) = (c, b, [varyings[0], varyings[2], varyings[1]]);
        }
        let within_tile = |axis: usize| {
            let origin = self.tile.origin[axis] as i32 * SUBPIXELS + SUBPIXELS / 2;
            [a[axis] as i32 - origin, b[axis] as i32 - origin, c[axis] as i32 - origin]
        };
        let depth = [f32::from_bits(a[2]), f32::from_bits(b[2]), f32::from_bits(c[2])];
        Some(Triangle {
            draw: run.draw,
            index,
            x: within_tile(0),
            y: within_tile(1),
            area: area.abs(),
            depth,
            varyings,
        })
    }

    #[inline(always)]
    fn draw<S: Isa, const MASKED: bool>(&mut self, batch: &Batch, run: &Run, entry: Entry) {
        let Some(triangle) = self.fetch(batch, run, entry, P::VARYINGS || MASKED) else { return };
        let ([left, right], [top, bottom]) = (stamps_between(triangle.x), stamps_between(triangle.y));
        let edges = [Edge::<S>::new(&triangle, 0), Edge::new(&triangle, 1), Edge::new(&triangle, 2)];
        let slopes = Slopes::new(&triangle, self.scene.projection.has_perspective);
        for row in top..bottom {
            for column in left..right {
                let sides = edges[0].at(column, row) | edges[1].at(column, row) | edges[2].at(column, row);
                let inside = !sides.lt(0);
                if inside.is_empty() {
                    continue;
                }
                let stamp = (row as usize * STAMPS + column as usize) % (STAMPS * STAMPS);
                let weights = slopes.weights::<S>(column, row);
                let (depth, old) =
                    (interpolate(slopes.depth, weights), Floats::load(&self.tile.depth[stamp]));
                let mut nearer = inside & depth.gt(old);
                let varyings =
                    [interpolate(slopes.varyings[0], weights), interpolate(slopes.varyings[1], weights)];
                if MASKED && !nearer.is_empty() {
                    let divisor = if self.scene.projection.has_perspective { depth } else { 1.0.into() };
                    let varyings = [varyings[0] / divisor, varyings[1] / divisor];
                    nearer = nearer & self.pass.solid(triangle.draw, triangle.index, varyings);
                }
                self.tile.depth[stamp] = depth.or_else(nearer, old).to_array();
                self.write(&triangle, stamp, nearer, varyings);
            }
        }
    }

    #[inline(always)]
    fn write<S: Isa>(&mut self, triangle: &Triangle, stamp: usize, lanes: Mask, varyings: [Floats<S>; 2]) {
        if P::VARYINGS {
            for (plane, values) in self.tile.varyings.iter_mut().zip(varyings) {
                plane[stamp] = values.or_else(lanes, Floats::load(&plane[stamp])).to_array();
            }
        }
        if P::IDS {
            for (plane, id) in
                [(&mut self.tile.draw, triangle.draw), (&mut self.tile.triangle, triangle.index)]
            {
                plane[stamp] =
                    Ints::<S>::splat(id as i32).or_else(lanes, Ints::load(&plane[stamp])).to_array();
            }
        }
    }
}

/// The first stamp with a pixel centre between the least and greatest coordinates, and one past the last.
#[inline(always)]
fn stamps_between([a, b, c]: [i32; 3]) -> [i32; 2] {
    let first = (a.min(b).min(c) + SUBPIXELS - 1) >> (SUBPIXEL_BITS + 2);
    let last = a.max(b).max(c) >> (SUBPIXEL_BITS + 2);
    [first.max(0), (last + 1).min(STAMPS as i32)]
}

/// A function of the pixel that is negative exactly where the triangle's edge shuts it out.
struct Edge<S: Isa> {
    first_stamp: Ints<S>,
    per_column: i32,
    per_row: i32,
}

impl<S: Isa> Edge<S> {
    #[inline(always)]
    fn new(triangle: &Triangle, from: usize) -> Self {
        let (x, y, to) = (triangle.x, triangle.y, (from + 1) % 3);
        let (per_x, per_y) = (y[from] - y[to], x[to] - x[from]);
        let is_top_left = (per_x > 0) | (per_x == 0) & (per_y > 0);
        let exact = -i64::from(per_x) * i64::from(x[from]) - i64::from(per_y) * i64::from(y[from]);
        // Pixels are whole multiples of a subpixel apart, so rounding the rest down changes no sign.
        let at_origin =
            ((exact - i64::from(!is_top_left)) >> SUBPIXEL_BITS).clamp(-FAR_FROM_EDGE, FAR_FROM_EDGE);
        let within = Ints::load(&Stamp::COLUMNS) * per_x + Ints::load(&Stamp::ROWS) * per_y;
        Self { first_stamp: within + at_origin as i32, per_column: 4 * per_x, per_row: 4 * per_y }
    }

    #[inline(always)]
    fn at(&self, column: i32, row: i32) -> Ints<S> {
        self.first_stamp + (column * self.per_column + row * self.per_row)
    }
}

/// Interpolates across a triangle in screen space.
struct Slopes {
    /// The first corner.
    origin: [i32; 2],
    /// For the second and third corners, the change of the weight in a subpixel along x and y.
    gradients: [Vec2; 2],
    /// Values at the first corner, and what the other two add.
    depth: [f32; 3],
    varyings: [[f32; 3]; 2],
}

impl Slopes {
    #[inline(always)]
    fn new(triangle: &Triangle, has_perspective: bool) -> Self {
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
    fn weights<S: Isa>(&self, column: i32, row: i32) -> [Floats<S>; 2] {
        let x = (Ints::load(&Stamp::COLUMNS) << SUBPIXEL_BITS) + (4 * SUBPIXELS * column - self.origin[0]);
        let y = (Ints::load(&Stamp::ROWS) << SUBPIXEL_BITS) + (4 * SUBPIXELS * row - self.origin[1]);
        let (x, y, [second, third]) = (x.to_floats(), y.to_floats(), self.gradients);
        [x * second.x + y * second.y, x * third.x + y * third.y]
    }
}

#[inline(always)]
fn interpolate<S: Isa>([first, second, third]: [f32; 3], weights: [Floats<S>; 2]) -> Floats<S> {
    weights[0] * second + weights[1] * third + first
}

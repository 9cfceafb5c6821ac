//! Draws a tile's triangles, one stamp of sixteen pixels at a time.

use super::bin::{BinBatch, BinEntry};
use super::clip::WHOLE;
use super::project::{Corner, SUBPIXELS};
use super::setup::{Edge, Slopes, Triangle, interpolate, stamps_between};
use super::tile::{BlendedStamp, STAMPS, SampleMasks, StampWords};
use super::{Binned, RasterGeometry, RasterPass, RasterTile, TILE, TriangleRun};
use crate::display::Coverage;
use crate::samples::Samples;
use crate::simd::{self, Floats, Ints, Isa, IsaKernel, LANES, Mask, prefetch};

/// A load from memory takes about as long as drawing this many small triangles.
const LOOKAHEAD: usize = 6;

/// Draws the triangles of an empty tile.
pub(super) fn fill<G: RasterGeometry, P: RasterPass>(scene: &Binned<G>, pass: &P, tile: &mut RasterTile) {
    let mut offsets = [[0; LANES]; 2];
    for (sample, offset) in scene.projection.samples.offsets().iter().enumerate() {
        [offsets[0][sample], offsets[1][sample]] = offset.map(|at| (at * SUBPIXELS / 16).cast_unsigned());
    }
    simd::width().run_sixteen(Fill { scene, pass, tile, offsets, reach: scene.projection.reach() });
    tile.layers.sort_by(|a, b| a.stamp.cmp(&b.stamp).then(b.order.total_cmp(&a.order)));
}

struct Fill<'a, G, P> {
    scene: &'a Binned<'a, G>,
    pass: &'a P,
    tile: &'a mut RasterTile,
    /// The samples' places in their pixel, in subpixels, and the farthest along an axis.
    offsets: [[u32; LANES]; 2],
    reach: i32,
}

impl<G: RasterGeometry, P: RasterPass> IsaKernel for Fill<'_, G, P> {
    type Output = ();

    #[inline(always)]
    fn run<S: Isa>(mut self) {
        let [column, row] = self.tile.origin.map(|pixels| pixels / TILE);
        let bin = row * self.scene.projection.tiles()[0] + column;
        let mut blended = Vec::new();
        for batch in self.scene.batches {
            self.tile.is_touched |= !batch.bins[bin].is_empty();
            for (place, &entry) in batch.bins[bin].iter().enumerate() {
                self.prefetch(batch, &batch.bins[bin][place..]);
                match batch.runs[usize::from(entry.run)].facing.coverage {
                    Coverage::Opaque => self.draw::<S, true>(batch, entry),
                    Coverage::Masked => self.draw::<S, false>(batch, entry),
                    Coverage::Blended => blended.extend(P::IS_SHADED.then_some((batch, entry))),
                }
            }
        }
        if P::IS_SHADED {
            for (batch, entry) in blended {
                self.draw::<S, false>(batch, entry);
            }
        }
    }
}

impl<G: RasterGeometry, P: RasterPass> Fill<'_, G, P> {
    /// Starts loading the indices of a later entry, and the corners of one whose indices have arrived.
    #[inline(always)]
    fn prefetch(&self, batch: &BinBatch, entries: &[BinEntry]) {
        let draw_of = |entry: &BinEntry| batch.runs[usize::from(entry.run)].draw;
        if let Some(entry) = entries.get(2 * LOOKAHEAD) {
            prefetch(self.scene.draws[draw_of(entry) as usize].triangles(), entry.index as usize);
            self.pass.prefetch(draw_of(entry), entry.index);
        }
        let Some(entry) = entries.get(LOOKAHEAD) else { return };
        let draw = draw_of(entry) as usize;
        for &index in self.scene.draws[draw].triangles().get(entry.index as usize).into_iter().flatten() {
            prefetch(self.scene.corners[draw].all(), index as usize);
        }
    }

    /// The triangle of an entry, unless it faces away or has no area.
    #[inline(always)]
    fn fetch(
        &self,
        batch: &BinBatch,
        run: &TriangleRun,
        entry: BinEntry,
        with_varyings: bool,
    ) -> Option<Triangle> {
        let draw = &self.scene.draws[run.draw as usize];
        let piece = entry.is_piece.then(|| &batch.pieces[entry.index as usize]);
        let index = piece.map_or(entry.index, |piece| piece.triangle);
        let mut varyings = if with_varyings { self.pass.varyings(run.draw, index) } else { WHOLE };
        let [a, mut b, mut c]: [&Corner; 3] = if let Some(piece) = piece {
            let [first, second, third] = varyings;
            varyings = piece.weights.map(|at| first + (second - first) * at.x + (third - first) * at.y);
            piece.corners.each_ref()
        } else {
            let corners = self.scene.corners[run.draw as usize].all();
            let [a, b, c] = draw.triangles()[index as usize];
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
    fn draw<S: Isa, const IS_OPAQUE: bool>(&mut self, batch: &BinBatch, entry: BinEntry) {
        let run = &batch.runs[usize::from(entry.run)];
        let Some(triangle) = self.fetch(batch, run, entry, P::IS_SHADED || !IS_OPAQUE) else { return };
        let reach = self.reach;
        let has_perspective = self.scene.projection.has_perspective;
        let [left, right] = stamps_between(triangle.x, reach);
        let [top, bottom] = stamps_between(triangle.y, reach);
        let offsets = [Ints::<S>::load(&self.offsets[0]), Ints::load(&self.offsets[1])];
        let edges = [
            Edge::new(&triangle, 0, offsets, reach),
            Edge::new(&triangle, 1, offsets, reach),
            Edge::new(&triangle, 2, offsets, reach),
        ];
        let slopes = Slopes::new(&triangle, has_perspective);
        let to_samples =
            interpolate([0.0, slopes.depth[1], slopes.depth[2]], slopes.weights_at(offsets)).to_array();
        let count = if P::IS_SHADED { self.tile.samples.count() } else { 1 };
        for row in top..bottom {
            for column in left..right {
                let [a, b, c] =
                    [edges[0].at(column, row), edges[1].at(column, row), edges[2].at(column, row)];
                if ((a + edges[0].slack) | (b + edges[1].slack) | (c + edges[2].slack)).lt(0) == Mask::ALL {
                    continue;
                }
                let stamp = row as usize * STAMPS + column as usize;
                let weights = slopes.weights::<S>(column, row);
                let depth = interpolate(slopes.depth, weights);
                let mut nearer = [Mask::NONE; Samples::MOST];
                for (sample, old) in self.tile.depth[stamp * count..][..count].iter().enumerate() {
                    let sides = (a + edges[0].to_samples[sample])
                        | (b + edges[1].to_samples[sample])
                        | (c + edges[2].to_samples[sample]);
                    nearer[sample] =
                        !sides.lt(0) & (depth + to_samples[sample]).gt(Ints::load(&old.0).as_floats());
                }
                if nearer[..count].iter().all(|lanes| lanes.is_empty()) {
                    continue;
                }
                let scale = if has_perspective { Floats::splat(1.0) / depth } else { Floats::splat(1.0) };
                let varyings = [
                    interpolate(slopes.varyings[0], weights) * scale,
                    interpolate(slopes.varyings[1], weights) * scale,
                ];
                let mut packed = pack(&triangle, varyings);
                if !IS_OPAQUE && run.facing.coverage == Coverage::Blended {
                    self.keep_layer(&triangle, stamp, nearer, depth, packed);
                    continue;
                } else if !IS_OPAQUE {
                    self.cut_holes(
                        self.pass.solidity(triangle.draw, triangle.index, varyings),
                        &mut nearer[..count],
                    );
                    packed = packed | 1;
                }
                for (sample, &lanes) in nearer[..count].iter().enumerate() {
                    self.write(&triangle, stamp * count + sample, lanes, depth + to_samples[sample], packed);
                }
            }
        }
    }

    #[inline(always)]
    fn write<S: Isa>(
        &mut self,
        triangle: &Triangle,
        at: usize,
        lanes: Mask,
        depth: Floats<S>,
        varyings: Ints<S>,
    ) {
        write(&mut self.tile.depth[at], lanes, depth.bits());
        if P::IS_SHADED {
            write(&mut self.tile.varyings[at], lanes, varyings);
        }
        if P::IDS {
            write(&mut self.tile.draw[at], lanes, Ints::<S>::splat(triangle.draw as i32));
            write(&mut self.tile.triangle[at], lanes, Ints::<S>::splat(triangle.index as i32));
        }
    }

    /// Takes away the samples in holes. The solidity at a sample follows from the slope across its 2×2 pixels.
    #[inline(always)]
    fn cut_holes<S: Isa>(&self, solidity: Floats<S>, covered: &mut [Mask]) {
        if let [only] = covered {
            *only = *only & !solidity.lt(0.0);
            return;
        }
        let values = solidity.to_array();
        let slope = |bit: usize| std::array::from_fn(|lane| values[lane | bit] - values[lane & !bit]);
        let across = Floats::<S>::load(&slope(1));
        let down = Floats::<S>::load(&slope(4));
        for (lanes, &[x, y]) in covered.iter_mut().zip(self.tile.samples.offsets()) {
            *lanes = *lanes & !(solidity + across * (x as f32 / 16.0) + down * (y as f32 / 16.0)).lt(0.0);
        }
    }

    #[inline(always)]
    fn keep_layer<S: Isa>(
        &mut self,
        triangle: &Triangle,
        stamp: usize,
        covered: SampleMasks,
        depth: Floats<S>,
        varyings: Ints<S>,
    ) {
        let depth = depth.to_array();
        let [a, b, c] = triangle.depth;
        // The plane goes on past the triangle, where it says nothing of the order.
        let order = (0.5 * (depth[5] + depth[10])).max(a.min(b).min(c)).min(a.max(b).max(c));
        let Triangle { draw, index: triangle, .. } = *triangle;
        self.tile.layers.push(BlendedStamp {
            stamp,
            order,
            covered,
            draw,
            triangle,
            depth,
            varyings: varyings.to_array(),
        });
    }
}

#[inline(always)]
fn write<S: Isa>(words: &mut StampWords, lanes: Mask, values: Ints<S>) {
    words.0 = values.or_else(lanes, Ints::load(&words.0)).to_array();
}

/// Both varyings in one word, with its lowest bit clear. A pixel's centre may lie outside the triangle, so they
/// are kept to the range that its corners have.
#[inline(always)]
fn pack<S: Isa>(triangle: &Triangle, [first, second]: [Floats<S>; 2]) -> Ints<S> {
    let [a, b, c] = triangle.varyings;
    let least = a.min(b).min(c);
    let most = a.max(b).max(c);
    (first.clamp(least.x, most.x) + 1.0).to_ints() & 0xfffe
        | (second.clamp(least.y, most.y) + 0.5).to_ints() << 16
}

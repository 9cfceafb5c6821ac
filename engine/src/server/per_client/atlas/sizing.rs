//! Chooses a block's size, by the blur that more texels would remove against what they cost.
//!
//! Along each side, a block's error is taken to be its *detail* over the square of its intervals. The detail is
//! measured by second differences of the texels last shaded, so a smooth or mostly hidden patch gets few texels,
//! and a busy one in plain view gets more than one for each pixel.

use farshade_net::codec::{Texel, Tile};
use farshade_render::atlas::BlockSize;
use glam::{BVec2, Vec2};

use super::block::Shaded;

/// The most texels to a pixel along a side. The display reads only four, so more would alias.
const MOST_DENSITY: f32 = 1.5;

/// The error of reading a block bilinearly, over its roughness.
const BLUR_PER_ROUGHNESS: f32 = 0.3;

/// The roughness that is assumed at one texel a pixel, of a patch that has not been seen at near that size.
const USUAL_ROUGHNESS: f32 = 10.0;

/// What a patch that seems flat may yet hide.
const LEAST_DETAIL: f32 = 20.0;

/// Fewer intervals than this, each of more pixels than this, may have missed all the detail between their texels.
const SPARSE: f32 = 4.0;

/// How a patch's error depends on its block.
#[derive(Clone, Copy)]
pub(super) struct Blur {
    detail: Vec2,
    /// The intervals that the view can resolve.
    limit: Vec2,
}

impl Blur {
    /// For a patch that spans so many pixels.
    pub fn of(span: Vec2, shaded: Option<&Shaded>) -> Self {
        let span = span.clamp(Vec2::ONE, Vec2::splat(BlockSize::MAX_SIDE as f32));
        let assumed = USUAL_ROUGHNESS * span * span;
        let detail = shaded.map_or(assumed, |shaded| {
            let held = intervals(shaded.size);
            let measured = measured_detail(shaded);
            let is_sparse = (SPARSE * held).cmplt(span) & held.cmplt(Vec2::splat(SPARSE));
            Vec2::select(is_sparse, measured.max(assumed), measured).min(shaded.most_detail)
        });
        Self { detail: BLUR_PER_ROUGHNESS * (detail + LEAST_DETAIL), limit: MOST_DENSITY * span }
    }

    /// On each pixel. Past the limit, what the display skips comes back as noise.
    pub fn error(self, size: BlockSize) -> f32 {
        let held = intervals(size);
        let resolved = held.min(self.limit);
        let skipped = (held / self.limit - 1.0).clamp(Vec2::ZERO, Vec2::splat(4.0));
        (self.detail / (resolved * resolved) * (1.0 + 0.25 * skipped)).element_sum()
    }

    /// The intervals at which the error over `exposure` pixels times ticks, and the texels at a price each, cost least.
    pub fn best_intervals(self, exposure: f32, price: f32) -> Vec2 {
        let pull = 2.0 * exposure * self.detail;
        let texels_cost = (price * (pull.x * pull.y).sqrt()).sqrt().max(f32::MIN_POSITIVE);
        (pull / texels_cost).map(f32::sqrt).min(self.limit)
    }

    /// The same for a patch that has a block. A side grows if that pays for sending and keeping its texels, but
    /// shrinks only to save their upkeep. Detail measures differently at each size, so a block at rest could
    /// otherwise trade one side for the other for ever.
    pub fn next_intervals(self, held: BlockSize, exposure: f32, sending: f32, upkeep: f32) -> Vec2 {
        let kept = intervals(held).min(self.best_intervals(exposure, upkeep));
        self.best_intervals(exposure, sending + upkeep).max(kept)
    }
}

fn measured_detail(shaded: &Shaded) -> Vec2 {
    let held = intervals(shaded.size);
    shaded.tiles.iter().map(|tile| tile.roughness).sum::<Vec2>() / shaded.tiles.len() as f32 * held * held
}

/// [`Shaded::most_detail`] for a block that takes a new size.
pub(super) fn most_detail(old: &Shaded, size: BlockSize) -> Vec2 {
    let [held, next] = [old.size, size].map(intervals);
    let is_whole = old.tiles.iter().all(|tile| tile.sent.is_some());
    let is_measured = next.cmplt(held) & held.cmpge(Vec2::splat(SPARSE)) & BVec2::splat(is_whole);
    let kept = Vec2::select(next.cmpgt(held), Vec2::INFINITY, old.most_detail);
    Vec2::select(is_measured, kept.min(measured_detail(old)), kept)
}

fn intervals(size: BlockSize) -> Vec2 {
    Vec2::new(size.width() as f32, size.height() as f32) - 1.0
}

/// The mean square of half the second difference along each side of a tile, of which `used` texels show.
pub(super) fn roughness(texels: &[Texel], stride: usize, place: Tile, used: usize) -> Vec2 {
    let row = |y: usize| texels[(place.y + y) * stride + place.x..][..place.width].as_flattened();
    let squares = |before: &[u8], at: &[u8], after: &[u8]| -> u32 {
        let triples = before.iter().zip(at).zip(after);
        triples.map(|((&a, &b), &c)| (2 * i32::from(b) - i32::from(a) - i32::from(c)).pow(2) as u32).sum()
    };
    let across: u32 = (0..place.height).map(|y| squares(row(y), &row(y)[4..], &row(y)[8..])).sum();
    let down: u32 = (2..place.height).map(|y| squares(row(y - 2), row(y - 1), row(y))).sum();
    let sides = Vec2::new(place.width as f32, place.height as f32);
    Vec2::new(across as f32, down as f32) * sides
        / (sides - 2.0).max(Vec2::ONE)
        / (4 * 3 * used.max(1)) as f32
}

#[cfg(test)]
mod tests {
    use farshade_net::wire::Tick;

    use super::*;

    #[test]
    fn upright_stripes_are_rough_only_across() {
        let texels: Vec<Texel> =
            (0..64).map(|at| [10 * (at % 2), 10 * (at % 2), 10 * (at % 2), 255]).collect();
        assert_eq!(
            roughness(&texels, 8, Tile { x: 0, y: 0, width: 8, height: 8 }, 64),
            Vec2::new(100.0, 0.0)
        );
    }

    #[test]
    fn a_side_shrinks_only_for_its_upkeep() {
        let blur = Blur::of(Vec2::splat(100.0), None);
        let held = BlockSize::nearest(Vec2::new(127.0, 3.0));
        let fresh = blur.best_intervals(1e3, 16.0);
        assert_eq!(blur.next_intervals(held, 1e3, 16.0, 0.0), Vec2::new(127.0, fresh.y));
        assert_eq!(blur.next_intervals(held, 1e3, 0.0, 16.0), fresh);
    }

    #[test]
    fn a_block_that_was_found_flat_and_shrunk_does_not_grow_back() {
        let tick = Tick(0);
        let span = Vec2::splat(100.0);
        let mut flat = Shaded::new(BlockSize::nearest(Vec2::splat(31.0)), 1.0, tick);
        flat.tiles[0].sent = Some(tick);
        let wanted = |shaded: &Shaded| Blur::of(span, Some(shaded)).best_intervals(1e3, 100.0);
        let size = BlockSize::nearest(wanted(&flat));
        assert!(size.width() < 5, "{size:?} would not be sparse");
        let before = wanted(&flat);
        let most_detail = most_detail(&flat, size);
        assert_eq!(wanted(&flat.resized(size, most_detail, tick)), before);
        assert!(wanted(&Shaded::new(size, 1.0, tick)).x > 4.0 * before.x);
    }

    #[test]
    fn a_patch_that_is_mostly_hidden_or_dear_gets_fewer_texels_and_none_passes_the_limit() {
        let blur = Blur::of(Vec2::splat(100.0), None);
        let side = |exposure, price| blur.best_intervals(exposure, price).x;
        assert!((side(1e3, 1.0) / side(1e3 / 16.0, 1.0) - 2.0).abs() < 1e-3);
        assert!((side(1e3, 1.0) / side(1e3, 16.0) - 2.0).abs() < 1e-3);
        assert_eq!([side(1e9, 1.0), side(0.0, 1.0)], [100.0 * MOST_DENSITY, 0.0]);
    }
}

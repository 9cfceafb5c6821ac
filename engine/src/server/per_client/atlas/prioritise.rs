//! Lists all that could be shaded, each with the error that it would remove.

use std::collections::HashSet;

use farshade_net::codec::Tile;
use farshade_net::wire::Tick;
use farshade_render::atlas::BlockSize;
use farshade_render::visible::PatchView;
use farshade_sim::detail::LONGEST_STRIDE;
use glam::Vec2;
use rayon::prelude::*;

use super::block::{PatchShading, Shaded, TileState, places};
use super::price::{BLOCKY_STEP, Price, USUAL_COMPLEXITY};
use super::{CAPACITY, Shading, Subject};
use crate::server::per_client::Update;

/// The bounds on texels to a pixel, along a side. A patch of the usual complexity gets one, a smoother one
/// fewer, and a busier one more.
const DENSITY: [f32; 2] = [0.55, 1.2];

/// A patch that only a turn would show gets this share of that.
const AROUND_DENSITY: f32 = 0.5;

/// A first block has at most so many texels for each pixel that shows, so that no swap waits for what is
/// mostly hidden.
const FIRST_TEXELS: f32 = 2.0;

/// The share of the atlas that the visible patches may fill, and within which the others may grow. Past all
/// of it, those that have been longest out of sight shrink until they are back within the second.
const ROOMY: f32 = 0.7;
const CROWDED: f32 = 0.9;

/// A smaller change is some 46 dB down, and is not worth sending on any link.
pub(super) const VISIBLE_ERROR: f32 = 1.5;

/// The error of a patch that is not drawn at all.
pub(in crate::server::per_client) const HOLE_ERROR: f32 = 3000.0;

/// The error of a block with far too few texels, or of a tile for which the client has only a stand-in.
const BLUR_ERROR: f32 = 120.0;

/// The square of a step may be this share of a tile's drift. Its noise is then a tenth of the mean staleness.
const MASKING: f32 = 0.5;

/// The most ticks for which a tile is expected to stay right.
const LONGEST_LIFE: f32 = 16.0;

/// The pixels that a patch with no block counts for at least: if it holds up a swap, and if it does not.
const LEAST_PIXELS: [f32; 2] = [8.0, 0.25];

#[derive(Clone, Copy)]
pub(super) enum Want {
    /// A first block, for a patch that is a hole until it has one.
    Cover(BlockSize),
    /// Any other block.
    Block(BlockSize),
    Tile(u8, Tile),
}

#[derive(Clone, Copy)]
pub(super) struct TileRequest {
    pub subject: usize,
    pub patch: u32,
    pub want: Want,
    pub step: f32,
    pub complexity: f32,
    /// The error that it removes.
    pub gain: f32,
    pub since: Tick,
    /// The same for each byte, once the size is settled.
    pub worth: f32,
}

impl TileRequest {
    pub fn texels(&self) -> usize {
        match self.want {
            Want::Cover(size) | Want::Block(size) => size.texels(),
            Want::Tile(_, place) => place.width * place.height,
        }
    }

    pub fn bytes(&self, price: &Price) -> f32 {
        price.bytes(self.texels(), self.complexity, self.step)
    }
}

/// All that the subjects could use, in no order. Each tile's debt grows by its drift since the last time.
pub(super) fn prioritise(
    shading: &mut Shading,
    subjects: &mut [Subject],
    update: &Update,
) -> Vec<TileRequest> {
    let tick = update.tick;
    let ranker = Ranker {
        price: &shading.price,
        tick,
        // When the visible patches would not fit, all lose the same share of their sharpness.
        density: (ROOMY * CAPACITY as f32 / shading.demand.max(1.0)).sqrt().min(1.0),
        is_roomy: shading.usage() < ROOMY,
        least_drift: if update.settings.shade_afresh { BLUR_ERROR } else { 0.0 },
    };
    let is_due = |subject: &Subject| {
        let is_noticed = subject.seen.is_visible(tick.0) || subject.seen.noticed == Some(tick.0);
        subject.blocks.is_incomplete
            || (is_noticed && (update.settings.shade_afresh || subject.is_new_since(subject.blocks.ranked)))
    };
    let due = subjects.par_iter_mut().enumerate().with_min_len(4).filter(|(_, subject)| is_due(subject));
    let mut requests: Vec<_> = due.flat_map_iter(|(index, subject)| ranker.rank(index, subject)).collect();
    shading.demand = subjects.iter().filter(|it| it.seen.is_visible(tick.0)).map(|it| it.blocks.demand).sum();
    if shading.usage() > CROWDED {
        let shrunk = shrink(subjects, shading, tick);
        // A patch's other requests are for the block that it is about to lose.
        let patches: HashSet<_> = shrunk.iter().map(|it| (it.subject, it.patch)).collect();
        requests.retain(|it| !patches.contains(&(it.subject, it.patch)));
        requests.extend(shrunk);
    }
    requests
}

/// A quarter of each side for the blocks that have been longest out of sight. That goes before all else.
fn shrink(subjects: &[Subject], shading: &Shading, tick: Tick) -> Vec<TileRequest> {
    let mut idle = Vec::new();
    for (subject, Subject { seen, blocks, .. }) in subjects.iter().enumerate() {
        for (patch, (view, state)) in (0..).zip(seen.patches.iter().zip(&blocks.patches)) {
            let shaded = state
                .shaded
                .as_ref()
                .filter(|it| !view.is_visible(tick.0) && it.size.coarser(4) != BlockSize::SMALLEST);
            idle.extend(shaded.map(|shaded| (view.seen, subject, patch, shaded)));
        }
    }
    idle.sort_unstable_by_key(|&(seen, subject, patch, _)| (seen, subject, patch));
    let mut excess = (shading.usage() - 0.5 * (ROOMY + CROWDED)) * CAPACITY as f32;
    let requests = idle.into_iter().map_while(|(_, subject, patch, shaded)| {
        let (want, step) = (Want::Block(shaded.size.coarser(4)), shading.price.usual_step());
        let gain = HOLE_ERROR * shaded.size.texels() as f32;
        (excess > 0.0).then(|| excess -= shaded.size.texels() as f32)?;
        Some(TileRequest {
            subject,
            patch,
            want,
            step,
            complexity: shaded.complexity,
            gain,
            since: tick,
            worth: 0.0,
        })
    });
    requests.collect()
}

/// What holds for every patch in one update.
struct Ranker<'a> {
    price: &'a Price,
    tick: Tick,
    density: f32,
    is_roomy: bool,
    least_drift: f32,
}

/// What holds for every patch of one cluster.
#[derive(Clone, Copy)]
struct Stakes {
    /// The density of a first block, if the cluster waits to be swapped in.
    requested: Option<f32>,
    /// The ticks for which a drift has been on show unaccounted.
    elapsed: f32,
}

impl Ranker<'_> {
    fn rank(
        &self,
        subject: usize,
        Subject { seen, blocks, requested, .. }: &mut Subject,
    ) -> Vec<TileRequest> {
        let elapsed =
            blocks.ranked.replace(self.tick).map_or(1, |last| self.tick.since(last).clamp(1, LONGEST_STRIDE));
        let stakes =
            Stakes { requested: requested.map(|requested| requested.density), elapsed: elapsed as f32 };
        let mut requests = Vec::new();
        blocks.demand = 0.0;
        blocks.is_incomplete = false;
        for (patch, (view, state)) in (0..).zip(seen.patches.iter().zip(&mut blocks.patches)) {
            let complexity = state.shaded.as_ref().map_or(USUAL_COMPLEXITY, |shaded| shaded.complexity);
            let mut request = |want, gain, step, since| {
                requests.push(TileRequest {
                    subject,
                    patch,
                    want,
                    step,
                    complexity,
                    gain,
                    since,
                    worth: 0.0,
                });
            };
            blocks.is_incomplete |=
                state.shaded.as_ref().is_none_or(|it| it.tiles.iter().any(|tile| tile.sent.is_none()));
            let span = view.span.min(Vec2::splat(BlockSize::MAX_SIDE as f32));
            blocks.demand += if view.is_visible(self.tick.0) { (span + 1.0).element_product() } else { 0.0 };
            match self.resize(view, state, span * self.density, complexity, stakes) {
                Some(Resize { want, texels, pixels, error, life, least_step }) => {
                    let since = *state.wanting.get_or_insert(self.tick);
                    let step = self.price.step(life * (pixels / texels as f32).min(2.0)).max(least_step);
                    request(want, error * pixels * (life + self.tick.since(since) as f32), step, since);
                }
                None => {
                    state.wanting = None;
                    self.refresh(view, state, stakes, request);
                }
            }
        }
        requests
    }

    /// The new block that a patch should have, if any. `span` is what it would like at the usual complexity.
    fn resize(
        &self,
        view: &PatchView,
        state: &mut PatchShading,
        span: Vec2,
        complexity: f32,
        stakes: Stakes,
    ) -> Option<Resize> {
        let is_visible = view.is_visible(self.tick.0);
        let is_around = !is_visible && self.is_roomy && view.noticed == Some(self.tick.0);
        if !(is_visible || is_around || state.shaded.is_none()) {
            return None;
        }
        let density = (complexity / USUAL_COMPLEXITY).sqrt().sqrt().clamp(DENSITY[0], DENSITY[1]);
        let thrifty = span
            * density
            * self.price.thrift()
            * if is_visible { 1.0 } else { AROUND_DENSITY * f32::from(is_around) };
        let Some(shaded) = &mut state.shaded else {
            let in_sight = (FIRST_TEXELS * view.pixels / thrifty.element_product()).sqrt().min(1.0);
            let size = BlockSize::nearest(thrifty * stakes.requested.unwrap_or(1.0).min(in_sight));
            let want = if stakes.requested.is_some() { Want::Block(size) } else { Want::Cover(size) };
            let pixels = view.pixels.max(LEAST_PIXELS[usize::from(stakes.requested.is_none())]);
            return Some(Resize {
                want,
                texels: size.texels(),
                pixels,
                error: HOLE_ERROR,
                life: 0.5 * LONGEST_LIFE,
                least_step: 0.0,
            });
        };
        // A block that is sharper than the price now allows is kept, and so is one that a swap waits for. One
        // at rest does not shrink for being smooth: at the smaller size it might seem busy, and grow again.
        let is_at_rest = shaded.tiles.iter().all(|tile| tile.drift <= VISIBLE_ERROR);
        let most = span * if is_at_rest { DENSITY[1] } else { density };
        let sides = Vec2::new(shaded.size.width() as f32, shaded.size.height() as f32) - 1.0;
        let ideal = sides.max(thrifty).min(if is_visible { most } else { Vec2::MAX });
        if shaded.size.suits(ideal) || (stakes.requested.is_some() && !state.is_delivered) {
            return None;
        }
        let size = BlockSize::nearest(if is_at_rest || !is_visible { ideal } else { thrifty });
        let least_step = masked_step(shaded.tiles.iter().map(|tile| tile.drift).fold(f32::MAX, f32::min));
        let (error, life) = resize_error(
            shaded,
            size,
            if state.is_delivered { BLUR_ERROR } else { HOLE_ERROR },
            stakes.elapsed,
        );
        Some(Resize {
            want: Want::Block(size),
            texels: size.texels(),
            pixels: view.pixels,
            error,
            life,
            least_step,
        })
    }

    /// Asks for the tiles of a block that are lacking, or visibly wrong.
    fn refresh(
        &self,
        view: &PatchView,
        state: &mut PatchShading,
        stakes: Stakes,
        mut request: impl FnMut(Want, f32, f32, Tick),
    ) {
        let Some(shaded) = &mut state.shaded else { return };
        let (is_visible, texels) = (view.is_visible(self.tick.0), shaded.size.texels() as f32);
        for ((index, place), tile) in (0..).zip(places(shaded.size)).zip(&mut shaded.tiles) {
            let share = (place.width * place.height) as f32 / texels;
            let (gain, step) = match tile.sent {
                None => {
                    let waited = tile.wanting.map_or(0, |since| self.tick.since(since));
                    let pixels =
                        (view.pixels * share).max(LEAST_PIXELS[usize::from(stakes.requested.is_none())]);
                    let error = if state.is_delivered { BLUR_ERROR } else { HOLE_ERROR };
                    (
                        error * pixels * (LONGEST_LIFE + waited as f32),
                        self.price.step(0.5 * LONGEST_LIFE * (view.pixels / texels).min(2.0)),
                    )
                }
                Some(sent) if is_visible => {
                    match self.staleness(tile, sent, view.pixels / texels, stakes.elapsed) {
                        Some((error, step)) => (error * view.pixels * share, step),
                        None => continue,
                    }
                }
                Some(_) => continue,
            };
            request(Want::Tile(index, place), gain, step, *tile.wanting.get_or_insert(self.tick));
        }
    }

    /// The error on each pixel, summed over time, that sending a tile again would remove, and the step to
    /// send it at. None if the change would not be seen.
    ///
    /// The past stands for the future: a tile that took long to drift this far will last long again, and
    /// the error that it has run up since it was sent is about half of what it will be spared.
    fn staleness(
        &self,
        tile: &mut TileState,
        sent: Tick,
        per_texel: f32,
        elapsed: f32,
    ) -> Option<(f32, f32)> {
        let drift = tile.drift.max(tile.swept).max(self.least_drift);
        tile.debt += drift * elapsed;
        let is_drifting = drift > VISIBLE_ERROR;
        if !is_drifting && tile.noise <= VISIBLE_ERROR {
            tile.wanting = None;
            return None;
        }
        let life = if is_drifting { 2.0 * tile.debt / drift } else { self.tick.since(sent) as f32 };
        let life = life.clamp(1.0, LONGEST_LIFE);
        let step = self.price.step(life * per_texel.min(2.0)).max(masked_step(drift));
        let cleaned = tile.noise * (1.0 - (step / tile.step).min(2.0));
        let error = if is_drifting { 2.0 * tile.debt } else { 0.0 } + cleaned * life;
        if error <= 0.0 || !(is_drifting || (cleaned > VISIBLE_ERROR && step < 0.7 * tile.step)) {
            tile.wanting = None;
            return None;
        }
        Some((error, step))
    }
}

/// The step whose error is lost in that of a tile which is going to drift this far again. No drift hides
/// one that is blocky.
fn masked_step(drift: f32) -> f32 {
    (MASKING * drift).sqrt().min(BLOCKY_STEP)
}

/// A new block, and what it would do.
struct Resize {
    want: Want,
    texels: usize,
    pixels: f32,
    /// What it removes from each pixel.
    error: f32,
    /// The ticks for which it should last.
    life: f32,
    least_step: f32,
}

/// The error that a new size would remove, and the ticks for which the new block should last. It also makes
/// good the tiles of the old one that never arrived, each of which has the error `lacking`.
fn resize_error(shaded: &mut Shaded, size: BlockSize, lacking: f32, elapsed: f32) -> (f32, f32) {
    let kept =
        |held: u32, wanted: u32| (held as f32 / wanted as f32).min((wanted as f32 / held as f32).sqrt());
    let sharpness = kept(shaded.size.width(), size.width()) * kept(shaded.size.height(), size.height());
    let (mut drift, mut debt, mut unsent) = (0.0, 0.0, 0.0);
    for tile in &mut shaded.tiles {
        tile.debt += tile.drift * elapsed;
        drift += tile.drift;
        debt += tile.debt;
        unsent += f32::from(tile.sent.is_none());
    }
    let tiles = shaded.tiles.len() as f32;
    let life = if drift / tiles > 4.0 * VISIBLE_ERROR { 2.0 * debt / drift } else { LONGEST_LIFE };
    (
        BLUR_ERROR * (1.0 - sharpness.sqrt()) + (drift + unsent * lacking) / tiles,
        life.clamp(1.0, LONGEST_LIFE),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resizing_a_block_that_never_arrived_is_worth_the_hole_that_it_fills() {
        let size = BlockSize::nearest(Vec2::splat(7.0));
        let mut shaded = Shaded::new(size, 1.0, Tick(0));
        assert_eq!(resize_error(&mut shaded, size, HOLE_ERROR, 1.0).0, HOLE_ERROR);
        shaded.tiles[0].sent = Some(Tick(1));
        assert_eq!(resize_error(&mut shaded, size, HOLE_ERROR, 1.0).0, 0.0);
    }
}

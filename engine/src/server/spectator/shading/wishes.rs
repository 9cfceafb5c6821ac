//! Lists all that could be shaded, each with the error that it would remove.

use farshade_net::codec::Tile;
use farshade_net::wire::Tick;
use farshade_render::atlas::BlockSize;
use glam::Vec2;
use rayon::prelude::*;

use super::block::{Shaded, TileState};
use super::price::{Price, USUAL_COMPLEXITY};
use super::{ROOMY, Shading, Subject};
use crate::server::spectator::Moment;
use crate::server::spectator::surface::{Patch, Succession};

/// A patch of this complexity gets one texel a pixel. A smoother one gets fewer, and a busier one more.
const FULL_COMPLEXITY: f32 = 2.0;

/// The bounds on texels to a pixel, along a side.
const LEAST_DENSITY: f32 = 0.55;
const MOST_DENSITY: f32 = 1.2;

/// A smaller change is some 44 dB down, and is not worth sending on any link.
const VISIBLE_ERROR: f32 = 2.5;

/// The error of a patch that is not drawn at all.
const HOLE_ERROR: f32 = 3000.0;

/// The error of a tile for which the client has only a stand-in, or a version of unknown age.
const STAND_IN_ERROR: f32 = 120.0;

/// The error of a block with far too few texels.
const BLUR_ERROR: f32 = 120.0;

/// The square of a step may be this share of a tile's drift. Its noise is then a tenth of the mean staleness.
const MASKING: f32 = 0.5;

/// A coarser step is blocky, which no drift hides.
const COARSEST_MASKED_STEP: f32 = 24.0;

/// The most ticks for which a tile is expected to stay right.
const LONGEST_LIFE: f32 = 16.0;

/// The chance that a patch that is out of sight comes into it before it could be sent for.
const GLIMPSE_CHANCE: f32 = 0.01;

/// The same on a surface that moves, and so keeps turning new sides to the eye.
const MOVING_GLIMPSE_CHANCE: f32 = 0.1;

/// A hole in a new level counts this many times, since two levels are sent until the last one is filled.
const HANDOVER_WEIGHT: f32 = 20.0;

/// A patch out of sight gets a block this many steps smaller: a quarter of each side.
const GLIMPSE_STEPS: u8 = 4;

#[derive(Clone, Copy)]
pub(super) enum Want {
    /// A first block.
    Cover(BlockSize),
    /// A first block for a patch that is out of sight.
    Glimpse(BlockSize),
    /// A block of another size.
    Resize(BlockSize),
    Tile(u8, Tile),
}

#[derive(Clone, Copy)]
pub(super) struct Wish {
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

impl Wish {
    pub fn texels(&self) -> usize {
        match self.want {
            Want::Cover(size) | Want::Glimpse(size) | Want::Resize(size) => size.texels(),
            Want::Tile(_, place) => place.width * place.height,
        }
    }

    pub fn bytes(&self, price: &Price) -> f32 {
        price.bytes(self.texels(), self.complexity, self.step)
    }
}

/// All that the subjects could use, in no order. Each tile's debt grows by this update's drift.
pub(super) fn gather(shading: &Shading, subjects: &mut [Subject], moment: &Moment) -> Vec<Wish> {
    let tick = moment.tick;
    let (density, is_roomy) = (shading.atlas.scale(), shading.atlas.usage() < ROOMY - 0.05);
    let least_drift = if moment.settings.shade_afresh { STAND_IN_ERROR } else { 0.0 };
    let list = WishList { price: &shading.price, tick, density, is_roomy, least_drift, wishes: Vec::new() };
    let lists =
        subjects.par_iter_mut().enumerate().with_min_len(4).fold_with(list, |mut list, (index, subject)| {
            let (stakes, first) = (Stakes::of(subject), list.wishes.len());
            (0..)
                .zip(&mut subject.surface.patches)
                .for_each(|(patch, state)| list.consider(index, patch, stakes, state));
            let is_hole = |wish: &Wish| {
                let patch = &subject.surface.patches[wish.patch as usize];
                patch.is_visible(tick) && !patch.is_delivered
            };
            subject.surface.has_holes = list.wishes[first..].iter().any(is_hole);
            list
        });
    lists.map(|list| list.wishes).collect::<Vec<_>>().concat()
}

/// What it means for one surface to lack a block.
#[derive(Clone, Copy)]
struct Stakes {
    /// That a patch out of sight is missed.
    chance: f32,
    /// The error if it is.
    hole: f32,
    /// The ticks for which a drift has been on show unaccounted.
    elapsed: f32,
}

impl Stakes {
    fn of(Subject { surface, actor, elapsed }: &Subject) -> Self {
        let weight = if surface.succession == Succession::Settled { 1.0 } else { HANDOVER_WEIGHT };
        Self {
            chance: if actor.is_still { GLIMPSE_CHANCE } else { MOVING_GLIMPSE_CHANCE },
            hole: weight * HOLE_ERROR,
            elapsed: *elapsed as f32,
        }
    }
}

/// The step whose error is lost in that of a tile which is going to drift this far again.
fn masked_step(drift: f32) -> f32 {
    (MASKING * drift).sqrt().min(COARSEST_MASKED_STEP)
}

/// The span that a block is just right for.
fn sides(shaded: &Shaded) -> Vec2 {
    Vec2::new(shaded.block.size.width() as f32, shaded.block.size.height() as f32) - 1.0
}

#[derive(Clone)]
struct WishList<'a> {
    price: &'a Price,
    tick: Tick,
    density: f32,
    is_roomy: bool,
    least_drift: f32,
    wishes: Vec<Wish>,
}

impl WishList<'_> {
    fn consider(&mut self, subject: usize, patch: u32, stakes: Stakes, state: &mut Patch) {
        let (is_visible, Stakes { chance, hole, .. }) = (state.is_visible(self.tick), stakes);
        // For the tiles of a block that the patch has.
        let stakes = Stakes { hole: if state.is_delivered { STAND_IN_ERROR } else { hole }, ..stakes };
        let complexity = state.shaded.as_ref().map_or(USUAL_COMPLEXITY, |shaded| shaded.complexity);
        let density =
            self.density * (complexity / FULL_COMPLEXITY).sqrt().sqrt().clamp(LEAST_DENSITY, MOST_DENSITY);
        let span = state.span.min(Vec2::splat(BlockSize::MAX_SIDE as f32)) * density;
        let thrifty = span * self.price.thrift();
        let pixels = if is_visible { state.pixels } else { chance * (span + 1.0).element_product() };
        let wish = |want, gain, step, since| Wish {
            subject,
            patch,
            want,
            step,
            complexity,
            gain,
            since,
            worth: 0.0,
        };
        let mut least_step = 0.0;
        let (want, error, life) = match &mut state.shaded {
            None if is_visible => (Want::Cover(BlockSize::nearest(thrifty)), hole, 0.5 * LONGEST_LIFE),
            None if self.is_roomy && span.x > 0.0 => {
                (Want::Glimpse(BlockSize::nearest(span).coarser(GLIMPSE_STEPS)), hole, LONGEST_LIFE)
            }
            None => return,
            // A block that is sharper than the price now allows is kept.
            Some(shaded) if is_visible && !shaded.block.size.suits(sides(shaded).clamp(thrifty, span)) => {
                let size = BlockSize::nearest(thrifty);
                least_step = masked_step(shaded.tiles.iter().map(|tile| tile.drift).fold(f32::MAX, f32::min));
                let (error, life) = resize_error(shaded, size, stakes);
                (Want::Resize(size), error, life)
            }
            Some(shaded) => {
                state.wanting = None;
                let per_texel = pixels / shaded.block.size.texels() as f32;
                for ((index, place), tile) in (0..).zip(shaded.places()).zip(&mut shaded.tiles) {
                    if !is_visible && tile.sent.is_some() {
                        continue;
                    }
                    let Some((error, step)) = self.refresh(tile, per_texel, stakes) else { continue };
                    let gain = error * per_texel * (place.width * place.height) as f32;
                    self.wishes.push(wish(
                        Want::Tile(index, place),
                        gain,
                        step,
                        *tile.wanting.get_or_insert(self.tick),
                    ));
                }
                return;
            }
        };
        let since = *state.wanting.get_or_insert(self.tick);
        let mut wish = wish(want, 0.0, 0.0, since);
        wish.step = self.price.step(life * (pixels / wish.texels() as f32).min(2.0)).max(least_step);
        wish.gain = error * pixels * (life + self.tick.since(since) as f32);
        self.wishes.push(wish);
    }

    /// The error on each pixel, summed over time, that sending a tile again would remove, and the step to
    /// send it at. None if the change would not be seen.
    ///
    /// The past stands for the future: a tile that took long to drift this far will last long again, and
    /// the error that it has run up since it was sent is about half of what it will be spared.
    fn refresh(&self, tile: &mut TileState, per_texel: f32, stakes: Stakes) -> Option<(f32, f32)> {
        let step_for = |life: f32| self.price.step(life * per_texel.min(2.0));
        let Some(sent) = tile.sent else {
            let waited = tile.wanting.map_or(0, |since| self.tick.since(since));
            return Some((stakes.hole * (LONGEST_LIFE + waited as f32), step_for(0.5 * LONGEST_LIFE)));
        };
        let drift = tile.drift.max(tile.swept).max(self.least_drift);
        tile.debt += drift * stakes.elapsed;
        let is_drifting = drift > VISIBLE_ERROR;
        let life = if is_drifting { 2.0 * tile.debt / drift } else { self.tick.since(sent) as f32 };
        let life = life.clamp(1.0, LONGEST_LIFE);
        let step = step_for(life).max(masked_step(drift));
        let cleaned = tile.noise * (1.0 - (step / tile.step).min(2.0));
        let error = if is_drifting { 2.0 * tile.debt } else { 0.0 } + cleaned * life;
        if error <= 0.0 || !(is_drifting || (cleaned > VISIBLE_ERROR && step < 0.7 * tile.step)) {
            tile.wanting = None;
            return None;
        }
        Some((error, step))
    }
}

/// The error that a new size would remove, and the ticks for which the new block should last.
fn resize_error(shaded: &mut Shaded, size: BlockSize, stakes: Stakes) -> (f32, f32) {
    let held = shaded.block.size;
    let kept =
        |held: u32, wanted: u32| (held as f32 / wanted as f32).min((wanted as f32 / held as f32).sqrt());
    let sharpness = kept(held.width(), size.width()) * kept(held.height(), size.height());
    let (mut drift, mut debt) = (0.0, 0.0);
    for tile in shaded.tiles.iter_mut().filter(|tile| tile.sent.is_some()) {
        tile.debt += tile.drift * stakes.elapsed;
        (drift, debt) = (drift + tile.drift, debt + tile.debt);
    }
    let mean_drift = drift / shaded.tiles.len() as f32;
    let life = if mean_drift > 4.0 * VISIBLE_ERROR { 2.0 * debt / drift } else { LONGEST_LIFE };
    // The new block also makes good the tiles of the old one that never arrived.
    let unsent =
        shaded.tiles.iter().filter(|tile| tile.sent.is_none()).count() as f32 / shaded.tiles.len() as f32;
    (BLUR_ERROR * (1.0 - sharpness.sqrt()) + mean_drift + unsent * stakes.hole, life.clamp(1.0, LONGEST_LIFE))
}

#[cfg(test)]
mod tests {
    use farshade_render::atlas::Atlas;

    use super::*;

    #[test]
    fn resizing_a_block_that_never_arrived_is_worth_the_hole_that_it_fills() {
        let size = BlockSize::nearest(Vec2::splat(7.0));
        let mut shaded = Shaded::new(Atlas::new(64).place(size).unwrap(), 1.0);
        let stakes = Stakes { chance: 1.0, hole: HOLE_ERROR, elapsed: 1.0 };
        assert_eq!(resize_error(&mut shaded, size, stakes).0, HOLE_ERROR);
        shaded.tiles[0].sent = Some(Tick(1));
        assert_eq!(resize_error(&mut shaded, size, stakes).0, 0.0);
    }
}

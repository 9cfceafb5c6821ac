//! Ranks all that could be shaded by the error that it removes for each byte, and takes what fits.

use std::cmp::Reverse;

use farshade_net::codec::Tile;
use farshade_net::schedule::Order as Ranking;
use farshade_net::wire::Tick;
use farshade_render::atlas::BlockSize;
use glam::Vec2;
use rayon::prelude::*;

use super::block::{Shaded, TileState, places};
use super::price::{Price, USUAL_COMPLEXITY};
use super::{Allowance, ROOMY, Shading, Subject};
use crate::server::spectator::Moment;
use crate::server::spectator::surface::Patch;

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

/// The most ticks for which a tile is expected to stay right.
const LONGEST_LIFE: f32 = 16.0;

/// The chance that a patch that is out of sight comes into it before it could be sent for.
const GLIMPSE_CHANCE: f32 = 0.01;

/// Such a patch gets a block this many steps smaller: a quarter of each side.
const GLIMPSE_STEPS: u8 = 4;

/// New patches are sent coarse enough to fit in this share of an update, and are refined later.
const NEWCOMER_SHARE: f32 = 0.6;

/// What the whole allowance of texels costs, as a share of the allowance of bytes.
const TEXEL_TOLL: f32 = 0.3;

/// A byte that removes less error than this is not sent, even on an idle link.
const LEAST_WORTH: f32 = 8.0;

/// One tile to shade and send.
#[derive(Clone, Copy)]
pub(super) struct Order {
    pub subject: usize,
    pub patch: u32,
    pub tile: u8,
    pub place: Tile,
    pub step: f32,
    /// The error that each byte removes.
    pub worth: f32,
    /// The bytes that it is expected to take.
    pub bytes: f32,
}

#[derive(Clone, Copy)]
enum Want {
    /// A first block.
    Cover(BlockSize),
    /// A block of another size.
    Resize(BlockSize),
    Tile(u8, Tile),
}

#[derive(Clone, Copy)]
struct Wish {
    subject: usize,
    patch: u32,
    want: Want,
    step: f32,
    complexity: f32,
    /// The error that it removes.
    gain: f32,
    since: Tick,
    /// The same for each byte, once the size is settled.
    worth: f32,
}

impl Wish {
    fn texels(&self) -> usize {
        match self.want {
            Want::Cover(size) | Want::Resize(size) => size.texels(),
            Want::Tile(_, place) => place.width * place.height,
        }
    }

    fn bytes(&self, price: &Price) -> f32 {
        price.bytes(self.texels(), self.complexity, self.step)
    }
}

/// Chooses this update's tiles, and gives new blocks to the patches that need them.
pub(super) fn choose(
    shading: &mut Shading,
    subjects: &mut [Subject],
    allowance: Allowance,
    moment: &Moment,
) -> Vec<Order> {
    let tick = moment.tick;
    let patches = subjects.iter().flat_map(|subject| &subject.surface.patches);
    shading.atlas.set_demand(patches.filter(|patch| patch.is_visible(tick)).map(|patch| patch.span));
    let (density, is_roomy) = (shading.atlas.scale(), shading.atlas.usage() < ROOMY - 0.05);
    let least_drift = if moment.settings.shade_afresh { STAND_IN_ERROR } else { 0.0 };
    let list = WishList { price: &shading.price, tick, density, is_roomy, least_drift, wishes: Vec::new() };
    let lists =
        subjects.par_iter_mut().enumerate().with_min_len(4).fold_with(list, |mut list, (index, subject)| {
            (0..)
                .zip(&mut subject.surface.patches)
                .for_each(|(patch, state)| list.consider((index, patch), state));
            list
        });
    let mut wishes = lists.map(|list| list.wishes).collect::<Vec<_>>().concat();
    fit_newcomers(&mut wishes, &shading.price, allowance);
    // Time to shade is scarce too, so a texel costs a little even if it codes to nothing.
    let toll = TEXEL_TOLL * allowance.bytes / allowance.texels as f32;
    for wish in &mut wishes {
        wish.worth = wish.gain / (wish.bytes(&shading.price) + toll * wish.texels() as f32);
    }
    match moment.settings.order {
        Ranking::Priority => {
            let least = shading.price.hopeless().max(LEAST_WORTH);
            wishes.retain(|wish| wish.worth >= least);
            // The bits of positive floats sort as their values do.
            wishes.sort_by_cached_key(|wish| Reverse(wish.worth.to_bits()));
        }
        Ranking::Fifo => wishes.sort_by_cached_key(|wish| wish.since),
    }
    grant(shading, subjects, &wishes, allowance)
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
    fn consider(&mut self, (subject, patch): (usize, u32), state: &mut Patch) {
        let is_visible = state.is_visible(self.tick);
        let complexity = state.shaded.as_ref().map_or(USUAL_COMPLEXITY, |shaded| shaded.complexity);
        let density =
            self.density * (complexity / FULL_COMPLEXITY).sqrt().sqrt().clamp(LEAST_DENSITY, MOST_DENSITY);
        let span = state.span.min(Vec2::splat(BlockSize::MAX_SIDE as f32)) * density;
        let pixels = if is_visible { state.pixels } else { GLIMPSE_CHANCE * span.element_product() };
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
        let (want, error, life) = match &mut state.shaded {
            None if is_visible => (Want::Cover(BlockSize::nearest(span)), HOLE_ERROR, 0.5 * LONGEST_LIFE),
            None if self.is_roomy && span.x > 0.0 => {
                (Want::Cover(BlockSize::nearest(span).coarser(GLIMPSE_STEPS)), HOLE_ERROR, LONGEST_LIFE)
            }
            None => return,
            Some(shaded) if is_visible && !shaded.block.size.suits(span) => {
                let size = BlockSize::nearest(span);
                let (error, life) = resize_error(shaded, size);
                (Want::Resize(size), error, life)
            }
            Some(shaded) => {
                state.wanting = None;
                let per_texel = pixels / shaded.block.size.texels() as f32;
                let hole = if state.is_delivered { STAND_IN_ERROR } else { HOLE_ERROR };
                for ((index, place), tile) in (0..).zip(shaded.places()).zip(&mut shaded.tiles) {
                    if !is_visible && tile.sent.is_some() {
                        continue;
                    }
                    let Some((error, step)) = self.refresh(tile, per_texel, hole) else { continue };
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
        wish.step = self.price.step(life * (pixels / wish.texels() as f32).min(2.0));
        wish.gain = error * pixels * (life + self.tick.since(since) as f32);
        self.wishes.push(wish);
    }

    /// The error on each pixel, summed over time, that sending a tile again would remove, and the step to
    /// send it at. None if the change would not be seen.
    ///
    /// The past stands for the future: a tile that took long to drift this far will last long again, and
    /// the error that it has run up since it was sent is about half of what it will be spared.
    fn refresh(&self, tile: &mut TileState, per_texel: f32, hole: f32) -> Option<(f32, f32)> {
        let step_for = |life: f32| self.price.step(life * per_texel.min(2.0));
        let Some(sent) = tile.sent else {
            let waited = tile.wanting.map_or(0, |since| self.tick.since(since));
            return Some((hole * (LONGEST_LIFE + waited as f32), step_for(0.5 * LONGEST_LIFE)));
        };
        let drift = tile.drift.max(tile.swept).max(self.least_drift);
        tile.debt += drift;
        let is_drifting = drift > VISIBLE_ERROR;
        let life = if is_drifting { 2.0 * tile.debt / drift } else { self.tick.since(sent) as f32 };
        let life = life.clamp(1.0, LONGEST_LIFE);
        let step = step_for(life);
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
fn resize_error(shaded: &mut Shaded, size: BlockSize) -> (f32, f32) {
    let held = shaded.block.size;
    let kept =
        |held: u32, wanted: u32| (held as f32 / wanted as f32).min((wanted as f32 / held as f32).sqrt());
    let sharpness = kept(held.width(), size.width()) * kept(held.height(), size.height());
    let (mut drift, mut debt) = (0.0, 0.0);
    for tile in shaded.tiles.iter_mut().filter(|tile| tile.sent.is_some()) {
        tile.debt += tile.drift;
        (drift, debt) = (drift + tile.drift, debt + tile.debt);
    }
    let mean_drift = drift / shaded.tiles.len() as f32;
    let life = if mean_drift > 4.0 * VISIBLE_ERROR { 2.0 * debt / drift } else { LONGEST_LIFE };
    (BLUR_ERROR * (1.0 - sharpness.sqrt()) + mean_drift, life.clamp(1.0, LONGEST_LIFE))
}

/// Shrinks all first blocks alike until they fit, so that a whole picture comes before a sharp one.
fn fit_newcomers(wishes: &mut [Wish], price: &Price, allowance: Allowance) {
    const MOST_STEPS: u8 = 6;
    for _ in 0..MOST_STEPS {
        let newcomers = || wishes.iter().filter(|wish| matches!(wish.want, Want::Cover(_)));
        let bytes: f32 = newcomers().map(|wish| wish.bytes(price)).sum();
        let texels: usize = newcomers().map(Wish::texels).sum();
        if bytes <= NEWCOMER_SHARE * allowance.bytes
            && texels as f32 <= NEWCOMER_SHARE * allowance.texels as f32
        {
            return;
        }
        for wish in wishes.iter_mut() {
            if let Want::Cover(size) = &mut wish.want {
                *size = size.coarser(1);
            }
        }
    }
}

/// Grants wishes in order until the allowance is spent.
fn grant(
    shading: &mut Shading,
    subjects: &mut [Subject],
    wishes: &[Wish],
    allowance: Allowance,
) -> Vec<Order> {
    let (mut orders, mut bytes, mut texels) = (Vec::new(), allowance.bytes, allowance.texels);
    let mut refused = 0.0;
    for (rank, wish) in wishes.iter().enumerate() {
        if bytes <= 0.0 || texels == 0 {
            let best = wishes[rank..].iter().map(|wish| wish.worth).fold(0.0, f32::max);
            refused = if bytes <= 0.0 { best } else { 0.0 };
            break;
        }
        let Wish { subject, patch, step, worth, complexity, .. } = *wish;
        let mut order = |tile, place: Tile| {
            let cost = shading.price.bytes(place.width * place.height, complexity, step);
            orders.push(Order { subject, patch, tile, place, step, worth, bytes: cost });
            (bytes, texels) = (bytes - cost, texels.saturating_sub(place.width * place.height));
            bytes > 0.0 && texels > 0
        };
        match wish.want {
            Want::Tile(tile, place) => drop(order(tile, place)),
            Want::Cover(size) | Want::Resize(size) => {
                let Some(block) = shading.atlas.place(size) else {
                    shading.is_jammed = true;
                    continue;
                };
                let state = &mut subjects[subject].surface.patches[patch as usize];
                state
                    .shaded
                    .replace(Shaded::new(block, complexity))
                    .into_iter()
                    .for_each(|old| shading.atlas.free(old.block));
                state.wanting = None;
                // The tiles that do not fit follow in later updates.
                (0..).zip(places(size)).all(|(tile, place)| order(tile, place));
            }
        }
    }
    // An update whose bytes all went on geometry says nothing about the price of shading.
    if allowance.bytes > 0.0 {
        shading.price.follow(refused);
    }
    orders.sort_by_key(|order| order.subject);
    orders
}

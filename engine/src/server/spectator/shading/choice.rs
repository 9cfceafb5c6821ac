//! Ranks the wishes by the error that they remove for each byte, and grants those that fit.

use std::cmp::Reverse;

use farshade_net::codec::Tile;
use farshade_net::schedule::Order as Ranking;

use super::block::{Shaded, places};
use super::price::Price;
use super::wishes::{Want, Wish, gather};
use super::{Allowance, Appetite, Shading, Subject};
use crate::server::spectator::Moment;

/// New patches are sent coarse enough to fit in this share of an update, and are refined later.
const NEWCOMER_SHARE: f32 = 0.6;

/// What the whole allowance of texels costs, as a share of the allowance of bytes.
const TEXEL_TOLL: f32 = 0.3;

/// Beginning a tile takes about as long as so many of its texels.
const TILE_TEXELS: usize = 64;

/// A byte that removes less error than this is not sent, even on an idle link. A tenth of it doubles a
/// crowd's shading, and gains a hundredth of a decibel.
const LEAST_WORTH: f32 = 80.0;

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

/// Chooses this update's tiles, the worthiest first, and gives new blocks to the patches that need them.
pub(super) fn choose(
    shading: &mut Shading,
    subjects: &mut [Subject],
    allowance: Allowance,
    moment: &Moment,
) -> Vec<Order> {
    let mut wishes = gather(shading, subjects, moment);
    fit_newcomers(&mut wishes, &shading.price, allowance);
    // Time to shade is scarce too, so a texel costs a little even if it codes to nothing.
    let toll = TEXEL_TOLL * allowance.bytes / allowance.texels as f32;
    for wish in &mut wishes {
        wish.worth = wish.gain / (wish.bytes(&shading.price) + toll * (TILE_TEXELS + wish.texels()) as f32);
    }
    match moment.settings.order {
        Ranking::Priority => {
            let least = shading.price.hopeless().max(LEAST_WORTH);
            wishes.retain(|wish| wish.worth >= least);
            // The bits of positive floats sort as their values do.
            wishes.sort_by_cached_key(|wish| Reverse(wish.worth.to_bits()));
        }
        // The baseline still fits its step to the link, but knows nothing of what one tile is worth.
        Ranking::Fifo => {
            wishes.iter_mut().for_each(|wish| wish.step = shading.price.usual_step());
            wishes.sort_by_cached_key(|wish| wish.since);
        }
    }
    grant(shading, subjects, &wishes, allowance, moment.settings.order)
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
    ranking: Ranking,
) -> Vec<Order> {
    let (mut orders, mut bytes, mut texels) = (Vec::new(), allowance.bytes, allowance.texels);
    let mut waiting = wishes.iter();
    while bytes > 0.0
        && texels > 0
        && let Some(wish) = waiting.next()
    {
        let Wish { subject, patch, step, worth, complexity, .. } = *wish;
        let mut order = |tile, place: Tile| {
            let cost = shading.price.bytes(place.width * place.height, complexity, step);
            orders.push(Order { subject, patch, tile, place, step, worth, bytes: cost });
            (bytes, texels) = (bytes - cost, texels.saturating_sub(place.width * place.height));
            bytes > 0.0 && texels > 0
        };
        match wish.want {
            Want::Tile(tile, place) => drop(order(tile, place)),
            Want::Cover(size) | Want::Glimpse(size) | Want::Resize(size) => {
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
    let refused = waiting.as_slice();
    let best = refused.iter().map(|wish| wish.worth).fold(0.0, f32::max);
    shading.price.follow(if bytes <= 0.0 { best } else { 0.0 });
    let holes: f32 = refused
        .iter()
        .filter(|wish| matches!(wish.want, Want::Cover(_)))
        .map(|wish| wish.bytes(&shading.price))
        .sum();
    shading.appetite = match bytes > 0.2 * allowance.bytes {
        true => Appetite::Sated,
        false if holes > allowance.bytes => Appetite::Holes,
        false => Appetite::Hungry,
    };
    shading.queue_head = refused.first().filter(|_| ranking == Ranking::Fifo).map(|wish| wish.since);
    orders
}

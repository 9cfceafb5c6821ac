//! Ranks the requests by the error that they remove for each byte, and grants those that fit.

use std::cmp::Reverse;

use farshade_net::codec::Tile;
use farshade_net::schedule::Order;
use farshade_net::wire::Tick;

use super::block::{Shaded, places};
use super::price::Price;
use super::prioritise::{TileRequest, Want};
use super::{CAPACITY, Shading, Subject};

/// New patches are sent coarse enough to fit in this share of an update, and are refined later.
const NEWCOMER_SHARE: f32 = 0.6;

/// What the whole allowance of texels costs, as a share of the allowance of bytes.
const TEXEL_TOLL: f32 = 0.3;

/// Beginning a tile takes about as long as so many of its texels.
const TILE_TEXELS: usize = 64;

/// A byte that removes less error than this is not sent, even on an idle link. Less costs a crowd much
/// shading, and gains hundredths of a decibel.
pub(in crate::server::per_client) const LEAST_WORTH: f32 = 30.0;

/// One tile to shade and send.
#[derive(Clone, Copy)]
pub(super) struct TileOrder {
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

/// What is left to spend.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub bytes: f32,
    pub texels: usize,
}

/// Chooses this update's tiles, the worthiest first, and gives new blocks to the patches that need them.
pub(super) fn allocate(
    shading: &mut Shading,
    subjects: &mut [Subject],
    mut requests: Vec<TileRequest>,
    room: Room,
    order: Order,
    tick: Tick,
) -> Vec<TileOrder> {
    fit_newcomers(&mut requests, &shading.price, room);
    // Time to shade is scarce too, so a texel costs a little even if it codes to nothing.
    let toll = TEXEL_TOLL * room.bytes / room.texels as f32;
    for request in &mut requests {
        request.worth =
            request.gain / (request.bytes(&shading.price) + toll * (TILE_TEXELS + request.texels()) as f32);
    }
    match order {
        Order::Priority => {
            let least = shading.price.hopeless().max(LEAST_WORTH);
            requests.retain(|request| request.worth >= least);
            // The bits of positive floats sort as their values do.
            requests.sort_by_cached_key(|request| Reverse(request.worth.to_bits()));
        }
        // The baseline still fits its step to the link, but knows nothing of what one tile is worth.
        Order::Fifo => {
            requests.iter_mut().for_each(|request| request.step = shading.price.usual_step());
            requests.sort_by_cached_key(|request| request.since);
        }
    }
    let (mut orders, mut left, mut waiting) = (Vec::new(), room, requests.iter());
    while left.bytes > 0.0
        && left.texels > 0
        && let Some(request) = waiting.next()
    {
        grant(shading, &mut subjects[request.subject], request, tick, &mut left, &mut orders);
    }
    let refused = waiting.as_slice();
    shading.price.follow(refused.iter().map(|request| request.worth).fold(0.0, f32::max), left.bytes <= 0.0);
    shading.queue_head = refused.first().filter(|_| order == Order::Fifo).map(|request| request.since);
    orders
}

/// Shrinks alike all the blocks that fill holes until they fit, so that a whole picture comes before a sharp one.
fn fit_newcomers(requests: &mut [TileRequest], price: &Price, room: Room) {
    // So many steps take the largest side to a tile's.
    for _ in 0..7 {
        let newcomers = || requests.iter().filter(|request| matches!(request.want, Want::Cover(_)));
        let bytes: f32 = newcomers().map(|request| request.bytes(price)).sum();
        let texels: usize = newcomers().map(TileRequest::texels).sum();
        if bytes <= NEWCOMER_SHARE * room.bytes && texels as f32 <= NEWCOMER_SHARE * room.texels as f32 {
            return;
        }
        for request in requests.iter_mut() {
            if let Want::Cover(size) = &mut request.want {
                *size = size.coarser(1);
            }
        }
    }
}

fn grant(
    shading: &mut Shading,
    Subject { blocks, .. }: &mut Subject,
    request: &TileRequest,
    tick: Tick,
    left: &mut Room,
    orders: &mut Vec<TileOrder>,
) {
    let TileRequest { subject, patch, step, worth, complexity, .. } = *request;
    let mut order = |tile, place: Tile| {
        let bytes = shading.price.bytes(place.width * place.height, complexity, step);
        orders.push(TileOrder { subject, patch, tile, place, step, worth, bytes });
        left.bytes -= bytes;
        left.texels = left.texels.saturating_sub(place.width * place.height);
        left.bytes > 0.0 && left.texels > 0
    };
    let state = &mut blocks.patches[patch as usize];
    match request.want {
        Want::Tile(tile, place) => drop(order(tile, place)),
        Want::Cover(size) | Want::Block(size) => {
            let freed = state.shaded.as_ref().map_or(0, |old| old.size.texels());
            if size.texels() > freed && shading.texels + size.texels() > CAPACITY + freed {
                return;
            }
            shading.texels = shading.texels + size.texels() - freed;
            blocks.texels = blocks.texels + size.texels() - freed;
            blocks.is_incomplete = true;
            state.shaded = Some(Shaded::new(size, complexity, tick));
            state.wanting = None;
            // The tiles that do not fit follow in later updates.
            (0..).zip(places(size)).all(|(tile, place)| order(tile, place));
        }
    }
}

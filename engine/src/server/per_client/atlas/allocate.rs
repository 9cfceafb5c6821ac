//! Ranks the requests by the error that they remove over what they cost, and grants those that fit.

use std::cmp::Reverse;

use farshade_net::codec::Tile;
use farshade_net::schedule::Order;
use farshade_net::wire::Tick;

use super::block::{Shaded, places};
use super::request::{TileRequest, Want};
use super::{CAPACITY, ShadedCluster, ShadingControl, sizing};
use crate::server::per_client::price::{Price, Utilisation};

/// New patches are sent coarse enough to fit in this share of an update, and are refined later.
const NEWCOMER_SHARE: f32 = 0.6;

/// A request that gains less than this share of its cost is not even ranked. If that leaves room, prices fall.
const HOPELESS: f32 = 0.125;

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
pub(super) struct Quota {
    pub bytes: f32,
    pub texels: usize,
    /// Whether samples have found no room already.
    pub is_overrun: bool,
}

/// Chooses this update's tiles, the worthiest first, and gives new blocks to the patches that need them.
pub(super) fn allocate(
    shading: &mut ShadingControl,
    subjects: &mut [ShadedCluster],
    mut requests: Vec<TileRequest>,
    room: Quota,
    order: Order,
    tick: Tick,
) -> Vec<TileOrder> {
    fit_newcomers(&mut requests, &shading.price, room);
    let price = &shading.price;
    for request in &mut requests {
        request.worth = request.gain / request.cost(price);
    }
    match order {
        Order::Priority => {
            requests.retain(|it| {
                it.worth >= HOPELESS && it.gain >= Price::least_of_tile(it.bytes(price), it.texels())
            });
            // The bits of positive floats sort as their values do.
            requests.sort_by_cached_key(|request| Reverse(request.worth.to_bits()));
        }
        // The baseline still fits its step to the link, but knows nothing of what one tile is worth.
        Order::Fifo => {
            requests.iter_mut().for_each(|request| request.step = shading.price.usual_step());
            requests.sort_by_cached_key(|request| request.since);
        }
    }
    let mut orders = Vec::new();
    let mut left = room;
    let mut waiting = requests.iter();
    while left.bytes > 0.0
        && left.texels > 0
        && let Some(request) = waiting.next()
    {
        grant(shading, &mut subjects[request.subject], request, tick, &mut left, &mut orders);
    }
    let refused = waiting.as_slice();
    let best = refused.iter().map(|request| request.worth).reduce(f32::max);
    let used =
        |left: f32, room: f32| Utilisation { share: 1.0 - left.max(0.0) / room.max(1.0), refused: best };
    let bytes = if room.is_overrun {
        Utilisation { share: 1.0, refused: Some(f32::MAX) }
    } else {
        used(left.bytes, room.bytes)
    };
    shading.price.follow(bytes, used(left.texels as f32, room.texels as f32));
    shading.is_starved = left.texels == 0 && refused.iter().any(|request| request.fills_hole);
    shading.queue_head = refused.first().filter(|_| order == Order::Fifo).map(|request| request.since);
    orders
}

/// Shrinks alike all the blocks that fill holes until they fit, so that a whole picture comes before a sharp one.
fn fit_newcomers(requests: &mut [TileRequest], price: &Price, room: Quota) {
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
    shading: &mut ShadingControl,
    ShadedCluster { blocks, .. }: &mut ShadedCluster,
    request: &TileRequest,
    tick: Tick,
    left: &mut Quota,
    orders: &mut Vec<TileOrder>,
) {
    let TileRequest { subject, patch, step, complexity, .. } = *request;
    let worth = request.gain / request.bytes(&shading.price);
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
            state.shaded = Some(match state.shaded.take() {
                Some(old) => {
                    let most_detail = sizing::most_detail(&old, size);
                    old.resized(size, most_detail, tick)
                }
                None => Shaded::new(size, complexity, tick),
            });
            state.wanting = None;
            // The tiles that do not fit follow in later updates.
            (0..).zip(places(size)).all(|(tile, place)| order(tile, place));
        }
    }
}

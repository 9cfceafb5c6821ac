//! Shades the chosen tiles, codes them and posts them.

use std::borrow::Cow;

use farshade_net::codec::{Quality, Texel, TexelBlock, Tile, decode_tile_from, encode_tile_from};
use farshade_net::schedule::Class;
use farshade_net::transport::MAX_PAYLOAD;
use farshade_net::wire::{Field, Message, Tick, TileName};
use glam::Vec2;
use rayon::prelude::*;

use super::ShadedCluster;
use super::allocate::TileOrder;
use super::block::{Shaded, TileState, part};
use super::reference::Reference;
use super::sizing::roughness;
use crate::Result;
use crate::server::endpoint::Receipt;
use crate::server::per_client::Update;
use crate::server::per_client::outbound::{ListWriter, Outbound, Urgency};
use crate::server::per_client::price::Price;
use crate::server::shading_cache::ClientShader;
use crate::shared::tiles::{Prediction, TileHead, hash_texels};

/// The bytes that one tile may take: a payload, less the longest head of a message and name of a tile.
const TILE_ROOM: usize = MAX_PAYLOAD - 72;

/// The seconds past its own time for which a tile is still repaired as it is, and not shaded afresh.
const SHELF_LIFE: f64 = 0.05;

/// One tile with its name, as it goes into a message.
struct EncodedTile {
    head: TileHead,
    entry: Vec<u8>,
    state: TileState,
    /// If it is to be kept.
    reference: Option<Reference>,
}

fn shaded_of<'a>(subjects: &'a [ShadedCluster], order: &TileOrder) -> Option<&'a Shaded> {
    subjects[order.subject].blocks.patches[order.patch as usize].shaded.as_ref()
}

/// Shades the tiles into their blocks.
pub(super) fn shade(
    shader: &mut ClientShader,
    subjects: &mut [ShadedCluster],
    orders: &[TileOrder],
    texels: &mut Vec<[u8; 4]>,
) -> Result<()> {
    let item = |order: &TileOrder| {
        let size = shaded_of(subjects, order)?.size;
        subjects[order.subject].item(order.patch, size, part(order.place))
    };
    shader.shade(&orders.iter().filter_map(item).collect::<Vec<_>>(), texels)?;
    let mut rest = &texels[..];
    for order in orders {
        let Some(shaded) = &mut subjects[order.subject].blocks.patches[order.patch as usize].shaded else {
            continue;
        };
        shaded
            .store(order.place, rest.split_off(..order.place.width * order.place.height).unwrap_or_default());
    }
    Ok(())
}

/// Codes the tiles and posts them. The orders of each subject are together, the worthiest first.
pub(super) fn encode_tiles(
    subjects: &mut [ShadedCluster],
    orders: &[TileOrder],
    price: &mut Price,
    update: &Update,
    outbound: &mut Outbound,
) {
    let tick = update.tick;
    let audit = update.settings.audit;
    let coded: Vec<_> =
        orders.par_iter().with_min_len(8).map(|order| code(subjects, order, tick, audit)).collect();
    let deadline = Some(update.timing.shown_at(update.timing.seconds(tick) + SHELF_LIFE));
    let mut coded = coded.into_iter();
    let mut bytes = 0;
    for group in orders.chunk_by(|a, b| a.subject == b.subject) {
        let ShadedCluster { entity, surface, blocks, .. } = &mut subjects[group[0].subject];
        let mut list = ListWriter::new(&Message::Tiles(surface.stamp(tick), &[]));
        for (order, coded) in group.iter().zip(&mut coded) {
            let shaded = blocks.patches[order.patch as usize].shaded.as_mut();
            let Some((shaded, coded)) = shaded.zip(coded) else { continue };
            list.push(&coded.entry, (coded.head.name, order.worth));
            note_sent(shaded, order, coded);
        }
        for (message, labels) in list.finish() {
            let worth = labels.iter().map(|label| label.1).sum::<f32>() / labels.len() as f32;
            let receipt = Receipt::Tiles(*entity, tick, labels.into_iter().map(|label| label.0).collect());
            bytes += message.len();
            outbound.add(message, Urgency { class: Class::Shading, worth, deadline }, Some(receipt));
        }
    }
    price.settle(bytes, orders.iter().map(|order| order.bytes).sum());
}

fn note_sent(
    shaded: &mut Shaded,
    order: &TileOrder,
    EncodedTile { head, entry, state, reference }: EncodedTile,
) {
    let index = usize::from(order.tile);
    let texels = order.place.width * order.place.height;
    let complexity = if matches!(head.prediction, Prediction::Earlier(_)) {
        &mut shaded.predicted_complexity
    } else {
        &mut shaded.complexity
    };
    *complexity +=
        (Price::complexity(texels, entry.len(), state.step) - *complexity) / shaded.tiles.len().min(4) as f32;
    let tile = &mut shaded.tiles[index];
    if tile.debt > 0.0 {
        shaded.churn += texels as f32 / shaded.size.texels() as f32;
        shaded.most_detail = Vec2::INFINITY;
    }
    *tile = TileState { is_delivered: tile.is_delivered, ..state };
    if reference.is_some() {
        shaded.references[index].on_its_way = reference;
        shaded.references[index].is_begun = true;
    }
    shaded.outgrown.take_if(|_| shaded.references.iter().all(|references| references.is_begun));
}

fn predict<'a>(shaded: &'a Shaded, order: &TileOrder, tick: Tick) -> Option<(Prediction, Cow<'a, [Texel]>)> {
    let references = shaded.references.get(usize::from(order.tile))?;
    if let Some(Reference { tick: earlier, texels }) = &references.acknowledged {
        return Some((Prediction::Earlier(tick.since(*earlier)), texels.into()));
    }
    let outgrown = shaded.outgrown.as_ref().filter(|_| !references.is_begun)?;
    outgrown.predict(shaded.size, order.place, tick).map(|(prediction, texels)| (prediction, texels.into()))
}

fn code(subjects: &[ShadedCluster], order: &TileOrder, tick: Tick, audit: bool) -> Option<EncodedTile> {
    let shaded = shaded_of(subjects, order)?;
    let TileOrder { place, step, .. } = *order;
    let block = TexelBlock {
        texels: &shaded.texels,
        width: shaded.size.width() as usize,
        height: shaded.size.height() as usize,
        outline: Some(&subjects[order.subject].surface.coded.patches[order.patch as usize].outline),
    };
    let references = shaded.references.get(usize::from(order.tile));
    let (prediction, earlier) = predict(shaded, order, tick).unzip();
    let head = TileHead {
        name: TileName { patch: order.patch, size: shaded.size.to_byte(), tile: order.tile },
        prediction: prediction.unwrap_or(Prediction::None),
        is_kept: references.is_some_and(|references| references.on_its_way.is_none()),
    };
    let mut entry = Vec::with_capacity(2 * order.bytes as usize);
    head.write(&mut entry);
    let start = entry.len();
    let earlier = earlier.as_deref();
    let coded = encode_tile_from(earlier, &block, place, Quality::from_step(step), TILE_ROOM, &mut entry)?;
    let mut texels = Vec::new();
    if head.is_kept || audit {
        texels.resize(place.width * place.height, [0; 4]);
        decode_tile_from(
            earlier,
            &mut &entry[start..],
            Tile { x: 0, y: 0, ..place },
            &mut texels,
            place.width,
        )
        .ok()?;
    }
    let state = TileState {
        sent: Some(tick),
        noise: coded.squared_error / (3 * coded.texels.max(1)) as f32,
        // A tile that had to be coarsened to fit would only be coarsened again.
        step,
        roughness: roughness(block.texels, block.width, place, coded.texels),
        hash: if audit { hash_texels(&texels) } else { 0 },
        ..TileState::default()
    };
    Some(EncodedTile { reference: head.is_kept.then_some(Reference { tick, texels }), head, entry, state })
}

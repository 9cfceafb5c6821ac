//! Shades the chosen tiles, codes them and posts them.

use farshade_net::codec::{Block, Quality, Tile, decode_tile, encode_tile};
use farshade_net::schedule::Class;
use farshade_net::transport::MAX_PAYLOAD;
use farshade_net::wire::{Field, Message, TileName};
use farshade_render::backend::Backend;
use glam::Vec3;
use rayon::prelude::*;

use super::Subject;
use super::allocate::TileOrder;
use super::block::{Shaded, TileState, part};
use super::price::Price;
use crate::Result;
use crate::server::endpoint::Receipt;
use crate::server::per_client::Update;
use crate::server::per_client::parcels::{ListWriter, Parcels, Urgency};
use crate::shared::tiles::hash_texels;

/// The bytes that one tile may take: a payload, less the longest head of a message and name of a tile.
const TILE_ROOM: usize = MAX_PAYLOAD - 24;

/// The seconds past its own time for which a tile is still repaired as it is, and not shaded afresh.
const SHELF_LIFE: f64 = 0.05;

/// One tile with its name, as it goes into a message.
struct Coded {
    name: TileName,
    entry: Vec<u8>,
    state: TileState,
}

fn shaded_of<'a>(subjects: &'a [Subject], order: &TileOrder) -> Option<&'a Shaded> {
    subjects[order.subject].blocks.patches[order.patch as usize].shaded.as_ref()
}

/// Shades the tiles into their blocks.
pub(super) fn shade(
    backend: &mut dyn Backend,
    subjects: &mut [Subject],
    orders: &[TileOrder],
    eye: Vec3,
    texels: &mut Vec<[u8; 4]>,
) -> Result<()> {
    let item = |order: &TileOrder| {
        let size = shaded_of(subjects, order)?.size;
        subjects[order.subject].item(order.patch, size, part(order.place))
    };
    backend.shade(eye, &orders.iter().filter_map(item).collect::<Vec<_>>(), texels)?;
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
    subjects: &mut [Subject],
    orders: &[TileOrder],
    price: &mut Price,
    update: &Update,
    parcels: &mut Parcels,
) {
    let (tick, audit) = (update.tick, update.settings.audit);
    let coded: Vec<_> = orders.par_iter().with_min_len(8).map(|order| code(subjects, order, audit)).collect();
    let deadline = Some(update.timing.shown_at(update.timing.seconds(tick) + SHELF_LIFE));
    let (mut coded, mut bytes) = (coded.into_iter(), 0);
    for group in orders.chunk_by(|a, b| a.subject == b.subject) {
        let Subject { entity, surface, blocks, .. } = &mut subjects[group[0].subject];
        let mut list = ListWriter::new(&Message::Texels(surface.stamp(tick), &[]));
        for (order, coded) in group.iter().zip(&mut coded) {
            let shaded = blocks.patches[order.patch as usize].shaded.as_mut();
            let Some((shaded, Coded { name, entry, state })) = shaded.zip(coded) else { continue };
            let texels = order.place.width * order.place.height;
            let complexity = Price::complexity(texels, entry.len(), state.step);
            shaded.complexity += (complexity - shaded.complexity) / shaded.tiles.len().min(4) as f32;
            let tile = &mut shaded.tiles[usize::from(order.tile)];
            *tile = TileState { sent: Some(tick), is_delivered: tile.is_delivered, ..state };
            list.push(&entry, (name, order.worth));
        }
        for (message, labels) in list.finish() {
            let worth = labels.iter().map(|label| label.1).sum::<f32>() / labels.len() as f32;
            let receipt = Receipt::Tiles(*entity, tick, labels.into_iter().map(|label| label.0).collect());
            bytes += message.len();
            parcels.add(message, Urgency { class: Class::Shading, worth, deadline }, Some(receipt));
        }
    }
    price.settle(bytes, orders.iter().map(|order| order.bytes).sum());
}

fn code(subjects: &[Subject], order: &TileOrder, audit: bool) -> Option<Coded> {
    let shaded = shaded_of(subjects, order)?;
    let size = shaded.size;
    let outline = Some(&subjects[order.subject].surface.coded.patches[order.patch as usize].outline);
    let block = Block {
        texels: &shaded.texels,
        width: size.width() as usize,
        height: size.height() as usize,
        outline,
    };
    let name = TileName { patch: order.patch, size: size.to_byte(), tile: order.tile };
    let mut entry = Vec::with_capacity(2 * order.bytes as usize);
    name.write(&mut entry);
    let start = entry.len();
    let coded = encode_tile(&block, order.place, Quality::from_step(order.step), TILE_ROOM, &mut entry)?;
    let state = TileState {
        noise: coded.squared_error / (3 * coded.texels.max(1)) as f32,
        // A tile that had to be coarsened to fit would only be coarsened again.
        step: order.step,
        hash: if audit { decoded_hash(&entry[start..], order.place) } else { 0 },
        ..TileState::default()
    };
    Some(Coded { name, entry, state })
}

fn decoded_hash(mut bytes: &[u8], place: Tile) -> u64 {
    let mut texels = vec![[0; 4]; place.width * place.height];
    decode_tile(&mut bytes, Tile { x: 0, y: 0, ..place }, &mut texels, place.width)
        .map_or(0, |()| hash_texels(&texels))
}

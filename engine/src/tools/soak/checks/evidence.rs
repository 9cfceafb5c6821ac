//! What the checks look at, copied out of the running server and clients.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use farshade_assets::baked::BakedModel;
use farshade_net::link::Direction;
use farshade_net::wire::{Invalid, SurfaceId, Tick};
use farshade_sim::components::Instance;
use farshade_sim::plan::to_world;
use glam::Affine3A;

use crate::client::{Drawn, TileProbe};
use crate::tools::harness::Harness;

/// What is cheap to see of one client, and is looked at with each of its frames.
pub struct Vitals {
    /// The client's estimate of the server's clock.
    pub clock: Option<Duration>,
    /// Whether the server has a session with it.
    pub is_known: bool,
    /// All that the server has sent it, with headers.
    pub bytes: u64,
    pub fault: Option<Invalid>,
}

impl Vitals {
    pub fn of(harness: &Harness, client: usize) -> Self {
        let is_known = harness.session(client).is_some();
        let line = &harness.network().lines[client];
        let (clock, bytes) = (line.server_time(harness.now()), line.link.stats(Direction::Down).bytes);
        Self { clock, is_known, bytes, fault: line.connection.fault() }
    }
}

/// What the server means one surface to be.
pub struct Original {
    pub model: Arc<BakedModel>,
    pub level: u32,
    pub to_world: Affine3A,
}

/// All that one client holds, beside what the server believes.
pub struct Holdings {
    pub tiles: Vec<TileProbe>,
    pub drawn: Vec<Drawn>,
    /// Empty unless the server has a session with the client.
    pub originals: HashMap<SurfaceId, Original>,
}

impl Holdings {
    pub fn of(harness: &Harness, client: usize) -> Self {
        let (replica, session) = (harness.replica(client), harness.session(client));
        let (tiles, drawn) = (replica.tiles(), replica.drawn());
        let director = harness.director();
        let (world, time) = (&director.scene.world, director.scene.time());
        let roles = session.map(|session| director.streamer.roles(session)).unwrap_or_default();
        let originals = roles.into_iter().filter_map(|(surface, (entity, level))| {
            let model = Arc::clone(&world.get::<&Instance>(entity).ok()?.model);
            Some((surface, Original { model, level, to_world: to_world(world, entity, time) }))
        });
        Self { tiles, drawn, originals: originals.collect() }
    }
}

/// The tiles that the server has sent one client, as of an update.
pub struct Shipment {
    pub tick: Tick,
    pub tiles: Vec<TileProbe>,
}

impl Shipment {
    pub fn of(harness: &Harness, client: usize) -> Option<Self> {
        let session = harness.session(client)?;
        let streamer = &harness.director().streamer;
        Some(Self { tick: streamer.tick, tiles: streamer.tiles(session) })
    }
}

/// The memory in use.
#[derive(Clone, Copy)]
pub struct Footprint {
    /// In the queues and tables of the server and all clients.
    pub bytes: usize,
    /// The scene's entities, which may fairly need more of it.
    pub entities: u32,
}

impl Footprint {
    pub fn of(harness: &Harness) -> Self {
        Self { bytes: harness.footprint(), entities: harness.director().scene.world.len() }
    }
}

/// One look at the stream.
pub enum Evidence<'a> {
    Vitals(Vitals),
    Holdings(&'a mut Holdings),
    Shipment(Shipment),
    Footprint(Footprint),
}

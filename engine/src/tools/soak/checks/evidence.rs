//! What the checks look at, copied out of the running server and clients.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use farshade_assets::baked::Aabb;
use farshade_net::link::{Direction, LinkStats};
use farshade_net::wire::{Invalid, SurfaceId, Tick};
use farshade_sim::components::Instance;
use farshade_sim::job::Reduction;
use farshade_sim::plan::{plan_reduced, to_world};
use glam::Affine3A;
use hecs::Entity;

use crate::client::DrawnSurface;
use crate::server::SurfaceOrigin;
use crate::shared::tiles::TileProbe;
use crate::tools::harness::Harness;
use crate::tools::soak::meter::Judged;

/// A link's capacity is its mean over this long, since a trace may give it packet by packet.
const CAPACITY_WINDOW: Duration = Duration::from_millis(50);
/// A bottleneck that holds this much has no room, whoever has filled it.
const LONG_QUEUE: Duration = Duration::from_millis(50);

/// What is cheap to see of one client, and is looked at with each of its frames.
pub struct FrameStatus {
    /// The client's estimate of the server's clock.
    pub clock: Option<Duration>,
    /// Whether the server has a session with it.
    pub is_known: bool,
    /// Whether it has heard so little that it shows an old scene.
    pub is_cut_off: bool,
    /// Down, then up.
    pub links: [LinkStats; 2],
    /// The bytes a second that the way down could lately carry, if anything limits it.
    pub capacity: Option<f64>,
    /// Whether the link is cut, or has a long queue, either way.
    pub is_blocked: bool,
    pub round_trip: Duration,
    pub fault: Option<Invalid>,
}

impl FrameStatus {
    pub fn of(harness: &Harness, client: usize) -> Self {
        let now = harness.now();
        let is_known = harness.session(client).is_some();
        let line = &harness.network().lines[client];
        let is_stalled = line.connection.transport.session().is_none_or(|session| session.stats().stalled);
        let [down, up] = Direction::BOTH.map(|direction| line.link.conditions(now, direction));
        let capacity = |direction| line.link.capacity(now..now + CAPACITY_WINDOW, direction);
        let is_blocked = |direction| {
            capacity(direction) == Some(0.0) || line.link.queue_delay(now, direction) > LONG_QUEUE
        };
        Self {
            clock: line.server_time(now),
            is_known,
            is_cut_off: is_stalled || harness.replica(client).is_frozen(),
            links: Direction::BOTH.map(|direction| line.link.stats(direction)),
            capacity: capacity(Direction::Down).map(|bytes| bytes / CAPACITY_WINDOW.as_secs_f64()),
            is_blocked: Direction::BOTH.into_iter().any(is_blocked),
            round_trip: down.delay + down.jitter + up.delay + up.jitter,
            fault: line.connection.fault(),
        }
    }
}

/// For each instance, the box in the world that holds all its poses at the scene's present time.
pub fn instance_boxes(harness: &Harness) -> Vec<(Entity, Aabb)> {
    let scene_server = harness.scene_server();
    let world = &scene_server.scene.world;
    let time = scene_server.scene.time();
    let mut instances = world.query::<(Entity, &Instance)>();
    let placed = |(entity, instance): (Entity, &Instance)| {
        (entity, instance.model.bounds.animated.transformed(&to_world(world, entity, time)))
    };
    instances.iter().map(placed).collect()
}

/// What the server means one surface to be.
pub struct Original {
    pub origin: SurfaceOrigin,
    pub to_world: Affine3A,
}

/// All that one client holds, beside what the server believes.
pub struct Holdings {
    pub tiles: Vec<TileProbe>,
    pub drawn: Vec<DrawnSurface>,
    /// Empty unless the server has a session with the client.
    pub originals: HashMap<SurfaceId, Original>,
}

impl Holdings {
    pub fn of(harness: &Harness, client: usize) -> Self {
        let replica = harness.replica(client);
        let session = harness.session(client);
        let tiles = replica.tiles();
        let drawn = replica.drawn();
        let scene_server = harness.scene_server();
        let world = &scene_server.scene.world;
        let time = scene_server.scene.time();
        let origins = session.map(|session| scene_server.streamer.origins(session)).unwrap_or_default();
        let originals = origins.into_iter().filter_map(|(surface, origin)| {
            let whole = plan_reduced(world, origin.body.instance, time, Reduction::NONE)?;
            let to_world = Arc::ptr_eq(&whole.model, &origin.body.whole)
                .then(|| origin.body.pose_in(&whole).to_world)?;
            Some((surface, Original { origin, to_world }))
        });
        Self { tiles, drawn, originals: originals.collect() }
    }
}

/// The tiles that the server has sent one client, as of an update.
pub struct SentTiles {
    pub tick: Tick,
    pub tiles: Vec<TileProbe>,
}

impl SentTiles {
    pub fn of(harness: &Harness, client: usize) -> Option<Self> {
        let session = harness.session(client)?;
        let streamer = &harness.scene_server().streamer;
        Some(Self { tick: streamer.tick, tiles: streamer.tiles(session) })
    }
}

/// The memory in use.
#[derive(Clone, Copy)]
pub struct MemoryUse {
    /// In the queues and tables of the server and all clients.
    pub bytes: usize,
    /// The scene's entities, which may fairly need more of it.
    pub entities: u32,
}

impl MemoryUse {
    pub fn of(harness: &Harness) -> Self {
        Self { bytes: harness.footprint(), entities: harness.scene_server().scene.world.len() }
    }
}

/// One look at the stream.
pub enum Observation<'a> {
    Vitals(&'a FrameStatus),
    Holdings(&'a Holdings),
    Boxes(Vec<(Entity, Aabb)>),
    Judged(&'a Judged),
    Shipment(SentTiles),
    Footprint(MemoryUse),
}

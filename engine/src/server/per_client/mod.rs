//! What the server knows of one client, as a world of its own, and the systems that run on it in each update.

mod atlas;
mod budget;
mod components;
mod head;
mod outbound;
mod price;
mod residency;
mod samples;
mod totals;
mod visibility;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use farshade_assets::baked::BakedModel;
use farshade_net::transport::{SessionId, Stats};
use farshade_net::wire::{Camera, InstanceId, Message, Stream, SurfaceId, Tick};
use farshade_render::backend::Backend;
use farshade_render::view::View;
use farshade_render::visible::{ClusterSource, VisiblePatches};
use farshade_sim::detail::Cut;
use glam::Affine3A;
use hecs::{Entity, World};

use self::atlas::{Blocks, ShadingBudget, ShadingControl};
use self::budget::ByteBudget;
use self::components::{ClientInstance, ClusterSurface, Cuts};
pub(crate) use self::head::{Forecast, HeadFilter};
use self::outbound::Outbound;
use self::residency::{CutContext, IdCounters, ResidentMeshes};
use self::samples::{Rate, SampleContext, SentSamples};
pub(crate) use self::totals::SampleTotals;
use self::visibility::IdBuffers;
use super::ServerSettings;
use super::bodies::{Body, BodyPose};
use super::coded_mesh::MeshCache;
use super::endpoint::{Delivery, Endpoint, Inbound, Receipt};
use super::shading_cache::ClientShader;
use super::shadow_grid::ShadowDirtyGrid;
use super::timing::Timing;
use crate::Result;
use crate::shared::profile::stage;
use crate::shared::tiles::TileProbe;
use crate::shared::worker::Shared;

/// What one update gives all clients alike.
pub(super) struct Update<'a> {
    pub tick: Tick,
    pub timing: &'a Timing,
    pub settings: &'a ServerSettings,
    pub bodies: &'a World,
    pub shadows: &'a ShadowDirtyGrid,
    pub endpoint: &'a Shared<Endpoint>,
}

impl Update<'_> {
    fn seconds_since(&self, tick: Tick) -> f64 {
        f64::from(self.tick.since(tick)) / self.timing.rate
    }
}

/// What a surface stands for.
#[derive(Clone)]
pub(crate) struct SurfaceOrigin {
    pub body: Body,
    pub cluster: u32,
}

/// An instance as a client has been told to draw it.
pub(crate) struct ShownInstance {
    pub id: InstanceId,
    pub model: Arc<BakedModel>,
    pub to_world: Affine3A,
    pub cut: Cut,
}

/// One client.
pub(super) struct ClientState {
    session: SessionId,
    /// Its entity in the scene, once it has said who it is.
    pub player: Option<Entity>,
    pub link: Stats,
    bytes_per_second: f64,
    /// The bytes that waited to be sent when messages were last posted.
    pub queued: usize,
    /// The real time that its shading took in the last update.
    pub shading_time: Duration,
    head: HeadFilter,
    pub forecast: Forecast,
    world: World,
    numbers: IdCounters,
    visibility: IdBuffers,
    meshes: ResidentMeshes,
    rate: Rate,
    shading: ShadingControl,
    outbound: Outbound,
    told: Option<(Stream, Camera)>,
    pub totals: SampleTotals,
}

impl ClientState {
    /// A client that is taken to look through `view` until it says otherwise.
    pub fn new(session: SessionId, view: View) -> Self {
        Self {
            session,
            player: None,
            link: Stats::default(),
            bytes_per_second: 0.0,
            queued: 0,
            shading_time: Duration::ZERO,
            head: HeadFilter::default(),
            forecast: HeadFilter::assume(view),
            world: World::new(),
            numbers: IdCounters::default(),
            visibility: IdBuffers::default(),
            meshes: ResidentMeshes::default(),
            rate: Rate::new(),
            shading: ShadingControl::new(),
            outbound: Outbound::new(Duration::ZERO),
            told: None,
            totals: SampleTotals::default(),
        }
    }

    /// Nothing is sent before the script has had its say on what the player may see.
    pub fn is_served(&self) -> bool {
        self.player.is_some() && !self.link.stalled
    }

    /// Takes in poses and acknowledgements, and predicts the head for a scene time.
    pub fn listen(&mut self, inbound: Inbound, time: f64, now: Duration) {
        self.outbound = Outbound::new(now);
        self.link = inbound.stats;
        self.totals.expansion = inbound.expansion;
        // What is lost is sent again, in bytes that are then not there for anything new.
        self.bytes_per_second = inbound.bytes_per_second * (1.0 - inbound.stats.loss.min(0.5));
        for pose in inbound.heads {
            self.head.observe(pose);
        }
        self.forecast = self.head.predict(time).unwrap_or(self.forecast);
        for delivery in inbound.deliveries {
            note_delivery(&mut self.world, delivery);
        }
    }

    /// The systems that choose the client's clusters. They come before skinning, which must have slots for them.
    pub fn choose(&mut self, cache: &mut MeshCache, has_spawned: bool, update: &Update) {
        let tick = update.tick;
        let Self { world, outbound, numbers, .. } = self;
        self.visibility.plan(&self.forecast, has_spawned, tick);
        residency::retire(world, update, outbound);
        residency::admit(world, update.bodies, self.player, numbers, tick);
        residency::swap(world, outbound);
        if self.visibility.is_due {
            self.meshes.evict(world, update.settings.max_triangles, tick, outbound);
            let context = CutContext {
                player: self.player,
                bodies: update.bodies,
                view: self.forecast.head.view,
                visibility: &self.visibility,
                meshes: &self.meshes,
                coarseness: self.rate.coarseness(),
                price: self.shading.price.of_geometry(),
                bytes_per_second: self.bytes_per_second as f32,
                spare_triangles: update.settings.max_triangles.saturating_sub(self.meshes.triangles_in_use),
            };
            residency::coarsen(world, &context);
            residency::refine(world, &context);
        }
        residency::request(world, &mut self.meshes, cache, numbers, tick);
        residency::swap(world, outbound);
    }

    /// Asks for each body to be skinned at a level that holds the client's clusters.
    pub fn ask_levels(&mut self, bodies: &mut World, tick: Tick) {
        residency::ask_levels(&mut self.world, bodies, self.player, tick);
    }

    /// The systems that send them. Samples are posted before shading starts, so they leave meanwhile.
    pub fn serve(
        &mut self,
        shader: &mut ClientShader,
        update: &Update,
        deadline: Option<Instant>,
    ) -> Result<()> {
        let backend = &mut *shader.backend;
        let budget = ByteBudget { bytes: (self.bytes_per_second * update.timing.interval) as f32 };
        self.rate.follow(self.shading.price.of_geometry());
        residency::follow_bodies(&mut self.world, update.bodies, self.player, backend);
        stage("visibility", || self.visibility.draw(&mut self.world, backend, &self.forecast, update.tick))?;
        residency::review(&mut self.world, update);
        self.post(update);
        residency::send_meshes(
            &mut self.world,
            budget.for_meshes(self.queued, self.rate.load),
            &mut self.outbound,
        );
        residency::activate(&mut self.world);
        stage("encode points", || self.encode_samples(backend, budget, update));
        residency::present(&mut self.world, update.tick, &mut self.outbound);
        self.post(update);
        let start = Instant::now();
        let allowance = ShadingBudget {
            bytes: budget.for_shading(self.queued),
            is_overrun: self.rate.load > budget.for_samples(),
            deadline,
        };
        self.shading.run(&self.world, shader, allowance, update, &mut self.outbound)?;
        self.shading_time = start.elapsed();
        self.post(update);
        residency::send_meshes(&mut self.world, budget.left(self.queued), &mut self.outbound);
        self.post(update);
        Ok(())
    }

    fn post(&mut self, update: &Update) {
        self.queued = update.endpoint.lock().post(self.session, self.outbound.items.drain(..));
    }

    /// Whether its picture has holes, or waits for a swap, for want of time to shade.
    pub fn is_starved(&self) -> bool {
        self.shading.is_starved
    }

    /// Announces the clock, the background and the scene's head, if they have changed.
    pub fn tell(&mut self, stream: Stream, camera: Camera) {
        if self.told.is_none_or(|(told, _)| Stream { tick: stream.tick, ..told } != stream) {
            self.outbound.announce(Message::Stream(stream).to_bytes());
        }
        if self.told.is_none_or(|(_, told)| Camera { tick: camera.tick, ..told } != camera) {
            self.outbound.announce(Message::Camera(camera).to_bytes());
        }
        self.told = Some((stream, camera));
    }

    fn encode_samples(&mut self, backend: &dyn Backend, budget: ByteBudget, update: &Update) {
        let conditions = SampleContext {
            view: &self.forecast.head.view,
            longest_gap: self.longest_gap(update.timing),
            player: self.player,
            latency: self.link.latency,
            budget,
            queue_head: self.shading.queue_head,
        };
        let sent = samples::encode_samples(
            &self.world,
            backend,
            &mut self.rate,
            &conditions,
            update,
            &mut self.outbound,
        );
        self.totals = self.totals.and(sent);
    }

    /// How many times the scene's error limit this client should be given, for its link's sake.
    pub fn coarseness(&self) -> f32 {
        self.rate.coarseness()
    }

    /// The most ticks between the samples that it is sent of a cluster.
    pub fn longest_gap(&self, timing: &Timing) -> u32 {
        self.rate.longest_gap().min(timing.longest_gap(&self.link))
    }

    /// What each of the client's surfaces stands for.
    pub fn origins(&self, bodies: &World) -> HashMap<SurfaceId, SurfaceOrigin> {
        let origin = |(surface, source): (&ClusterSurface, &ClusterSource)| {
            Some((
                surface.id,
                SurfaceOrigin {
                    body: (*bodies.get::<&Body>(surface.body).ok()?).clone(),
                    cluster: source.cluster,
                },
            ))
        };
        self.world.query::<(&ClusterSurface, &ClusterSource)>().iter().filter_map(origin).collect()
    }

    /// The instances that are in sight at a tick.
    pub fn shown(&self, bodies: &World, tick: Tick) -> Vec<ShownInstance> {
        let shown = |(instance, cuts): (&ClientInstance, &Cuts)| {
            let to_world = bodies.get::<&BodyPose>(instance.body).ok()?.pose.to_world;
            let id = instance.id;
            let model = Arc::clone(&instance.model);
            (instance.seen == Some(tick)).then(|| ShownInstance {
                id,
                model,
                to_world,
                cut: cuts.shown.clone(),
            })
        };
        self.world.query::<(&ClientInstance, &Cuts)>().iter().filter_map(shown).collect()
    }

    /// Every tile that the client should hold once all that was sent has arrived.
    pub fn tiles(&self) -> Vec<TileProbe> {
        self.world
            .query::<(&ClusterSurface, &Blocks)>()
            .iter()
            .flat_map(|(surface, blocks)| blocks.probes(surface.id))
            .collect()
    }

    /// The share of the atlas that is in use.
    pub fn atlas_usage(&self) -> f32 {
        self.shading.usage()
    }

    /// The bytes of its clusters.
    pub fn footprint(&self) -> usize {
        let bytes =
            |(seen, blocks): (&VisiblePatches, &Blocks)| size_of_val(&seen.patches[..]) + blocks.footprint();
        self.world.query::<(&VisiblePatches, &Blocks)>().iter().map(bytes).sum()
    }
}

/// A receipt for an entity that has since been despawned finds nothing.
fn note_delivery(world: &mut World, delivery: Delivery) {
    match delivery {
        Delivery::Delivered(Receipt::MeshPiece(mesh)) => residency::piece_delivered(world, mesh),
        Delivery::Delivered(Receipt::Samples(entities)) => {
            for entity in entities {
                if let Ok(samples) = world.query_one_mut::<&mut SentSamples>(entity) {
                    samples.is_delivered = true;
                }
            }
        }
        Delivery::Delivered(Receipt::Tiles(entity, tick, tiles)) => {
            if let Ok(blocks) = world.query_one_mut::<&mut Blocks>(entity) {
                blocks.delivered(tick, &tiles);
            }
        }
        Delivery::Missed(Receipt::Tiles(entity, tick, tiles)) => {
            if let Ok(blocks) = world.query_one_mut::<&mut Blocks>(entity) {
                blocks.missed(tick, &tiles);
            }
        }
        // A missed sample is repaired by the next, and pieces have no deadline to miss.
        Delivery::Missed(Receipt::Samples(_) | Receipt::MeshPiece(_)) => {}
    }
}

//! The client's world: one entity for each surface and each instance that the server has named.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use farshade_net::wire::{Camera, Placement, Presence, Sample, Stamp, Stream, SurfaceId, Tick};
use farshade_render::display::{AtlasTexels, DisplayFrame};
use farshade_render::samples::Samples;
use glam::{Affine3A, Vec3};
use hecs::{Entity, World};

use super::blocks::{ClientBlocks, Store};
use super::decoder::{ServerUpdate, SurfaceChange};
use super::meshes::ClientMesh;
use super::swaps::Swaps;
use super::systems::{self, DrawnSurface, FrameTime, Names, PendingTiles, SampledMotion, SurfaceLife};
use super::track::SampleTrack;
use crate::shared::profile::stage;

/// The most bytes of samples, tables and waiting tiles. Past it, updates are dropped.
const MAX_BYTES: usize = 1 << 30;

/// The most poses of the scene's head that are kept: the longest horizon at the highest rate.
const MAX_CAMERAS: usize = 256;

/// What a client knows of the scene.
pub(crate) struct Replica {
    pub(super) world: World,
    names: Names,
    pub(super) store: Store,
    stream: Option<Stream>,
    pub(super) cameras: BTreeMap<Tick, Camera>,
    /// The scene time last advanced to, in seconds.
    time: f64,
    /// When the atlas was last packed afresh.
    repacked: f64,
    pub(super) bytes: usize,
    /// Of its frames.
    samples: Samples,
}

impl Replica {
    pub fn new(samples: Samples) -> Self {
        Self {
            samples,
            world: World::new(),
            names: Names::default(),
            store: Store::new(),
            stream: None,
            cameras: BTreeMap::new(),
            time: 0.0,
            repacked: f64::NEG_INFINITY,
            bytes: 0,
        }
    }

    /// The scene time to show when the server's clock reads `server_clock`, once the server has said.
    pub fn scene_time(&self, server_clock: Duration) -> Option<f64> {
        self.stream.map(|stream| server_clock.as_secs_f64() - stream.origin)
    }

    /// Runs the client's systems for a frame at a scene time.
    pub fn advance(&mut self, time: f64) {
        let Some(stream) = self.stream else { return };
        let clock = FrameTime { seconds: time, rate: stream.rate };
        let last_frame = std::mem::replace(&mut self.time, time);
        stage("client: swap", || systems::swap(&mut self.world, &mut self.names, clock));
        stage("client: remove", || systems::remove(&mut self.world, &mut self.names, &mut self.store, clock));
        self.unjam();
        stage("client: texels", || {
            systems::write_due_tiles(&mut self.world, &mut self.store, clock, last_frame)
        });
        stage("client: interpolate", || systems::interpolate(&mut self.world, clock));
        self.bytes = systems::bytes(&self.world);
    }

    /// Advances to a scene time, and gives what to draw with [`Self::atlas`].
    pub fn frame(&mut self, time: f64) -> DisplayFrame {
        self.advance(time);
        self.current_frame()
    }

    /// What to draw at the time last advanced to.
    pub fn current_frame(&self) -> DisplayFrame {
        let meshes = self.drawn().into_iter().map(|drawn| drawn.mesh).collect();
        DisplayFrame {
            meshes,
            samples: self.samples,
            time: self.time,
            background: self.stream.map_or([0; 3], |stream| stream.background),
        }
    }

    /// The surfaces that show at the time last advanced to.
    pub fn drawn(&self) -> Vec<DrawnSurface> {
        self.stream.map_or_else(Vec::new, |stream| {
            systems::gather(&self.world, FrameTime { seconds: self.time, rate: stream.rate })
        })
    }

    /// The texels that frames name.
    pub fn atlas(&self) -> &AtlasTexels {
        &self.store.texels
    }

    /// The seconds by which the newest sample of anything moving lies behind the time last advanced to.
    /// It is negative while samples arrive in time, and none while nothing moves.
    pub fn age(&self) -> Option<f64> {
        let clock = FrameTime { seconds: self.time, rate: self.stream?.rate };
        systems::newest_motion(&self.world, clock).map(|tick| self.time - tick / clock.rate)
    }

    /// Whether motion has come to rest for lack of samples.
    pub fn is_frozen(&self) -> bool {
        self.age().is_some_and(|age| age >= systems::BRAKING)
    }

    /// The scene's own head at a scene time.
    #[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
    pub fn camera(&self, time: f64) -> Option<Camera> {
        let now = time * self.stream?.rate;
        let tick = Tick(now as u32);
        let next = self.cameras.range(tick.after(1)..).next().map(|(_, &camera)| camera);
        let Some((_, &last)) = self.cameras.range(..=tick).next_back() else { return next };
        Some(next.map_or(last, |next| {
            // A head at rest is not sent, so a long gap is a rest and then a short move.
            let span = f64::from(next.tick.since(last.tick).clamp(1, 4));
            let share = (1.0 - (f64::from(next.tick.0) - now) / span).clamp(0.0, 1.0) as f32;
            let position = last.position.lerp(next.position, share);
            Camera { position, rotation: last.rotation.slerp(next.rotation, share), ..last }
        }))
    }

    /// Takes in one thing that the server said.
    pub fn apply(&mut self, update: ServerUpdate) {
        match update {
            ServerUpdate::Reset => self.reset(),
            ServerUpdate::Stream(stream) => {
                if self.stream.is_none_or(|known| known.tick <= stream.tick) {
                    self.stream = Some(stream);
                }
            }
            ServerUpdate::Camera(camera) => {
                self.cameras.insert(camera.tick, camera);
                if self.cameras.len() > MAX_CAMERAS {
                    self.cameras.pop_first();
                }
            }
            ServerUpdate::Surface(stamp, mesh, change) => {
                if let Some(entity) = self.entity(stamp.surface, &mesh) {
                    self.change(entity, stamp, &mesh, change);
                }
            }
            _ if self.bytes > MAX_BYTES => {}
            ServerUpdate::Placement(Placement { instance, tick, sample, to_world }) => {
                if let Some(entity) = self.names.instance(&mut self.world, instance) {
                    self.place(entity, tick, sample, to_world);
                }
            }
            ServerUpdate::Swap(swap, entries) => {
                let entity = self.names.instance(&mut self.world, swap.instance);
                if let Some(swaps) =
                    entity.and_then(|entity| self.world.query_one_mut::<&mut Swaps>(entity).ok())
                {
                    self.bytes += size_of_val(&swap) + size_of_val(&entries[..]);
                    swaps.add(swap, entries);
                }
            }
        }
    }

    /// The atlas is kept, since a display knows its contents by their revision.
    fn reset(&mut self) {
        self.world.clear();
        self.names = Names::default();
        self.cameras.clear();
        self.store.repack(std::iter::empty());
        self.stream = None;
        self.bytes = 0;
        self.repacked = f64::NEG_INFINITY;
    }

    /// Packing takes a frame or two, so a server that overfills the atlas cannot have it done on every one.
    fn unjam(&mut self) {
        if self.store.is_jammed && (self.time - self.repacked).abs() > 1.0 {
            self.store.repack(self.world.query_mut::<&mut ClientBlocks>().into_iter());
            self.repacked = self.time;
        }
    }

    /// A surface's entity, with its mesh and blocks unless it is gone, or there is no room for them.
    fn entity(&mut self, id: SurfaceId, mesh: &Arc<ClientMesh>) -> Option<Entity> {
        let entity = self.names.surface(&mut self.world, id)?;
        let (surface, blocks) =
            self.world.query_one_mut::<(&SurfaceLife, Option<&ClientBlocks>)>(entity).ok()?;
        let patches = mesh.shape.patches.len();
        let is_ending = surface.presence.is_some_and(|(_, presence)| presence.is_final);
        if blocks.is_none() && !is_ending && self.bytes + ClientBlocks::bytes(patches) <= MAX_BYTES {
            self.bytes += ClientBlocks::bytes(patches);
            self.world
                .insert(entity, (Arc::clone(mesh), ClientBlocks::new(patches), PendingTiles::default()))
                .ok()?;
        }
        Some(entity)
    }

    fn change(&mut self, entity: Entity, stamp: Stamp, mesh: &Arc<ClientMesh>, change: SurfaceChange) {
        let parts = self
            .world
            .query_one_mut::<(&mut SurfaceLife, &Arc<ClientMesh>, &mut ClientBlocks, &mut PendingTiles)>(
                entity,
            );
        // A surface that was removed has lost these parts, and late messages about it end here.
        let Ok((surface, own_mesh, blocks, held)) = parts else { return };
        if !Arc::ptr_eq(own_mesh, mesh) {
            return;
        }
        surface.mentioned = None;
        match change {
            SurfaceChange::Presence(presence) => {
                surface.presence = later(surface.presence, (stamp.tick, presence))
            }
            SurfaceChange::Release(patches) => {
                patches
                    .into_iter()
                    .for_each(|patch| blocks.release(&mut self.store, patch as usize, stamp.tick));
            }
            _ if self.bytes > MAX_BYTES => {}
            SurfaceChange::Tiles(tiles) => self.bytes += held.add(stamp.tick, tiles),
            SurfaceChange::Points { sample, runs, points } => {
                let insert = |track: &mut SampleTrack| track.insert(stamp.tick, sample, &runs, &points);
                self.sample(entity, SampledMotion::deforming(mesh.rest_points.len()), insert);
            }
            SurfaceChange::Transform(sample, to_world) => self.place(entity, stamp.tick, sample, to_world),
        }
    }

    fn place(&mut self, entity: Entity, tick: Tick, sample: Sample, to_world: Affine3A) {
        let columns = to_world.to_cols_array_2d().map(Vec3::from_array);
        self.sample(entity, SampledMotion::rigid(), |track| track.insert(tick, sample, &[0], &columns));
    }

    /// A surface's first sample settles whether it is rigid, and samples of the other kind are dropped.
    fn sample(&mut self, entity: Entity, fresh: SampledMotion, insert: impl FnOnce(&mut SampleTrack)) {
        let is_rigid = fresh.is_rigid;
        if !self.world.satisfies::<&SampledMotion>(entity) && self.world.insert_one(entity, fresh).is_err() {
            return;
        }
        if let Ok(motion) = self.world.query_one_mut::<&mut SampledMotion>(entity)
            && motion.is_rigid == is_rigid
        {
            let before = motion.track.bytes();
            insert(&mut motion.track);
            self.bytes += motion.track.bytes().saturating_sub(before);
        }
    }
}

fn later(known: Option<(Tick, Presence)>, told: (Tick, Presence)) -> Option<(Tick, Presence)> {
    known.filter(|known| known.0 > told.0).or(Some(told))
}

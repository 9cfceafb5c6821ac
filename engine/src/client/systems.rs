//! The client's components, and the systems that run on them for each frame.

use std::collections::HashMap;
use std::sync::Arc;

use farshade_net::wire::{InstanceId, Presence, SurfaceId, Tick};
use farshade_render::display;
use glam::{Affine3A, Vec3};
use hecs::{Entity, World};

use super::blocks::{ClientBlocks, Store};
use super::decoder::DecodedTile;
use super::meshes::ClientMesh;
use super::swaps::{Swaps, presence_after};
use super::track::{SampleTrack, SlotBlend};
use super::welding::{Member, weld};

/// The seconds over which motion comes to rest once its samples run out.
pub(super) const BRAKING: f64 = 0.25;

/// The seconds for which the number of a removed surface or instance is remembered, so that a late message cannot bring it
/// back. A session that is silent for a third as long has timed out.
const MEMORY: f64 = 30.0;

/// The most surfaces that a client holds, counting those that were lately removed, and the most instances.
const MAX_ENTITIES: usize = 1 << 18;

/// The entity for each number that the server has named.
#[derive(Default)]
pub(super) struct Names {
    surfaces: HashMap<SurfaceId, Entity>,
    instances: HashMap<InstanceId, Entity>,
}

impl Names {
    /// A surface's entity, which is spawned if this is its first mention and there is room.
    pub fn surface(&mut self, world: &mut World, id: SurfaceId) -> Option<Entity> {
        let fresh = SurfaceLife { id, instance: None, presence: None, mentioned: None };
        let has_room = self.surfaces.len() < MAX_ENTITIES || self.surfaces.contains_key(&id);
        has_room.then(|| *self.surfaces.entry(id).or_insert_with(|| world.spawn((fresh,))))
    }

    /// The same for an instance.
    pub fn instance(&mut self, world: &mut World, id: InstanceId) -> Option<Entity> {
        let has_room = self.instances.len() < MAX_ENTITIES || self.instances.contains_key(&id);
        has_room.then(|| *self.instances.entry(id).or_insert_with(|| world.spawn((Swaps::new(id),))))
    }
}

/// The time of a frame.
#[derive(Clone, Copy)]
pub(super) struct FrameTime {
    pub seconds: f64,
    /// Ticks in a second.
    pub rate: f64,
}

impl FrameTime {
    fn ticks(self) -> f64 {
        self.seconds * self.rate
    }

    fn has_reached(self, tick: Tick) -> bool {
        self.ticks() >= f64::from(tick.0)
    }
}

/// A surface's name and when it shows. It outlasts the entity's other components.
pub(super) struct SurfaceLife {
    pub id: SurfaceId,
    /// What it is a cluster of, once a swap has said so. In a recording of wire 1, each stands alone.
    instance: Option<Entity>,
    /// With the tick at which it was issued.
    pub presence: Option<(Tick, Presence)>,
    /// The time of the first frame after the last message about it.
    pub mentioned: Option<f64>,
}

impl SurfaceLife {
    fn is_shown(&self, clock: FrameTime) -> bool {
        self.presence.is_some_and(|(_, presence)| {
            clock.has_reached(presence.from) && !presence.until.is_some_and(|until| clock.has_reached(until))
        })
    }

    fn is_gone(&self, clock: FrameTime) -> bool {
        let ended = |presence: Presence| presence.until.is_none_or(|until| clock.has_reached(until));
        self.presence.is_some_and(|(_, presence)| presence.is_final && ended(presence))
    }
}

/// The samples of a deforming surface or of a rigid instance, and how they blend in the present frame.
pub(super) struct SampledMotion {
    pub is_rigid: bool,
    pub track: SampleTrack,
    blend: SlotBlend,
}

impl SampledMotion {
    pub fn rigid() -> Self {
        Self { is_rigid: true, track: SampleTrack::new(4), blend: SlotBlend::new() }
    }

    pub fn deforming(points: usize) -> Self {
        Self { is_rigid: false, track: SampleTrack::new(points), blend: SlotBlend::new() }
    }
}

/// Tiles that wait for the time that they were shaded for, in order of that time.
#[derive(Default)]
pub(super) struct PendingTiles {
    tiles: Vec<(Tick, DecodedTile)>,
}

impl PendingTiles {
    /// Gives the bytes that the tiles take.
    pub fn add(&mut self, tick: Tick, tiles: Vec<DecodedTile>) -> usize {
        let bytes = tiles.iter().map(DecodedTile::bytes).sum();
        let place = self.tiles.partition_point(|held| held.0 <= tick);
        self.tiles.splice(place..place, tiles.into_iter().map(|tile| (tick, tile)));
        bytes
    }
}

/// One surface in one frame.
pub(crate) struct DrawnSurface {
    pub surface: SurfaceId,
    pub mesh: display::DisplayMesh,
}

/// Makes the swaps whose time has come, and in time forgets the instances that are gone.
pub(super) fn swap(world: &mut World, names: &mut Names, clock: FrameTime) {
    let mut due = Vec::new();
    let mut forgotten = Vec::new();
    for (instance, swaps) in world.query_mut::<(Entity, &mut Swaps)>() {
        while let Some((swap, entries)) = swaps.take(|from| clock.has_reached(from)) {
            swaps.ended = swap.is_final.then_some(clock.seconds);
            due.extend(entries.into_iter().map(|entry| (instance, entry)));
        }
        forgotten.extend(swaps.ended.filter(|ended| clock.seconds - ended > MEMORY).map(|_| swaps.instance));
    }
    for (instance, entry) in due {
        let entity = names.surface(world, entry.surface);
        if let Some(surface) = entity.and_then(|entity| world.query_one_mut::<&mut SurfaceLife>(entity).ok())
        {
            surface.instance = Some(instance);
            surface.presence = Some((Tick(0), presence_after(entry.action)));
            surface.mentioned = None;
        }
    }
    for entity in forgotten.iter().filter_map(|id| names.instances.remove(id)) {
        world.despawn(entity).ok();
    }
}

/// Frees the surfaces that are gone, and in time forgets them.
pub(super) fn remove(world: &mut World, names: &mut Names, store: &mut Store, clock: FrameTime) {
    let mut ended = Vec::new();
    for (entity, surface, blocks) in world.query_mut::<(Entity, &mut SurfaceLife, Option<&ClientBlocks>)>() {
        let is_silent = clock.seconds - *surface.mentioned.get_or_insert(clock.seconds) > MEMORY;
        if surface.is_gone(clock) && (is_silent || blocks.is_some()) {
            ended.push((entity, surface.id, is_silent));
        }
    }
    for (entity, id, forget) in ended {
        if let Ok((blocks, ..)) = world.remove::<(ClientBlocks, PendingTiles, Arc<ClientMesh>)>(entity) {
            blocks.discard(store);
        }
        // A surface that never had a sample has no motion to lose.
        world.remove_one::<SampledMotion>(entity).ok();
        if forget && world.despawn(entity).is_ok() {
            names.surfaces.remove(&id);
        }
    }
}

/// Moves into the atlas the tiles whose time has come. One that finds no room waits for the atlas to be
/// packed afresh, for a while.
pub(super) fn write_due_tiles(world: &mut World, store: &mut Store, clock: FrameTime, last_frame: f64) {
    let patience = 2.0 * clock.rate;
    for (blocks, held) in world.query_mut::<(&mut ClientBlocks, &mut PendingTiles)>() {
        held.tiles.retain(|(tick, tile)| {
            let time = f64::from(tick.0);
            if blocks.due(tile.name, *tick) <= clock.ticks() {
                return !blocks.write(store, tile, *tick, time / clock.rate)
                    && clock.ticks() <= time + patience;
            }
            let start = (last_frame * clock.rate).max(time - 1.0);
            if clock.ticks() > start {
                blocks.fade(store, tile, *tick, ((clock.ticks() - start) / (time - start)) as f32);
            }
            true
        });
        blocks.fill_stand_ins(store);
    }
}

/// Finds how each surface's samples blend. The display does the blending itself.
pub(super) fn interpolate(world: &mut World, clock: FrameTime) {
    for motion in world.query_mut::<&mut SampledMotion>() {
        motion.blend = motion.track.advance(clock.ticks(), BRAKING * clock.rate);
    }
}

/// The surfaces that show.
pub(super) fn gather(world: &World, clock: FrameTime) -> Vec<DrawnSurface> {
    let mut query = world.query::<(Entity, &SurfaceLife, &Arc<ClientMesh>, &ClientBlocks)>();
    let motions = world.view::<&SampledMotion>();
    let shown = query.iter().filter(|(_, surface, ..)| surface.is_shown(clock));
    let rows = shown.filter_map(|(entity, surface, mesh, blocks)| {
        let motion = motions.get(entity).or_else(|| motions.get(surface.instance?))?;
        let drawn =
            DrawnSurface { surface: surface.id, mesh: display_mesh(mesh, blocks, motion, clock.rate as f32) };
        let &(newest, _) = motion.blend.last()?;
        let deforms = surface.instance.filter(|_| !motion.is_rigid);
        Some((deforms, drawn, &**mesh, &motion.track.slot(newest).received[..]))
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort_by_key(|(instance, drawn, ..)| (*instance, drawn.surface));
    for rows in rows.chunk_by_mut(|a, b| a.0.is_some() && a.0 == b.0).filter(|rows| rows.len() > 1) {
        let members = rows.iter_mut().map(|(_, drawn, mesh, received)| Member {
            mesh,
            received,
            samples: &mut drawn.mesh.samples,
        });
        weld(&mut members.collect::<Vec<_>>());
    }
    rows.into_iter().map(|(_, drawn, ..)| drawn).collect()
}

fn display_mesh(
    mesh: &ClientMesh,
    blocks: &ClientBlocks,
    motion: &SampledMotion,
    rate: f32,
) -> display::DisplayMesh {
    let SampledMotion { track, blend, .. } = motion;
    let (samples, to_world, to_world_rate) = if motion.is_rigid {
        let columns = [0, 1, 2, 3].map(|column| track.blended(blend, column));
        let affine =
            |columns: [Vec3; 4]| Affine3A::from_cols_array_2d(&columns.map(|column| column.to_array()));
        let rest = display::PointSample { points: mesh.rest_points.clone(), weight: 1.0, rate: 0.0 };
        (vec![rest], affine(columns.map(|column| column.0)), affine(columns.map(|column| column.1 * rate)))
    } else {
        let samples = blend.iter().map(|&(slot, share)| display::PointSample {
            points: track.slot(slot).points.clone(),
            weight: share.weight,
            rate: share.rate * rate,
        });
        (samples.collect(), Affine3A::IDENTITY, Affine3A::ZERO)
    };
    let mirrored = blend.last().is_some_and(|&(slot, _)| track.slot(slot).sample.mirrored);
    let shape = mesh.shape.clone();
    let shading = blocks.shading.clone();
    display::DisplayMesh { shape, shading, samples, to_world, to_world_rate, mirrored, level: mesh.level }
}

/// The time, in ticks, of the newest sample of anything that shows and moves.
pub(super) fn newest_motion(world: &World, clock: FrameTime) -> Option<f64> {
    let mut surfaces = world.query::<(Entity, &SurfaceLife)>();
    let motions = world.view::<&SampledMotion>();
    let shown = surfaces.iter().filter(|(_, surface)| surface.is_shown(clock));
    let motions =
        shown.filter_map(|(entity, surface)| motions.get(entity).or_else(|| motions.get(surface.instance?)));
    motions.filter_map(|motion| motion.track.runs_out()).reduce(f64::max)
}

/// The bytes of all components.
pub(super) fn bytes(world: &World) -> usize {
    let held = |(blocks, held): (&ClientBlocks, &PendingTiles)| {
        ClientBlocks::bytes(blocks.shading.len())
            + held.tiles.iter().map(|(_, tile)| tile.bytes()).sum::<usize>()
    };
    world.query::<(&ClientBlocks, &PendingTiles)>().iter().map(held).sum::<usize>()
        + world.query::<&SampledMotion>().iter().map(|motion| motion.track.bytes()).sum::<usize>()
        + world.query::<&Swaps>().iter().map(Swaps::bytes).sum::<usize>()
        + world.len() as usize * size_of::<SurfaceLife>()
}

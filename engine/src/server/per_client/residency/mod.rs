//! Which clusters a client has: they are admitted with their body, refined and coarsened by their error on
//! the screen, swapped in when they have arrived, and retired.

mod coarsen;
mod meshes;
mod refine;
mod swap;
mod worth;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use farshade_assets::baked::{Aabb, BakedModel};
use farshade_net::wire::{InstanceId, SurfaceId, Tick};
use farshade_render::backend::Backend;
use farshade_render::visible::{ClusterSource, VisiblePatches};
use farshade_sim::detail::Cut;
use farshade_sim::vertices::{VertexBlock, position};
use hecs::{CommandBuffer, Entity, EntityBuilder, Satisfies, World};

pub(super) use self::coarsen::coarsen;
pub(super) use self::meshes::{ResidentMeshes, is_resident, piece_delivered, send_meshes};
pub(super) use self::refine::refine;
pub(super) use self::swap::{present, retire, swap};
pub(super) use self::worth::CutContext;
use super::Update;
use super::atlas::Blocks;
use super::components::{Active, ClientInstance, ClusterSurface, Cuts, LINGER, Requested, Wanted};
use super::samples::SentSamples;
use crate::server::bodies::{Body, BodyPose};
use crate::server::buffers::SkinnedBuffers;
use crate::server::coded_mesh::MeshCache;

/// The vertices that stand for a deforming cluster, and the share of their box's radius by which the others
/// may lie outside it.
const WITNESSES: usize = 32;
const WITNESS_SLACK: f32 = 0.15;

/// The next number of each kind.
#[derive(Default)]
pub(super) struct IdCounters {
    instance: u32,
    surface: u32,
}

/// Whether some client may see a body, or should hold it all the same, and this one is allowed to.
fn is_offered(pose: &BodyPose, player: Option<Entity>) -> bool {
    (pose.detail.in_view || pose.is_scenery()) && !pose.is_hidden_from(player)
}

/// Gives each body that is on offer an instance, at its roots.
pub(super) fn admit(
    world: &mut World,
    bodies: &World,
    player: Option<Entity>,
    numbers: &mut IdCounters,
    tick: Tick,
) {
    let known: HashSet<Entity> = world.query_mut::<&ClientInstance>().into_iter().map(|it| it.body).collect();
    for (body, about, pose) in &mut bodies.query::<(Entity, &Body, &BodyPose)>() {
        if known.contains(&body) || !is_offered(pose, player) {
            continue;
        }
        let id = InstanceId(numbers.instance);
        let model = Arc::clone(about.model());
        numbers.instance += 1;
        let roots = Cut::roots(&model.geometry);
        let mut entity = EntityBuilder::new();
        if model.is_rigid {
            entity.add(SentSamples::default());
        }
        entity.add(Cuts { shown: roots.clone(), wanted: roots, clusters: BTreeMap::new() });
        entity.add(ClientInstance {
            id,
            body,
            model,
            posed: tick,
            seen: None,
            pixels: 0.0,
            is_needed: false,
            is_drawn: false,
            swaps: 0,
        });
        entity.add(Changed::default());
        world.spawn(entity.build());
    }
}

/// The instance's wanted cut has changed in this update. It holds the density for some clusters that are new.
#[derive(Default)]
struct Changed(HashMap<u32, f32>);

/// Gives each cluster that is newly wanted an entity and a mesh.
pub(super) fn request(
    world: &mut World,
    meshes: &mut ResidentMeshes,
    cache: &mut MeshCache,
    numbers: &mut IdCounters,
    tick: Tick,
) {
    let mut changes = CommandBuffer::new();
    let mut fresh = Vec::new();
    for (entity, instance, cuts, Changed(densities)) in
        world.query_mut::<(Entity, &ClientInstance, &Cuts, &Changed)>()
    {
        let geometry = &instance.model.geometry;
        for (_, &outgoing) in
            cuts.clusters.iter().filter(|&(&cluster, _)| !cuts.wanted.holds(geometry, cluster))
        {
            changes.remove_one::<Wanted>(outgoing);
        }
        for cluster in cuts.wanted.clusters(geometry).filter(|cluster| !cuts.clusters.contains_key(cluster)) {
            let density = (!cuts.shown.holds(geometry, cluster))
                .then(|| densities.get(&cluster).copied().unwrap_or(1.0));
            fresh.push(NewCluster {
                instance: entity,
                body: instance.body,
                model: Arc::clone(&instance.model),
                cluster,
                density,
            });
        }
        changes.remove_one::<Changed>(entity);
    }
    changes.run_on(world);
    let keys: Vec<_> = fresh.iter().map(|new| (&*new.model, new.cluster)).collect();
    let held = meshes.acquire(world, cache, &keys, tick);
    for (NewCluster { instance, body, model, cluster, density }, held) in fresh.into_iter().zip(held) {
        let patches = held.coded.patches.len();
        let mut entity = EntityBuilder::new();
        if let Some(density) = density {
            entity.add(Requested {
                bytes: worth::cluster_bytes(&model.geometry, cluster, held.is_new),
                density,
            });
        }
        if !model.is_rigid {
            entity.add(SentSamples::default());
        }
        let id = SurfaceId(numbers.surface);
        let bounds = Aabb::around([]);
        numbers.surface += 1;
        entity.add(ClusterSurface {
            id,
            instance,
            body,
            mesh: held.entity,
            mesh_id: held.id,
            coded: held.coded,
        });
        entity.add(ClusterSource { model, cluster, posed: None, bounds, importance: 1.0, is_scenery: false });
        let entity = world
            .spawn(entity.add_bundle((VisiblePatches::new(patches), Blocks::new(patches), Wanted)).build());
        if let Ok(cuts) = world.query_one_mut::<&mut Cuts>(instance) {
            cuts.clusters.insert(cluster, entity);
        }
    }
}

struct NewCluster {
    instance: Entity,
    body: Entity,
    model: Arc<BakedModel>,
    cluster: u32,
    /// None for a root, which replaces nothing.
    density: Option<f32>,
}

/// Asks for each body to be skinned at a level that holds all of the client's clusters.
pub(super) fn ask_levels(world: &mut World, bodies: &mut World, player: Option<Entity>, tick: Tick) {
    let mut bodies = bodies.view_mut::<(&BodyPose, &mut SkinnedBuffers)>();
    for (instance, cuts) in world.query_mut::<(&mut ClientInstance, &Cuts)>() {
        if let Some((_, buffers)) = bodies.get_mut(instance.body).filter(|(pose, _)| is_offered(pose, player))
        {
            let level = instance.model.level_of(cuts.wanted.finest().max(cuts.shown.finest()));
            buffers.asked = Some(buffers.asked.map_or(level, |asked| asked.min(level)));
            instance.posed = tick;
        }
    }
}

/// Points each cluster at its body's vertices of this update.
pub(super) fn follow_bodies(
    world: &mut World,
    bodies: &World,
    player: Option<Entity>,
    backend: &dyn Backend,
) {
    let bodies = bodies.view::<(&BodyPose, &SkinnedBuffers)>();
    for (surface, source) in world.query_mut::<(&ClusterSurface, &mut ClusterSource)>() {
        let body = bodies
            .get(surface.body)
            .filter(|(pose, _)| !pose.is_hidden_from(player))
            .and_then(|(pose, buffers)| Some((pose, buffers.view()?)));
        let before = std::mem::replace(&mut source.posed, body.map(|(_, posed)| posed));
        let Some((pose, posed)) = body else { continue };
        source.importance = pose.importance;
        source.is_scenery = pose.is_scenery();
        if before != Some(posed) {
            source.bounds = match pose.is_rigid {
                true => source.model.geometry.clusters[source.cluster as usize]
                    .bounds
                    .transformed(&pose.pose.to_world),
                false => deformed_bounds(&surface.coded.point_slots, backend.vertices(posed)),
            };
        }
    }
}

fn deformed_bounds(slots: &[u32], vertices: &[VertexBlock]) -> Aabb {
    let witnesses = slots.iter().step_by(slots.len().div_ceil(WITNESSES));
    let bounds = Aabb::around(witnesses.map(|&slot| position(vertices, slot)));
    bounds.grown(WITNESS_SLACK * bounds.radius())
}

/// Decides which instances the client needs: those in sight, and scenery.
pub(super) fn review(world: &mut World, update: &Update) {
    let clusters = world.view::<(&ClusterSource, &VisiblePatches)>();
    for (instance, cuts) in &mut world.query::<(&mut ClientInstance, &Cuts)>() {
        let own = || cuts.clusters.values().filter_map(|&cluster| clusters.get(cluster));
        let in_sight = || own().map(|(_, seen)| seen).filter(|seen| seen.seen == Some(update.tick.0));
        if in_sight().next().is_some() {
            instance.seen = Some(update.tick);
            instance.pixels = in_sight().map(|seen| seen.pixels).sum();
        }
        let is_seen = instance.seen.is_some_and(|seen| update.seconds_since(seen) <= LINGER);
        instance.is_needed =
            own().next().is_some_and(|(source, _)| source.posed.is_some() && (is_seen || source.is_scenery));
    }
}

/// Marks the clusters that are to be sampled and shaded. The samples of the others start afresh.
pub(super) fn activate(world: &mut World) {
    let mut changes = CommandBuffer::new();
    {
        let instances = world.view::<&ClientInstance>();
        let unposted = world.view::<&meshes::UnsentPieces>();
        for (entity, surface, samples, was_active) in
            &mut world.query::<(Entity, &ClusterSurface, Option<&mut SentSamples>, Satisfies<&Active>)>()
        {
            let is_needed = instances.get(surface.instance).is_some_and(|instance| instance.is_needed);
            match (was_active, is_needed && !unposted.contains(surface.mesh)) {
                (false, true) => changes.insert_one(entity, Active),
                (true, false) => {
                    changes.remove_one::<Active>(entity);
                    if let Some(samples) = samples {
                        samples.interrupt();
                    }
                }
                _ => {}
            }
        }
    }
    changes.run_on(world);
}

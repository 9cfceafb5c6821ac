//! Which meshes a client has, the sending of those that it lacks, and the eviction of those that it can spare.

use std::collections::HashMap;
use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_net::schedule::Class;
use farshade_net::wire::{Field, MeshId, MeshName, Message, Tick};
use farshade_render::visible::VisiblePatches;
use hecs::{Entity, Satisfies, World};

use crate::server::coded_mesh::{CodedMesh, MeshCache, MeshKey};
use crate::server::endpoint::Receipt;
use crate::server::per_client::components::{ClusterSurface, Requested};
use crate::server::per_client::outbound::{ListWriter, Outbound, Urgency};

/// The ticks for which a client keeps a mesh that nothing uses: two minutes at the usual rate, since a
/// mesh is dear to send and cheap to hold.
const KEEP: u32 = 3600;

/// A mesh counts as so many triangles more than it has, which bounds the number of tiny ones.
const OVERHEAD: usize = 64;

/// At this pressure no cluster is worth its place.
const MOST_PRESSURE: i32 = 80;

/// The component of one mesh on one client.
pub(super) struct ResidentMesh {
    id: MeshId,
    coded: Arc<CodedMesh>,
    /// The messages that have been posted and have not arrived.
    in_flight: usize,
    used: Tick,
}

/// Some of the mesh's messages are yet to be posted. The last is next.
pub(super) struct UnsentPieces(Vec<Vec<u8>>);

/// A mesh, as a cluster names it.
pub(super) struct MeshHandle {
    pub entity: Entity,
    pub id: MeshId,
    pub coded: Arc<CodedMesh>,
    /// Whether it has to be sent.
    pub is_new: bool,
}

/// One client's meshes.
#[derive(Default)]
pub(in crate::server::per_client) struct ResidentMeshes {
    entities: HashMap<MeshKey, Entity>,
    next_id: u32,
    /// Of those that clusters use.
    pub triangles_in_use: usize,
    /// Rises from 0 while the client is out of room, and falls once it has some.
    pressure: i32,
}

impl ResidentMeshes {
    pub(super) fn contains(&self, key: MeshKey) -> bool {
        self.entities.contains_key(&key)
    }

    /// How many times the usual worth a cluster needs, to have a place.
    pub(super) fn scarcity(&self) -> f32 {
        libm::powf(1.2, self.pressure as f32)
    }

    /// The mesh of each cluster. Those that the client lacks are queued.
    pub(super) fn acquire(
        &mut self,
        world: &mut World,
        cache: &mut MeshCache,
        clusters: &[(&BakedModel, u32)],
        tick: Tick,
    ) -> Vec<MeshHandle> {
        let mut lacking = clusters.to_vec();
        lacking.retain(|(model, cluster)| !self.contains((model.id, *cluster)));
        lacking.sort_by_key(|(model, cluster)| (model.id, *cluster));
        lacking.dedup_by_key(|(model, cluster)| (model.id, *cluster));
        let mut coded: HashMap<_, _> = cache.get(&lacking).into_iter().map(|mesh| (mesh.key, mesh)).collect();
        let held = |&(model, cluster): &(&BakedModel, u32)| {
            let fresh = coded.remove(&(model.id, cluster));
            let is_new = fresh.is_some();
            if let Some(coded) = fresh {
                let mesh = ResidentMesh { id: MeshId(self.next_id), coded, in_flight: 0, used: tick };
                self.next_id += 1;
                self.entities.insert(mesh.coded.key, world.spawn((UnsentPieces(mesh.messages()), mesh)));
            }
            let entity = self.entities[&(model.id, cluster)];
            let mesh = world
                .query_one_mut::<&ResidentMesh>(entity)
                .expect("a mesh leaves the table when it is despawned");
            MeshHandle { entity, id: mesh.id, coded: Arc::clone(&mesh.coded), is_new }
        };
        clusters.iter().map(held).collect()
    }

    /// Has the client drop the meshes that have long been unused, and the least recently used of those
    /// that would take it past `most` triangles.
    pub fn evict(&mut self, world: &mut World, most: usize, tick: Tick, outbound: &mut Outbound) {
        let mut meshes = world.query::<&mut ResidentMesh>();
        let mut view = meshes.view();
        for surface in &mut world.query::<&ClusterSurface>() {
            if let Some(mesh) = view.get_mut(surface.mesh) {
                mesh.used = tick;
            }
        }
        let weight = |mesh: &ResidentMesh| mesh.coded.triangles + OVERHEAD;
        let (in_use, mut unused): (Vec<_>, Vec<_>) =
            view.iter_mut().map(|mesh| &*mesh).partition(|it| it.used == tick);
        self.triangles_in_use = in_use.into_iter().map(weight).sum();
        let change =
            i32::from(self.triangles_in_use >= most) - i32::from(self.triangles_in_use < most / 4 * 3);
        self.pressure = (self.pressure + change).clamp(0, MOST_PRESSURE);
        unused.sort_unstable_by_key(|mesh| std::cmp::Reverse((mesh.used, mesh.id)));
        let mut total = self.triangles_in_use;
        let mut evicted = Vec::new();
        for mesh in unused {
            total += weight(mesh);
            if (total > most || tick.since(mesh.used) > KEEP) && mesh.in_flight == 0 {
                outbound.announce(Message::ForgetMesh(mesh.id).to_bytes());
                evicted.extend(self.entities.remove(&mesh.coded.key));
            }
        }
        drop(meshes);
        for entity in evicted {
            _ = world.despawn(entity);
        }
    }
}

impl ResidentMesh {
    /// Last first.
    fn messages(&self) -> Vec<Vec<u8>> {
        let name = MeshName { id: self.id, level: self.coded.level, masked: false };
        let mut seam = ListWriter::new(&Message::Seam(self.id, &[]));
        self.coded.seam.iter().for_each(|point| seam.push_field(point));
        let pieces = self.coded.pieces.iter().map(|piece| Message::MeshPiece(name, piece).to_bytes());
        let mut skin = ListWriter::new(&Message::Skin(self.id, &[]));
        for (number, run) in (0_u32..).zip(&self.coded.skin) {
            let mut entry = Vec::new();
            number.write(&mut entry);
            run.encode(&mut entry);
            skin.push(&entry, ());
        }
        skin.finish().chain(seam.finish()).map(|(message, _)| message).chain(pieces.rev()).collect()
    }
}

/// Whether the client has all of a mesh.
pub(in crate::server::per_client) fn is_resident(world: &World, mesh: Entity) -> bool {
    world
        .query_one::<(&ResidentMesh, Satisfies<&UnsentPieces>)>(mesh)
        .get()
        .is_ok_and(|(it, unposted)| !unposted && it.in_flight == 0)
}

pub(in crate::server::per_client) fn piece_delivered(world: &mut World, mesh: Entity) {
    if let Ok(mesh) = world.query_one_mut::<&mut ResidentMesh>(mesh) {
        mesh.in_flight -= 1;
    }
}

/// Posts about `room` bytes of the meshes that clusters use: first those that fill a hole in the view, then
/// those that replace others, in the order in which they were found worth it, and then the rest.
pub(in crate::server::per_client) fn send_meshes(world: &mut World, mut room: f32, outbound: &mut Outbound) {
    let mut queue = Vec::new();
    {
        let unposted = world.view::<(&ResidentMesh, &UnsentPieces)>();
        for (surface, seen, is_requested) in
            &mut world.query::<(&ClusterSurface, &VisiblePatches, Satisfies<&Requested>)>()
        {
            let rank = if is_requested { 1 } else { 2 * u8::from(seen.noticed.is_none()) };
            queue.extend(unposted.get(surface.mesh).map(|(mesh, _)| (rank, mesh.id, surface.mesh)));
        }
    }
    queue.sort_unstable();
    for (_, _, entity) in queue {
        let Ok((mesh, UnsentPieces(messages))) =
            world.query_one_mut::<(&mut ResidentMesh, &mut UnsentPieces)>(entity)
        else {
            continue;
        };
        while room > 0.0
            && let Some(message) = messages.pop()
        {
            room -= message.len() as f32;
            mesh.in_flight += 1;
            // Samples have deadlines, so they go before pieces, which are worth nothing until the last.
            let urgency = Urgency { class: Class::Geometry, worth: 0.0, deadline: None };
            outbound.add(message, urgency, Some(Receipt::MeshPiece(entity)));
        }
        if !messages.is_empty() {
            break;
        }
        world.remove_one::<UnsentPieces>(entity).ok();
    }
}

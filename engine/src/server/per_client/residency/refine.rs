//! Adds to each wanted cut the groups that are worth most.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use farshade_assets::baked::Aabb;
use farshade_render::visible::{ClusterSource, VisiblePatches};
use hecs::{Entity, World};

use super::ResidentMeshes;
use super::worth::{CutContext, CutInstance, PIXEL_BYTES, cluster_bytes, with_subjects};
use crate::server::per_client::components::Requested;

/// The bytes that may be on their way for clusters that are not yet shown, and the least and most seconds of
/// the link that this may be. Every step on the way to a cut is sent and shaded in vain, so steps are large.
const QUEUE_BYTES: f32 = 1.5e6;
const QUEUE_SECONDS: [f32; 2] = [0.4, 0.9];

/// But the first step from the roots takes only so many, since they are no picture to wait with.
const FIRST_BYTES: f32 = 120e3;

/// A cluster that is soon to be replaced gets this many texels along the length of its error, and no fewer
/// than the second along a pixel.
const STOPGAP_TEXELS: f32 = 0.4;
const LEAST_DENSITY: f32 = 0.2;

/// A group that could be refined.
struct RefinableGroup {
    subject: usize,
    group: u32,
    bounds: Aabb,
    pixels: f32,
}

/// Refines the groups that are worth most, as a greedy knapsack. It may go down many steps at once, and the
/// clusters on the way are then never sent.
pub(in crate::server::per_client) fn refine(world: &mut World, context: &CutContext) {
    let in_flight: f32 = world.query_mut::<&Requested>().into_iter().map(|requested| requested.bytes).sum();
    with_subjects(world, context, |world, subjects| {
        let mut queue = RefinementQueue { context, candidates: Vec::new(), heap: BinaryHeap::new() };
        for (index, subject) in subjects.iter().enumerate() {
            for (group, (bounds, drawn)) in sources_of(subject, world) {
                queue.offer(index, subject, group, bounds, drawn);
            }
        }
        let [least, most] = QUEUE_SECONDS.map(|seconds| seconds * context.bytes_per_second);
        let bytes = QUEUE_BYTES.min(most).max(least) - in_flight;
        let mut room = RefinementQuota { bytes, triangles: context.spare_triangles as f32 };
        while let Some((_, Reverse(number))) = queue.heap.pop() {
            let RefinableGroup { subject: index, group, bounds, pixels } = queue.candidates[number];
            let subject = &mut subjects[index];
            let is_first = subject.cuts.shown.finest() < subject.geometry().roots();
            let has_had_enough = is_first && subject.spent > FIRST_BYTES;
            if room.bytes > 0.0 && room.triangles > 0.0 && !has_had_enough {
                let before = room.bytes;
                for finer in room.refine(subject, group, pixels, context.meshes) {
                    queue.offer(index, subject, finer, bounds, 0.0);
                }
                subject.spent += before - room.bytes;
            } else if subject.changed.is_some() {
                // What stands for it is a stopgap, and needs no texels that are finer than its error.
                let density = (STOPGAP_TEXELS / context.estimate(subject, group, bounds).excess)
                    .clamp(LEAST_DENSITY, 1.0);
                let coarse = &subject.instance.model.geometry.groups[group as usize].coarse;
                subject
                    .changed
                    .get_or_insert_default()
                    .0
                    .extend(coarse.iter().map(|&cluster| (cluster, density)));
            }
        }
    });
}

/// The groups that the wanted clusters were made from, each with their box and the pixels that they cover.
fn sources_of(subject: &CutInstance, world: &World) -> BTreeMap<u32, (Aabb, f32)> {
    let geometry = subject.geometry();
    let mut sources = BTreeMap::new();
    for cluster in subject.cuts.wanted.clusters(geometry) {
        let Some(group) = geometry.clusters[cluster as usize].source else { continue };
        let mut query = world.query_one::<(&ClusterSource, &VisiblePatches)>(
            subject.cuts.clusters.get(&cluster).copied().unwrap_or(Entity::DANGLING),
        );
        let whole = subject.instance.model.bounds.animated.transformed(&subject.pose.pose.to_world);
        let known = query.get().ok().filter(|(source, _)| source.posed.is_some());
        let is_current =
            |seen: &VisiblePatches| subject.instance.seen.is_some_and(|tick| seen.seen == Some(tick.0));
        let (bounds, pixels) = known
            .map_or((whole, 0.0), |(it, seen)| (it.bounds, if is_current(seen) { seen.pixels } else { 0.0 }));
        let sums: &mut (Aabb, f32) = sources.entry(group).or_insert((bounds, 0.0));
        *sums = (sums.0.union(bounds), sums.1 + pixels);
    }
    sources
}

/// The candidates, the worthiest first.
struct RefinementQueue<'a> {
    context: &'a CutContext<'a>,
    candidates: Vec<RefinableGroup>,
    /// The bits of positive floats sort as their values do.
    heap: BinaryHeap<(u32, Reverse<usize>)>,
}

impl RefinementQueue<'_> {
    fn offer(&mut self, index: usize, subject: &CutInstance, group: u32, stand_ins: Aabb, drawn: f32) {
        let bounds = subject.bounds(group, stand_ins);
        if let Some((worth, pixels)) = self.context.assess(subject, group, bounds, drawn) {
            self.heap.push((worth.to_bits(), Reverse(self.candidates.len())));
            self.candidates.push(RefinableGroup { subject: index, group, bounds, pixels });
        }
    }
}

/// What may still be spent.
struct RefinementQuota {
    bytes: f32,
    triangles: f32,
}

impl RefinementQuota {
    /// Refines a group and those that it needs, unless that would replace a cluster which is still on its way:
    /// a cut that kept moving would never be shown. Gives the groups that can be refined next.
    fn refine(
        &mut self,
        subject: &mut CutInstance,
        group: u32,
        pixels: f32,
        meshes: &ResidentMeshes,
    ) -> Vec<u32> {
        let model = &subject.instance.model;
        let mut finer = Vec::new();
        let groups = subject.cuts.wanted.needed_for(&model.geometry, group);
        let groups = || groups.iter().map(|&group| &model.geometry.groups[group as usize]);
        let replaced = || groups().flat_map(|group| group.coarse.iter().copied());
        if replaced().any(|cluster| subject.is_requested(cluster)) {
            return finer;
        }
        let is_spawned = |cluster: &u32| subject.cuts.clusters.contains_key(cluster);
        let added = groups().flat_map(|group| group.fine.clone()).map(|cluster| (cluster, 1.0));
        for (cluster, sign) in
            added.chain(replaced().filter(|it| !is_spawned(it)).map(|cluster| (cluster, -1.0)))
        {
            self.bytes -=
                sign * cluster_bytes(&model.geometry, cluster, !meshes.contains((model.id, cluster)));
            self.triangles -= sign * model.geometry.triangles_of(cluster).len() as f32;
            finer.extend(model.geometry.clusters[cluster as usize].source.filter(|_| sign > 0.0));
        }
        if replaced().any(|cluster| is_spawned(&cluster)) {
            self.bytes -= PIXEL_BYTES * pixels;
        }
        subject.cuts.wanted.refine(&model.geometry, group);
        subject.changed.get_or_insert_default();
        finer.sort_unstable();
        finer.dedup();
        finer
    }
}

//! Chooses each instance's wanted cut.
//!
//! A mesh that deforms costs bits in every sample, so it is refined just to the error limit. Scenery costs
//! them once, so it is refined for as long as a byte removes more error there than in a tile.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use farshade_assets::bake::stretch;
use farshade_assets::baked::{Aabb, Geometry};
use farshade_render::view::View;
use farshade_render::visible::{Source, VisiblePatches};
use hecs::{Entity, World};

use super::{Changed, Meshes, is_offered};
use crate::server::bodies::BodyPose;
use crate::server::per_client::atlas::{HOLE_ERROR, LEAST_WORTH};
use crate::server::per_client::components::{Cuts, Instance, Requested};
use crate::server::per_client::looks::Looks;

/// What a refinement removes from each pixel of a group that is at the error limit, in squared levels times
/// ticks. Edges err in proportion to their shift, and textures as its square, so it goes as the power 1.5.
const GAIN_AT_LIMIT: f32 = 320.0;

/// About what a triangle's topology takes, a patch's first tile, and a pixel's shading.
const TRIANGLE_BYTES: f32 = 7.0;
const PATCH_BYTES: f32 = 7.0;
const PIXEL_BYTES: f32 = 0.12;

/// A group that deforms is refined above this share of the error limit, since its clusters take a round trip
/// to arrive, and coarsened below the second. Every change has meshes sent and shaded again.
const DEFORMING_BAND: [f32; 2] = [0.8, 0.5];

/// Scenery is coarsened once it would be worth this share of the least, even in plain view: about twice as far.
const SCENERY_HYSTERESIS: f32 = 1.0 / 8.0;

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

/// A box that holds the eye is taken to be this many metres away.
const NEAREST: f32 = 0.25;

/// What choosing a cut must know of a client.
pub(in crate::server::per_client) struct Chooser<'a> {
    pub player: Option<Entity>,
    pub bodies: &'a World,
    /// As predicted.
    pub view: View,
    pub looks: &'a Looks,
    pub meshes: &'a Meshes,
    /// How many times the scene's error limit deforming meshes get, for the link's sake.
    pub coarseness: f32,
    /// The error that a byte must remove.
    pub price: f32,
    pub bytes_per_second: f32,
    /// The triangles that the client has room for, beyond those in use.
    pub spare_triangles: usize,
}

/// One group of one instance, as the client would see it.
#[derive(Clone, Copy)]
struct Prospect {
    /// Its error over the limit.
    excess: f32,
    /// The pixels that it would cover in plain view.
    area_px: f32,
    bytes: f32,
}

impl Prospect {
    /// The error that each byte removes, if so many pixels show.
    fn worth(self, pixels: f32) -> f32 {
        let gain = (GAIN_AT_LIMIT * self.excess * self.excess.sqrt()).min(16.0 * HOLE_ERROR);
        gain * pixels / (self.bytes + PIXEL_BYTES * pixels)
    }
}

/// About what a cluster takes before its pixels are shaded.
pub(super) fn cluster_bytes(geometry: &Geometry, cluster: u32, needs_mesh: bool) -> f32 {
    let triangles = if needs_mesh { geometry.triangles_of(cluster).len() } else { 0 };
    TRIANGLE_BYTES * triangles as f32 + PATCH_BYTES * geometry.patches_of(cluster).len() as f32
}

/// One instance whose cut is being chosen.
struct Subject<'a> {
    entity: Entity,
    instance: &'a Instance,
    pose: &'a BodyPose,
    cuts: &'a mut Cuts,
    changed: Option<Changed>,
    /// The bytes that this update has granted it.
    spent: f32,
}

impl Subject<'_> {
    fn geometry(&self) -> &Geometry {
        &self.instance.model.geometry
    }

    /// Whether selection, with its budget, lets a group be refined.
    fn allows(&self, group: u32) -> bool {
        self.pose.is_rigid || group < self.instance.model.levels[self.pose.detail.level as usize].groups
    }

    /// Whether its error counts whatever the price.
    fn is_strict(&self) -> bool {
        !self.pose.is_rigid || self.pose.detail.tolerance_px == 0.0
    }

    /// A group's box in the world. That of one that deforms is known only by the clusters that stand for it.
    fn bounds(&self, group: u32, stand_ins: Aabb) -> Aabb {
        let rest = self.geometry().groups[group as usize].bounds;
        if self.pose.is_rigid { rest.transformed(&self.pose.pose.to_world) } else { stand_ins }
    }

    fn is_requested(&self, cluster: u32) -> bool {
        self.cuts.clusters.contains_key(&cluster) && !self.cuts.shown.holds(self.geometry(), cluster)
    }
}

/// A group that could be refined.
struct Candidate {
    subject: usize,
    group: u32,
    bounds: Aabb,
    pixels: f32,
}

impl Chooser<'_> {
    fn least_worth(&self) -> f32 {
        LEAST_WORTH * self.meshes.scarcity()
    }

    fn prospect(&self, subject: &Subject, group: u32, bounds: Aabb) -> Prospect {
        let (pose, group) = (subject.pose, &subject.geometry().groups[group as usize]);
        let scale = stretch(&pose.pose.to_world) * self.view.focal_px()
            / bounds.distance(self.view.position).max(NEAREST);
        let limit = pose.detail.tolerance_px * if pose.is_rigid { 1.0 } else { self.coarseness };
        Prospect {
            excess: if limit > 0.0 { group.error * scale / limit } else { f32::INFINITY },
            // On average a surface shows half its area.
            area_px: 0.5 * group.area * scale * scale,
            bytes: group.fine.clone().map(|cluster| cluster_bytes(subject.geometry(), cluster, true)).sum(),
        }
    }

    /// The pixels of a group that may be seen.
    fn pixels(&self, subject: &Subject, prospect: Prospect, bounds: Aabb) -> f32 {
        let open = self.looks.open_angle(bounds, subject.pose.is_scenery()) * self.view.focal_px().powi(2);
        open.min(prospect.area_px)
    }

    /// A group's worth, if it should be refined. `drawn` is what its coarse clusters were seen to cover.
    fn assess(&self, subject: &Subject, group: u32, bounds: Aabb, drawn: f32) -> Option<(f32, f32)> {
        let prospect = self.prospect(subject, group, bounds);
        let is_worth = |pixels: f32| match subject.is_strict() {
            true => prospect.excess > DEFORMING_BAND[0] && pixels > 0.0,
            false => prospect.worth(pixels) > self.price.max(self.least_worth()),
        };
        if !subject.allows(group) || !is_worth(prospect.area_px.max(drawn)) {
            return None;
        }
        let pixels = self.pixels(subject, prospect, bounds).max(drawn);
        is_worth(pixels).then(|| (prospect.worth(pixels), pixels))
    }
}

/// Runs `choose` on the instances that are posed, and marks those whose cut it changes.
fn with_subjects(world: &mut World, chooser: &Chooser, choose: impl FnOnce(&World, &mut [Subject])) {
    let poses = chooser.bodies.view::<&BodyPose>();
    let mut query = world.query::<(Entity, &Instance, &mut Cuts)>();
    let subjects = query
        .iter()
        .filter(|(_, instance, _)| instance.model.geometry.groups.len() > 1)
        .filter_map(|(entity, instance, cuts)| {
            Some(Subject {
                entity,
                instance,
                pose: poses.get(instance.body).filter(|it| is_offered(it, chooser.player))?,
                cuts,
                changed: None,
                spent: 0.0,
            })
        });
    let mut subjects: Vec<_> = subjects.collect();
    choose(world, &mut subjects);
    let changed: Vec<_> = subjects.into_iter().filter_map(|it| Some((it.entity, it.changed?))).collect();
    drop(query);
    changed.into_iter().for_each(|(entity, changed)| drop(world.insert_one(entity, changed)));
}

/// Coarsens the groups that have become too fine. A client that is out of room also loses those out of sight.
pub(in crate::server::per_client) fn coarsen(world: &mut World, chooser: &Chooser) {
    with_subjects(world, chooser, |world, subjects| {
        let sources = world.view::<&Source>();
        for subject in subjects {
            let geometry = &subject.instance.model.geometry;
            let is_too_fine = |&group: &u32| {
                let own = geometry.groups[group as usize].fine.clone();
                let boxes = own.filter_map(|it| Some(sources.get(*subject.cuts.clusters.get(&it)?)?.bounds));
                let bounds = subject.bounds(group, boxes.reduce(Aabb::union).unwrap_or(Aabb::around([])));
                let prospect = chooser.prospect(subject, group, bounds);
                let is_spare = match subject.is_strict() {
                    true => prospect.excess < DEFORMING_BAND[1] || !subject.allows(group),
                    false => prospect.worth(prospect.area_px) < SCENERY_HYSTERESIS * chooser.least_worth(),
                };
                is_spare || (chooser.spare_triangles == 0 && chooser.pixels(subject, prospect, bounds) == 0.0)
            };
            let leaves =
                subject.cuts.wanted.leaves(geometry).filter(|&it| subject.cuts.shown.is_leaf(geometry, it));
            for group in leaves.filter(is_too_fine).collect::<Vec<_>>() {
                subject.cuts.wanted.coarsen(geometry, group);
                subject.changed.get_or_insert_default();
            }
        }
    });
}

/// Refines the groups that are worth most, as a greedy knapsack. It may go down many steps at once, and the
/// clusters on the way are then never sent.
pub(in crate::server::per_client) fn refine(world: &mut World, chooser: &Chooser) {
    let in_flight: f32 = world.query_mut::<&Requested>().into_iter().map(|requested| requested.bytes).sum();
    with_subjects(world, chooser, |world, subjects| {
        let mut queue = Queue { chooser, candidates: Vec::new(), heap: BinaryHeap::new() };
        for (index, subject) in subjects.iter().enumerate() {
            for (group, (bounds, drawn)) in sources_of(subject, world) {
                queue.offer(index, subject, group, bounds, drawn);
            }
        }
        let [least, most] = QUEUE_SECONDS.map(|seconds| seconds * chooser.bytes_per_second);
        let bytes = QUEUE_BYTES.min(most).max(least) - in_flight;
        let mut room = Room { bytes, triangles: chooser.spare_triangles as f32 };
        while let Some((_, Reverse(number))) = queue.heap.pop() {
            let Candidate { subject: index, group, bounds, pixels } = queue.candidates[number];
            let subject = &mut subjects[index];
            let is_first = subject.cuts.shown.finest() < subject.geometry().roots();
            let has_had_enough = is_first && subject.spent > FIRST_BYTES;
            if room.bytes > 0.0 && room.triangles > 0.0 && !has_had_enough {
                let before = room.bytes;
                for finer in room.refine(subject, group, pixels, chooser.meshes) {
                    queue.offer(index, subject, finer, bounds, 0.0);
                }
                subject.spent += before - room.bytes;
            } else if subject.changed.is_some() {
                // What stands for it is a stopgap, and needs no texels that are finer than its error.
                let density = (STOPGAP_TEXELS / chooser.prospect(subject, group, bounds).excess)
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
fn sources_of(subject: &Subject, world: &World) -> BTreeMap<u32, (Aabb, f32)> {
    let (geometry, mut sources) = (subject.geometry(), BTreeMap::new());
    for cluster in subject.cuts.wanted.clusters(geometry) {
        let Some(group) = geometry.clusters[cluster as usize].source else { continue };
        let mut query = world.query_one::<(&Source, &VisiblePatches)>(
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
struct Queue<'a> {
    chooser: &'a Chooser<'a>,
    candidates: Vec<Candidate>,
    /// The bits of positive floats sort as their values do.
    heap: BinaryHeap<(u32, Reverse<usize>)>,
}

impl Queue<'_> {
    fn offer(&mut self, index: usize, subject: &Subject, group: u32, stand_ins: Aabb, drawn: f32) {
        let bounds = subject.bounds(group, stand_ins);
        if let Some((worth, pixels)) = self.chooser.assess(subject, group, bounds, drawn) {
            self.heap.push((worth.to_bits(), Reverse(self.candidates.len())));
            self.candidates.push(Candidate { subject: index, group, bounds, pixels });
        }
    }
}

/// What may still be spent.
struct Room {
    bytes: f32,
    triangles: f32,
}

impl Room {
    /// Refines a group and those that it needs, unless that would replace a cluster which is still on its way:
    /// a cut that kept moving would never be shown. Gives the groups that can be refined next.
    fn refine(&mut self, subject: &mut Subject, group: u32, pixels: f32, meshes: &Meshes) -> Vec<u32> {
        let (model, mut finer) = (&subject.instance.model, Vec::new());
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

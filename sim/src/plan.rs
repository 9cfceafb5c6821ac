//! The system that turns a world and a time into jobs for the kernels.

use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use glam::Affine3A;
use hecs::{Batch, Entity, World};

use crate::components::{FixedTransform, Instance, Parent};
use crate::cpu::node_matrix;
use crate::detail::InstanceDetail;
use crate::job::{Override, PoseInputs, PoseJob, PoseLayers, Reduction};
use crate::path::KeyedPath;
use crate::playback::{Playback, WorldPlacements};

/// The most ancestors that move an entity. It also ends a cycle of parents.
pub const MOST_ANCESTORS: usize = 256;

/// A control's target may ride on a controlled bone, even of the same actor. This many controls are solved
/// within each other, and the next is left out. That also ends a cycle.
const CONTROL_DEPTH: u32 = 2;

/// The fewest instances worth handing to another thread: some tens of microseconds of work.
const LEAST_BATCH: u32 = 512;

/// Batches nest on the stack, so a large world gets larger batches rather than more.
const MOST_BATCHES: u32 = 64;

/// What places an entity.
#[derive(Clone, Copy)]
struct PlacementRow<'a> {
    placement: Option<&'a FixedTransform>,
    path: Option<&'a KeyedPath>,
    parent: Option<&'a Parent>,
}

/// What poses an instance.
#[derive(Clone, Copy)]
struct ActorRow<'a> {
    entity: Entity,
    instance: &'a Instance,
    playback: Option<&'a Playback>,
    detail: Option<&'a InstanceDetail>,
    frame: PlacementRow<'a>,
}

type FrameQuery<'a> = (Option<&'a FixedTransform>, Option<&'a KeyedPath>, Option<&'a Parent>);
type ActorQuery<'a> =
    (Entity, &'a Instance, Option<&'a Playback>, Option<&'a InstanceDetail>, FrameQuery<'a>);

/// Fills `jobs` with one for each instance that is not culled, at the detail chosen for it.
///
/// Pass the same list each time: its memory is reused.
pub fn plan(world: &World, time: f64, jobs: &mut Vec<(Entity, PoseJob)>) {
    Planner { world, time, heeds_detail: true }.plan(jobs);
}

/// As [`plan`], for every instance and at full detail.
pub fn plan_full(world: &World, time: f64, jobs: &mut Vec<(Entity, PoseJob)>) {
    Planner { world, time, heeds_detail: false }.plan(jobs);
}

/// The job of one instance at a detail of the caller's choice, unless it is gone.
pub fn plan_reduced(world: &World, entity: Entity, time: f64, reduction: Reduction) -> Option<PoseJob> {
    let mut query = world.query_one::<ActorQuery>(entity);
    let actor = ActorRow::new(query.get().ok()?);
    let mut job = blank(&actor.instance.model);
    actor.fill(world, time, reduction, &mut job);
    Some(job)
}

/// Any entity's transform into the world. That of one that is gone is the identity.
pub fn to_world(world: &World, entity: Entity, time: f64) -> Affine3A {
    locate(world, entity, time, CONTROL_DEPTH).unwrap_or(Affine3A::IDENTITY)
}

fn locate(world: &World, entity: Entity, time: f64, depth: u32) -> Option<Affine3A> {
    let mut query = world.query_one::<FrameQuery>(entity);
    Some(PlacementRow::new(query.get().ok()?).in_world(world, time, depth))
}

/// The transform into the world of what a child of `parent` hangs from.
pub fn anchor(world: &World, parent: Parent, time: f64) -> Affine3A {
    PlacementRow { placement: None, path: None, parent: Some(&parent) }.in_world(world, time, CONTROL_DEPTH)
}

impl<'a> PlacementRow<'a> {
    fn new((placement, path, parent): FrameQuery<'a>) -> Self {
        Self { placement, path, parent }
    }

    fn in_parent(&self, time: f64) -> Affine3A {
        let placement = self.placement.map_or(Affine3A::IDENTITY, |placement| placement.0.to_affine());
        self.path.map_or(placement, |path| path.at(time).to_affine() * placement)
    }

    fn in_world(&self, world: &World, time: f64, depth: u32) -> Affine3A {
        let mut transform = self.in_parent(time);
        let mut next = self.parent.copied();
        for _ in 0..MOST_ANCESTORS {
            let Some(parent) = next else { break };
            let mut query = world.query_one::<(FrameQuery, Option<ActorQuery>)>(parent.entity);
            let Ok((frame, actor)) = query.get() else { break };
            let frame = PlacementRow::new(frame);
            let actor = actor.map(ActorRow::new);
            if let Some(node) =
                actor.zip(parent.node).and_then(|(actor, node)| actor.node(world, node, time, depth))
            {
                transform = node * transform;
            }
            transform = frame.in_parent(time) * transform;
            next = frame.parent.copied();
        }
        transform
    }
}

impl<'a> ActorRow<'a> {
    fn new((entity, instance, playback, detail, frame): ActorQuery<'a>) -> Self {
        Self { entity, instance, playback, detail, frame: PlacementRow::new(frame) }
    }

    /// The time to pose it at and the work to spend on it, unless it is culled.
    fn choice(&self, time: f64) -> Option<(f64, Reduction)> {
        self.detail.map_or(Some((time, Reduction::NONE)), |detail| detail.at(&self.instance.model, time))
    }

    fn sample(&self, time: f64, layers: &mut PoseLayers) {
        layers.clear();
        if let Some(playback) = self.playback {
            playback.sample(&self.instance.model.rig, time, layers);
        }
    }

    fn solve(&self, world: &World, time: f64, layers: &PoseLayers, depth: u32) -> Vec<Override> {
        let Some(playback) = self.playback.filter(|it| it.is_controlled()) else { return Vec::new() };
        let locate = &|entity| locate(world, entity, time, depth.checked_sub(1)?);
        playback.solve(
            &self.instance.model.rig,
            time,
            layers,
            &WorldPlacements { actor: self.entity, locate },
        )
    }

    /// One of the model's nodes, in model space.
    fn node(&self, world: &World, node: u32, time: f64, depth: u32) -> Option<Affine3A> {
        let rig = &self.instance.model.rig;
        let mut layers = PoseLayers::new();
        self.sample(time, &mut layers);
        let overrides = self.solve(world, time, &layers, depth);
        Some(node_matrix(rig, &layers, &overrides, *rig.packed_nodes.get(node as usize)?))
    }

    fn fill(&self, world: &World, time: f64, reduction: Reduction, job: &mut PoseJob) {
        let model = &self.instance.model;
        // Threads would fight over the count of a model that they all cloned.
        if !Arc::ptr_eq(&job.model, model) {
            job.model = Arc::clone(model);
        }
        job.level = reduction.level.min(model.levels.len() as u32 - 1);
        self.sample(time, &mut job.pose.layers);
        job.pose.overrides = self.solve(world, time, &job.pose.layers, CONTROL_DEPTH);
        job.pose.to_world = self.frame.in_world(world, time, CONTROL_DEPTH);
        job.pose.skinning = self.instance.skinning.unwrap_or(model.rig.skinning);
        // The baker ranks bones and weights by what the clips do, and knows nothing of controls.
        let reduction =
            if self.playback.is_some_and(Playback::has_controls) { Reduction::NONE } else { reduction };
        job.pose.bones = reduction.bones;
        job.pose.weights = reduction.weights;
    }
}

fn blank(model: &Arc<BakedModel>) -> PoseJob {
    PoseJob { model: Arc::clone(model), level: 0, pose: PoseInputs::rest(&model.rig) }
}

struct Planner<'w> {
    world: &'w World,
    time: f64,
    heeds_detail: bool,
}

impl Planner<'_> {
    /// The actor, unless it is culled. Counting needs no more than this, so detail is worked out only once.
    fn wanted<'a>(&self, item: ActorQuery<'a>) -> Option<ActorRow<'a>> {
        let mut actor = ActorRow::new(item);
        actor.detail = actor.detail.filter(|_| self.heeds_detail);
        actor.detail.is_none_or(|detail| !detail.culled).then_some(actor)
    }

    fn plan(&self, jobs: &mut Vec<(Entity, PoseJob)>) {
        let [mut counting, mut filling] = [(); 2].map(|()| self.world.query::<ActorQuery>());
        let mut count = 0;
        for actor in counting.iter().filter_map(|item| self.wanted(item)) {
            if count == jobs.len() {
                jobs.push((actor.entity, blank(&actor.instance.model)));
            }
            count += 1;
        }
        jobs.truncate(count);
        let size = LEAST_BATCH.max(self.world.len() / MOST_BATCHES);
        let counts =
            counting.iter_batched(size).map(|batch| batch.filter_map(|item| self.wanted(item)).count());
        self.spread(&mut filling.iter_batched(size).zip(counts), jobs);
    }

    /// Fills the jobs of the next batch while another thread may take the rest. Unlike a parallel
    /// iterator over the batches, this keeps their order and allocates nothing.
    fn spread<'q, 'c>(
        &self,
        batches: &mut (impl Iterator<Item = (Batch<'q, ActorQuery<'c>>, usize)> + Send),
        mut jobs: &mut [(Entity, PoseJob)],
    ) {
        while let Some((batch, count)) = batches.next() {
            let (own, rest) = jobs.split_at_mut(count);
            if count >= LEAST_BATCH as usize / 2 && !rest.is_empty() {
                rayon::join(|| self.fill(batch, own), || self.spread(batches, rest));
                return;
            }
            self.fill(batch, own);
            jobs = rest;
        }
    }

    fn fill(&self, batch: Batch<ActorQuery>, jobs: &mut [(Entity, PoseJob)]) {
        let actors = batch.filter_map(|item| self.wanted(item));
        let chosen = actors.filter_map(|actor| Some((actor, actor.choice(self.time)?)));
        for ((actor, (time, reduction)), (owner, job)) in chosen.zip(jobs) {
            *owner = actor.entity;
            actor.fill(self.world, time, reduction, job);
        }
    }
}

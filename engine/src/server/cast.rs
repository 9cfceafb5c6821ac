//! The instances that are posed, each once for all clients.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use farshade_assets::baked::{Aabb, Level};
use farshade_net::wire::Tick;
use farshade_render::backend::{Backend, Posed};
use farshade_sim::components::Instance;
use farshade_sim::detail::{Detail, Importance, geomorph};
use farshade_sim::job::PoseJob;
use farshade_sim::plan::{plan, plan_reduced};
use farshade_sim::vertices::{VertexBlock, position};
use glam::Vec3;
use hecs::{Entity, World};

use super::library::{CodedMesh, Library, MeshKey};
use super::timing::Timing;
use crate::Result;

/// Names one instance at one level of detail.
pub(super) type Role = (Entity, MeshKey);

/// One instance at one level of detail, in its newest pose.
pub(super) struct Actor {
    pub job: PoseJob,
    pub posed: Posed,
    pub mesh: Arc<CodedMesh>,
    /// The tick that the pose is for. It lies ahead of the scene if the instance is sampled at a stride.
    pub sample: Tick,
    /// Whether the pose is the same as the one before.
    pub is_still: bool,
    pub billing: Billing,
    shape: f32,
    points: OnceLock<(Vec<Vec3>, Aabb)>,
}

/// Why an actor is posed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Billing {
    /// Whether this is the level that was selected, and not one that a client still draws meanwhile.
    pub is_selected: bool,
    /// Whether some view may see it.
    pub in_view: bool,
    /// What its errors count for, beside those of other instances.
    pub importance: f32,
}

impl Actor {
    pub fn level(&self) -> &Level {
        &self.job.model.levels[self.job.level as usize]
    }

    /// Whether clients should hold it even while it is out of sight, which then costs nothing.
    pub fn is_scenery(&self) -> bool {
        self.is_still && self.job.model.is_rigid
    }

    /// The points to send and their bounds, given the actor's own vertices.
    pub fn points(&self, vertices: &[VertexBlock]) -> &(Vec<Vec3>, Aabb) {
        self.points.get_or_init(|| {
            let mut points: Vec<_> =
                self.level().point_slots.iter().map(|&slot| position(vertices, slot)).collect();
            geomorph(&self.job.model, self.job.level, self.shape, &mut points);
            let bounds = Aabb::around(points.iter().copied());
            (points, bounds)
        })
    }
}

/// What an actor is to be in this update.
struct Call {
    job: PoseJob,
    sample: Tick,
    shape: f32,
    billing: Billing,
}

/// Every actor.
#[derive(Default)]
pub(super) struct Cast {
    actors: BTreeMap<Role, Actor>,
    pub library: Library,
    /// Whether the last update posed or dropped any actor.
    pub has_changed: bool,
}

impl Cast {
    pub fn get(&self, role: Role) -> Option<&Actor> {
        self.actors.get(&role)
    }

    /// One actor for each instance that is posed.
    pub fn selected(&self) -> impl Iterator<Item = (Role, &Actor)> {
        self.actors.iter().filter(|(_, actor)| actor.billing.is_selected).map(|(&role, actor)| (role, actor))
    }

    /// Poses for a tick whatever is not culled and has moved, and those roles that clients still draw.
    pub fn pose(
        &mut self,
        backend: &mut dyn Backend,
        (world, timing, tick): (&World, &Timing, Tick),
        drawn: impl Iterator<Item = Role>,
    ) -> Result<()> {
        let mut calls = calls(world, timing, tick, drawn);
        let before = self.actors.len();
        self.actors.retain(|role, actor| {
            let stands = calls.get(role).is_some_and(|call| actor.answers(call));
            if stands {
                calls.remove(role);
            } else {
                backend.release(actor.posed);
            }
            stands
        });
        self.has_changed = self.actors.len() != before || !calls.is_empty();
        let mut buffers = Vec::new();
        backend.pose(&calls.values().map(|call| &call.job).collect::<Vec<_>>(), &mut buffers)?;
        backend.read_back(&buffers)?;
        for ((role, Call { job, sample, shape, billing }), posed) in calls.into_iter().zip(buffers) {
            let (mesh, points) = (self.library.mesh(&job.model, job.level), OnceLock::new());
            self.actors
                .insert(role, Actor { job, posed, mesh, sample, is_still: false, billing, shape, points });
        }
        self.library.forget_dropped_models();
        Ok(())
    }

    /// Drops every actor, for when nobody is watching.
    pub fn dismiss(&mut self, backend: &mut dyn Backend) {
        std::mem::take(&mut self.actors).into_values().for_each(|actor| backend.release(actor.posed));
    }
}

impl Actor {
    /// Takes a call if the pose that the actor has will do. A sample that has been sent is never revised.
    fn answers(&mut self, call: &Call) -> bool {
        self.billing = call.billing;
        let is_same = self.job == call.job && self.shape == call.shape;
        if is_same && !self.is_still && call.sample > self.sample {
            (self.is_still, self.sample) = (true, call.sample);
        }
        is_same || call.sample <= self.sample
    }
}

fn calls(
    world: &World,
    timing: &Timing,
    tick: Tick,
    drawn: impl Iterator<Item = Role>,
) -> BTreeMap<Role, Call> {
    let time = timing.seconds(tick);
    let detail_of = |entity| world.get::<&Detail>(entity).map_or(Detail::at_level(0), |detail| *detail);
    let call = |entity, job: PoseJob, is_selected| {
        let detail = detail_of(entity);
        let sample = Tick((time.max(detail.sample_time) * timing.rate).round() as u32);
        let importance = world.get::<&Importance>(entity).map_or(1.0, |importance| importance.0);
        let billing = Billing { is_selected, in_view: detail.in_view && !detail.culled, importance };
        ((entity, (job.model.id, job.level)), Call { job, sample, shape: detail.shape, billing })
    };
    let mut jobs = Vec::new();
    plan(world, time, &mut jobs);
    jobs.retain(|(_, job)| !job.model.levels[job.level as usize].triangles.is_empty());
    let mut calls: BTreeMap<_, _> = jobs.into_iter().map(|(entity, job)| call(entity, job, true)).collect();
    for role @ (entity, (model, level)) in drawn {
        if calls.contains_key(&role) {
            continue;
        }
        let Ok(instance) = world.get::<&Instance>(entity) else { continue };
        let detail = Detail { level, ..detail_of(entity) };
        let choice = detail.at(&instance.model, time).filter(|_| instance.model.id == model);
        let job = choice.and_then(|(time, reduction)| plan_reduced(world, entity, time, reduction));
        calls.extend(job.map(|job| call(entity, job, false)));
    }
    calls
}

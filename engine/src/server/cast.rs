//! The instances that are posed, each once for all clients.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use farshade_assets::baked::{Aabb, Level};
use farshade_net::wire::Tick;
use farshade_render::backend::{Backend, Posed};
use farshade_sim::detail::geomorph;
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::{VertexBlock, position};
use glam::Vec3;

use super::calls::{Billing, Call, Calls, Role};
use super::library::{CodedMesh, Library};
use crate::Result;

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

impl Actor {
    pub fn level(&self) -> &Level {
        &self.job.model.levels[self.job.level as usize]
    }

    /// Whether clients should hold it even while it is out of sight, which then costs nothing.
    pub fn is_scenery(&self) -> bool {
        self.is_still && self.job.model.is_rigid
    }

    /// Takes a call if the pose that the actor has will do. A sample that has been sent is never revised.
    fn answers(&mut self, call: &Call) -> bool {
        self.billing = call.billing;
        let is_same = self.job == call.job && self.shape == call.shape;
        if is_same && !self.is_still && call.sample > self.sample {
            (self.is_still, self.sample) = (true, call.sample);
        }
        is_same || call.sample <= self.sample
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

/// Every actor.
#[derive(Default)]
pub(super) struct Cast {
    actors: BTreeMap<Role, Actor>,
    pub library: Library,
    /// Whether the last update posed or dropped any actor.
    pub has_changed: bool,
    /// Whether it dropped or moved one that was at rest, whose shadow may have lain anywhere.
    pub has_uprooted: bool,
}

impl Cast {
    pub fn get(&self, role: Role) -> Option<&Actor> {
        self.actors.get(&role)
    }

    pub fn actors(&self) -> impl Iterator<Item = &Actor> {
        self.actors.values()
    }

    /// One actor for each instance that throws a shadow.
    pub fn casters(&self) -> impl Iterator<Item = &Actor> {
        self.actors.values().filter(|actor| actor.billing.is_caster)
    }

    /// Poses the actors that are called for and have moved, and drops those that are not called for.
    pub fn pose(&mut self, backend: &mut dyn Backend, mut calls: Calls) -> Result<()> {
        let before = self.actors.len();
        self.has_uprooted = false;
        self.actors.retain(|role, actor| {
            let stands = calls.get(role).is_some_and(|call| actor.answers(call));
            if stands {
                calls.remove(role);
            } else {
                self.has_uprooted |= actor.is_still;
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

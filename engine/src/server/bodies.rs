//! What the server streams, as one world for all clients: a *body* for each instance, or for each of its parts.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_net::wire::Tick;
use farshade_sim::components::Instance;
use farshade_sim::detail::{Importance, InstanceDetail};
use farshade_sim::job::{PoseInputs, PoseJob};
use farshade_sim::plan::plan;
use hecs::{CommandBuffer, Entity, World};

use super::buffers::SkinnedBuffers;
use crate::Scene;
use crate::scripting::scene::{Handler, Hidden};

/// What a body stands for.
#[derive(Clone)]
pub(crate) struct Body {
    /// In the scene's world.
    pub instance: Entity,
    /// The instance's model.
    pub whole: Arc<BakedModel>,
    /// Which of its parts, if it has any.
    pub part: Option<usize>,
}

impl Body {
    /// What is streamed.
    pub fn model(&self) -> &Arc<BakedModel> {
        self.part.map_or(&self.whole, |part| &self.whole.parts[part].model)
    }

    /// Its share of a job for the whole instance.
    pub fn pose_in(&self, job: &PoseJob) -> PoseInputs {
        self.part.map_or_else(|| job.pose.clone(), |part| job.pose_of(&self.whole.parts[part]))
    }
}

/// A body's newest pose. One that is culled has none.
pub(super) struct BodyPose {
    pub pose: PoseInputs,
    /// The tick that it is for. It lies ahead of the scene if the instance is sampled at a stride.
    pub sample: Tick,
    /// Whether it is the same as the one before.
    pub is_still: bool,
    /// Whether there has been another.
    pub has_moved: bool,
    /// Whether it is yet to be skinned.
    pub is_fresh: bool,
    pub is_rigid: bool,
    /// The instance's.
    pub detail: InstanceDetail,
    pub importance: f32,
    /// The player who handles the instance, and those who may not see it.
    pub handler: Option<Entity>,
    hidden_from: Vec<Entity>,
}

impl BodyPose {
    /// Whether clients should hold the body even while it is out of sight, which then costs nothing.
    pub fn is_scenery(&self) -> bool {
        self.is_rigid && (self.is_still || !self.has_moved)
    }

    pub fn is_hidden_from(&self, player: Option<Entity>) -> bool {
        player.is_some_and(|player| self.hidden_from.contains(&player))
    }

    /// Takes a later pose. A sample that has been sent is never revised.
    fn follow(&mut self, next: Self) {
        self.detail = next.detail;
        self.importance = next.importance;
        self.handler = next.handler;
        self.hidden_from.clone_from(&next.hidden_from);
        if next.sample <= self.sample {
            return;
        }
        if next.pose != self.pose {
            *self = Self { has_moved: true, ..next };
        } else if !self.is_still {
            self.is_still = true;
            self.sample = next.sample;
        }
    }
}

/// Gives each instance that is not culled its bodies and their poses. Bodies whose instance is gone lose
/// their [`Body`], and are despawned once their buffers are released.
pub(super) fn follow_scene(bodies: &mut World, scene: &Scene) {
    let mut jobs = Vec::new();
    plan(&scene.world, scene.time(), &mut jobs);
    let jobs: BTreeMap<Entity, PoseJob> = jobs.into_iter().collect();
    let instances = scene.world.view::<(&Instance, Option<&InstanceDetail>, Option<&Importance>)>();
    let mut changes = CommandBuffer::new();
    let handlers = scene.world.view::<&Handler>();
    let is_any_hidden = scene.world.query::<&Hidden>().iter().len() > 0;
    let pose_of = |body: &Body| {
        let (job, (_, detail, importance)) = jobs.get(&body.instance).zip(instances.get(body.instance))?;
        let detail = detail.copied().unwrap_or(InstanceDetail::at_level(0));
        Some(BodyPose {
            pose: body.pose_in(job),
            sample: Tick((scene.time().max(detail.sample_time) * f64::from(scene.rate)).round() as u32),
            is_still: false,
            has_moved: false,
            is_fresh: true,
            is_rigid: body.model().is_rigid,
            detail,
            importance: importance.map_or(1.0, |importance| importance.0),
            handler: handlers.get(body.instance).map(|handler| handler.0),
            hidden_from: if is_any_hidden { scene.hidden_from(body.instance) } else { Vec::new() },
        })
    };
    let mut known = HashSet::new();
    for (entity, body, pose) in bodies.query_mut::<(Entity, &Body, Option<&mut BodyPose>)>() {
        if !instances.get(body.instance).is_some_and(|(it, ..)| Arc::ptr_eq(&it.model, &body.whole)) {
            changes.remove_one::<Body>(entity);
            changes.remove_one::<BodyPose>(entity);
            continue;
        }
        known.insert(body.instance);
        match (pose, pose_of(body)) {
            (Some(pose), Some(next)) => pose.follow(next),
            (None, Some(next)) => changes.insert_one(entity, next),
            (Some(_), None) => changes.remove_one::<BodyPose>(entity),
            (None, None) => {}
        }
    }
    changes.run_on(bodies);
    for (&instance, job) in jobs.iter().filter(|(instance, _)| !known.contains(instance)) {
        let parts = (0..job.model.parts.len()).map(Some).chain(job.model.parts.is_empty().then_some(None));
        for body in parts.map(|part| Body { instance, whole: Arc::clone(&job.model), part }) {
            if let Some(pose) = pose_of(&body).filter(|_| body.model().levels[0].triangles > 0) {
                bodies.spawn((body, pose, SkinnedBuffers::default()));
            }
        }
    }
}

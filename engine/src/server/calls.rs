//! Decides which instances an update poses, and at which levels.

use std::collections::{BTreeMap, BTreeSet};

use farshade_assets::bake::stretch;
use farshade_net::wire::Tick;
use farshade_sim::components::Instance;
use farshade_sim::detail::{Detail, Importance, Method, Strays};
use farshade_sim::job::PoseJob;
use farshade_sim::plan::{plan, plan_reduced};
use hecs::Entity;

use super::library::MeshKey;
use crate::Scene;

/// A caster may stray this many texels of the shadow map from the whole mesh. Lookups are lifted off the
/// surface by more, so the mesh that is drawn does not fall into the shadow of a coarser one.
const CASTER_ERROR: f32 = 1.0;

/// Names one instance at one level of detail.
pub(super) type Role = (Entity, MeshKey);

pub(super) type Calls = BTreeMap<Role, Call>;

/// Why an actor is posed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Billing {
    /// Whether this is the level that throws the instance's shadow.
    pub is_caster: bool,
    /// Whether some view may see it.
    pub in_view: bool,
    /// What its errors count for, beside those of other instances.
    pub importance: f32,
    /// The ticks to its next sample.
    pub stride: u32,
    pub strays: Strays,
}

/// What an actor is to be in this update.
pub(super) struct Call {
    pub job: PoseJob,
    pub sample: Tick,
    pub shape: f32,
    pub billing: Billing,
}

/// The calls for a scene's present tick: the roles that clients want, and for each instance that is not
/// culled, a level that will do for a shadow map whose texels are `shadow_texel` metres wide.
pub(super) fn calls(scene: &Scene, wanted: &BTreeSet<Role>, shadow_texel: f32) -> Calls {
    let mut jobs = Vec::new();
    plan(&scene.world, scene.time(), &mut jobs);
    jobs.retain(|(_, job)| !job.model.levels[job.level as usize].triangles.is_empty());
    let (mut calls, mut casters) = (Calls::new(), Vec::new());
    for (entity, job) in jobs {
        let role = (entity, (job.model.id, job.level));
        let level =
            if scene.detail.method == Method::Off { job.level } else { caster_level(&job, shadow_texel) };
        casters.push((entity, (job.model.id, level)));
        if level == job.level || wanted.contains(&role) {
            calls.insert(role, call(scene, entity, job, detail_of(scene, entity)));
        }
    }
    for &role @ (_, (_, level)) in wanted {
        call_also(&mut calls, scene, role, |detail| Detail {
            level,
            shape: detail.shape.max(level as f32),
            ..detail
        });
    }
    for role @ (_, (_, level)) in casters {
        call_also(&mut calls, scene, role, |detail| Detail { level, shape: level as f32, ..detail });
        calls.entry(role).and_modify(|call| call.billing.is_caster = true);
    }
    calls
}

fn detail_of(scene: &Scene, entity: Entity) -> Detail {
    scene.world.get::<&Detail>(entity).map_or(Detail::at_level(0), |detail| *detail)
}

/// The coarsest level that throws the same shadow. What is rigid is mostly still, and is drawn only once.
fn caster_level(job: &PoseJob, shadow_texel: f32) -> u32 {
    let limit = CASTER_ERROR * shadow_texel / stretch(&job.pose.to_world);
    let coarser = job.model.levels[job.level as usize + 1..].iter();
    job.level + coarser.take_while(|level| !job.model.is_rigid && level.error <= limit).count() as u32
}

fn call(scene: &Scene, entity: Entity, job: PoseJob, detail: Detail) -> Call {
    let sample = Tick((scene.time().max(detail.sample_time) * f64::from(scene.rate)).round() as u32);
    let importance = scene.world.get::<&Importance>(entity).map_or(1.0, |importance| importance.0);
    let billing = Billing {
        is_caster: false,
        in_view: detail.in_view,
        importance,
        stride: detail.stride,
        strays: detail.strays,
    };
    Call { job, sample, shape: detail.shape, billing }
}

/// Adds a role at another level than the selected one, unless it is called for already, or its instance
/// is culled or gone.
fn call_also(calls: &mut Calls, scene: &Scene, role: Role, change: impl Fn(Detail) -> Detail) {
    if calls.contains_key(&role) {
        return;
    }
    let (entity, (model, _)) = role;
    let Ok(instance) = scene.world.get::<&Instance>(entity) else { return };
    let detail = change(detail_of(scene, entity));
    let choice = (instance.model.id == model).then(|| detail.at(&instance.model, scene.time())).flatten();
    let job = choice.and_then(|(time, reduction)| plan_reduced(&scene.world, entity, time, reduction));
    calls.extend(job.map(|job| (role, call(scene, entity, job, detail))));
}

//! The poses that are validated: the scene's, a sweep of each of its models, and hard cases.

mod hard;
mod sweep;

use std::sync::Arc;

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::baked::BakedModel;
use farshade_assets::model::SourceModel;
use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{Rig, SkinLayout};
use farshade_sim::job::{PoseJob, SkinningMode};
use farshade_sim::plan::plan_full;

use super::report::CaseLabel;
use crate::Scene;
pub use hard::hard_cases;

/// Between the scene's times, in seconds. It is no multiple of a tick or of a usual interval between keys.
const TIME_STEP: f64 = 0.537;

/// How much is validated.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The scene is posed at as many times as fit this many vertices, but at least once.
    pub scene_vertices: usize,
    pub most_times: usize,
    /// The vertices that the key times of one model may take.
    pub key_vertices: usize,
    pub poses_per_hard_case: usize,
}

impl Effort {
    pub const FULL: Self =
        Self { scene_vertices: 5_000_000, most_times: 8, key_vertices: 1_000_000, poses_per_hard_case: 24 };
    pub const QUICK: Self =
        Self { scene_vertices: 600_000, most_times: 2, key_vertices: 20_000, poses_per_hard_case: 3 };
}

#[derive(Clone, Debug)]
pub struct Case {
    pub label: CaseLabel,
    pub job: PoseJob,
}

impl Case {
    pub fn vertices(&self) -> usize {
        self.job.blocks() * BLOCK
    }
}

/// The scene's instances that have vertices, at full detail and in the order of their ids.
pub fn instances(scene: &Scene, time: f64) -> Vec<Case> {
    let mut jobs = Vec::new();
    plan_full(&scene.world, time, &mut jobs);
    jobs.sort_by_key(|(entity, _)| entity.id());
    let cases = jobs.into_iter().filter(|(_, job)| job.blocks() > 0).map(|(entity, job)| {
        let text = format!("the scene's {}", job.model.model.name);
        Case { label: CaseLabel { text, instance: Some(entity.id()), time: Some(time) }, job }
    });
    cases.collect()
}

/// Every instance at each time, taking turns between its own skinning mode and another, and then the
/// sweep of each model.
pub fn scene_cases(scene: &Scene, effort: &Effort) -> Vec<Case> {
    let first = instances(scene, scene.time());
    let vertices = first.iter().map(Case::vertices).sum::<usize>();
    let mut cases = Vec::new();
    for step in 0..(effort.scene_vertices / vertices.max(1)).clamp(1, effort.most_times) {
        for (turn, mut case) in (step..).zip(instances(scene, scene.time() + step as f64 * TIME_STEP)) {
            let skinning = &mut case.job.pose.skinning;
            if turn % 2 == 1 {
                *skinning = if *skinning == SkinningMode::Linear {
                    SkinningMode::DualQuaternion
                } else {
                    SkinningMode::Linear
                };
            }
            cases.push(case);
        }
    }
    let mut swept = std::collections::HashSet::new();
    for case in first.iter().filter(|case| swept.insert(case.job.model.id)) {
        cases.extend(sweep::sweep(&case.job, effort));
    }
    cases
}

/// Evenly spaced cases: at most `most`, of about `budget` in all, and at least one if there is any.
pub fn spread(
    cases: &[Case],
    size: impl Fn(&Case) -> usize,
    budget: usize,
    most: usize,
) -> impl Iterator<Item = &Case> {
    let step = cases.iter().map(size).sum::<usize>().div_ceil(budget).max(cases.len().div_ceil(most));
    // An odd step meets both skinning modes, which take turns.
    cases.iter().step_by(step | 1)
}

/// A model that is posed exactly as given. The baker would reorder its bones and weights, and is not
/// meant for the values that hard cases have.
pub fn unbaked(model: SourceModel, rig: Rig) -> Arc<BakedModel> {
    let mut empty = SourceModel::default();
    empty.repair().expect("an empty model needs no mending that can fail");
    let mut baked = bake(empty, &BakeOptions::POSE_ONLY);
    (baked.levels[0].skin, baked.geometry.slot_vertices) =
        SkinLayout::new(&model, &(0..model.mesh.positions.len() as u32).collect::<Vec<_>>());
    Arc::new(BakedModel { model, rig, is_rigid: false, ..baked })
}

//! Times one update's animation at full detail, by the engine and by the paper's method.
//!
//! The engine's samples lie on a fixed grid, so an update adds one. The paper poses all three again.

use std::time::{Duration, Instant};

use farshade_render::gpu::{Animator, Gpu};
use farshade_sim::cpu::{Matrix, skin_all};
use farshade_sim::job::PoseJob;
use farshade_sim::plan::plan_full;
use farshade_sim::vertices::{VertexBlock, position};
use hecs::Entity;
use serde::Serialize;

use super::walk::{DeviceWalker, WalkedVertex, Walker};
use crate::tools::bench::stopwatch::try_timed;
use crate::{Error, Result, Scene};

const PREDICTIONS: u32 = 3;
/// The two methods take turns of like length, so that both meet the machine's quiet spells and its busy ones.
const TURNS: usize = 3;

/// One device's milliseconds for one update.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct AnimationTimes {
    pub farshade_ms: f64,
    pub paper_ms: f64,
    pub speedup: f64,
}

impl AnimationTimes {
    /// Each by its quickest round.
    fn of(mut farshade: impl FnMut() -> Result<()>, mut paper: impl FnMut() -> Result<()>) -> Result<Self> {
        let mut times = [Duration::MAX; 2];
        for _ in 0..TURNS {
            let turn = try_timed(&mut paper)?;
            times[1] = times[1].min(turn);
            let start = Instant::now();
            while start.elapsed() <= turn {
                times[0] = times[0].min(try_timed(&mut farshade)?);
            }
        }
        let [farshade_ms, paper_ms] = times.map(|time| 1e3 * time.as_secs_f64());
        Ok(Self { farshade_ms, paper_ms, speedup: paper_ms / farshade_ms })
    }
}

/// A scene of one model, ready for both methods.
pub struct AnimationCase<'a> {
    scene: &'a Scene,
    planned: Vec<(Entity, PoseJob)>,
    walker: Walker,
    locals: Vec<Matrix>,
    /// The job that the baseline's output begins with, once it has run.
    witness: PoseJob,
}

impl<'a> AnimationCase<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        let mut planned = Vec::new();
        let mut jobs = Vec::new();
        for prediction in 0..PREDICTIONS {
            plan_full(scene.world(), f64::from(prediction) * scene.step_seconds(), &mut planned);
            jobs.extend(planned.iter().map(|(_, job)| job.clone()));
        }
        let walker = Walker::new(&jobs[0].model);
        let locals = walker.sample(&jobs);
        let witness = jobs.swap_remove(walker.last_batch(&locals));
        Self { scene, planned, walker, locals, witness }
    }

    pub fn on_cpu(&mut self) -> Result<AnimationTimes> {
        let mut skinned = self.walker.output(&self.locals);
        let mut outputs: Vec<Vec<VertexBlock>> =
            self.planned.iter().map(|(_, job)| bytemuck::zeroed_vec(job.blocks())).collect();
        let farshade = || {
            skin_all(&plan(self.scene, &mut self.planned), &mut outputs);
            Ok(())
        };
        let paper = || {
            self.walker.run(&self.locals, &mut skinned);
            Ok(())
        };
        let animation = AnimationTimes::of(farshade, paper)?;
        self.check(&skinned).map(|()| animation)
    }

    pub fn on_device(&mut self, gpu: &Gpu) -> Result<AnimationTimes> {
        let walker = DeviceWalker::new(gpu, &self.walker, &self.locals)?;
        let mut animator = Animator::new(gpu);
        let farshade = || {
            let _slots = animator.pose(&plan(self.scene, &mut self.planned))?;
            Ok(gpu.wait_idle()?)
        };
        let animation = AnimationTimes::of(farshade, || walker.run())?;
        self.check(&walker.read()?).map(|()| animation)
    }

    /// A ratio means nothing unless both sides did the job.
    fn check(&self, skinned: &[WalkedVertex]) -> Result<()> {
        let job = &self.witness;
        let mut blocks = bytemuck::zeroed_vec(job.blocks());
        farshade_sim::cpu::skin(job, &mut blocks);
        let tolerance = 1e-3 * job.model.bounds.rest.radius();
        let agrees = |(slot, &vertex): (u32, &u32)| {
            position(&blocks, slot).distance(skinned[vertex as usize][0].truncate()) <= tolerance
        };
        if (0..).zip(&job.model.geometry.slot_vertices).all(agrees) {
            return Ok(());
        }
        Err(Error::unavailable(
            "the baseline's vertices differ from the engine's here, so it cannot be timed",
        ))
    }
}

fn plan<'a>(scene: &Scene, planned: &'a mut Vec<(Entity, PoseJob)>) -> Vec<&'a PoseJob> {
    plan_full(scene.world(), 0.0, planned);
    planned.iter().map(|(_, job)| job).collect()
}

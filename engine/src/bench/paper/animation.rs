//! Times one update's animation at full detail, by the engine and by the paper's method.
//!
//! The engine's samples lie on a fixed grid, so an update adds one. The paper poses all three again.

use std::time::Duration;

use farshade_render::gpu::{Animator, Gpu};
use farshade_sim::cpu::{Matrix, skin_all};
use farshade_sim::job::PoseJob;
use farshade_sim::plan::plan_full;
use farshade_sim::vertices::{VertexBlock, position};
use hecs::Entity;
use serde::Serialize;

use super::walk::{DeviceWalker, Skinned, Walker};
use crate::bench::stopwatch::{quickest, try_quickest};
use crate::{Error, Result, Scene};

const PREDICTIONS: u32 = 3;
/// The baseline is slow enough that noise is a small part of it. Its first round warms it up.
const PAPER_ROUNDS: usize = 2;
const ENGINE_ROUNDS: usize = 9;

/// One device's milliseconds for one update.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Animation {
    pub farshade_ms: f64,
    pub paper_ms: f64,
    pub speedup: f64,
}

impl Animation {
    fn new(farshade: Duration, paper: Duration) -> Self {
        let [farshade_ms, paper_ms] = [farshade, paper].map(|time| 1e3 * time.as_secs_f64());
        Self { farshade_ms, paper_ms, speedup: paper_ms / farshade_ms }
    }
}

/// A scene of one model, ready for both methods.
pub struct Contest<'a> {
    scene: &'a Scene,
    planned: Vec<(Entity, PoseJob)>,
    walker: Walker,
    locals: Vec<Matrix>,
    /// The job that the baseline's output begins with, once it has run.
    witness: PoseJob,
}

impl<'a> Contest<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        let (mut planned, mut jobs) = (Vec::new(), Vec::new());
        for prediction in 0..PREDICTIONS {
            plan_full(scene.world(), f64::from(prediction) * scene.step_seconds(), &mut planned);
            jobs.extend(planned.iter().map(|(_, job)| job.clone()));
        }
        let walker = Walker::new(&jobs[0].model);
        let locals = walker.sample(&jobs);
        let witness = jobs.swap_remove(walker.last_batch(&locals));
        Self { scene, planned, walker, locals, witness }
    }

    pub fn on_cpu(&mut self) -> Result<Animation> {
        let mut skinned = self.walker.output(&self.locals);
        let paper = quickest(PAPER_ROUNDS, || self.walker.run(&self.locals, &mut skinned));
        self.check(&skinned)?;
        let mut outputs: Vec<Vec<VertexBlock>> =
            self.planned.iter().map(|(_, job)| bytemuck::zeroed_vec(job.blocks())).collect();
        let farshade = quickest(ENGINE_ROUNDS, || skin_all(&self.plan(), &mut outputs));
        Ok(Animation::new(farshade, paper))
    }

    pub fn on_device(&mut self, gpu: &Gpu) -> Result<Animation> {
        let walker = DeviceWalker::new(gpu, &self.walker, &self.locals)?;
        let paper = try_quickest(PAPER_ROUNDS, || walker.run())?;
        self.check(&walker.read()?)?;
        let mut animator = Animator::new(gpu);
        let farshade = try_quickest(ENGINE_ROUNDS, || {
            let _slots = animator.pose(&self.plan())?;
            Ok(gpu.wait_idle()?)
        })?;
        Ok(Animation::new(farshade, paper))
    }

    fn plan(&mut self) -> Vec<&PoseJob> {
        plan_full(self.scene.world(), 0.0, &mut self.planned);
        self.planned.iter().map(|(_, job)| job).collect()
    }

    /// A ratio means nothing unless both sides did the job.
    fn check(&self, skinned: &[Skinned]) -> Result<()> {
        let job = &self.witness;
        let mut blocks = bytemuck::zeroed_vec(job.blocks());
        farshade_sim::cpu::skin(job, &mut blocks);
        let tolerance = 1e-3 * job.model.bounds.rest.radius();
        let agrees = |(slot, &vertex): (u32, &u32)| {
            position(&blocks, slot).distance(skinned[vertex as usize][0].truncate()) <= tolerance
        };
        if (0..).zip(&job.model.levels[0].slot_vertices).all(agrees) {
            return Ok(());
        }
        Err(Error::unavailable(
            "the baseline's vertices differ from the engine's here, so it cannot be timed",
        ))
    }
}

//! Checks the engine's own pose and skin kernels, stage by stage, against the scalar reference.

mod explain;
mod keys;
mod precision;
mod saved;
mod stages;
#[cfg(test)]
mod tests;

use farshade_math::Width;
use farshade_render::gpu::{Animator, GpuError, StageOutputs};
use farshade_sim::cpu::Poser;
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;
use rayon::prelude::*;

use super::cases::Case;
use super::report_builder::ReportBuilder;
pub use precision::reference_error;
pub use saved::PoseCase;
pub use stages::{KernelStage, STAGE_NAMES};

/// The vertices that are posed at once. It bounds the memory, whatever the size of the crowd.
const BATCH_VERTICES: usize = 1 << 19;

/// What a joint's share of a trace weighs, in vertices.
const JOINT_WEIGHT: usize = 16;

/// What runs the kernels that are checked.
pub enum KernelRunner {
    Gpu(Box<Animator>),
    Cpu(Width),
}

impl KernelRunner {
    fn trace(&mut self, jobs: &[&PoseJob]) -> Result<Vec<StageOutputs>, GpuError> {
        match self {
            Self::Gpu(animator) => animator.trace(jobs),
            Self::Cpu(width) => Ok(jobs.par_iter().map(|job| cpu_trace(*width, job)).collect()),
        }
    }
}

fn cpu_trace(width: Width, job: &PoseJob) -> StageOutputs {
    let mut poser = Poser::new(width);
    let mut vertices = vec![<VertexBlock as bytemuck::Zeroable>::zeroed(); job.blocks()];
    poser.run(job, &mut vertices);
    let palette = poser.palette();
    StageOutputs {
        locals: (0..poser.nodes().len()).map(|node| poser.local(node)).collect(),
        nodes: poser.nodes().to_vec(),
        joints: palette.joints.clone(),
        normals: palette.normals.clone(),
        duals: palette.duals.clone(),
        morphs: palette.morphs.clone(),
        vertices,
    }
}

fn weight(case: &Case) -> usize {
    case.vertices() + JOINT_WEIGHT * case.job.model.rig.parents.len()
}

/// Runs the cases, and enters each stage of each in the report. One bit of `flip` is inverted on the way.
pub fn check(
    subject: &mut KernelRunner,
    cases: &[Case],
    report_builder: &mut ReportBuilder,
    mut flip: Option<KernelStage>,
    progress: &dyn Fn(f32),
) -> Result<(), GpuError> {
    let total = cases.iter().map(weight).sum::<usize>();
    let mut done = 0;
    let mut rest = cases;
    while !rest.is_empty() {
        let start = done;
        let fitting = rest.iter().take_while(|case| {
            let fits = done - start < BATCH_VERTICES;
            done += if fits { weight(case) } else { 0 };
            fits
        });
        let batch;
        (batch, rest) = rest.split_at(fitting.count());
        let jobs: Vec<_> = batch.iter().map(|case| &case.job).collect();
        let actual = subject.trace(&jobs)?;
        let expected = KernelRunner::Cpu(Width::SCALAR).trace(&jobs)?;
        for ((case, expected), mut actual) in batch.iter().zip(expected).zip(actual) {
            flip.take_if(|stage| stage.flip_bit(&case.job, &mut actual));
            compare(case, &expected, &actual, report_builder);
        }
        progress(done as f32 / total as f32);
    }
    Ok(())
}

fn compare(case: &Case, expected: &StageOutputs, actual: &StageOutputs, report_builder: &mut ReportBuilder) {
    for stage in KernelStage::ALL {
        let [wanted, given] = [expected, actual].map(|trace| stage.values(&case.job, trace));
        if let Some(index) = report_builder.compare(stage as usize, &wanted, &given) {
            let mismatch = explain::Mismatch { case, stage, index, expected, actual };
            report_builder.diverged(stage as usize, mismatch.divergence(), mismatch.evidence());
        }
    }
}

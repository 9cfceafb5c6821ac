//! Reads back what every stage wrote, so that a difference can be laid at the first stage that has one.

use bytemuck::pod_collect_to_vec;
use farshade_sim::cpu::{Dual, Matrix};
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;

use super::Animator;
use super::batch::{MATRIX_WORDS, PoseScratch, SkinKernel};
use super::records::nodes_needed;
use crate::gpu::server::readback::read_vertices;
use crate::gpu::{Download, Result};

/// The output of each stage for one job, with the lengths and order that the CPU's `Poser` gives it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StageOutputs {
    /// Of the packed nodes that the job needs.
    pub locals: Vec<Matrix>,
    /// Of the same nodes.
    pub nodes: Vec<Matrix>,
    /// The palette.
    pub joints: Vec<Matrix>,
    /// Empty unless the job needs normal matrices.
    pub normals: Vec<Matrix>,
    /// Empty for linear skinning.
    pub duals: Vec<Dual>,
    /// The weights of the morph targets, padded to whole blocks.
    pub morphs: Vec<f32>,
    /// In world space.
    pub vertices: Vec<VertexBlock>,
}

impl Animator {
    /// Poses the jobs with the kernels of [`Self::pose`], and reads every stage back.
    pub fn trace(&mut self, jobs: &[&PoseJob]) -> Result<Vec<StageOutputs>> {
        let mut batches = Vec::new();
        let slots = self.pose_and_watch(jobs, |commands, batch| {
            let PoseScratch { locals, nodes, joints, normals, duals, morphs } = &batch.scratch;
            let arrays =
                [locals, nodes, joints, normals, duals, morphs].map(|array| commands.download(array));
            batches.push((batch.members.clone(), arrays.into_iter().collect::<Result<Vec<_>>>()?));
            Ok(())
        })?;
        let vertices = read_vertices(&self.gpu, &slots.iter().collect::<Vec<_>>())?;
        self.gpu.wait_idle()?;
        let mut traces: Vec<_> = vertices
            .into_iter()
            .map(|vertices| StageOutputs { vertices, ..StageOutputs::default() })
            .collect();
        for (members, arrays) in batches {
            for (run, place) in members.into_iter().enumerate() {
                traces[place].fill(jobs[place], run, &arrays)?;
            }
        }
        Ok(traces)
    }
}

impl StageOutputs {
    /// Takes one job's run out of each of a batch's arrays.
    fn fill(&mut self, job: &PoseJob, run: usize, arrays: &[Download]) -> Result<()> {
        let strides = PoseScratch::run_words(&job.model.rig, SkinKernel::of(job));
        let nodes = nodes_needed(job) as usize * MATRIX_WORDS;
        let part = |array: usize, words: usize| {
            arrays[array].with(|all| all[run * strides[array]..][..words].to_vec())
        };
        self.locals = matrices(&part(0, nodes)?);
        self.nodes = matrices(&part(1, nodes)?);
        self.joints = matrices(&part(2, strides[2])?);
        self.normals = matrices(&part(3, strides[3])?);
        self.duals = pod_collect_to_vec(&part(4, strides[4])?);
        for dual in &mut self.duals {
            dual.scale[3] = 0.0;
            dual.normal_scale[3] = 0.0;
        }
        self.morphs = pod_collect_to_vec(&part(5, strides[5])?);
        Ok(())
    }
}

/// The device leaves the padding of a three-float vector unwritten.
fn matrices(words: &[u32]) -> Vec<Matrix> {
    pod_collect_to_vec::<_, Matrix>(words).iter().map(|matrix| Matrix::new(matrix.columns())).collect()
}

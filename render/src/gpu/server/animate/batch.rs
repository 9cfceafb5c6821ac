//! The dispatches that pose and skin instances of one mesh, in one mode, into one page.

use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{LaneRow, Rig, SkinLayout};
use farshade_shaders::kernels;
use farshade_sim::cpu::Matrix;
use farshade_sim::job::{PoseJob, SkinningMode};

use super::quads;
use super::records::{BatchRecord, JobRecord, Lists, nodes_needed};
use crate::gpu::server::pool::PoolSlot;
use crate::gpu::{Commands, Result, Words};

/// lavapipe ends an invocation after 65,535 turns of its loops, and real devices have a watchdog.
const NODES_PER_PASS: u32 = 16_384;

/// The words of a [`Matrix`], and of a dual quaternion with its scales.
pub const MATRIX_WORDS: usize = size_of::<Matrix>() / 4;

/// Which skinning kernel a job needs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SkinKernel {
    Linear,
    Stretched,
    Dual,
    Blended,
}

impl SkinKernel {
    pub fn of(job: &PoseJob) -> Self {
        match job.pose.skinning {
            SkinningMode::Linear if job.pose.needs_normal_matrices(&job.model.rig) => Self::Stretched,
            SkinningMode::Linear => Self::Linear,
            SkinningMode::DualQuaternion => Self::Dual,
            SkinningMode::Blended => Self::Blended,
        }
    }
}

/// A [`Rig`] on the device.
#[derive(Clone)]
pub struct RigBuffers {
    tracks: Words,
    rows: Words,
    places: Words,
    parents: Words,
    bones: Words,
}

impl RigBuffers {
    pub fn upload(commands: &mut Commands, rig: &Rig) -> Result<Self> {
        Ok(Self {
            tracks: commands.upload(&rig.clips.tracks)?,
            rows: commands.upload(&rig.clips.rows)?,
            places: commands.upload(&rig.places)?,
            parents: commands.upload(&rig.parents)?,
            bones: commands.upload(&rig.bones)?,
        })
    }
}

/// A [`SkinLayout`] on the device, in the order of `skin.wgsl`'s bindings.
#[derive(Clone)]
pub struct SkinBuffers([Words; 6]);

impl SkinBuffers {
    pub fn upload(commands: &mut Commands, skin: &SkinLayout) -> Result<Self> {
        // Any mesh can be asked to blend, and one with no shares is all linear.
        let mut dual_shares = skin.dual_shares.clone();
        dual_shares.resize(skin.blocks(), LaneRow::default());
        let (spans, terms) = quads::influences(skin);
        Ok(Self([
            commands.upload(&spans)?,
            commands.upload(&skin.rest)?,
            commands.upload(&dual_shares)?,
            commands.upload(&terms)?,
            commands.upload(&skin.morph_targets)?,
            commands.upload(&skin.morph_offsets)?,
        ]))
    }
}

/// What the pose stages write: a run for each job in each array.
pub struct PoseScratch {
    pub locals: Words,
    pub nodes: Words,
    pub joints: Words,
    pub normals: Words,
    pub duals: Words,
    pub morphs: Words,
}

impl PoseScratch {
    /// The words that one job takes in each array, in the order of the fields.
    pub fn run_words(rig: &Rig, mode: SkinKernel) -> [usize; 6] {
        let nodes = rig.parents.len() * MATRIX_WORDS;
        let joints = rig.bones.len() * MATRIX_WORDS;
        let normals = if matches!(mode, SkinKernel::Stretched | SkinKernel::Blended) { joints } else { 0 };
        let duals = if matches!(mode, SkinKernel::Dual | SkinKernel::Blended) { joints } else { 0 };
        [nodes, nodes, joints, normals, duals, rig.clips.morph_blocks as usize * BLOCK]
    }
}

/// Jobs that are ready to be recorded.
pub struct JobBatch {
    /// The place of each job in the caller's list.
    pub members: Vec<usize>,
    pub scratch: PoseScratch,
    mode: SkinKernel,
    counts: BatchRecord,
    most_nodes: u32,
    jobs: Words,
    layers: Words,
    overrides: Words,
    /// The start and the end of each run of jobs that is skinned together.
    runs: Words,
    rig: RigBuffers,
    skin: SkinBuffers,
    vertices: Words,
}

impl JobBatch {
    /// Uploads jobs that share a mesh, a mode and a page, each given with its place and its slot.
    /// `all_blocks` is the size of all the work that they are part of.
    pub fn new(
        commands: &mut Commands,
        members: &[(usize, &PoseJob, &PoolSlot)],
        rig: RigBuffers,
        skin: SkinBuffers,
        all_blocks: usize,
    ) -> Result<Self> {
        let (_, first, slot) = members[0];
        let mode = SkinKernel::of(first);
        let source = &first.model.rig;
        let mut lists = Lists::default();
        let jobs: Vec<_> =
            members.iter().map(|(_, job, slot)| JobRecord::new(job, slot.first_block, &mut lists)).collect();
        let [locals, nodes, joints, normals, duals, morphs] =
            PoseScratch::run_words(source, mode).map(|words| commands.gpu().buffer(words * jobs.len()));
        let morph_count = source.clips.morph_blocks * BLOCK as u32;
        let folds: Vec<_> = members.iter().map(|(_, job, _)| job.pose.weights).collect();
        Ok(Self {
            members: members.iter().map(|&(place, ..)| place).collect(),
            scratch: PoseScratch {
                locals: locals?,
                nodes: nodes?,
                joints: joints?,
                normals: normals?,
                duals: duals?,
                morphs: morphs?,
            },
            mode,
            counts: BatchRecord {
                jobs: jobs.len() as u32,
                nodes: source.parents.len() as u32,
                joints: source.bones.len() as u32,
                morphs: morph_count,
                blocks: slot.blocks,
                rest_clip: source.clips.rest(),
                first_node: 0,
                end_node: 0,
            },
            most_nodes: members.iter().map(|(_, job, _)| nodes_needed(job)).max().unwrap_or(0),
            jobs: commands.upload(&jobs)?,
            layers: commands.upload(&lists.layers)?,
            overrides: commands.upload(&lists.overrides)?,
            runs: commands.upload(&quads::runs(&folds, all_blocks, morph_count))?,
            rig,
            skin,
            vertices: slot.page.buffer.clone(),
        })
    }

    pub fn sample(&self, commands: &mut Commands) -> Result<()> {
        let Self { counts, jobs, layers, overrides, rig, scratch, .. } = self;
        let buffers =
            [jobs, layers, &rig.tracks, &rig.rows, &rig.places, &scratch.locals, &scratch.morphs, overrides];
        commands.spread(&kernels::SAMPLE_NODES, &buffers, counts.words(), [self.most_nodes, counts.jobs])?;
        commands.spread(&kernels::SAMPLE_MORPHS, &buffers, counts.words(), [counts.morphs, counts.jobs])
    }

    pub fn compose_nodes(&self, commands: &mut Commands) -> Result<()> {
        (0..self.most_nodes).step_by(NODES_PER_PASS as usize).try_for_each(|first_node| {
            let pass = BatchRecord { first_node, end_node: first_node + NODES_PER_PASS, ..self.counts };
            commands.spread(&kernels::COMPOSE_NODES, &self.hierarchy_buffers(), pass.words(), [pass.jobs, 1])
        })
    }

    pub fn compose_joints(&self, commands: &mut Commands) -> Result<()> {
        let grid = [self.counts.joints, self.counts.jobs];
        commands.spread(&kernels::COMPOSE_JOINTS, &self.hierarchy_buffers(), self.counts.words(), grid)
    }

    fn hierarchy_buffers(&self) -> [&Words; 6] {
        let Self { jobs, rig, scratch, .. } = self;
        [jobs, &rig.parents, &rig.bones, &scratch.locals, &scratch.nodes, &scratch.joints]
    }

    pub fn convert(&self, commands: &mut Commands) -> Result<()> {
        let Self { counts, jobs, scratch, .. } = self;
        let programs: &[_] = match self.mode {
            SkinKernel::Linear => &[],
            SkinKernel::Stretched => &[kernels::NORMAL_MATRICES],
            SkinKernel::Dual => &[kernels::DUAL_QUATERNIONS],
            SkinKernel::Blended => &[kernels::NORMAL_MATRICES, kernels::DUAL_QUATERNIONS],
        };
        let buffers = [jobs, &scratch.joints, &scratch.normals, &scratch.duals];
        let grid = [counts.jobs * counts.joints, 1];
        programs.iter().try_for_each(|program| commands.spread(program, &buffers, counts.words(), grid))
    }

    pub fn skin(&self, commands: &mut Commands) -> Result<()> {
        let Self { counts, jobs, runs, skin, scratch, vertices, .. } = self;
        let programs = match self.mode {
            SkinKernel::Linear => kernels::SKIN_LINEAR,
            SkinKernel::Stretched => kernels::SKIN_STRETCHED,
            SkinKernel::Dual => kernels::SKIN_DUAL,
            SkinKernel::Blended => kernels::SKIN_BLENDED,
        };
        let palette = [&scratch.joints, &scratch.normals, &scratch.duals, &scratch.morphs];
        let buffers: Vec<_> =
            [jobs].into_iter().chain(&skin.0).chain(palette).chain([runs, vertices]).collect();
        let grid = [quads::count(counts.blocks), runs.len() as u32 / 2];
        commands.spread(&programs[usize::from(counts.morphs > 0)], &buffers, counts.words(), grid)
    }
}

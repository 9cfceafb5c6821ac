//! Pose, morph and skin on the device, from the same jobs and baked data as on the CPU.

mod batch;
mod quads;
mod records;
mod trace;

use std::sync::Arc;

use farshade_sim::job::PoseJob;

pub use trace::StageOutputs;

use super::pool::{GpuPool, PoolSlot};
use super::resident::Resident;
use crate::gpu::{Commands, Gpu, Result};
use batch::{JobBatch, PoseScratch, RigBuffers, SkinBuffers, SkinKernel};

/// A submission is closed once its palettes reach this many words (32 MiB), which bounds the memory in
/// flight whatever the size of the crowd.
const WAVE_WORDS: usize = 8 << 20;

/// Jobs are the second dimension of a dispatch, which Vulkan lets a device limit to this.
const MAX_BATCH_JOBS: usize = 65_535;

type AnimateStage = fn(&JobBatch, &mut Commands) -> Result<()>;

/// Each stage runs for all batches before the next starts, so that batches can overlap on the device.
const STAGES: [(&str, AnimateStage); 5] = [
    ("gpu sample", JobBatch::sample),
    ("gpu hierarchy", JobBatch::compose_nodes),
    ("gpu palette", JobBatch::compose_joints),
    ("gpu palette", JobBatch::convert),
    ("gpu skin", JobBatch::skin),
];

/// Poses jobs into pooled buffers, and keeps their models on the device.
pub struct Animator {
    gpu: Gpu,
    rigs: Resident<RigBuffers>,
    skins: Resident<(SkinBuffers, GpuPool)>,
}

impl Animator {
    /// An animator that holds nothing yet.
    pub fn new(gpu: &Gpu) -> Self {
        Self { gpu: gpu.clone(), rigs: Resident::default(), skins: Resident::default() }
    }

    /// Submits the jobs, and gives the slots that their vertices will fill.
    pub fn pose(&mut self, jobs: &[&PoseJob]) -> Result<Vec<PoolSlot>> {
        self.pose_and_watch(jobs, |_, _| Ok(()))
    }

    /// The same, with a chance to record more on each batch once its stages are recorded.
    fn pose_and_watch(
        &mut self,
        jobs: &[&PoseJob],
        mut watch: impl FnMut(&mut Commands, &JobBatch) -> Result<()>,
    ) -> Result<Vec<PoolSlot>> {
        let slots = self.take_slots(jobs)?;
        let all_blocks = jobs.iter().map(|job| job.blocks()).sum();
        let members: Vec<_> = slots.iter().map(|(place, slot)| (*place, jobs[*place], slot)).collect();
        let runs = members.chunk_by(|(_, a, at_a), (_, b, at_b)| {
            Arc::ptr_eq(&at_a.page, &at_b.page) && SkinKernel::of(a) == SkinKernel::of(b)
        });
        let mut runs = runs
            .flat_map(|run| run.chunks((WAVE_WORDS / scratch_words(run[0].1)).clamp(1, MAX_BATCH_JOBS)))
            .peekable();
        while runs.peek().is_some() {
            let mut commands = self.gpu.commands()?;
            let mut wave = Vec::new();
            let mut words = 0;
            while let Some(run) = runs.next_if(|_| words < WAVE_WORDS) {
                words += run.len() * scratch_words(run[0].1);
                let (rig, skin) = self.buffers(run[0].1)?;
                wave.push(JobBatch::new(&mut commands, run, rig, skin, all_blocks)?);
            }
            for (name, stage) in STAGES {
                commands.timed(name, |commands| wave.iter().try_for_each(|batch| stage(batch, commands)))?;
            }
            wave.iter().try_for_each(|batch| watch(&mut commands, batch))?;
            commands.submit()?;
        }
        self.sweep();
        Ok(in_order(slots))
    }

    /// A slot for each job, with the job's place, sorted so that the jobs of a batch are together.
    fn take_slots(&mut self, jobs: &[&PoseJob]) -> Result<Vec<(usize, PoolSlot)>> {
        let mesh = |place: usize| (jobs[place].model.id, jobs[place].level);
        let mut places: Vec<usize> = (0..jobs.len()).collect();
        places.sort_by_cached_key(|&place| (mesh(place), SkinKernel::of(jobs[place])));
        let gpu = self.gpu.clone();
        let mut slots = Vec::with_capacity(jobs.len());
        for run in places.chunk_by(|&a, &b| mesh(a) == mesh(b)) {
            let (_, pool) = self.skin(jobs[run[0]])?;
            slots.extend(run.iter().copied().zip(pool.take(&gpu, run.len())?));
        }
        Ok(slots)
    }

    fn skin(&mut self, job: &PoseJob) -> Result<&mut (SkinBuffers, GpuPool)> {
        self.skins.get(&self.gpu, &job.model, job.level, |commands| {
            Ok((SkinBuffers::upload(commands, job.skin())?, GpuPool::new(job.blocks())))
        })
    }

    fn buffers(&mut self, job: &PoseJob) -> Result<(RigBuffers, SkinBuffers)> {
        let rig = self
            .rigs
            .get(&self.gpu, &job.model, 0, |commands| RigBuffers::upload(commands, &job.model.rig))?;
        Ok((rig.clone(), self.skin(job)?.0.clone()))
    }

    fn sweep(&mut self) {
        self.rigs.sweep();
        self.skins.sweep();
        self.skins.values_mut().for_each(|(_, pool)| pool.sweep());
    }
}

fn scratch_words(job: &PoseJob) -> usize {
    PoseScratch::run_words(&job.model.rig, SkinKernel::of(job)).iter().sum()
}

fn in_order(mut slots: Vec<(usize, PoolSlot)>) -> Vec<PoolSlot> {
    slots.sort_unstable_by_key(|&(place, _)| place);
    slots.into_iter().map(|(_, slot)| slot).collect()
}

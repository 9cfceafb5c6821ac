//! Pose, morph and skin on the device, from the same jobs and baked data as on the CPU.

mod batch;
mod quads;
mod records;
mod trace;

use std::sync::Arc;

use farshade_sim::job::PoseJob;

pub use trace::Trace;

use super::pool::{Pool, Slot};
use super::resident::Resident;
use crate::gpu::{Commands, Gpu, Result};
use batch::{Batch, Mode, RigBuffers, Scratch, SkinBuffers};

/// A submission is closed once its palettes reach this many words (32 MiB), which bounds the memory in
/// flight whatever the size of the crowd.
const WAVE_WORDS: usize = 8 << 20;

/// Jobs are the second dimension of a dispatch, which Vulkan lets a device limit to this.
const MAX_BATCH_JOBS: usize = 65_535;

type Stage = fn(&Batch, &mut Commands) -> Result<()>;

/// Each stage runs for all batches before the next starts, so that batches can overlap on the device.
const STAGES: [(&str, Stage); 5] = [
    ("gpu sample", Batch::sample),
    ("gpu hierarchy", Batch::compose_nodes),
    ("gpu palette", Batch::compose_joints),
    ("gpu palette", Batch::convert),
    ("gpu skin", Batch::skin),
];

/// Poses jobs into pooled buffers, and keeps their models on the device.
pub struct Animator {
    gpu: Gpu,
    rigs: Resident<RigBuffers>,
    skins: Resident<(SkinBuffers, Pool)>,
}

impl Animator {
    /// An animator that holds nothing yet.
    pub fn new(gpu: &Gpu) -> Self {
        Self { gpu: gpu.clone(), rigs: Resident::default(), skins: Resident::default() }
    }

    /// Submits the jobs, and gives the slots that their vertices will fill.
    pub fn pose(&mut self, jobs: &[&PoseJob]) -> Result<Vec<Slot>> {
        self.pose_and_watch(jobs, |_, _| Ok(()))
    }

    /// The same, with a chance to record more on each batch once its stages are recorded.
    fn pose_and_watch(
        &mut self,
        jobs: &[&PoseJob],
        mut watch: impl FnMut(&mut Commands, &Batch) -> Result<()>,
    ) -> Result<Vec<Slot>> {
        let slots = self.take_slots(jobs)?;
        let all_blocks = jobs.iter().map(|job| job.blocks()).sum();
        let members: Vec<_> = slots.iter().map(|(place, slot)| (*place, jobs[*place], slot)).collect();
        let runs = members.chunk_by(|(_, a, at_a), (_, b, at_b)| {
            Arc::ptr_eq(&at_a.page, &at_b.page) && Mode::of(a) == Mode::of(b)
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
                wave.push(Batch::new(&mut commands, run, rig, skin, all_blocks)?);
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
    fn take_slots(&mut self, jobs: &[&PoseJob]) -> Result<Vec<(usize, Slot)>> {
        let mesh = |place: usize| (jobs[place].model.id, jobs[place].level);
        let mut places: Vec<usize> = (0..jobs.len()).collect();
        places.sort_by_cached_key(|&place| (mesh(place), Mode::of(jobs[place])));
        let gpu = self.gpu.clone();
        let mut slots = Vec::with_capacity(jobs.len());
        for run in places.chunk_by(|&a, &b| mesh(a) == mesh(b)) {
            let (_, pool) = self.skin(jobs[run[0]])?;
            slots.extend(run.iter().copied().zip(pool.take(&gpu, run.len())?));
        }
        Ok(slots)
    }

    fn skin(&mut self, job: &PoseJob) -> Result<&mut (SkinBuffers, Pool)> {
        self.skins.get(&self.gpu, &job.model, job.level, |commands| {
            Ok((SkinBuffers::upload(commands, job.skin())?, Pool::new(job.blocks())))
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
    Scratch::run_words(&job.model.rig, Mode::of(job)).iter().sum()
}

fn in_order(mut slots: Vec<(usize, Slot)>) -> Vec<Slot> {
    slots.sort_unstable_by_key(|&(place, _)| place);
    slots.into_iter().map(|(_, slot)| slot).collect()
}

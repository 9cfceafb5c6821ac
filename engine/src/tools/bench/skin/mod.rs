//! Times skinning beside an ozz-style baseline.
//!
//! Each row skins the same crowd from ready palettes, every instance into memory of its own. Rows take
//! turns, and each is reported by its quickest round, since noise only ever adds time.

mod baseline;
mod pose_baseline;
mod report;

use std::sync::Arc;
use std::time::Duration;

use farshade_math::Width;
use farshade_render::gpu::{Animator, Gpu};
use farshade_sim::cpu::{Poser, Stores};
use farshade_sim::job::{PoseInputs, PoseJob, PoseLayer, Ramp, SkinningMode};
use farshade_sim::plan::plan_full;
use farshade_sim::vertices::VertexBlock;
use rayon::prelude::*;

use self::baseline::{Baseline, Palettes};
use self::pose_baseline::{PoseBaseline, PoseOnce};
pub use self::report::SkinBenchReport;
use self::report::{PosingTimes, Progressive, SkinRow};
use super::stopwatch::quickest;
use super::{USUAL_COUNT, device_label};
use crate::{Error, Model, Result, Scene};

const ROUNDS: usize = 7;
/// A large model gets a smaller crowd by default, whose vertices fit in this.
const DEFAULT_BYTES: usize = 128 << 20;
/// Each instance has its vertices and, for every row, its palette.
const MOST_BYTES: usize = 1 << 30;
const MODES: [SkinningMode; 2] = [SkinningMode::Linear, SkinningMode::DualQuaternion];

/// Skins `count` instances of a model in every way, on the CPU and on `gpu`.
pub fn run(
    model: &Model,
    count: Option<usize>,
    gpu: Option<&Gpu>,
    progress: impl Fn(f32),
) -> Result<SkinBenchReport> {
    let crowd = SkinCrowd::new(model, count)?;
    let mut out: Vec<VertexBlock> = bytemuck::zeroed_vec(crowd.jobs.len() * crowd.blocks);
    let mut cases = crowd.cases(Stores::for_blocks(out.len()));
    let mut cached = crowd.cases(Stores::Cached);
    cached.retain(|case| case.threads == 1);
    for round in 0..ROUNDS {
        progress(round as f32 / (ROUNDS + 1) as f32);
        for case in &mut cases {
            // Threads that have slept through the other rows take some runs to wake and spread out.
            let runs = if case.threads == 1 { 1 } else { 8 };
            case.time = case.time.min(quickest(runs, || case.run(&mut out, crowd.blocks)));
        }
        for case in &mut cached {
            let into_one =
                || (0..crowd.jobs.len()).for_each(|instance| (case.work)(instance, &mut out[..crowd.blocks]));
            case.time = case.time.min(quickest(1, into_one));
        }
    }
    let row = |case: &SkinCase| crowd.row(case.name, case.skinning, Some(case.threads), case.time);
    let mut rows: Vec<SkinRow> = cases.iter().map(row).collect();
    if let Some(gpu) = gpu {
        for skinning in MODES {
            rows.push(crowd.row("gpu", skinning, None, crowd.time_on(gpu, skinning)?));
        }
    }
    progress(1.0);
    let device = gpu.map(device_label);
    let mut report = SkinBenchReport::new(
        model,
        crowd.jobs.len(),
        device,
        rows,
        crowd.progressive(&mut out[..crowd.blocks]),
    );
    report.in_cache = cached.iter().map(row).collect();
    report.posing = crowd.posing();
    Ok(report)
}

/// Writes one instance's vertices.
type SkinWork<'a> = Arc<dyn Fn(usize, &mut [VertexBlock]) + Send + Sync + 'a>;

#[derive(Clone)]
struct SkinCase<'a> {
    name: &'static str,
    skinning: SkinningMode,
    threads: usize,
    work: SkinWork<'a>,
    time: Duration,
}

impl<'a> SkinCase<'a> {
    fn new(name: &'static str, skinning: SkinningMode, work: SkinWork<'a>) -> Self {
        Self { name, skinning, threads: 1, work, time: Duration::MAX }
    }

    fn run(&self, out: &mut [VertexBlock], blocks: usize) {
        let work = |(instance, out)| (self.work)(instance, out);
        if self.threads == 1 {
            out.chunks_mut(blocks).enumerate().for_each(work);
        } else {
            out.par_chunks_mut(blocks).enumerate().for_each(work);
        }
    }
}

struct SkinCrowd {
    jobs: Vec<PoseJob>,
    /// Of each instance.
    blocks: usize,
}

impl SkinCrowd {
    fn new(model: &Model, count: Option<usize>) -> Result<Self> {
        let name = model.name();
        let joints = model.0.rig.bones.len();
        let blocks = model.0.levels[0].skin.blocks();
        if blocks == 0 {
            return Err(Error::input(format_args!("{name} has no vertices to skin")));
        } else if joints > 1 << 16 {
            return Err(Error::input(format_args!(
                "{name} has {joints} joints, and the baseline can name 65536"
            )));
        }
        let bytes = blocks * size_of::<VertexBlock>() + 2048 * (joints + model.0.rig.parents.len());
        let count = count.unwrap_or(
            (DEFAULT_BYTES / (blocks * size_of::<VertexBlock>()))
                .min(MOST_BYTES / bytes)
                .clamp(1, USUAL_COUNT),
        );
        crate::shared::check::within(
            &format!("the count for {name}"),
            count,
            1..=(MOST_BYTES / bytes).max(1),
        )?;
        let mut jobs = Vec::new();
        plan_full(Scene::showcase(model, count)?.world(), 0.0, &mut jobs);
        let jobs = jobs.into_iter().map(|(_, job)| job).filter(|job| job.model.id == model.0.id);
        Ok(Self { jobs: jobs.collect(), blocks })
    }

    fn row(
        &self,
        kernel: &'static str,
        skinning: SkinningMode,
        threads: Option<usize>,
        time: Duration,
    ) -> SkinRow {
        let vertices = self.jobs.len() * self.jobs[0].model.model.mesh.positions.len();
        SkinRow::new(kernel, skinning, threads, vertices as f64 / time.as_secs_f64())
    }

    /// One poser for each instance, holding its palette.
    fn posers(&self, width: Width, skinning: SkinningMode, stores: Stores) -> Vec<Poser> {
        let posed = |job: &PoseJob| {
            let mut poser = Poser::new(width).with_stores(stores);
            poser.pose(&job.model.rig, &PoseInputs { skinning, ..job.pose.clone() });
            poser
        };
        self.jobs.iter().map(posed).collect()
    }

    fn cases(&self, stores: Stores) -> Vec<SkinCase<'_>> {
        let layout = self.jobs[0].skin();
        let baseline = Baseline::new(&self.jobs[0].model.model.mesh);
        let palettes = Palettes::new(
            self.posers(Width::best(), SkinningMode::Linear, stores).iter().map(Poser::palette),
        );
        let shared = Arc::new((baseline, palettes));
        let baseline = |name, width| {
            let shared = Arc::clone(&shared);
            let work = move |instance, out: &mut [_]| {
                shared.0.skin(width, shared.1.of(instance), bytemuck::cast_slice_mut(out))
            };
            SkinCase::new(name, SkinningMode::Linear, Arc::new(work))
        };
        let source: Vec<VertexBlock> = vec![bytemuck::cast([1.0f32; 96]); self.blocks];
        let mut cases = vec![
            SkinCase::new(
                report::COPY,
                SkinningMode::Linear,
                Arc::new(move |_, out| out.copy_from_slice(&source)),
            ),
            baseline(report::BASELINE, Width::best()),
        ];
        let mut parallel = cases.clone();
        cases.push(baseline(report::PORTABLE_BASELINE, Width::PORTABLE));
        for skinning in MODES {
            for width in Width::available() {
                let posers = self.posers(width, skinning, stores);
                let work =
                    Arc::new(move |instance: usize, out: &mut [_]| posers[instance].skin_alone(layout, out));
                cases.push(SkinCase::new(width.name(), skinning, work));
            }
            parallel.extend(cases.last().cloned());
        }
        let threads = rayon::current_num_threads();
        if threads > 1 {
            cases.extend(parallel.into_iter().map(|case| SkinCase { threads, ..case }));
        }
        cases
    }

    /// Sampling one clip and composing the hierarchy, for each instance at its own time.
    fn posing(&self) -> PosingTimes {
        let rig = &self.jobs[0].model.rig;
        let layer =
            |job: &PoseJob| job.pose.layers.first().copied().unwrap_or_else(|| PoseLayer::at(rig, 0, 0.0));
        let pose =
            |job: &PoseJob| PoseInputs { layers: [layer(job)].into_iter().collect(), ..job.pose.clone() };
        let poses: Vec<PoseInputs> = self.jobs.iter().map(pose).collect();
        let mut poser = Poser::default();
        let mut baseline = PoseBaseline::new(rig);
        let mut times = [Duration::MAX; 2];
        for _ in 0..8 * ROUNDS {
            let ours = quickest(1, || poses.iter().for_each(|pose| _ = poser.pose(rig, pose)));
            let theirs = quickest(1, || {
                poses.iter().for_each(|pose| Width::best().run(PoseOnce(&mut baseline, &pose.layers[0])));
            });
            times = [times[0].min(ours), times[1].min(theirs)];
        }
        std::hint::black_box(&baseline.joints);
        let [farshade_us, baseline_us] = times.map(|time| 1e6 * time.as_secs_f64() / poses.len() as f64);
        PosingTimes { farshade_us, baseline_us }
    }

    /// The device's own time in its skinning stage.
    fn time_on(&self, gpu: &Gpu, skinning: SkinningMode) -> Result<Duration> {
        let mut jobs = self.jobs.clone();
        jobs.iter_mut().for_each(|job| job.pose.skinning = skinning);
        let jobs = jobs.iter().collect::<Vec<_>>();
        let mut animator = Animator::new(gpu);
        let round = |_| {
            let start = std::time::Instant::now();
            let _slots = animator.pose(&jobs)?;
            gpu.wait_idle()?;
            let stage = gpu.take_times().into_iter().find(|stage| stage.name == "gpu skin");
            Ok(stage.map_or_else(|| start.elapsed(), |stage| stage.time))
        };
        (0..3).map(round).try_fold(Duration::MAX, |best, time: Result<Duration>| Ok(best.min(time?)))
    }

    /// What one instance costs on one core as its bones and weights are switched off.
    fn progressive(&self, out: &mut [VertexBlock]) -> Vec<Progressive> {
        let model = &self.jobs[0].model;
        let most_weights = model.model.mesh.influences.iter().map(<[_]>::len).max().unwrap_or(1);
        let mut poser = Poser::default();
        let step = |divisor: usize| {
            let [bones, weights] =
                [model.rig.bones.len(), most_weights].map(|all| all.div_ceil(divisor) as u32);
            let reduced = |job: &PoseJob| PoseInputs {
                bones: Ramp::first(bones),
                weights: Ramp::first(weights),
                ..job.pose.clone()
            };
            let poses: Vec<PoseInputs> = self.jobs.iter().map(reduced).collect();
            let pose = quickest(ROUNDS, || poses.iter().for_each(|pose| _ = poser.pose(&model.rig, pose)));
            let skin = quickest(8 * ROUNDS, || poser.skin_alone(self.jobs[0].skin(), out));
            let pose_us = 1e6 * pose.as_secs_f64() / poses.len() as f64;
            let skin_us = 1e6 * skin.as_secs_f64();
            Progressive { bones, weights, pose_us, skin_us }
        };
        [1, 2, 4, 8].map(step).into()
    }
}

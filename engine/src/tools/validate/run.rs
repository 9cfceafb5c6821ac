//! Opens the devices, and takes each through the checks.

use std::path::Path;
use std::time::Duration;

use farshade_math::Width;
use farshade_render::gpu::{Animator, Gpu, GpuOptions};
use serde::Deserialize;

use super::cases::{self, Case, Effort};
use super::kernels::{self, KernelRunner, KernelStage, STAGE_NAMES};
use super::plain::{self, CaseSource};
use super::rendering::{self, SHADE, Shots};
use super::replay::{CaseInputs, SavedCase};
use super::report_builder::ReportBuilder;
use super::rounding::LayoutCase;
use super::user_shader::UserShader;
use super::{Report, Validation};
use crate::shared::profile;
use crate::{Error, Result, Scene};

const MOST_TIMES: usize = 1000;

/// The most poses of instances in one run: a hundred for each of ten thousand instances.
const MOST_CASES: usize = 1_000_000;

/// A user's shader may never end, and one dispatch of a sound one takes a fraction of a second.
const SHADER_PATIENCE: Duration = Duration::from_secs(20);

/// What is checked: a Vulkan device, or one lane width of the processor.
enum CheckedProcessor {
    Gpu(Gpu),
    Cpu(Width),
}

impl CheckedProcessor {
    fn name(&self) -> String {
        match self {
            Self::Gpu(gpu) => gpu.info().name.clone(),
            Self::Cpu(width) => format!("cpu ({width})"),
        }
    }

    fn gpu(&self) -> Result<&Gpu> {
        match self {
            Self::Gpu(gpu) => Ok(gpu),
            Self::Cpu(_) => {
                Err(Error::input("shaders and shading are checked on a Vulkan device, and `cpu` is none"))
            }
        }
    }
}

/// The kernels' stages, and then shading.
fn exact_stages() -> Vec<&'static str> {
    [&STAGE_NAMES[..], &rendering::STAGES].concat()
}

impl Validation {
    /// Validates a scene as it stands, from its present time on.
    ///
    /// # Errors
    /// [`ErrorKind::Unavailable`](crate::ErrorKind::Unavailable) if there is no Vulkan device or it fails.
    /// Mismatches are no error: see [`Report::passed`].
    pub fn run(&self, scene: &Scene) -> Result<Report> {
        let shader = self.shader.as_deref().map(|path| UserShader::load(self, path)).transpose()?;
        let effort = self.effort(scene)?;
        let posed = cases::scene_cases(scene, &effort);
        let hard = if self.hard_cases { cases::hard_cases(self.seed, &effort) } else { Vec::new() };
        if posed.is_empty() {
            return Err(Error::input(format_args!("{} has no vertices to validate", scene.name)));
        }
        let mut report = match &shader {
            Some(shader) => self.on_each_target(true, |target, progress| {
                shader.check(self, target.gpu()?, &posed, &hard, progress)
            })?,
            None => self.check_engine(scene, &posed, &hard)?,
        };
        report.workload = self.workload(scene, posed.len());
        Ok(report)
    }

    /// Runs a case that [`Report::save_evidence`] saved, on this machine's device. It needs no other file.
    ///
    /// A case of a user's shader holds that shader. With [`Validation::shader`], a mended one runs instead.
    ///
    /// # Errors
    /// As for [`Self::run`], and if the file is not a whole case of a known version.
    pub fn replay(&self, file: impl AsRef<Path>) -> Result<Report> {
        let path = file.as_ref();
        let saved = SavedCase::load(path)?;
        let damaged = || Error::file(path, "the case is damaged: its counts or indices do not fit together");
        let unreadable =
            |cause| Error::file(path, format_args!("the case is damaged: {cause}")).caused_by(cause);
        let mut report = match (&saved.inputs, &self.shader) {
            (CaseInputs::Shader(case), given) => {
                let case = plain::ShaderCase::deserialize(case).map_err(unreadable)?;
                let shader = given.as_ref().map_or_else(|| case.shader(), |path| self.load_shader(path))?;
                let batch = case.batch().ok_or_else(damaged)?;
                self.on_each_target(true, |target, progress| {
                    plain::check_shader(self, &shader, target.gpu()?, CaseSource::Saved(&batch), progress)
                })?
            }
            (CaseInputs::Layout(case), _) => {
                let case = LayoutCase::deserialize(case).map_err(unreadable)?;
                self.on_each_target(true, |target, _| case.replay(self, target.gpu()?, damaged))?
            }
            (_, Some(_)) => {
                return Err(Error::file(path, "the case is of the engine's kernels, and takes no shader"));
            }
            (CaseInputs::Pose(case), None) => {
                let case = kernels::PoseCase::deserialize(case).map_err(unreadable)?;
                let cases = [case.rebuild().ok_or_else(damaged)?];
                self.on_each_target(false, |target, progress| {
                    Ok(self.check_kernels(target, &cases, progress)?.finish())
                })?
            }
            (CaseInputs::Texel(case), None) => {
                let case = rendering::TexelCase::deserialize(case).map_err(unreadable)?;
                let inputs = case.rebuild().ok_or_else(damaged)?;
                self.on_each_target(false, |target, _| {
                    let mut report_builder = self.report_builder(target);
                    rendering::replay(
                        target.gpu()?,
                        &case.label,
                        &inputs,
                        &mut report_builder,
                        self.flips_shading(),
                    )?;
                    Ok(report_builder.finish())
                })?
            }
        };
        report.notes.push(format!("when the case was saved, {}", saved.seen));
        report.workload = "a saved case".into();
        Ok(report)
    }

    fn check_engine(&self, scene: &Scene, posed: &[Case], hard: &[Case]) -> Result<Report> {
        let cases = [posed, hard].concat();
        let shots = std::cell::OnceCell::new();
        let mut report = self.on_each_target(false, |target, progress| {
            let gpu = target.gpu().ok().filter(|_| self.rendering);
            let share = if gpu.is_some() { 0.6 } else { 1.0 };
            let mut report_builder =
                self.check_kernels(target, &cases, &|fraction| progress(share * fraction))?;
            let Some(gpu) = gpu else { return Ok(report_builder.finish()) };
            let shots = shots.get_or_init(|| Shots::of(scene, self.quick));
            let flip = self.flip_bit.as_deref();
            let rasterised = profile::stage("validate rendering", || {
                rendering::check(gpu, shots, &mut report_builder, flip)
            })?;
            progress(1.0);
            Ok(Report { rasterised, notes: shots.notes(), ..report_builder.finish() })
        })?;
        if !self.quick {
            report.reference_error = profile::stage("validate precision", || kernels::reference_error(posed));
        }
        Ok(report)
    }

    fn report_builder(&self, target: &CheckedProcessor) -> ReportBuilder {
        ReportBuilder::new(&target.name(), &exact_stages(), self.tolerance)
    }

    fn check_kernels(
        &self,
        target: &CheckedProcessor,
        cases: &[Case],
        progress: &dyn Fn(f32),
    ) -> Result<ReportBuilder> {
        let mut report_builder = self.report_builder(target);
        let flip =
            self.flipped_stage(&exact_stages())?.and_then(|stage| KernelStage::ALL.get(stage).copied());
        let mut subject = match target {
            CheckedProcessor::Gpu(gpu) => KernelRunner::Gpu(Animator::new(gpu).into()),
            CheckedProcessor::Cpu(width) => KernelRunner::Cpu(*width),
        };
        profile::stage("validate kernels", || {
            kernels::check(&mut subject, cases, &mut report_builder, flip, progress)
        })?;
        Ok(report_builder)
    }

    fn flips_shading(&self) -> bool {
        self.flip_bit.as_deref() == Some(SHADE)
    }

    /// The place among `stages` of the one whose bit is to be flipped.
    pub(super) fn flipped_stage(&self, stages: &[&str]) -> Result<Option<usize>> {
        let find = |wanted: &String| {
            let unknown = || {
                Error::input(format_args!("there is no stage `{wanted}`: choose from {}", stages.join(", ")))
            };
            stages.iter().position(|name| name == wanted).ok_or_else(unknown)
        };
        self.flip_bit.as_ref().map(find).transpose()
    }

    fn on_each_target(
        &self,
        runs_shader: bool,
        check: impl Fn(&CheckedProcessor, &dyn Fn(f32)) -> Result<Report>,
    ) -> Result<Report> {
        let targets = self.targets(runs_shader)?;
        let mut reports = Vec::new();
        for (number, target) in targets.iter().enumerate() {
            let mut report = check(target, &|fraction| {
                self.progress.tell((number as f32 + fraction) / targets.len() as f32)
            })?;
            if let CheckedProcessor::Gpu(gpu) = target {
                report.notes.extend(
                    gpu.messages().iter().map(|message| format!("the validation layer said: {message}")),
                );
                if gpu.info().kind == "software" {
                    report
                        .notes
                        .push("this ran on a software driver, which says little about a hardware GPU".into());
                }
            }
            reports.push(report);
        }
        let report = reports.into_iter().reduce(Report::merge).unwrap_or_default();
        match &self.flip_bit {
            Some(stage) if report.stages.iter().all(|ran| ran.name != *stage) => Err(Error::input(
                format_args!("no bit of `{stage}` could be flipped, as that stage did not run"),
            )),
            _ => Ok(report),
        }
    }

    fn targets(&self, runs_shader: bool) -> Result<Vec<CheckedProcessor>> {
        let mut options = GpuOptions { validation: self.validation_layer, ..GpuOptions::default() };
        if runs_shader {
            options.patience = SHADER_PATIENCE;
        }
        Ok(match self.device.as_deref().map(str::to_lowercase).as_deref() {
            Some("cpu") => Width::available()
                .filter(|&width| width != Width::SCALAR)
                .map(CheckedProcessor::Cpu)
                .collect(),
            Some("all") => Gpu::open_all(&options)?.into_iter().map(CheckedProcessor::Gpu).collect(),
            _ => vec![CheckedProcessor::Gpu(Gpu::open(&GpuOptions {
                device: self.device.clone(),
                ..options
            })?)],
        })
    }

    /// The device that a user's shader would run on first.
    pub(super) fn first_gpu(&self) -> Result<Gpu> {
        let targets = self.targets(true)?;
        targets.first().ok_or_else(|| Error::unavailable("there is no device"))?.gpu().cloned()
    }

    pub(super) fn effort(&self, scene: &Scene) -> Result<Effort> {
        let effort = if self.quick { Effort::QUICK } else { Effort::FULL };
        let most = MOST_TIMES.min(MOST_CASES / (scene.world.len() as usize).max(1)).max(1);
        match self.times {
            None => Ok(effort),
            Some(times) if (1..=most).contains(&times) => {
                Ok(Effort { scene_vertices: usize::MAX, most_times: times, ..effort })
            }
            Some(times) => Err(Error::input(format_args!(
                "this scene can be posed at 1 to {most} times, and not {times}"
            ))),
        }
    }

    /// All that the digests depend on, as far as words can tell it.
    fn workload(&self, scene: &Scene, poses: usize) -> String {
        let mut parts = vec![format!("{poses} poses of {}", scene.name)];
        parts.push(if self.hard_cases { format!("seed {}", self.seed) } else { "no hard cases".into() });
        let on_cpu = self.device.as_ref().is_some_and(|device| device.eq_ignore_ascii_case("cpu"));
        let flags = [
            (self.shader.is_some(), "a shader"),
            (self.quick, "quick"),
            (!self.rendering || on_cpu, "no rendering"),
        ];
        parts.extend(flags.into_iter().filter(|&(set, _)| set).map(|(_, words)| words.into()));
        parts.join(", ")
    }
}

//! `farshade validate`.

use std::path::PathBuf;

use clap::ValueEnum;

use super::args::{Defaults, SceneArgs};
use super::audit::ExactPassArg;
use super::diff::{ReportArgs, ToleranceArgs};
use super::shader_args::{CompileArgs, ExpectArgs};
use super::{CommandOutcome, Console};
use crate::cli::console::print;
use crate::tools::validate::{GLSL_TEMPLATE, Layout, Validation, WGSL_TEMPLATE};
use crate::{Error, Result};

const DEFAULTS: Defaults = Defaults { scene: "dragons", count: 4, ..Defaults::STANDARD };

/// Check the GPU, or your own skinning shader, against the CPU reference
///
/// Goes stage by stage over the scene [default: 4 dragons], its models' key times, blends and detail
/// levels, and seeded hard cases. Exits with 1 on a mismatch, and with 3 if there is no Vulkan device.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farshade validate dragons --count 25 --device all
  farshade validate --shader skin.vert -D SKINNED -I shaders
  farshade validate --shader skin.comp --draft-layout > skin.toml
  farshade validate hero.fbx --shader skin.comp --layout skin.toml
  farshade validate --replay out/divergence.case.json")]
pub struct Args {
    /// A Vulkan device by number or name, `all`, or `cpu` for this processor's lane widths
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Rerun a saved case in place of a scene
    #[arg(long, value_name = "FILE", conflicts_with_all = ["scene", "count", "times"])]
    replay: Option<PathBuf>,
    /// Where a divergence's heat map and case go
    #[arg(long, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    tolerance: ToleranceArgs,
    /// Check the digests against this file
    #[arg(long, value_name = "FILE")]
    golden: Option<PathBuf>,
    /// Save the digests in this file, if the run has no mismatch
    #[arg(long, value_name = "FILE")]
    save_golden: Option<PathBuf>,
    #[command(flatten)]
    cases: CaseArgs,
    #[command(flatten)]
    shader: ShaderArgs,
    #[command(flatten)]
    scene: SceneArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Cases")]
struct CaseArgs {
    /// At how many times the scene is posed [default: up to 8, fewer for a crowd]
    #[arg(long, value_name = "N")]
    times: Option<usize>,
    /// Chooses the hard cases [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Run fewer cases, and no rasterised stage
    #[arg(long)]
    quick: bool,
    /// Leave out the hard cases
    #[arg(long)]
    no_hard_cases: bool,
    /// Leave out shading and the rasterised stages
    #[arg(long)]
    no_rendering: bool,
    /// Report what Vulkan's validation layer says
    #[arg(long)]
    validation_layer: bool,
    /// Invert one bit that the device wrote in this stage, to see the check fail
    #[arg(long, value_name = "STAGE")]
    flip_bit: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Your own shader")]
struct ShaderArgs {
    /// A vertex or compute shader in SPIR-V, WGSL, GLSL, HLSL or Slang, to check in place of the engine's kernels
    #[arg(long, value_name = "FILE")]
    shader: Option<PathBuf>,
    #[command(flatten)]
    compile: CompileArgs,
    /// Which buffer holds what [default: found by the shader's names and types]
    #[arg(long, value_name = "FILE", requires = "shader", conflicts_with = "replay")]
    layout: Option<PathBuf>,
    /// Print a layout for the shader, to edit, and stop
    #[arg(long, requires = "shader", conflicts_with = "layout")]
    draft_layout: bool,
    #[command(flatten)]
    expect: ExpectArgs,
    /// The most joints that the shader is meant for, where its types do not say
    #[arg(long, value_name = "N", requires = "shader")]
    max_joints: Option<std::num::NonZeroUsize>,
    /// Print a kernel that passes bit for bit, and stop
    #[arg(long, value_name = "LANGUAGE", exclusive = true)]
    template: Option<LanguageArg>,
    #[command(flatten)]
    exact_pass: ExactPassArg,
    /// Give the shader denormals even on a device that flushes them
    #[arg(long, requires = "shader")]
    denormals: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum LanguageArg {
    Wgsl,
    Glsl,
}

impl Args {
    fn validation(&self) -> Result<Validation> {
        let Self { cases, shader, .. } = self;
        if shader.expect.is_given() && shader.shader.is_none() && self.replay.is_none() {
            return Err(Error::input(
                "--expect and --pin are for a shader of your own: give it with --shader",
            ));
        }
        let mut validation = Validation::new()
            .shader_options(shader.compile.options())
            .conventions(shader.expect.conventions()?)
            .tolerance(self.tolerance.tolerance())
            .exact_pass(shader.exact_pass.choice())
            .hard_cases(!cases.no_hard_cases)
            .rendering(!cases.no_rendering)
            .validation_layer(cases.validation_layer);
        validation = self.device.iter().fold(validation, Validation::device);
        validation = shader.shader.iter().fold(validation, Validation::shader);
        validation = shader
            .layout
            .as_ref()
            .map(Layout::load)
            .transpose()?
            .into_iter()
            .fold(validation, Validation::layout);
        validation = shader.expect.expect().into_iter().fold(validation, Validation::expect);
        validation = shader.max_joints.map(usize::from).into_iter().fold(validation, Validation::max_joints);
        validation = cases.times.into_iter().fold(validation, Validation::times);
        validation = cases.seed.into_iter().fold(validation, Validation::seed);
        validation = cases.flip_bit.iter().fold(validation, Validation::flip_bit);
        validation = if shader.denormals { validation.denormals(true) } else { validation };
        Ok(if cases.quick { validation.quick() } else { validation })
    }
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    if let Some(language) = args.shader.template {
        let template = match language {
            LanguageArg::Wgsl => WGSL_TEMPLATE,
            LanguageArg::Glsl => GLSL_TEMPLATE,
        };
        return print(template.trim_end()).map(|()| CommandOutcome::Passed);
    }
    let validation = args.validation()?;
    if args.shader.draft_layout {
        return print(&validation.draft_layout()?).map(|()| CommandOutcome::Passed);
    }
    let mut report = match &args.replay {
        Some(case) => validation.replay(case)?,
        None => {
            let scene = args.scene.build(DEFAULTS, console)?;
            validation.progress(console.progress("validating")).run(&scene)?
        }
    };
    if let Some(path) = &args.golden {
        report.check_golden(path)?;
    }
    // A replay's evidence would overwrite the fuller evidence of the run that saved it.
    if args.replay.is_none()
        && let Err(error) = report.save_evidence(&args.out)
    {
        console.warn(error);
    }
    match &args.save_golden {
        Some(path) if report.mismatches > 0 => {
            console.warn(format_args!("{} was not saved, as the run has mismatches", path.display()))
        }
        Some(path) => report.save_golden(path)?,
        None => {}
    }
    args.report.print(&report, console)
}

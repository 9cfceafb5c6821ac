//! `farshade export-case`.

use std::path::PathBuf;

use super::args::{Defaults, SceneArgs};
use super::shader_args::CompileArgs;
use super::{CommandOutcome, Console};
use crate::Result;
use crate::tools::validate::{Layout, Validation};

const DEFAULTS: Defaults = Defaults { scene: "dragons", count: 1, ..Defaults::STANDARD };

/// Write skinning inputs for a test in any language to run on its own GPU
///
/// Writes the hard cases and some poses of the scene [default: a dragon] as raw buffers. `farshade check` judges
/// what the test makes of them.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farshade export-case --out cases
  farshade export-case hero.glb --layout skin.toml --shader skin.comp --out cases")]
pub struct Args {
    /// The folder to write
    #[arg(long, value_name = "DIR", default_value = "cases")]
    out: PathBuf,
    /// Which buffer holds what [default: the shader's, or the template's bindings]
    #[arg(long, value_name = "FILE")]
    layout: Option<PathBuf>,
    /// The shader that will run, so that its layout is found and its uniforms are filled in
    #[arg(long, value_name = "FILE")]
    shader: Option<PathBuf>,
    #[command(flatten)]
    compile: CompileArgs,
    /// The most joints that a case may have
    #[arg(long, value_name = "N")]
    max_joints: Option<std::num::NonZeroUsize>,
    /// Chooses the hard cases [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Write fewer poses of the scene
    #[arg(long)]
    quick: bool,
    /// Leave out the hard cases
    #[arg(long)]
    no_hard_cases: bool,
    #[command(flatten)]
    scene: SceneArgs,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let mut validation =
        Validation::new().shader_options(args.compile.options()).hard_cases(!args.no_hard_cases);
    validation =
        args.layout.as_ref().map(Layout::load).transpose()?.into_iter().fold(validation, Validation::layout);
    validation = args.shader.iter().fold(validation, Validation::shader);
    validation = args.max_joints.map(usize::from).into_iter().fold(validation, Validation::max_joints);
    validation = args.seed.into_iter().fold(validation, Validation::seed);
    validation = if args.quick { validation.quick() } else { validation };
    console.report(&validation.export_case(&args.scene.build(DEFAULTS, console)?, &args.out)?)?;
    Ok(CommandOutcome::Passed)
}

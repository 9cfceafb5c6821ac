//! `farshade audit`.

use std::path::PathBuf;

use clap::ValueEnum;

use super::shader_args::CompileArgs;
use super::{CommandOutcome, Console};
use crate::Result;
use crate::tools::validate::{ExactPass, audit_with};

/// List the float instructions of a shader that Vulkan lets vary between GPUs
///
/// Gives each one's source line and how to mend it. It needs no device, and exits with 1 if there is any.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade audit skin.comp")]
pub struct Args {
    /// SPIR-V, WGSL, GLSL, HLSL or Slang
    shader: PathBuf,
    #[command(flatten)]
    compile: CompileArgs,
    #[command(flatten)]
    exact_pass: ExactPassArg,
}

#[derive(clap::Args)]
pub struct ExactPassArg {
    /// When to mark all of a shader's arithmetic NoContraction; `auto` does so for WGSL, which cannot ask
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    exact_pass: ExactPassChoice,
}

#[derive(Clone, Copy, ValueEnum)]
enum ExactPassChoice {
    Auto,
    Always,
    Never,
}

impl ExactPassArg {
    pub fn choice(&self) -> ExactPass {
        match self.exact_pass {
            ExactPassChoice::Auto => ExactPass::Auto,
            ExactPassChoice::Always => ExactPass::Always,
            ExactPassChoice::Never => ExactPass::Never,
        }
    }
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let audit = audit_with(&args.shader, args.exact_pass.choice(), &args.compile.options())?;
    console.report(&audit)?;
    Ok(CommandOutcome::of(audit.passed()))
}

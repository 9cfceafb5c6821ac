//! `farshade bench skin`.

use std::path::PathBuf;

use super::device::DeviceArgs;
use crate::cli::{CommandOutcome, Console};
use crate::tools::bench::Bench;
use crate::{Model, Result};

/// Time skinning at each lane width beside an ozz-style baseline
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  farshade bench skin\n  farshade bench skin knight.glb --count 500 --no-gpu"
)]
pub struct Args {
    /// A model file (FBX, glTF, GLB), or `dragons` for the built-in one
    #[arg(default_value = "dragons")]
    model: PathBuf,
    /// The number of instances [default: 169, or fewer of a large model]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    count: Option<usize>,
    #[command(flatten)]
    device: DeviceArgs,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let model = if args.model.as_os_str() == "dragons" { Model::dragon() } else { Model::load(&args.model)? };
    model.warnings().iter().for_each(|warning| console.warn(warning));
    let bench =
        args.count.into_iter().fold(Bench::new(), Bench::count).backend(args.device.backend(console)?);
    let report = bench.progress(console.progress("timing")).skin(&model)?;
    console.report(&report)?;
    Ok(CommandOutcome::Passed)
}

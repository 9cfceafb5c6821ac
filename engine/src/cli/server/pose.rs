//! `farshade pose`.

use std::path::PathBuf;

use super::inspect::ModelArgs;
use super::{CommandOutcome, Console};
use crate::tools::inspect::Pose;
use crate::{Error, Result};

/// Write the engine's posed vertices as an OBJ file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade pose hero.fbx --clip run --time 0.25 --out hero.obj")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// A clip, or `-` for the pose that the file stores [default: the first clip]
    #[arg(long, value_name = "NAME")]
    clip: Option<String>,
    /// Seconds from the start of the clip
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    time: Option<f64>,
    /// Use the file's own axes, units and clock, with hidden meshes, and the stored pose if no clip is named
    #[arg(long)]
    as_authored: bool,
    /// The OBJ file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    if args.out.canonicalize().is_ok_and(|out| args.model.file.canonicalize().is_ok_and(|model| model == out))
    {
        return Err(Error::file(&args.out, "--out names the model itself"));
    }
    let pose = Pose::new().as_authored(args.as_authored);
    let pose = args.time.into_iter().fold(args.clip.into_iter().fold(pose, Pose::clip), Pose::time);
    let posed = pose.of_file(&args.model.file, &args.model.options())?;
    posed.warnings.iter().for_each(|warning| console.warn(warning));
    posed.save_obj(&args.out)?;
    console.report(&posed)?;
    Ok(CommandOutcome::Passed)
}

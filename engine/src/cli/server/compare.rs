//! `farshade compare`.

use std::path::PathBuf;

use super::args::{Defaults, SceneArgs};
use super::link::LinkArgs;
use super::{CommandOutcome, Console};
use crate::Result;
use crate::tools::compare::Comparison;

/// Compare the stream with H.264 and HEVC video over the same link, at the same bit rate; needs ffmpeg
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade compare courtyard --loss 0.05 --out out")]
pub struct Args {
    /// How long the scene is judged, after 3 s for joining
    #[arg(long, value_name = "S", default_value_t = 5.0, allow_negative_numbers = true)]
    seconds: f64,
    /// The most that any method sends, in Mbit/s with all headers
    #[arg(long, value_name = "R", default_value_t = 30.0, allow_negative_numbers = true)]
    mbit: f64,
    /// Compare at each of these rates instead, and plot quality against them in sweep.svg
    #[arg(long, value_name = "R,R", value_delimiter = ',', conflicts_with = "mbit")]
    sweep: Vec<f64>,
    /// Count farshade's measured computing time in virtual time; video's stays free
    #[arg(long)]
    charge_time: bool,
    /// Decides every chance of the link
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The folder for compare.png, which has the pictures side by side
    #[arg(long, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    #[command(flatten)]
    link: LinkArgs,
    #[command(flatten)]
    scene: SceneArgs,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let comparison =
        Comparison::new().seconds(args.seconds).mbit(args.mbit).seed(args.seed).link(args.link.build()?);
    let source = args.scene.source(Defaults::STANDARD, console)?;
    let comparison = comparison.charge_time(args.charge_time).progress(console.progress("compare"));
    let file = args.out.join(if args.sweep.is_empty() { "compare.png" } else { "sweep.svg" });
    if args.sweep.is_empty() {
        let report = comparison.run(source)?;
        console.report(&report).and_then(|()| report.save_png(&file))?;
    } else {
        let sweep = comparison.sweep(&args.sweep, source)?;
        console.report(&sweep).and_then(|()| sweep.save_svg(&file))?;
    }
    console.note(format_args!("wrote {}", file.display()));
    Ok(CommandOutcome::Passed)
}

//! `farshade bench`.

mod crowd;
mod device;
mod paper;
mod skin;

use crate::Result;
use crate::cli::{CommandOutcome, Console};

/// Measure speed beside a baseline, in one run
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade bench skin")]
pub struct Args {
    #[command(subcommand)]
    bench: BenchCommand,
}

#[derive(clap::Subcommand)]
enum BenchCommand {
    Skin(skin::Args),
    Paper(paper::Args),
    Crowd(crowd::Args),
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    match args.bench {
        BenchCommand::Skin(args) => skin::run(args, console),
        BenchCommand::Paper(args) => paper::run(args, console),
        BenchCommand::Crowd(args) => crowd::run(args, console),
    }
}

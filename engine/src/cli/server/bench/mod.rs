//! `farshade bench`.

mod crowd;
mod device;
mod paper;
mod skin;

use crate::Result;
use crate::cli::{Console, Verdict};

/// Measure speed beside a baseline, in one run
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade bench skin")]
pub struct Args {
    #[command(subcommand)]
    bench: Bench,
}

#[derive(clap::Subcommand)]
enum Bench {
    Skin(skin::Args),
    Paper(paper::Args),
    Crowd(crowd::Args),
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    match args.bench {
        Bench::Skin(args) => skin::run(args, console),
        Bench::Paper(args) => paper::run(args, console),
        Bench::Crowd(args) => crowd::run(args, console),
    }
}

//! `farshade bench crowd`.

use std::path::PathBuf;
use std::time::Duration;

use crate::cli::values::size;
use crate::cli::{CommandOutcome, Console};
use crate::shared::check;
use crate::tools::bench::Bench;
use crate::{Model, Result};

/// Time crowds with detail on and off, and measure what detail costs the picture
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  farshade bench crowd\n  farshade bench crowd hero.fbx --count 49 --budget-ms 20"
)]
pub struct Args {
    /// Characters whose bone order is measured, beside the dragon's
    #[arg(value_name = "MODEL")]
    models: Vec<PathBuf>,
    /// The number of dragons; a second crowd has ten times as many
    #[arg(long, value_name = "N", allow_negative_numbers = true, default_value_t = 169)]
    count: usize,
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", value_parser = size, default_value = "1300x1300")]
    size: [u32; 2],
    /// How many pixels a coarser mesh may stray
    #[arg(long, value_name = "PX", allow_negative_numbers = true, default_value_t = 1.0)]
    error_px: f32,
    /// The client's link in Mbit/s; on a thin one, the server coarsens past the error limit
    #[arg(long, value_name = "R", allow_negative_numbers = true, default_value_t = 200.0)]
    mbit: f64,
    /// The updates in each fly-through
    #[arg(long, value_name = "N", allow_negative_numbers = true, default_value_t = 240)]
    updates: usize,
    /// The milliseconds that an update of the fly-through may take [default: fitted to this machine]
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    budget_ms: Option<f64>,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let budget_ms = args.budget_ms.map(|ms| check::within("--budget-ms", ms, 0.001..=1e6)).transpose()?;
    let Args { count, size: [width, height], error_px, mbit, updates, .. } = args;
    let bench = Bench::new().count(count).size(width, height).error_px(error_px).mbit(mbit).updates(updates);
    let bench =
        budget_ms.map(|ms| Duration::from_secs_f64(ms / 1e3)).into_iter().fold(bench, Bench::time_budget);
    let models = args.models.iter().map(Model::load).collect::<Result<Vec<_>>>()?;
    let report = bench.progress(console.progress("timing")).crowd(&models)?;
    console.report(&report)?;
    Ok(CommandOutcome::Passed)
}

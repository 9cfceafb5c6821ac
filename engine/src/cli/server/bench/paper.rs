//! `farshade bench paper`.

use super::device::DeviceArgs;
use crate::Result;
use crate::cli::values::size;
use crate::cli::{CommandOutcome, Console};
use crate::tools::bench::Bench;

/// Time the paper's table of dragons beside the paper's own method
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  farshade bench paper\n  farshade bench paper --count 169 --no-gpu")]
pub struct Args {
    /// The numbers of dragons, parted by commas [default: 9,25,49,81,121,169]
    #[arg(long, value_name = "N", value_delimiter = ',', allow_negative_numbers = true)]
    count: Vec<usize>,
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", value_parser = size, default_value = "1300x1300")]
    size: [u32; 2],
    #[command(flatten)]
    device: DeviceArgs,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let bench = args.count.into_iter().fold(Bench::new(), Bench::count).size(args.size[0], args.size[1]);
    let report = bench.backend(args.device.backend(console)?).progress(console.progress("timing")).paper()?;
    console.report(&report)?;
    Ok(CommandOutcome::Passed)
}

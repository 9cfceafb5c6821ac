//! `farshade bench paper`.

use super::device::DeviceArgs;
use crate::Result;
use crate::bench::paper;
use crate::cli::values::size;
use crate::cli::{Console, Verdict};

/// Time the paper's table of dragons beside the paper's own method
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  farshade bench paper\n  farshade bench paper --count 169 --no-gpu")]
pub struct Args {
    /// The numbers of dragons, parted by commas
    #[arg(long, value_name = "N", value_delimiter = ',', allow_negative_numbers = true, default_values_t = paper::COUNTS)]
    count: Vec<usize>,
    /// The picture's size in pixels
    #[arg(long, value_name = "WxH", value_parser = size, default_value = "1300x1300")]
    size: [u32; 2],
    #[command(flatten)]
    device: DeviceArgs,
}

pub fn run(args: Args, console: &Console) -> Result<Verdict> {
    let gpu = args.device.open(console)?;
    let report = paper::run(&args.count, args.size, gpu.as_ref(), console.progress("timing"))?;
    console.report(&report)?;
    Ok(Verdict::Passed)
}

//! `farshade relay`.

use std::path::PathBuf;

use super::link::LinkArgs;
use super::{CommandOutcome, Console};
use crate::Result;
use crate::cli::signals;
use crate::tools::relay::Relay;

/// Put any UDP program's traffic through a modelled link in real time, until Ctrl-C
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  farshade relay --listen 7465 --to 127.0.0.1:7464 --link cellular --log packets.csv"
)]
pub struct Args {
    /// Where clients send. A bare port is on loopback
    #[arg(long, value_name = "[HOST:]PORT", default_value = "127.0.0.1:7465")]
    listen: String,
    /// The server
    #[arg(long, value_name = "[HOST:]PORT")]
    to: String,
    /// Decides the link's chances
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Stop after this long
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    seconds: Option<f64>,
    /// Write a row of CSV for each packet to this file
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,
    #[command(flatten)]
    link: LinkArgs,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let link = args.link.build()?;
    let relay =
        Relay::bind(&args.listen, &args.to)?.link(link).seed(args.seed).stop_when(signals::stop_requested()?);
    let relay = args.seconds.into_iter().fold(relay, Relay::seconds);
    let relay = args.log.into_iter().fold(relay, Relay::log);
    console.note(format_args!("listening on {}, for {}", relay.address(), args.to));
    if !relay.address().ip().to_canonical().is_loopback() {
        console.warn(format_args!("whoever can reach this port can now send to {}", args.to));
    }
    console.report(&relay.run()?)?;
    Ok(CommandOutcome::Passed)
}

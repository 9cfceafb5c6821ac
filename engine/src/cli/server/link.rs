//! The flags that describe a link.

use std::ops::Range;
use std::path::PathBuf;

use crate::tools::soak::{Direction, Link, Setting};
use crate::{Error, Result};

/// The modelled network. Each flag changes the preset or trace, in both directions.
#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Link")]
pub struct LinkArgs {
    /// clean (20 ms each way), lan, wifi, bad-wifi, cellular, or a trace file: CSV, or Mahimahi's
    #[arg(long, value_name = "NAME")]
    link: Option<PathBuf>,
    /// A Mahimahi trace for the way up [default: NAME.up, beside a link called NAME.down]
    #[arg(long, value_name = "FILE")]
    uplink: Option<PathBuf>,
    /// Let all clients pass one bottleneck
    #[arg(long)]
    shared: bool,
    /// The fraction of packets lost at random, such as 0.05
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    loss: Option<f64>,
    /// The least round-trip time, in milliseconds
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    rtt: Option<f64>,
    /// The longest that packets are held back, in milliseconds
    #[arg(long, value_name = "MS", allow_negative_numbers = true)]
    jitter: Option<f64>,
    /// The bottleneck, in Mbit/s
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    capacity: Option<f64>,
    /// Lose everything from second A to second B; may be repeated
    #[arg(long, value_name = "A..B", value_parser = seconds)]
    blackout: Vec<Range<f64>>,
    /// How many millionths fast the client's clock runs
    #[arg(long, value_name = "PPM", allow_negative_numbers = true)]
    drift_ppm: Option<f64>,
    /// Change any setting, or only from second A to second B; may be repeated. The names are delay_ms,
    /// jitter_ms, loss, burst_loss, burst_ms, reorder, reorder_ms, duplicate, corrupt, capacity_mbit,
    /// queue_ms, blackout, mtu, policer_mbit, policer_burst_kb, stall_ms, stall_every_ms and bulk_flows.
    /// With up. or down. before the name, only that direction changes
    #[arg(long, value_name = "NAME=VALUE[@A..B]", value_parser = change)]
    set: Vec<LinkChange>,
}

#[derive(Clone, PartialEq)]
struct LinkChange {
    direction: Option<Direction>,
    setting: Setting,
    value: f64,
    seconds: Range<f64>,
}

impl LinkArgs {
    /// The link that the flags describe, if there are any.
    pub fn build_if_given(&self) -> Result<Option<Link>> {
        (*self != Self::default()).then(|| self.build()).transpose()
    }

    /// The link that the flags describe.
    pub fn build(&self) -> Result<Link> {
        let mut link =
            self.link.as_deref().map_or_else(|| Ok(Link::default()), Link::open)?.shared(self.shared);
        if let Some(file) = &self.uplink {
            link = link.mahimahi(Direction::Up, file)?;
        }
        for (flag, setting, value) in [
            ("--loss", Setting::Loss, self.loss),
            ("--rtt, halved", Setting::DelayMs, self.rtt.map(|rtt| rtt / 2.0)),
            ("--jitter", Setting::JitterMs, self.jitter),
            ("--capacity", Setting::CapacityMbit, self.capacity),
        ] {
            if let Some(value) = value {
                link = link
                    .with(setting, value)
                    .map_err(|cause| Error::input(format_args!("{flag}: {cause}")).caused_by(cause))?;
            }
        }
        for seconds in &self.blackout {
            link = link.during(seconds.clone(), Setting::Blackout, 1.0)?;
        }
        for LinkChange { direction, setting, value, seconds } in self.set.iter().cloned() {
            link = match direction {
                Some(direction) => link.one_way(direction, seconds, setting, value)?,
                None => link.during(seconds, setting, value)?,
            };
        }
        match self.drift_ppm {
            Some(drift) => link.drift_ppm(drift),
            None => Ok(link),
        }
    }
}

fn number(text: &str) -> Result<f64> {
    text.trim().parse().map_err(|_| Error::input(format_args!("`{text}` is not a number")))
}

/// `A..B`, or `A..` for ever.
fn seconds(text: &str) -> Result<Range<f64>> {
    let (start, end) =
        text.split_once("..").ok_or_else(|| Error::input("write the seconds as A..B, such as 2..4"))?;
    Ok(number(start)?..if end.is_empty() { f64::INFINITY } else { number(end)? })
}

fn change(text: &str) -> Result<LinkChange> {
    let (name, rest) =
        text.split_once('=').ok_or_else(|| Error::input("write NAME=VALUE, such as reorder=0.1"))?;
    let (value, when) = rest.split_once('@').unwrap_or((rest, "0.."));
    let (direction, name) = match name.split_once('.') {
        Some(("down", name)) => (Some(Direction::Down), name),
        Some(("up", name)) => (Some(Direction::Up), name),
        _ => (None, name),
    };
    Ok(LinkChange { direction, setting: name.parse()?, value: number(value)?, seconds: seconds(when)? })
}

//! `farshade doctor`.

use super::{Console, Verdict};
use crate::tools::validate::doctor;
use crate::{Error, Result};

/// List this machine's lane widths and Vulkan devices, and measure each device's float arithmetic
///
/// Exits with 3 if there is no device.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade doctor --json")]
pub struct Args {}

pub fn run(_: Args, console: &Console) -> Result<Verdict> {
    let machine = doctor();
    console.report(&machine)?;
    if machine.devices.is_empty() {
        return Err(Error::unavailable("there is no Vulkan device, so only the CPU backend can run"));
    }
    Ok(Verdict::Passed)
}

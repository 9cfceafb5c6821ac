//! `farshade doctor`.

use std::path::PathBuf;

use serde::Serialize;
use serde_json::json;

use super::{CommandOutcome, Console};
use crate::shared::files;
use crate::tools::validate::{Device, Machine, Validation, doctor};
use crate::{Error, Result, Scene};

/// List this machine's lane widths and Vulkan devices, and measure each device's float arithmetic
///
/// Exits with 3 if there is no device.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade doctor --json")]
pub struct Args {
    /// Also validate a built-in scene on every device, and write all the findings as JSON, to send back
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

/// What `--report` writes. It names no path, user or host.
#[derive(Serialize)]
struct DoctorReport<'a> {
    version: u32,
    farshade: &'static str,
    system: String,
    machine: &'a Machine,
    /// For each device, what `validate --json` prints, or why it could not.
    validations: Vec<serde_json::Value>,
}

fn findings(machine: &Machine) -> DoctorReport<'_> {
    let validated = |device: &Device| {
        let report = Scene::courtyard(2)
            .and_then(|scene| Validation::new().device(device.index.to_string()).run(&scene));
        report.map_or_else(
            |error| json!({ "device": device.name, "error": error.to_string() }),
            |report| json!(report),
        )
    };
    DoctorReport {
        version: 1,
        farshade: env!("CARGO_PKG_VERSION"),
        system: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
        machine,
        validations: machine.devices.iter().map(validated).collect(),
    }
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let machine = doctor();
    console.report(&machine)?;
    if let Some(path) = &args.report {
        files::write_with(path, |out| Ok(serde_json::to_writer_pretty(out, &findings(&machine))?))?;
    }
    if machine.devices.is_empty() {
        return Err(Error::unavailable("there is no Vulkan device, so only the CPU backend can run"));
    }
    Ok(CommandOutcome::Passed)
}

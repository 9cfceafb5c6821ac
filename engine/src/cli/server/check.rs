//! `farshade check`.

use std::path::PathBuf;

use super::diff::{ReportArgs, ToleranceArgs};
use super::shader_args::{ExpectArgs, pair};
use super::{CommandOutcome, Console};
use crate::Result;
use crate::tools::validate::{Check, Layout};

/// Check skinning that ran elsewhere, from dumps of its buffers
///
/// Gives the verdict and diagnosis that `validate --shader` gives, with no device. Exits with 1 on a mismatch.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farshade check cases
  farshade check --layout skin.toml --buffer vertices=in.bin --buffer palette=bones.bin --output skinned=out.bin")]
pub struct Args {
    /// A folder from `export-case`, to which a test has added its results
    #[arg(value_name = "DIR", required_unless_present = "buffer", conflicts_with_all = ["buffer", "output", "vertices", "joints"])]
    folder: Option<PathBuf>,
    /// Which buffer holds what [default: the folder's, or the template's bindings]
    #[arg(long, value_name = "FILE")]
    layout: Option<PathBuf>,
    /// A raw dump of one of the layout's buffers
    #[arg(long, value_name = "NAME=FILE", value_parser = pair)]
    buffer: Vec<(String, String)>,
    /// A raw dump of a buffer after skinning
    #[arg(long, value_name = "NAME=FILE", value_parser = pair)]
    output: Vec<(String, String)>,
    /// How many vertices were skinned [default: as many as the inputs hold]
    #[arg(long, value_name = "N")]
    vertices: Option<usize>,
    /// How many joints there are [default: as many as the palette holds]
    #[arg(long, value_name = "N")]
    joints: Option<usize>,
    /// Write a heat map of the errors in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    expect: ExpectArgs,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    tolerance: ToleranceArgs,
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let mut check =
        Check::new().tolerance(args.tolerance.tolerance()).conventions(args.expect.conventions()?);
    check = args.layout.as_ref().map(Layout::load).transpose()?.into_iter().fold(check, Check::layout);
    check = args.expect.expect().into_iter().fold(check, Check::expect);
    check = args.vertices.into_iter().fold(check, Check::vertices);
    check = args.joints.into_iter().fold(check, Check::joints);
    check = args.buffer.iter().fold(check, |check, (name, file)| check.file(name, file));
    check = args.output.iter().fold(check, |check, (name, file)| check.output_file(name, file));
    let mut report = args.folder.as_ref().map_or_else(|| check.run(), |folder| check.run_folder(folder))?;
    if let Some(folder) = &args.out {
        report.save_evidence(folder)?;
    }
    args.report.print(&report, console)
}

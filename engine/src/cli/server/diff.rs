//! `farshade diff`.

use std::path::PathBuf;

use clap::ValueEnum;

use super::{CommandOutcome, Console};
use crate::tools::validate::{Dump, Report, Tolerance, diff};
use crate::{Error, Result};

/// Compare two buffer dumps: raw floats, or CSV from RenderDoc or a spreadsheet
///
/// Values may differ by what their printed digits lose, unless a tolerance is given. Reports as `validate` does, and
/// exits with 1 on a mismatch.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  farshade diff cpu.bin gpu.bin --stride 32 --components 3
  farshade diff cpu.bin capture.csv --stride 16 --columns pos.x,pos.y,pos.z")]
pub struct Args {
    /// The dump that is taken to be right
    #[arg(value_name = "A")]
    expected: PathBuf,
    /// The dump that is checked
    #[arg(value_name = "B")]
    actual: PathBuf,
    /// What the dumps are [default: by their names and content]
    #[arg(long, value_name = "A[,B]", value_delimiter = ',')]
    format: Vec<FormatArg>,
    /// Bytes from one raw row to the next [default: packed, or to fit the other dump]
    #[arg(long, value_name = "A[,B]", value_delimiter = ',')]
    stride: Vec<usize>,
    /// Bytes before the first raw float [default: 0]
    #[arg(long, value_name = "A[,B]", value_delimiter = ',')]
    offset: Vec<usize>,
    /// Floats to read from each raw row [default: as many as the CSV has, or up to the stride]
    #[arg(long, value_name = "N")]
    components: Option<usize>,
    /// CSV columns by name, or by number from 1 [default: all but those that number the rows]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    columns: Vec<String>,
    /// The columns of B, if they are not those of A
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    columns_b: Vec<String>,
    /// Write a heat map in this folder, taking each row's first three numbers for its position
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    tolerance: ToleranceArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum FormatArg {
    Raw,
    Csv,
    #[value(alias = "half")]
    F16,
}

#[derive(clap::Args)]
pub struct ToleranceArgs {
    /// Let values differ by this many units in the last place
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    ulp: Option<u32>,
    /// Let values differ by this much
    #[arg(long, value_name = "X", allow_negative_numbers = true, value_parser = difference)]
    abs: Option<f32>,
}

fn difference(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|size| (0.0..=f32::MAX).contains(size))
        .ok_or("expected a finite number that is not negative")
}

impl ToleranceArgs {
    pub fn tolerance(&self) -> Tolerance {
        self.abs.into_iter().fold(self.ulp.into_iter().fold(Tolerance::EXACT, Tolerance::ulp), Tolerance::abs)
    }
}

#[derive(clap::Args)]
pub struct ReportArgs {
    /// Also write the report as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

impl ReportArgs {
    pub fn print(&self, report: &Report, console: &Console) -> Result<CommandOutcome> {
        console.report(report)?;
        if let Some(path) = &self.junit {
            report.save_junit(path)?;
        }
        Ok(CommandOutcome::of(report.passed()))
    }
}

/// A flag's value for dump 0 or dump 1. One value serves both.
fn for_dump<T: Copy>(flag: &str, values: &[T], dump: usize) -> Result<Option<T>> {
    if values.len() > 2 {
        return Err(Error::input(format_args!("{flag} takes one value for both dumps, or one for each")));
    }
    Ok(values.get(dump).or(values.first()).copied())
}

impl Args {
    fn dump(&self, which: usize) -> Result<Dump> {
        let columns = if which == 1 && !self.columns_b.is_empty() { &self.columns_b } else { &self.columns };
        let mut dump = Dump::new([&self.expected, &self.actual][which]).columns(columns);
        dump = match for_dump("--format", &self.format, which)? {
            Some(FormatArg::Csv) => dump.csv(true),
            Some(format) => dump.half(format == FormatArg::F16),
            None => dump,
        };
        dump = if self.tolerance.tolerance() == Tolerance::EXACT { dump.rounded() } else { dump };
        dump = for_dump("--stride", &self.stride, which)?.into_iter().fold(dump, Dump::stride);
        dump = for_dump("--offset", &self.offset, which)?.into_iter().fold(dump, Dump::offset);
        Ok(self.components.into_iter().fold(dump, Dump::components))
    }
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let mut report = diff(&args.dump(0)?, &args.dump(1)?, args.tolerance.tolerance())?;
    if let Some(folder) = &args.out {
        report.save_evidence(folder)?;
    }
    args.report.print(&report, console)
}

//! `farshade soak`.

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::args::{BackendArgs, Defaults, SceneArgs};
use super::link::LinkArgs;
use super::{CommandOutcome, Console};
use crate::Result;
use crate::cli::signals;
use crate::shared::files;
use crate::tools::soak::{Report, Soak};

/// Stream a scene over a bad link in virtual time, check invariants all along, and judge the picture
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade soak courtyard --link bad-wifi --seconds 60 --churn --out out")]
pub struct Args {
    /// How long the scene plays
    #[arg(long, value_name = "S", default_value_t = 10.0, allow_negative_numbers = true)]
    seconds: f64,
    /// The first seconds, which the figures leave out [default: 3, or half of a shorter run]
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    warm_up: Option<f64>,
    /// The most that the server sends each client, in Mbit/s with all headers
    #[arg(long, value_name = "R", default_value_t = 30.0, allow_negative_numbers = true)]
    mbit: f64,
    /// Decides every chance: the same seed gives the same digest
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Run once for each seed from A up to, but not including, B
    #[arg(long, value_name = "A..B", value_parser = seeds, conflicts_with = "seed")]
    seeds: Option<Range<u64>>,
    /// How many clients watch, each with its own view and link
    #[arg(long, value_name = "N", default_value_t = 1)]
    clients: usize,
    /// Spawn and remove actors, move and restart clients, and restart the server
    #[arg(long)]
    churn: bool,
    /// Have each client send so many inputs a second, check their order, and time them
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    input_rate: Option<f64>,
    /// Send first in, first out, to see what priorities gain
    #[arg(long)]
    fifo: bool,
    /// Run in real time over loopback sockets
    #[arg(long)]
    real: bool,
    /// Count the server's measured computing time in virtual time, as if it had this machine to itself
    #[arg(long, conflicts_with = "real")]
    charge_time: bool,
    /// The clients' frames a second
    #[arg(long, value_name = "N", default_value_t = 90)]
    frame_rate: u32,
    /// Compare one frame in N with the truth [default: 10, or more in a long run]
    #[arg(long, value_name = "N")]
    judge_every: Option<u32>,
    /// The megabytes that the server's and the clients' queues and tables may take
    #[arg(long, value_name = "MB", default_value_t = 2048.0, allow_negative_numbers = true)]
    max_memory: f64,
    /// Fail if a run's PSNR is under this
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    min_psnr: Option<f64>,
    /// Fail if more than this fraction of a run's pixels is missing, such as 0.001
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    max_missing: Option<f64>,
    /// Fail if a run has more frozen frames than this; under 1, it is a fraction of the frames
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_frozen: Option<f64>,
    /// Write soak.json, soak.xml (JUnit) and soak.html to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write JUnit XML to this file
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write a page with plots and the worst frames to this file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[command(flatten)]
    backend: BackendArgs,
    #[command(flatten)]
    link: LinkArgs,
    #[command(flatten)]
    scene: SceneArgs,
}

type Save = fn(&Report, &Path) -> Result<()>;

impl Args {
    fn soak(&self) -> Result<Soak> {
        let soak = Soak::new().seconds(self.seconds).link(self.link.build()?).mbit(self.mbit).seed(self.seed);
        let soak = soak
            .clients(self.clients)
            .churn(self.churn)
            .fifo(self.fifo)
            .real(self.real)
            .charge_time(self.charge_time);
        let soak =
            soak.frame_rate(self.frame_rate).max_memory_mb(self.max_memory).backend(self.backend.backend()?);
        let soak = self.input_rate.into_iter().fold(soak, Soak::any_input);
        let soak = self.warm_up.into_iter().fold(soak, Soak::warm_up);
        let soak = self.min_psnr.into_iter().fold(soak, Soak::min_psnr_db);
        let soak = self.max_missing.into_iter().fold(soak, Soak::max_missing);
        let soak = self.max_frozen.into_iter().fold(soak, Soak::max_frozen);
        let mut soak = self.judge_every.into_iter().fold(soak, Soak::judge_every);
        soak.command = Some(command_without_seed(std::env::args_os().skip(1)));
        Ok(soak)
    }

    fn outputs(&self) -> Vec<(PathBuf, Save)> {
        let json: Save = |report, path| report.save_json(path);
        let junit: Save = |report, path| report.save_junit(path);
        let html: Save = |report, path| report.save_html(path);
        let in_folder = |name| self.out.as_ref().map(|folder| folder.join(name));
        let named = [(self.junit.clone(), junit), (self.html.clone(), html)];
        let all =
            [(in_folder("soak.json"), json), (in_folder("soak.xml"), junit), (in_folder("soak.html"), html)];
        all.into_iter().chain(named).filter_map(|(path, save)| Some((path?, save))).collect()
    }
}

pub fn run(args: Args, console: &Console) -> Result<CommandOutcome> {
    let soak = args.soak()?;
    let outputs = args.outputs();
    let mut source = args.scene.source(Defaults::STANDARD, console)?;
    let should_stop = signals::stop_requested()?;
    outputs.iter().try_for_each(|(path, _)| check_writable(path))?;
    let report = {
        let soak = soak.progress(console.progress("soak")).stop_when(should_stop);
        match args.seeds {
            Some(seeds) => soak.run_seeds(seeds, source)?,
            None => soak.run(source()?)?,
        }
    };
    console.report(&report)?;
    for (path, save) in outputs {
        save(&report, &path)?;
        console.note(format_args!("wrote {}", path.display()));
    }
    if report.interrupted && report.violations == 0 {
        return Ok(CommandOutcome::Interrupted);
    }
    Ok(CommandOutcome::of(report.passed()))
}

/// Finds out now, and not after a run of hours.
fn check_writable(path: &Path) -> Result<()> {
    match std::fs::metadata(path) {
        Ok(existing) if existing.is_dir() => {
            Err(files::cannot_write(path, std::io::Error::other("it is a folder")))
        }
        Ok(existing) if !existing.is_file() => Ok(()),
        _ => files::temporary_beside(path).map(drop).map_err(|cause| files::cannot_write(path, cause)),
    }
}

fn seeds(text: &str) -> Result<Range<u64>, &'static str> {
    let range = text.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    range.filter(|range| !range.is_empty()).ok_or("write A..B with A below B, such as 0..200")
}

/// The command line for a POSIX shell, without the flags that choose seeds or name reports.
fn command_without_seed(arguments: impl Iterator<Item = OsString>) -> String {
    const LEFT_OUT: [&str; 5] = ["--seed", "--seeds", "--out", "--junit", "--html"];
    let mut arguments = arguments.map(|argument| argument.to_string_lossy().into_owned());
    let mut words = vec!["farshade".to_owned()];
    while let Some(argument) = arguments.next() {
        match argument.split_once('=') {
            Some((flag, _)) if LEFT_OUT.contains(&flag) => {}
            None if LEFT_OUT.contains(&argument.as_str()) => drop(arguments.next()),
            // The seed must be able to follow, so a scene whose name starts with a dash gets a folder.
            None if argument == "--" => {
                words.extend(
                    arguments
                        .by_ref()
                        .map(|name| quoted(if name.starts_with('-') { format!("./{name}") } else { name })),
                );
            }
            _ => words.push(quoted(argument)),
        }
    }
    words.join(" ")
}

fn quoted(word: String) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_./=@:,+".contains(letter);
    if !word.is_empty() && word.chars().all(is_plain) {
        word
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_keeps_all_but_seeds_and_reports_and_is_quoted() {
        let arguments =
            ["soak", "--seeds", "0..9", "--out=x", "--link", "Bob's flat.csv", "--churn", "--", "-a b.toml"];
        let command = command_without_seed(arguments.into_iter().map(OsString::from));
        assert_eq!(command, r"farshade soak --link 'Bob'\''s flat.csv' --churn './-a b.toml'");
    }
}

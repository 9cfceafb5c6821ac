//! The command line. Each command parses, calls the library and prints.

#[cfg(feature = "server")]
mod args;
#[cfg(feature = "server")]
mod audit;
#[cfg(feature = "server")]
mod bench;
#[cfg(feature = "server")]
mod compare;
mod completions;
mod console;
#[cfg(feature = "server")]
mod demo;
#[cfg(feature = "server")]
mod diff;
#[cfg(feature = "server")]
mod doctor;
#[cfg(feature = "server")]
mod inspect;
#[cfg(feature = "server")]
mod link;
#[cfg(feature = "server")]
mod pose;
#[cfg(feature = "server")]
mod render;
#[cfg(feature = "server")]
mod serve;
#[cfg(feature = "server")]
mod soak;
#[cfg(feature = "server")]
mod validate;
mod values;
mod view;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::{ErrorKind, Result, profile};
use console::Console;

const AFTER_HELP: &str = "Example:
  farshade demo

With no command, the demo runs.
Exit status: 0 success, 1 a check failed, 2 bad usage or input, 3 the machine lacks something,
130 a soak was interrupted.";

/// Streams animated 3D scenes to thin clients, and checks the GPU against a bit-exact CPU reference.
#[derive(Parser)]
#[command(name = "farshade", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// Print one JSON object on standard output, and nothing else there
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
    /// Print the time that each stage took, on standard error
    #[arg(long, global = true, help_heading = "Output")]
    timings: bool,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a process makes one")]
enum Command {
    #[cfg(feature = "server")]
    Demo(demo::Args),
    #[cfg(feature = "server")]
    Validate(validate::Args),
    #[cfg(feature = "server")]
    Audit(audit::Args),
    #[cfg(feature = "server")]
    Diff(diff::Args),
    #[cfg(feature = "server")]
    Doctor(doctor::Args),
    #[cfg(feature = "server")]
    Serve(serve::Args),
    View(view::Args),
    #[cfg(feature = "server")]
    Soak(soak::Args),
    #[cfg(feature = "server")]
    Render(render::Args),
    #[cfg(feature = "server")]
    Compare(compare::Args),
    #[cfg(feature = "server")]
    Bench(bench::Args),
    #[cfg(feature = "server")]
    Inspect(inspect::Args),
    #[cfg(feature = "server")]
    Pose(pose::Args),
    Completions(completions::Args),
}

/// How a command that ran to its end came out.
enum Verdict {
    Passed,
    Failed,
}

impl Verdict {
    fn of(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = Console { json: cli.json };
    if cli.timings {
        profile::record();
    }
    let outcome = run(cli.command.unwrap_or_else(default_command), &console);
    if cli.timings && outcome.is_ok() {
        profile::table(&profile::take()).iter().for_each(|line| console.note(line));
    }
    ExitCode::from(match outcome {
        Ok(Verdict::Passed) => 0,
        Ok(Verdict::Failed) => 1,
        Err(error) => {
            console.fail(&error);
            match error.kind() {
                ErrorKind::Input => 2,
                ErrorKind::Unavailable => 3,
            }
        }
    })
}

/// The demo. A build of the thin client alone has none, and prints its help.
fn default_command() -> Command {
    let words = ["farshade", if cfg!(feature = "server") { "demo" } else { "--help" }];
    Cli::parse_from(words).command.expect("the words name a command, or the parser exits")
}

fn run(command: Command, console: &Console) -> Result<Verdict> {
    match command {
        #[cfg(feature = "server")]
        Command::Demo(args) => demo::run(args, console),
        #[cfg(feature = "server")]
        Command::Validate(args) => validate::run(args, console),
        #[cfg(feature = "server")]
        Command::Audit(args) => audit::run(args, console),
        #[cfg(feature = "server")]
        Command::Diff(args) => diff::run(args, console),
        #[cfg(feature = "server")]
        Command::Doctor(args) => doctor::run(args, console),
        #[cfg(feature = "server")]
        Command::Serve(args) => serve::run(args, console),
        Command::View(args) => view::run(args, console),
        #[cfg(feature = "server")]
        Command::Soak(args) => soak::run(args, console),
        #[cfg(feature = "server")]
        Command::Render(args) => render::run(args, console),
        #[cfg(feature = "server")]
        Command::Compare(args) => compare::run(args, console),
        #[cfg(feature = "server")]
        Command::Bench(args) => bench::run(args, console),
        #[cfg(feature = "server")]
        Command::Inspect(args) => inspect::run(args, console),
        #[cfg(feature = "server")]
        Command::Pose(args) => pose::run(args, console),
        Command::Completions(args) => completions::run(&args),
    }
}

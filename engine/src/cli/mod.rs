//! The command line. Each command parses, calls the library and prints.

mod completions;
mod console;
mod key;
#[cfg(feature = "server")]
mod server;
mod signals;
mod values;
mod view;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::shared::profile;
use crate::{ErrorKind, Result};
use console::Console;

/// The status with which shells report a command that Ctrl-C ended.
const INTERRUPTED_STATUS: u8 = 130;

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
    #[command(flatten)]
    Server(server::ServerCommand),
    View(view::Args),
    Keygen(key::Args),
    Completions(completions::Args),
}

/// How a command came out, unless it met an error.
#[cfg_attr(not(feature = "server"), expect(dead_code, reason = "the viewer checks nothing"))]
enum CommandOutcome {
    Passed,
    Failed,
    Interrupted,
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
        Ok(CommandOutcome::Passed) => 0,
        Ok(CommandOutcome::Failed) => 1,
        Ok(CommandOutcome::Interrupted) => INTERRUPTED_STATUS,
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

fn run(command: Command, console: &Console) -> Result<CommandOutcome> {
    match command {
        #[cfg(feature = "server")]
        Command::Server(command) => server::run(command, console),
        Command::View(args) => view::run(args, console),
        Command::Keygen(args) => key::run(&args, console),
        Command::Completions(args) => completions::run(&args),
    }
}

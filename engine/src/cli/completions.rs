//! `farshade completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, CommandOutcome, console};
use crate::Result;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  farshade completions bash > ~/.local/share/bash-completion/completions/farshade"
)]
pub struct Args {
    /// The shell to write it for
    shell: Shell,
}

pub fn run(args: &Args) -> Result<CommandOutcome> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "farshade", &mut script);
    console::print(&String::from_utf8_lossy(&script)).map(|()| CommandOutcome::Passed)
}

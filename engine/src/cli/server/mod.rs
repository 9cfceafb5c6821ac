//! The commands that a build of the thin client lacks.

mod args;
mod audit;
mod bench;
mod check;
mod compare;
mod demo;
mod diff;
mod doctor;
mod export_case;
mod inspect;
mod link;
mod notices;
mod pose;
mod relay;
mod render;
mod serve;
mod shader_args;
mod soak;
mod validate;

use clap::Subcommand;

use super::{CommandOutcome, Console};
use crate::Result;

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a process makes one")]
pub enum ServerCommand {
    Demo(demo::Args),
    Validate(validate::Args),
    Check(check::Args),
    ExportCase(export_case::Args),
    Audit(audit::Args),
    Diff(diff::Args),
    Doctor(doctor::Args),
    Serve(serve::Args),
    Soak(soak::Args),
    Relay(relay::Args),
    Render(render::Args),
    Compare(compare::Args),
    Bench(bench::Args),
    Inspect(inspect::Args),
    Pose(pose::Args),
}

pub fn run(command: ServerCommand, console: &Console) -> Result<CommandOutcome> {
    match command {
        ServerCommand::Demo(args) => demo::run(args, console),
        ServerCommand::Validate(args) => validate::run(args, console),
        ServerCommand::Check(args) => check::run(args, console),
        ServerCommand::ExportCase(args) => export_case::run(args, console),
        ServerCommand::Audit(args) => audit::run(args, console),
        ServerCommand::Diff(args) => diff::run(args, console),
        ServerCommand::Doctor(args) => doctor::run(args, console),
        ServerCommand::Serve(args) => serve::run(args, console),
        ServerCommand::Soak(args) => soak::run(args, console),
        ServerCommand::Relay(args) => relay::run(args, console),
        ServerCommand::Render(args) => render::run(args, console),
        ServerCommand::Compare(args) => compare::run(args, console),
        ServerCommand::Bench(args) => bench::run(args, console),
        ServerCommand::Inspect(args) => inspect::run(args, console),
        ServerCommand::Pose(args) => pose::run(args, console),
    }
}

impl CommandOutcome {
    fn of(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

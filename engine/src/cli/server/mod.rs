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

use super::{Console, Verdict};
use crate::Result;

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a process makes one")]
pub enum Command {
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

pub fn run(command: Command, console: &Console) -> Result<Verdict> {
    match command {
        Command::Demo(args) => demo::run(args, console),
        Command::Validate(args) => validate::run(args, console),
        Command::Check(args) => check::run(args, console),
        Command::ExportCase(args) => export_case::run(args, console),
        Command::Audit(args) => audit::run(args, console),
        Command::Diff(args) => diff::run(args, console),
        Command::Doctor(args) => doctor::run(args, console),
        Command::Serve(args) => serve::run(args, console),
        Command::Soak(args) => soak::run(args, console),
        Command::Relay(args) => relay::run(args, console),
        Command::Render(args) => render::run(args, console),
        Command::Compare(args) => compare::run(args, console),
        Command::Bench(args) => bench::run(args, console),
        Command::Inspect(args) => inspect::run(args, console),
        Command::Pose(args) => pose::run(args, console),
    }
}

impl Verdict {
    fn of(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

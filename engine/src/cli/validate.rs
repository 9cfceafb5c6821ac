//! `farshade validate`.

use crate::cli::{Console, Verdict};
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _console: &Console) -> Result<Verdict> {
    Err(Error::unavailable("this command is not built yet"))
}

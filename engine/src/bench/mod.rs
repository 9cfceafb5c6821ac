//! Speed beside a baseline, in one run.

pub mod crowd;
pub mod paper;
pub mod skin;
mod stopwatch;

//! Wall-clock timing for benchmarks.

use std::time::{Duration, Instant};

use crate::Result;

/// How long `work` takes.
pub fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// The quickest of some rounds of `work`. Other programs and cold memory only ever add time.
pub fn quickest(rounds: usize, mut work: impl FnMut()) -> Duration {
    (0..rounds).map(|_| timed(&mut work)).min().unwrap_or_default()
}

/// As [`timed`], for work that can fail.
pub fn try_timed(work: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    work().map(|()| start.elapsed())
}

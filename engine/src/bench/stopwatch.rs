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

/// As [`quickest`], for work that can fail.
pub fn try_quickest(rounds: usize, mut work: impl FnMut() -> Result<()>) -> Result<Duration> {
    (0..rounds).try_fold(Duration::MAX, |best, _| {
        let start = Instant::now();
        work().map(|()| best.min(start.elapsed()))
    })
}

//! Times stages, for `--timings` and for Tracy.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

static RECORDING: AtomicBool = AtomicBool::new(false);
static STAGES: Mutex<Vec<Stage>> = Mutex::new(Vec::new());

/// The time spent in one stage since the last [`take`].
#[derive(Clone, Debug)]
pub struct Stage {
    pub name: &'static str,
    pub calls: u64,
    pub total: Duration,
    pub longest: Duration,
}

/// Runs `work` as the stage `name`.
pub fn stage<T>(name: &'static str, work: impl FnOnce() -> T) -> T {
    if !RECORDING.load(Ordering::Relaxed) {
        return work();
    }
    let start = Instant::now();
    let result = work();
    add(name, start.elapsed());
    result
}

/// Counts time that was measured elsewhere, such as on the GPU.
pub fn add(name: &'static str, time: Duration) {
    let mut stages = STAGES.lock().unwrap_or_else(PoisonError::into_inner);
    match stages.iter_mut().find(|stage| stage.name == name) {
        Some(stage) => {
            stage.calls += 1;
            stage.total += time;
            stage.longest = stage.longest.max(time);
        }
        None => stages.push(Stage { name, calls: 1, total: time, longest: time }),
    }
}

/// Starts timing stages.
pub fn record() {
    RECORDING.store(true, Ordering::Relaxed);
}

/// The stages timed so far, in the order in which they first ended.
pub fn take() -> Vec<Stage> {
    std::mem::take(&mut STAGES.lock().unwrap_or_else(PoisonError::into_inner))
}

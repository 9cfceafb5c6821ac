//! Times stages, for `--timings` and for Tracy.

#[cfg(feature = "tracy")]
mod tracy;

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
#[track_caller]
pub fn stage<T>(name: &'static str, work: impl FnOnce() -> T) -> T {
    #[cfg(feature = "tracy")]
    let _zone = tracy::zone(name, std::panic::Location::caller());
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

/// Marks the end of a frame of the kind `name`, for Tracy.
#[cfg_attr(not(feature = "tracy"), expect(unused_variables, reason = "only Tracy shows frames"))]
pub fn frame(name: &'static str) {
    #[cfg(feature = "tracy")]
    tracy::frame(name);
}

/// Adds a point to the plot `name`, for Tracy.
#[cfg_attr(not(feature = "tracy"), expect(unused_variables, reason = "only Tracy shows plots"))]
pub fn plot(name: &'static str, value: f64) {
    #[cfg(feature = "tracy")]
    tracy::plot(name, value);
}

/// Starts timing stages.
pub fn record() {
    RECORDING.store(true, Ordering::Relaxed);
}

/// The stages timed so far, in the order in which they first ended.
pub fn take() -> Vec<Stage> {
    std::mem::take(&mut STAGES.lock().unwrap_or_else(PoisonError::into_inner))
}

/// The stages as a table. A stage that runs inside another counts in both.
pub fn table(stages: &[Stage]) -> Vec<String> {
    let ms = |time: Duration| time.as_secs_f64() * 1e3;
    let row = |&Stage { name, calls, total, longest }: &Stage| {
        format!(
            "{name:<24} {calls:>8} {:>10.1} {:>9.3} {:>9.3}",
            ms(total),
            ms(total) / calls as f64,
            ms(longest)
        )
    };
    let header =
        format!("{:<24} {:>8} {:>10} {:>9} {:>9}", "stage", "calls", "total ms", "mean ms", "max ms");
    std::iter::once(header).chain(stages.iter().map(row)).collect()
}

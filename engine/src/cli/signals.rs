//! Lets a command end in good order when it is told to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::INTERRUPTED_STATUS;
use crate::{Error, Result};

/// Gives a function that tells whether Ctrl-C, SIGTERM or SIGHUP has come. A second Ctrl-C exits at once.
pub fn stop_requested() -> Result<impl Fn() -> bool + Send + Sync + 'static> {
    let stop = Arc::new(AtomicBool::new(false));
    let theirs = Arc::clone(&stop);
    let on_ctrl_c = move || {
        if theirs.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED_STATUS.into());
        }
    };
    ctrlc::set_handler(on_ctrl_c).map_err(Error::from_unavailable)?;
    #[cfg(unix)]
    for signal in [signal_hook::consts::SIGTERM, signal_hook::consts::SIGHUP] {
        if !is_ignored(signal) {
            signal_hook::flag::register(signal, Arc::clone(&stop)).map_err(Error::from_unavailable)?;
        }
    }
    Ok(move || stop.load(Ordering::Relaxed))
}

/// Whether the system tells, as Linux does, that a parent such as `nohup` has asked for a signal to be ignored.
#[cfg(unix)]
fn is_ignored(signal: std::ffi::c_int) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

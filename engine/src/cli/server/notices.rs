//! What commands say on standard error while they load and work.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::console::Console;

impl Console {
    /// A callback that draws a fraction from 0 to 1 as a bar, on a terminal only, until it is dropped.
    pub fn progress(&self, label: &'static str) -> impl Fn(f32) + Send + Sync + use<> {
        bar(label)
    }
}

/// The same for a bake. With no terminal, one that takes long says how far it is now and then.
pub(super) fn baking() -> Box<dyn Fn(f32) + Sync> {
    const QUIET_SECONDS: u64 = 10;
    if std::io::stderr().is_terminal() {
        return Box::new(bar("baking"));
    }
    let start = Instant::now();
    let told = AtomicU64::new(0);
    Box::new(move |fraction| {
        let due = start.elapsed().as_secs() / QUIET_SECONDS;
        if told.fetch_max(due, Ordering::Relaxed) < due {
            Console { json: false }.note(format_args!("baking: {:.0}%", 100.0 * fraction));
        }
    })
}

fn bar(label: &'static str) -> impl Fn(f32) + Send + Sync + use<> {
    const STEPS: u64 = 1000;
    let style = ProgressStyle::with_template("{msg:12} [{bar:40}] {percent:>3}%  {elapsed}")
        .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
    let bar = ProgressBar::new(STEPS).with_style(style).with_message(label);
    move |fraction| bar.set_position((fraction * STEPS as f32) as u64)
}

//! What commands say on standard error while they load and work.

use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::console::Console;

impl Console {
    /// A callback that draws a fraction from 0 to 1 as a bar, on a terminal only, until it is dropped.
    pub fn progress(&self, label: &'static str) -> impl Fn(f32) + Send + Sync + use<> {
        const STEPS: u64 = 1000;
        let style = ProgressStyle::with_template("{msg:12} [{bar:40}] {percent:>3}%  {elapsed}")
            .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
        let bar = ProgressBar::new(STEPS).with_style(style).with_message(label);
        move |fraction| bar.set_position((fraction * STEPS as f32) as u64)
    }
}

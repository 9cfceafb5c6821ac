//! Sends one scene through farshade and through video, over the same link at the same bit rate.
//!
//! It needs `ffmpeg` with libx264 on the `PATH`, and also tries HEVC if that has libx265.
//!
//! ```no_run
//! use farshade::Scene;
//! use farshade::compare::Comparison;
//! use farshade::soak::Link;
//!
//! let report = Comparison::new().link(Link::preset("wifi")?).run(|| Scene::courtyard(25))?;
//! println!("{report}");
//! # Ok::<(), farshade::Error>(())
//! ```

mod report;
mod showing;
mod stream;
mod sweep;
mod video;

use std::ops::Range;

pub use report::{Method, Report};
pub use sweep::Sweep;

use crate::server::ServerSettings;
use crate::shared::check;
use crate::tools::progress::Progress;
use crate::tools::soak::Link;
use crate::{Result, Scene};
use showing::{Shot, Showing};

/// The display's frames a second, as in the standard stream.
const FRAME_RATE: u32 = 90;
/// The seconds for joining, which no figure counts.
const WARM_UP: f64 = 3.0;

/// How to compare. The default is the standard stream's link and rate, for 5 seconds.
#[derive(Clone, Debug)]
#[must_use]
pub struct Comparison {
    seconds: f64,
    link: Link,
    mbit: f64,
    seed: u64,
    charge_time: bool,
    progress: Progress,
}

impl Comparison {
    /// The default comparison.
    pub fn new() -> Self {
        Self {
            seconds: 5.0,
            charge_time: false,
            link: Link::default(),
            mbit: 30.0,
            seed: 0,
            progress: Progress::default(),
        }
    }

    /// The seconds that are judged, from 0.2 to 120. They follow 3 seconds for joining.
    pub fn seconds(self, seconds: f64) -> Self {
        Self { seconds, ..self }
    }

    /// The link that every method crosses.
    pub fn link(self, link: Link) -> Self {
        Self { link, ..self }
    }

    /// The most that any method sends, in Mbit/s with all headers.
    pub fn mbit(self, mbit: f64) -> Self {
        Self { mbit, ..self }
    }

    /// Decides the link's chances.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Whether farshade's measured computing time counts in virtual time. Video's never does.
    pub fn charge_time(self, charge_time: bool) -> Self {
        Self { charge_time, ..self }
    }

    /// Tells `progress` the fraction done, from 0 to 1.
    pub fn progress(self, progress: impl Fn(f32) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::new(progress), ..self }
    }

    /// Runs each method on a fresh copy of the scene, in virtual time.
    ///
    /// # Errors
    /// If a setting is out of range, `ffmpeg` is missing or fails, or nothing crosses the link.
    pub fn run(&self, mut scene: impl FnMut() -> Result<Scene>) -> Result<Report> {
        check::within("the seconds to compare", self.seconds, 0.2..=120.0)?;
        ServerSettings::rate_of(self.mbit)?;
        let codecs = video::codecs()?;

        let part =
            |from: f32, to: f32| move |fraction: f32| self.progress.tell(from + (to - from) * fraction);
        let (shots, farshade) = stream::run(self, scene()?, part(0.0, 0.2))?;
        let [plain, turned, moved] = video::best(self, &codecs, &mut scene, &shots, part(0.2, 1.0))?;
        let methods = [
            ("farshade", farshade),
            ("video", plain),
            ("video_timewarp", turned),
            ("video_motion_warp", moved),
        ];
        Ok(Report::new(self.frames().count() as u64, &shots, methods))
    }

    /// Runs the comparison at each of these rates, in Mbit/s.
    ///
    /// # Errors
    /// As [`Self::run`].
    pub fn sweep(&self, rates: &[f64], mut scene: impl FnMut() -> Result<Scene>) -> Result<Sweep> {
        rates.iter().try_for_each(|&rate| ServerSettings::rate_of(rate).map(drop))?;
        let at = |(done, &rate): (usize, &f64)| {
            let whole = self.progress.clone();
            let count = rates.len() as f32;
            let part = move |fraction| whole.tell((done as f32 + fraction) / count);
            self.clone().mbit(rate).progress(part).run(&mut scene)
        };
        Ok(Sweep { mbit: rates.to_vec(), reports: rates.iter().enumerate().map(at).collect::<Result<_>>()? })
    }

    /// The display frames that the figures count.
    fn frames(&self) -> Range<u64> {
        let frame = |seconds: f64| (seconds * f64::from(FRAME_RATE)).round() as u64;
        frame(WARM_UP)..frame(WARM_UP + self.seconds)
    }
}

impl Default for Comparison {
    fn default() -> Self {
        Self::new()
    }
}

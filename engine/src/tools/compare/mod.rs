//! Sends one scene through farshade and through H.264, over the same link at the same bit rate.
//!
//! It needs `ffmpeg` with libx264 on the `PATH`.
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
mod stream;
mod video;

use std::ops::Range;

use farshade_render::picture::Picture;
use farshade_render::view::View;

pub use report::{Method, Report};

use crate::server::Settings;
use crate::shared::check;
use crate::tools::judge::Score;
use crate::tools::progress::Progress;
use crate::tools::soak::Link;
use crate::{Result, Scene};
use video::Warp;

/// The display's frames a second, as in the standard stream.
const FRAME_RATE: u32 = 90;
/// The seconds for joining, which no figure counts.
const WARM_UP: f64 = 3.0;

/// How to compare. The default is the standard stream's link and rate, for 2 seconds.
#[derive(Clone, Debug)]
#[must_use]
pub struct Comparison {
    seconds: f64,
    link: Link,
    mbit: f64,
    seed: u64,
    progress: Progress,
}

/// A frame on which every method is judged.
struct Shot {
    /// Counted at [`FRAME_RATE`] from scene time 0.
    frame: u64,
    view: View,
    truth: Picture,
}

/// What one method showed.
#[derive(Default)]
struct Showing {
    scores: Vec<Score>,
    frozen_frames: u64,
    mbit_s: f64,
    /// Its picture of the last shot.
    last: Picture,
}

impl Showing {
    fn judge(&mut self, shot: &Shot, picture: Picture) {
        self.scores.push(Score::of(&shot.truth, &picture));
        self.last = picture;
    }
}

impl Comparison {
    /// The default comparison.
    pub fn new() -> Self {
        Self { seconds: 2.0, link: Link::default(), mbit: 30.0, seed: 0, progress: Progress::default() }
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
        Settings::rate_of(self.mbit)?;
        video::check_encoder()?;

        let part =
            |from: f32, to: f32| move |fraction: f32| self.progress.tell(from + (to - from) * fraction);
        let (shots, farshade) = stream::run(self, scene()?, part(0.0, 0.3))?;
        let [plain, turned] =
            video::run(self, scene()?, &shots, [Warp::None, Warp::Rotation], part(0.3, 0.75))?;
        let [moved] = video::run(self, scene()?, &shots, [Warp::Motion], part(0.75, 1.0))?;
        let methods = [
            ("farshade", farshade),
            ("video", plain),
            ("video_timewarp", turned),
            ("video_motion_warp", moved),
        ];
        Ok(Report::new(self.frames().count() as u64, &shots, methods))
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

//! The whole path in one go: checks the GPU, streams a scene over loopback UDP in real time, and judges
//! what was shown.
//!
//! ```no_run
//! use farshade::Scene;
//! use farshade::demo::Demo;
//!
//! let mut report = Demo::new().seconds(3.0).run(Scene::courtyard(9)?)?;
//! report.save_pictures("out")?;
//! println!("{report}");
//! # Ok::<(), farshade::Error>(())
//! ```

mod exhibits;
mod report;

use std::sync::Arc;
use std::time::Duration;

use farshade_net::link::Direction;
use farshade_render::picture::Picture;
use farshade_render::view::View;

pub use report::Report;

use crate::server::ServerSettings;
use crate::shared::{check, profile};
use crate::tools::harness::{ClientSetup, DueFrame, Harness, HarnessOptions, HarnessStep};
use crate::tools::judge::{Judge, Score, Truth};
use crate::tools::progress::Progress;
use crate::tools::soak::{Link, Setting};
use crate::tools::validate::{self, Validation};
use crate::{Backend, Error, ErrorKind, Result, Scene};
use exhibits::{DemoPictures, GifFrames};

/// The display's rate.
const FRAME_RATE: u32 = 60;

/// One frame in so many may be judged. It is odd, so that frames between updates are too.
const JUDGE_EVERY: u32 = 5;

/// The frames that are judged, at most. Each is kept whole until the stream ends.
const JUDGED: u32 = 12;

/// The seconds after joining that are left out of the figures, or half of a shorter run.
const WARM_UP: f64 = 1.0;

/// A run goes on for up to this long past its time to get a first picture, on a slow machine or link.
const OVERTIME: Duration = Duration::from_secs(20);

/// The fraction of packets that the default link loses: enough to ruin a video.
const LOSS: f64 = 0.05;

/// The fractions of a run that are done after validating, and after streaming.
const VALIDATED: f32 = 0.2;
const STREAMED: f32 = 0.85;

/// A demo. By default it streams from the CPU for 5 s at 30 Mbit/s, and 5% of the packets are lost.
#[derive(Clone, Debug)]
#[must_use]
pub struct Demo {
    seconds: f64,
    link: Option<Link>,
    mbit: f64,
    backend: Backend,
    progress: Progress,
}

/// A frame that was kept to be judged once the stream no longer needs the processor.
struct KeptFrame {
    picture: Picture,
    view: View,
    truth: Arc<Truth>,
}

/// What the client showed.
#[derive(Default)]
struct DemoFrames {
    frames: u64,
    shots: Vec<KeptFrame>,
    reel: GifFrames,
    /// After the warm-up.
    steady_frames: u64,
    steady_updates: u64,
    /// When the first and the last of those came.
    steady_span: Option<(Duration, Duration)>,
}

impl DemoFrames {
    fn per_second(&self, count: u64) -> f64 {
        let span = self.steady_span.map_or(0.0, |(first, last)| (last - first).as_secs_f64());
        if span > 0.0 { count as f64 / span } else { 0.0 }
    }
}

impl Demo {
    /// The default demo.
    pub fn new() -> Self {
        Self { seconds: 5.0, link: None, mbit: 30.0, backend: Backend::Cpu, progress: Progress::default() }
    }

    /// How long to stream, from 0.1 s to a day.
    pub fn seconds(self, seconds: f64) -> Self {
        Self { seconds, ..self }
    }

    /// The link that packets cross, as well as the loopback sockets.
    pub fn link(self, link: Link) -> Self {
        Self { link: Some(link), ..self }
    }

    /// The most that the server sends, in Mbit/s with all headers.
    pub fn mbit(self, mbit: f64) -> Self {
        Self { mbit, ..self }
    }

    /// What the server poses and shades on. If it names a device, that is also the one that is checked.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Tells `progress` the fraction done, from 0 to 1.
    pub fn progress(self, progress: impl Fn(f32) + Send + Sync + 'static) -> Self {
        Self { progress: Progress::new(progress), ..self }
    }

    /// Validates, streams and judges. On the CPU backend, having no Vulkan device to check is no error.
    ///
    /// # Errors
    /// If a setting is out of range, the backend's device is missing, a system of the scene fails, or
    /// nothing crosses the link. Mismatches are no error: see [`Report::passed`].
    pub fn run(&self, scene: Scene) -> Result<Report> {
        self.check()?;
        let options = self.harness_options()?;
        let name = scene.name.clone();
        let validation = match self.validate(&scene) {
            Err(error) if error.kind() != ErrorKind::Unavailable => return Err(error),
            outcome => outcome,
        };

        let mut harness = Harness::new(scene, &options)?;
        let showing = self.watch(&mut harness)?;
        let link = harness.network().lines[0].link.stats(Direction::Down);
        let seconds = harness.now().as_secs_f64();
        let atlas = exhibits::used_part(harness.replica(0).atlas().picture());
        drop(harness);

        let last =
            showing.shots.last().ok_or_else(|| Error::input("nothing reached the client; try less loss"))?;
        let (score, truth) = self.judge(&showing.shots)?;
        let checked = validation.as_ref().ok();
        Ok(Report {
            scene: name,
            device: checked.map(|report| report.device.clone()),
            values_compared: checked.map(|report| report.values_compared),
            mismatches: checked.map(|report| report.mismatches),
            not_checked: validation.as_ref().err().map(Error::to_string),
            size: [last.view.width, last.view.height],
            seconds,
            frames: showing.frames,
            frames_per_s: showing.per_second(showing.steady_frames),
            updates_per_s: showing.per_second(showing.steady_updates),
            packets: link.packets,
            packets_lost: link.dropped,
            mbit_s: 8e-6 * link.bytes as f64 / seconds,
            psnr_db: score.psnr_db(),
            psnr_last_db: Score::of(&truth, &last.picture).psnr_db(),
            ssim: score.ssim,
            missing_pixels: score.missing_pixels,
            files: Vec::new(),
            exhibits: DemoPictures::new(&last.picture, &truth, &atlas, showing.reel),
        })
    }

    /// Refuses a setting that is out of range.
    pub(crate) fn check(&self) -> Result<()> {
        check::within("the seconds of a demo", self.seconds, 0.1..=86_400.0)?;
        ServerSettings::rate_of(self.mbit).map(drop)
    }

    fn harness_options(&self) -> Result<HarnessOptions> {
        let link = self.link.clone().map_or_else(|| Link::default().with(Setting::Loss, LOSS), Ok)?;
        Ok(HarnessOptions {
            keeps_input: false,
            charges_time: false,
            settings: ServerSettings {
                max_rate: ServerSettings::rate_of(self.mbit)?,
                ..ServerSettings::default()
            },
            backend: self.backend.clone(),
            frame_rate: FRAME_RATE,
            judge_every: Some(JUDGE_EVERY),
            judge_joining: None,
            setups: vec![ClientSetup { link: link.profile().clone(), ..ClientSetup::default() }],
            is_real: true,
        })
    }

    /// A quick validation of the backend's device, or else of the best one.
    fn validate(&self, scene: &Scene) -> Result<validate::Report> {
        let progress = self.progress.clone();
        let validation =
            Validation::new().quick().progress(move |fraction| progress.tell(VALIDATED * fraction));
        self.backend.device().into_iter().fold(validation, Validation::device).run(scene)
    }

    /// The shots' mean score, and the truth of the last.
    fn judge(&self, shots: &[KeptFrame]) -> Result<(Score, Picture)> {
        let mut judge = Judge::new();
        let mut scores = Vec::new();
        let mut truth = Picture::default();
        for shot in shots {
            truth = judge.picture(&shot.truth, &shot.view)?;
            scores.push(Score::of(&truth, &shot.picture));
            self.progress.tell(STREAMED + (1.0 - STREAMED) * scores.len() as f32 / shots.len() as f32);
        }
        Ok((Score::mean(scores), truth))
    }

    /// Draws every frame that there is time for.
    fn watch(&self, harness: &mut Harness) -> Result<DemoFrames> {
        let mut showing = DemoFrames::default();
        let mut picture = Picture::default();
        let length = Duration::from_secs_f64(self.seconds);
        let warm_up = Duration::from_secs_f64(WARM_UP).min(length / 2);
        let mut next_shot = warm_up;
        let mut has_begun = false;
        while harness.now() < length || (showing.shots.is_empty() && harness.now() < length + OVERTIME) {
            let step = harness.step()?;
            let now = harness.now();
            self.progress.tell(VALIDATED + (STREAMED - VALIDATED) * now.div_duration_f32(length).min(1.0));
            let is_steady = showing.steady_span.is_some();
            if now >= warm_up {
                showing.steady_span.get_or_insert((now, now)).1 = now;
            }
            let HarnessStep::Frame(DueFrame { view, time, truth, .. }) = step else {
                showing.steady_updates += u64::from(is_steady);
                continue;
            };
            harness.draw(0, &view, &mut picture);
            profile::frame("client");
            showing.frames += 1;
            showing.steady_frames += u64::from(is_steady);
            has_begun |= !harness.replica(0).drawn().is_empty() || now >= length + OVERTIME / 2;
            showing.reel.offer(time, &picture);
            if let Some(truth) = truth.filter(|_| has_begun && now >= next_shot) {
                showing.shots.push(KeptFrame { picture: picture.clone(), view, truth });
                next_shot = now + (length - warm_up) / JUDGED;
            }
        }
        Ok(showing)
    }
}

impl Default for Demo {
    fn default() -> Self {
        Self::new()
    }
}

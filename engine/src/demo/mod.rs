//! The whole path in one go: streams a scene over loopback UDP in real time, and judges what was shown.

mod exhibits;
mod report;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use farshade_net::link::Direction;
use farshade_render::picture::Picture;
use farshade_render::view::View;

pub(crate) use report::{GpuCheck, Report};

use crate::quality::{Judge, Score, Truth};
use crate::server::Settings;
use crate::server::harness::{Frame, Harness, Options, Seat, Step};
use crate::soak::Link;
use crate::{Backend, Error, Result, Scene};
use exhibits::Reel;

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

/// How to run the demo.
pub(crate) struct Demo {
    pub seconds: f64,
    pub link: Link,
    pub settings: Settings,
    pub backend: Backend,
    /// The folder for the pictures.
    pub out: PathBuf,
}

/// A frame that was kept to be judged once the stream no longer needs the processor.
struct Shot {
    picture: Picture,
    view: View,
    truth: Arc<Truth>,
}

/// What the client showed.
#[derive(Default)]
struct Showing {
    frames: u64,
    shots: Vec<Shot>,
    reel: Reel,
    /// The frames and the updates after the warm-up.
    steady: (u64, u64),
    /// When the first and the last of those came.
    steady_span: Option<(Duration, Duration)>,
}

impl Demo {
    /// Streams, judges and writes the pictures. `progress` is told the fraction done.
    pub fn run(&self, scene: Scene, gpu: GpuCheck, progress: impl Fn(f32)) -> Result<Report> {
        let name = scene.name.clone();
        let options = Options {
            settings: self.settings.clone(),
            backend: self.backend.clone(),
            frame_rate: FRAME_RATE,
            judge_every: Some(JUDGE_EVERY),
            seats: vec![Seat { link: self.link.profile().clone(), ..Seat::default() }],
            is_real: true,
        };
        let mut harness = Harness::new(scene, &options)?;
        let showing = self.watch(&mut harness, |fraction| progress(0.8 * fraction))?;
        let (link, seconds) =
            (harness.network().lines[0].link.stats(Direction::Down), harness.now().as_secs_f64());
        let atlas = exhibits::used_part(harness.replica(0).atlas().picture());
        drop(harness);

        let (mut judge, mut scores, mut truth) = (Judge::new(), Vec::new(), Picture::default());
        for shot in &showing.shots {
            truth = judge.picture(&shot.truth, &shot.view)?;
            scores.push(Score::of(&truth, &shot.picture));
            progress(0.8 + 0.15 * scores.len() as f32 / showing.shots.len() as f32);
        }
        let last =
            showing.shots.last().ok_or_else(|| Error::input("nothing reached the client; try less loss"))?;
        let files = exhibits::write(&self.out, [&last.picture, &truth, &atlas], &showing.reel)?;
        let score = Score::mean(scores);
        let span = showing.steady_span.map_or(0.0, |(first, last)| (last - first).as_secs_f64());
        let per_second = |count: u64| if span > 0.0 { count as f64 / span } else { 0.0 };
        Ok(Report {
            scene: name,
            gpu,
            size: [last.view.width, last.view.height],
            seconds,
            frames: showing.frames,
            frames_per_s: per_second(showing.steady.0),
            updates_per_s: per_second(showing.steady.1),
            packets: link.packets,
            packets_lost: link.dropped,
            mbit_s: 8e-6 * link.bytes as f64 / seconds,
            psnr_db: score.psnr_db(),
            ssim: score.ssim,
            missing_pixels: score.missing_pixels,
            files,
        })
    }

    /// Draws every frame that there is time for.
    fn watch(&self, harness: &mut Harness, progress: impl Fn(f32)) -> Result<Showing> {
        let (mut showing, mut picture) = (Showing::default(), Picture::default());
        let length = Duration::from_secs_f64(self.seconds);
        let warm_up = Duration::from_secs_f64(WARM_UP).min(length / 2);
        let (mut next_shot, mut has_begun) = (warm_up, false);
        while harness.now() < length || (showing.shots.is_empty() && harness.now() < length + OVERTIME) {
            let step = harness.step()?;
            let now = harness.now();
            progress((now.div_duration_f32(length)).min(1.0));
            let is_steady = showing.steady_span.is_some();
            if now >= warm_up {
                showing.steady_span.get_or_insert((now, now)).1 = now;
            }
            let Step::Frame(Frame { view, time, truth, .. }) = step else {
                showing.steady.1 += u64::from(is_steady);
                continue;
            };
            harness.draw(0, &view, &mut picture);
            crate::profile::frame("client");
            showing.frames += 1;
            showing.steady.0 += u64::from(is_steady);
            has_begun |= !harness.replica(0).drawn().is_empty() || now >= length + OVERTIME / 2;
            showing.reel.offer(time, &picture);
            if let Some(truth) = truth.filter(|_| has_begun && now >= next_shot) {
                showing.shots.push(Shot { picture: picture.clone(), view, truth });
                next_shot = now + (length - warm_up) / JUDGED;
            }
        }
        Ok(showing)
    }
}

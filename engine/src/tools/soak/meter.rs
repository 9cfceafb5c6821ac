//! Measures one run: its figures, their course over time, its worst frames and its digest.

use farshade_net::link::Direction;
use farshade_render::picture::Picture;
use farshade_render::view::View;
use farshade_render::warp::Layers;

use super::tally::{Peaks, SoakTally};
use super::{JudgedFrame, Moment, Soak};
use crate::Result;
use crate::shared::pictures::fitted;
use crate::tools::harness::{DueFrame, Harness};
use crate::tools::histogram::Histogram;
use crate::tools::judge::{Judge, Score, wrong_area};
use crate::tools::memory;

/// The timeline has a point for every so many seconds, or fewer so that there are at most so many.
const SLICE: f64 = 0.1;
const MOST_SLICES: f64 = 600.0;
const WORST_FRAMES: usize = 4;
/// Bad frames closer together than this many seconds show the same trouble.
const SAME_TROUBLE: f64 = 0.5;
/// For this many seconds after a restart frames are bad of necessity, and would crowd out the telling ones.
const REJOINING: f64 = 1.5;
const PICTURE_SIZE: [u32; 2] = [480, 480];
/// The report lists at most this many judged frames, which is every frame of nearly two minutes.
const MOST_LISTED: usize = 10_000;
/// A client has joined once no more than this share of its picture has the wrong colour.
const JOINED: f64 = 0.02;

/// A frame and its truth, as judged.
pub struct Judged {
    pub client: usize,
    pub time: f64,
    pub view: View,
    pub score: Score,
    pub wrong_area: f64,
    pub shown: Picture,
    /// Of the pixels shown.
    pub depth: Vec<f32>,
    pub truth: Picture,
    pub vertex_errors: Vec<f32>,
}

impl Judged {
    /// Draws a client's latest frame and compares it with its truth, if it has one.
    pub fn of(harness: &mut Harness, frame: &DueFrame, judge: &mut Judge) -> Result<Option<Self>> {
        let Some(truth) = &frame.truth else { return Ok(None) };
        let DueFrame { client, time, view, .. } = *frame;
        let truth = judge.picture(&truth.for_player(&crate::tools::harness::name_of(client)), &view)?;
        let Layers { picture: shown, depth, .. } = harness.draw_layers(client, &view);
        let score = Score::of(&truth, &shown);
        let wrong_area = wrong_area(&truth, &shown);
        let vertex_errors = harness.vertex_errors(frame, judge)?;
        Ok(Some(Self { client, time, view, score, wrong_area, shown, depth, truth, vertex_errors }))
    }
}

/// Totals since the start, whose changes are tallied.
#[derive(Default)]
struct Counters {
    seconds: f64,
    /// That the server sent.
    bytes: u64,
    points: u64,
    point_bytes: f64,
}

#[derive(Default)]
pub struct Meter {
    warm_up: f64,
    slice_seconds: f64,
    /// Frames before this time are not among the worst.
    excused_until: f64,
    /// Since the warm-up, and since the last point of the timeline.
    pub total: SoakTally,
    slice: SoakTally,
    /// What the last point of the timeline covers.
    last_slice: SoakTally,
    pub judged: Vec<JudgedFrame>,
    /// For each client, when it had joined.
    joined_at: Vec<Option<f64>>,
    pub timeline: Vec<Moment>,
    /// The worst first.
    pub worst: Vec<Judged>,
    pub digest: blake3::Hasher,
    odometer: Counters,
}

impl Meter {
    pub fn new(soak: &Soak) -> Self {
        let warm_up = soak.warm_up_seconds();
        let slice_seconds = SLICE.max(soak.seconds / MOST_SLICES);
        Self {
            warm_up,
            slice_seconds,
            excused_until: warm_up,
            joined_at: vec![None; soak.clients],
            ..Self::default()
        }
    }

    /// Takes the readings that follow an update.
    pub fn update(&mut self, harness: &Harness) {
        let reading = Counters::of(harness);
        let peaks = peaks(harness);
        let before = std::mem::replace(&mut self.odometer, reading);
        let now = &self.odometer;
        self.digest.update(&now.bytes.to_le_bytes());
        let mut tally = SoakTally {
            // A restarted server counts from zero.
            points: now.points.saturating_sub(before.points),
            point_bytes: (now.point_bytes - before.point_bytes).max(0.0),
            peaks,
            ..SoakTally::default()
        };
        let time = harness.now();
        for line in &mut harness.network().lines {
            let [down, up] = line.take_traffic(time);
            tally.downlink.add(&down);
            tally.uplink.add(&up);
        }
        let seconds = now.seconds;
        self.count(before.seconds, &tally);
        // Updates fall on the slices' ends, give or take their rounding.
        if seconds + 0.005 >= self.timeline.last().map_or(0.0, |last| last.time_s) + self.slice_seconds {
            self.last_slice = std::mem::take(&mut self.slice);
            self.timeline.push(Moment::new(seconds, &self.last_slice, resident_mb()));
        }
    }

    /// Stretches the last point of the timeline over the frames that came after it.
    pub fn finish(&mut self, harness: &Harness) {
        self.update(harness);
        self.last_slice.add(&std::mem::take(&mut self.slice));
        self.timeline.pop();
        self.timeline.push(Moment::new(self.odometer.seconds, &self.last_slice, resident_mb()));
    }

    /// When the last client had joined, if all did.
    pub fn join_s(&self) -> Option<f64> {
        self.joined_at.iter().try_fold(0.0, |latest, &time| Some(time?.max(latest)))
    }

    pub fn restart(&mut self, now: f64) {
        self.excused_until = self.excused_until.max(now + REJOINING);
    }

    pub fn memory(&mut self, now: f64, bytes: usize) {
        let peaks = Peaks { memory_mb: bytes as f64 / 1e6, ..Peaks::default() };
        self.count(now, &SoakTally { peaks, ..SoakTally::default() });
    }

    pub fn frame(&mut self, harness: &Harness, frame: &DueFrame) {
        let replica = harness.replica(frame.client);
        let late_frames = replica.age().is_some_and(|age| age > 0.0).into();
        let frozen_frames = replica.is_frozen().into();
        let now = harness.now();
        let clock = harness.network().lines[frame.client].server_time(now).unwrap_or(now);
        let peaks = Peaks { clock_error_ms: clock.abs_diff(now).as_secs_f64() * 1e3, ..Peaks::default() };
        self.count(
            now.as_secs_f64(),
            &SoakTally { frames: 1, late_frames, frozen_frames, peaks, ..SoakTally::default() },
        );
    }

    pub fn judged(&mut self, now: f64, judged: Judged) {
        self.digest.update(judged.shown.pixels.as_flattened());
        let vertex_errors = Histogram::of(&judged.vertex_errors);
        let peaks = Peaks { mse: judged.score.mse, ..Peaks::default() };
        self.count(
            now,
            &SoakTally {
                judged_frames: 1,
                scores: judged.score,
                vertex_errors,
                peaks,
                ..SoakTally::default()
            },
        );
        if self.judged.len() < MOST_LISTED {
            self.judged.push(JudgedFrame::new(&judged));
        }
        if judged.wrong_area <= JOINED {
            self.joined_at[judged.client].get_or_insert(now);
        }
        if now >= self.excused_until {
            self.keep_if_bad(judged);
        }
    }

    fn count(&mut self, now: f64, tally: &SoakTally) {
        self.slice.add(tally);
        if now >= self.warm_up {
            self.total.add(tally);
        }
    }

    fn keep_if_bad(&mut self, judged: Judged) {
        let is_near = |other: &Judged| (other.time - judged.time).abs() < SAME_TROUBLE;
        let place = self.worst.partition_point(|other| other.score.mse >= judged.score.mse);
        if place >= WORST_FRAMES || self.worst[..place].iter().any(is_near) {
            return;
        }
        self.worst.retain(|other| !is_near(other));
        let [shown, truth] = [&judged.shown, &judged.truth].map(|picture| fitted(picture, PICTURE_SIZE));
        self.worst
            .insert(place, Judged { shown, truth, depth: Vec::new(), vertex_errors: Vec::new(), ..judged });
        self.worst.truncate(WORST_FRAMES);
    }
}

impl Counters {
    fn of(harness: &Harness) -> Self {
        let totals = harness.scene_server().streamer.totals();
        let bytes = harness.network().lines.iter().map(|line| line.link.stats(Direction::Down).bytes).sum();
        let point_bytes = totals.bytes_per_vertex() * totals.points as f64;
        Self { seconds: harness.now().as_secs_f64(), bytes, points: totals.points, point_bytes }
    }
}

/// The present state of the server.
fn peaks(harness: &Harness) -> Peaks {
    let streamer = &harness.scene_server().streamer;
    let allowed = streamer.links().map(|link| link.rate).fold(0.0, f64::max);
    Peaks { horizon_ms: streamer.timing.horizon * 1e3, allowed_mbit_s: allowed / 1e6, ..Peaks::default() }
}

fn resident_mb() -> Option<f64> {
    memory::resident().map(|bytes| bytes / 1e6)
}

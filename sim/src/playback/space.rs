//! A one-dimensional blend space: clips along a parameter, of which the nearest two play with phases in step.
//!
//! A lap takes the weighted mean of the two clips' durations. The space's own time counts seconds of its
//! longest clip, and is the integral of that pace over the player's clock.

use std::sync::Arc;

use farshade_assets::rig::Rig;

use super::clock::{ClockChange, PlayerClock, faded, in_force, schedule};

/// A fade of the parameter is integrated in this many slices, each at a steady pace.
const SLICES: u8 = 8;

/// A clip at one value of the parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
struct SpacePoint {
    parameter: f64,
    clip: u32,
    duration: f64,
}

/// A fade of the parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
struct ParameterFade {
    start: f64,
    fade: f64,
    from: f64,
    to: f64,
    /// The space's own time at `start`.
    reading: f64,
}

impl ClockChange for ParameterFade {
    fn start(&self) -> f64 {
        self.start
    }
}

impl ParameterFade {
    fn parameter(&self, time: f64) -> f64 {
        self.from + (self.to - self.from) * faded(self.start, self.fade, time)
    }
}

/// One of the clips that a play shows.
#[derive(Clone, Copy)]
pub(super) struct WeightedClip {
    pub clip: u32,
    /// Of the play's weight.
    pub share: f64,
    /// The clip's seconds for one of the play's.
    pub scale: f64,
}

/// Clips along a parameter, and how that changes.
#[derive(Clone, Debug, PartialEq)]
pub struct BlendSpace {
    /// At least one, in ascending order.
    samples: Arc<[SpacePoint]>,
    longest: SpacePoint,
    knots: Vec<ParameterFade>,
}

impl BlendSpace {
    /// Clips of the rig, each with its value of the parameter. None unless there are some and they ascend.
    pub fn new(rig: &Rig, clips: &[(f64, u32)], parameter: f64) -> Option<Self> {
        let sample = |&(parameter, clip): &(f64, u32)| {
            Some(SpacePoint { parameter, clip, duration: rig.clips.timings.get(clip as usize)?.duration })
        };
        let samples: Arc<[SpacePoint]> = clips.iter().map(sample).collect::<Option<_>>()?;
        let longest = *samples.iter().max_by(|a, b| a.duration.total_cmp(&b.duration))?;
        let knots =
            vec![ParameterFade { start: 0.0, fade: 0.0, from: parameter, to: parameter, reading: 0.0 }];
        samples.is_sorted_by(|a, b| a.parameter < b.parameter).then_some(Self { samples, longest, knots })
    }

    /// The clip whose seconds the space counts in.
    pub fn longest_clip(&self) -> u32 {
        self.longest.clip
    }

    /// A new space, to be played from the time `at`.
    pub(super) fn starting(mut self, at: f64) -> Self {
        self.knots[0].start = at;
        self
    }

    /// The same space with its own time at 0 at the time `at`, and any fade of its parameter going on.
    pub(super) fn restarted(&self, clock: &PlayerClock, at: f64) -> Self {
        let mut space = Self { knots: vec![self.knots[in_force(&self.knots, at)]], ..self.clone() };
        space.knots[0].reading -= space.reading(clock, at);
        space
    }

    pub(super) fn set_parameter(&mut self, clock: &PlayerClock, at: f64, to: f64, fade: f64) {
        let knot =
            ParameterFade { start: at, fade, from: self.parameter(at), to, reading: self.reading(clock, at) };
        schedule(&mut self.knots, knot);
    }

    /// Works out again the readings that a change of the clock at the time `at` has made stale.
    pub(super) fn follow(&mut self, clock: &PlayerClock, at: f64) {
        for index in in_force(&self.knots, at) + 1..self.knots.len() {
            self.knots[index].reading =
                self.reading_from(&self.knots[index - 1], clock, self.knots[index].start);
        }
    }

    pub(super) fn changes(&self) -> impl Iterator<Item = f64> {
        self.knots.iter().map(ClockChange::start)
    }

    /// Gives the earliest time at which it still reads the clock.
    pub(super) fn forget_before(&mut self, clock: &PlayerClock, time: f64) -> f64 {
        /// Moving a knot rounds later readings anew, so it is done only once it holds this many seconds back.
        const PATIENCE: f64 = 60.0;
        self.knots.drain(..in_force(&self.knots, time));
        let first = self.knots[0];
        if first.start + first.fade + PATIENCE < time {
            let reading = self.reading_from(&first, clock, time);
            self.knots[0] = ParameterFade { start: time, fade: 0.0, from: first.to, to: first.to, reading };
        }
        self.knots[0].start
    }

    /// The space's own time.
    pub(super) fn reading(&self, clock: &PlayerClock, time: f64) -> f64 {
        self.reading_from(&self.knots[in_force(&self.knots, time)], clock, time)
    }

    /// The two clips that play at `time`, the heavier first.
    pub(super) fn voices(&self, time: f64) -> [WeightedClip; 2] {
        let voice = |(sample, share): (SpacePoint, f64)| {
            let scale = if sample.duration > 0.0 { sample.duration / self.longest.duration } else { 0.0 };
            WeightedClip { clip: sample.clip, share, scale }
        };
        let [low, high] = self.neighbours(self.parameter(time)).map(voice);
        if low.share >= high.share { [low, high] } else { [high, low] }
    }

    fn parameter(&self, time: f64) -> f64 {
        self.knots[in_force(&self.knots, time)].parameter(time)
    }

    fn reading_from(&self, knot: &ParameterFade, clock: &PlayerClock, time: f64) -> f64 {
        let mut reading = knot.reading;
        let mut from = knot.start;
        let width = knot.fade / f64::from(SLICES);
        for _ in 0..SLICES {
            let to = time.min(from + width);
            if to <= from {
                break;
            }
            reading +=
                (clock.reading(to) - clock.reading(from)) * self.pace(knot.parameter(from + width / 2.0));
            from = to;
        }
        reading + (clock.reading(time) - clock.reading(from)) * self.pace(knot.to)
    }

    /// The space's seconds for one of the clock's. A clip that is one pose has no say in it.
    fn pace(&self, parameter: f64) -> f64 {
        let moving = self.neighbours(parameter).into_iter().filter(|(sample, _)| sample.duration > 0.0);
        let shares: f64 = moving.clone().map(|(_, share)| share).sum();
        let duration: f64 = moving.map(|(sample, share)| sample.duration * share).sum();
        if duration > 0.0 { self.longest.duration * shares / duration } else { 1.0 }
    }

    /// The samples on either side of a value, each with its share.
    fn neighbours(&self, parameter: f64) -> [(SpacePoint, f64); 2] {
        let next = self.samples.partition_point(|sample| sample.parameter <= parameter);
        let low = self.samples[next.saturating_sub(1)];
        let high = self.samples[next.min(self.samples.len() - 1)];
        let gap = high.parameter - low.parameter;
        let share = if gap > 0.0 { (parameter - low.parameter) / gap } else { 0.0 };
        [(low, 1.0 - share), (high, share)]
    }
}

//! The ring of a surface's samples, and their blend at any time. Times are in ticks.

use farshade_net::wire::{RUN, Sample, Tick};
use farshade_render::display::{MAX_SAMPLES, Tracked};
use glam::Vec3;

use super::decoder::run_range;
use super::mending::mend;
use super::weights::{Share, coasting, through};

/// The most samples in a ring: a horizon of half a second at 120 updates a second, and those behind.
const CAPACITY: usize = 64;

/// An interval this many times faster than the one being drawn was a cut or a sudden stop. A curve through
/// it would overshoot.
const CUT: f32 = 3.0;

/// The points that are compared to find a cut.
const WITNESSES: usize = 12;

/// A surface's points at one time.
pub(super) struct Slot {
    pub time: f64,
    pub sample: Sample,
    /// NaN where nothing is known.
    pub points: Tracked<Vec<Vec3>>,
    /// For each run, whether it arrived. The points of the others are estimates.
    pub received: Vec<bool>,
    /// Whether it is no sample, but where coasting had got to when the next one came.
    pub is_pinned: bool,
}

/// Some slots of a track, with their shares.
pub(super) type Blend = Vec<(usize, Share)>;

/// A surface's motion. A rigid one is followed as four points, the columns of its transform.
pub(super) struct Track {
    points: usize,
    /// In order of time.
    slots: Vec<Slot>,
    /// The slots for whose blend the gaps were last mended, unless more has arrived since.
    mended: Option<(f64, usize)>,
    /// The time and the blend last drawn, while that was past the newest sample.
    coasted: Option<(f64, Blend)>,
}

impl Track {
    pub fn new(points: usize) -> Self {
        Self { points, slots: Vec::new(), mended: None, coasted: None }
    }

    pub fn slot(&self, index: usize) -> &Slot {
        &self.slots[index]
    }

    /// The time of the newest sample, unless the surface rests from then on.
    pub fn runs_out(&self) -> Option<f64> {
        self.slots.last().filter(|slot| !slot.sample.still).map(|slot| slot.time)
    }

    pub fn bytes(&self) -> usize {
        self.slots.len() * (size_of::<Slot>() + self.points * size_of::<Vec3>())
    }

    /// Stores some runs of a sample. `points` holds theirs one after another.
    pub fn insert(&mut self, tick: Tick, sample: Sample, runs: &[usize], mut points: &[Vec3]) {
        let time = f64::from(tick.0);
        if let Some((drawn, blend)) = self.coasted.take_if(|(drawn, _)| *drawn < time) {
            self.pin(drawn, &blend);
        }
        if self.slots.len() >= CAPACITY {
            // The display has paused. The newest sample must not be the one to go, since it may be the last.
            self.slots.drain(..=self.slots.len() - CAPACITY);
            self.coasted = None;
        }
        let index = self.slots.partition_point(|slot| slot.time < time);
        if self.slots.get(index).is_none_or(|slot| slot.time != time) {
            let points = Tracked::new(vec![Vec3::NAN; self.points]);
            let received = vec![false; self.points.div_ceil(RUN)];
            self.slots.insert(index, Slot { time, sample, points, received, is_pinned: false });
            self.coasted = None;
        }
        let slot = &mut self.slots[index];
        let stored = slot.points.edit();
        for &run in runs {
            let range = run_range(run, self.points);
            let Some(fresh) = points.split_off(..range.len()) else { break };
            stored[range].copy_from_slice(fresh);
            slot.received[run] = true;
        }
        self.mended = None;
    }

    /// After an outage, motion sets off from where it was last drawn, and so does not jump.
    fn pin(&mut self, time: f64, blend: &Blend) {
        let points: Vec<Vec3> = (0..self.points).map(|point| self.blended(blend, point).0).collect();
        if let Some(Slot { sample, received, .. }) = self.slots.last() {
            let (sample, received) = (*sample, received.clone());
            self.slots.push(Slot { time, sample, points: Tracked::new(points), received, is_pinned: true });
        }
    }

    /// A point's position, and its change in one tick.
    pub fn blended(&self, blend: &Blend, point: usize) -> (Vec3, Vec3) {
        blend.iter().fold((Vec3::ZERO, Vec3::ZERO), |(position, velocity), &(slot, share)| {
            let sampled = self.slots[slot].points[point];
            (position + sampled * share.weight, velocity + sampled * share.rate)
        })
    }

    /// Drops the samples that are no longer needed, mends the gaps in those that are, and gives their
    /// blend. Past the newest sample, motion comes to rest over `braking` ticks.
    pub fn advance(&mut self, time: f64, braking: f64) -> Blend {
        let past = self.slots.partition_point(|slot| slot.time <= time);
        let spent = past.saturating_sub(MAX_SAMPLES);
        self.slots.drain(..spent);
        let current = (past - spent).saturating_sub(1);
        let Some(slot) = self.slots.get(current) else { return Blend::new() };
        let key = Some((slot.time, self.slots.len()));
        if self.mended != key {
            mend(&mut self.slots, current);
            self.mended = key;
        }
        let blend = self.blend(current, time, braking);
        self.coasted = self.runs_out().is_some_and(|end| time > end).then(|| (time, blend.clone()));
        blend
    }

    /// The time at which the surface leaves a slot's pose.
    fn departure(&self, index: usize) -> f64 {
        let slot = &self.slots[index];
        match self.slots.get(index + 1) {
            _ if !slot.sample.still => slot.time,
            Some(next) => slot.time.max(next.time - 1.0),
            None => f64::INFINITY,
        }
    }

    /// The curve goes through the next sample and up to three before it. A centred curve would be a little
    /// closer, but would need the sample after next, and so a longer horizon.
    fn blend(&self, current: usize, time: f64, braking: f64) -> Blend {
        let start = self.departure(current);
        let resting = || vec![(current, Share { weight: 1.0, rate: 0.0 })];
        if time <= start {
            return resting();
        }
        let Some(next) = self.slots.get(current + 1) else {
            let before = self.slots[..current].iter().rposition(|slot| !slot.is_pinned);
            return before.map_or_else(resting, |before| {
                [before, current]
                    .into_iter()
                    .zip(coasting([self.departure(before), start], time, braking))
                    .collect()
            });
        };
        let (span, speed) = (next.time - start, self.speed(current));
        let guides = |earlier: &usize| {
            let later = &self.slots[earlier + 1];
            !(later.sample.still || later.is_pinned || self.slots[*earlier].is_pinned)
                && later.time - self.departure(*earlier) >= 0.5 * span
                && self.speed(*earlier) <= CUT * speed
        };
        let first = (0..current).rev().take(MAX_SAMPLES - 2).take_while(guides).last().unwrap_or(current);
        let times: Vec<f64> = (first..=current).map(|slot| self.departure(slot)).chain([next.time]).collect();
        (first..).zip(through(&times, time)).collect()
    }

    /// The highest speed among a few points, from a slot to the next.
    fn speed(&self, index: usize) -> f32 {
        let (from, to) = (&self.slots[index], &self.slots[index + 1]);
        let witnesses = (0..self.points).step_by(self.points.div_ceil(WITNESSES).max(1));
        let farthest =
            witnesses.map(|point| from.points[point].distance(to.points[point])).fold(0.0, f32::max);
        farthest / (to.time - self.departure(index)) as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MOVING: Sample = Sample { still: false, mirrored: false };
    const STILL: Sample = Sample { still: true, mirrored: false };
    const BRAKING: f64 = 6.0;

    fn track_of(samples: &[(u32, Sample, f32)]) -> Track {
        let mut track = Track::new(1);
        samples.iter().for_each(|&(tick, sample, x)| track.insert(Tick(tick), sample, &[0], &[Vec3::X * x]));
        track
    }

    fn x_at(track: &mut Track, time: f64, point: usize) -> f32 {
        let blend = track.advance(time, BRAKING);
        track.blended(&blend, point).0.x
    }

    #[test]
    fn samples_in_any_order_give_the_curve_through_them() {
        let mut track = track_of(&[4, 1, 2, 5, 3].map(|tick| (tick, MOVING, (tick * tick) as f32)));
        assert!((x_at(&mut track, 4.5, 0) - 20.25).abs() < 1e-4);
    }

    #[test]
    fn a_surface_at_rest_waits_until_the_tick_before_it_moves() {
        let mut track = track_of(&[(1, MOVING, 0.0), (2, MOVING, 5.0), (3, STILL, 5.0), (100, MOVING, 6.0)]);
        assert_eq!([2.5, 50.0, 99.0, 99.5].map(|time| x_at(&mut track, time, 0)), [5.0, 5.0, 5.0, 5.5]);
    }

    #[test]
    fn a_cut_does_not_overshoot() {
        let mut track = track_of(&[(1, MOVING, 0.0), (2, MOVING, 1.0), (3, MOVING, 50.0), (4, MOVING, 51.0)]);
        assert_eq!(x_at(&mut track, 3.5, 0), 50.5);
    }

    #[test]
    fn after_an_outage_motion_sets_off_from_where_it_came_to_rest() {
        let mut track = track_of(&[(1, MOVING, 1.0), (2, MOVING, 2.0)]);
        assert_eq!(x_at(&mut track, 60.0, 0), 5.0);
        track.insert(Tick(62), MOVING, &[0], &[Vec3::X * 61.0]);
        assert_eq!([60.0, 61.0, 62.0].map(|time| x_at(&mut track, time, 0)), [5.0, 33.0, 61.0]);
    }

    #[test]
    fn catching_up_is_not_mistaken_for_speed() {
        let mut track = track_of(&[(1, MOVING, 1.0), (2, MOVING, 2.0)]);
        x_at(&mut track, 9.99, 0);
        track.insert(Tick(10), MOVING, &[0], &[Vec3::X * 10.0]);
        assert!((x_at(&mut track, 50.0, 0) - 13.0).abs() < 1e-4);
    }

    #[test]
    fn a_ring_that_overflows_keeps_its_newest_sample() {
        let samples: Vec<_> =
            (1..=200).map(|tick| (tick, if tick < 200 { MOVING } else { STILL }, tick as f32)).collect();
        assert_eq!(x_at(&mut track_of(&samples), 300.0, 0), 200.0);
    }

    #[test]
    fn a_lost_run_follows_its_own_course_and_a_silent_one_is_hidden() {
        let mut track = Track::new(3 * RUN);
        for tick in 1..=6 {
            let runs: &[usize] =
                [&[0, 1, 2][..], &[0, 1], &[0, 1], &[0, 1], &[0], &[0, 1]][tick as usize - 1];
            track.insert(Tick(tick), MOVING, runs, &vec![Vec3::X * (tick * tick) as f32; runs.len() * RUN]);
        }
        assert!((x_at(&mut track, 4.5, RUN) - 20.25).abs() < 1e-3);
        assert!(x_at(&mut track, 4.5, 2 * RUN).is_nan());
    }

    #[test]
    fn a_run_that_comes_into_view_moves_with_its_neighbour() {
        let mut track = Track::new(2 * RUN);
        track.insert(Tick(1), MOVING, &[0], &[Vec3::ZERO; RUN]);
        track.insert(Tick(2), MOVING, &[0, 1], &[[Vec3::X; RUN], [Vec3::X * 8.0; RUN]].concat());
        assert_eq!(x_at(&mut track, 1.5, RUN), 7.5);
    }
}

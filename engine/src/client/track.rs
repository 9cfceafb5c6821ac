//! The ring of a surface's samples, and their blend at any time. Times are in ticks.

use farshade_net::wire::{RUN, Sample, Tick};
use farshade_render::display::{MAX_SAMPLES, Tracked};
use glam::Vec3;

use super::decoder::run_range;
use super::mending::mend;
use super::slot::{PointBounds, SampleSlot, departure};
use super::weights::{SampleWeight, coasting, through};

/// The most samples in a ring: a horizon of half a second at 120 updates a second, and those behind.
const CAPACITY: usize = 64;

/// An interval this many times faster than the one being drawn was a cut or a sudden stop. A curve through
/// it would overshoot.
const CUT: f32 = 3.0;

/// The points that are compared to find a cut.
const WITNESSES: usize = 12;

/// Some slots of a track, with their shares.
pub(super) type SlotBlend = Vec<(usize, SampleWeight)>;

/// A surface's motion. A rigid one is followed as four points, the columns of its transform.
pub(super) struct SampleTrack {
    points: usize,
    /// In order of time.
    slots: Vec<SampleSlot>,
    /// The slots for whose blend the gaps were last mended, unless more has arrived since.
    mended: Option<(f64, usize)>,
    /// The time and the blend last drawn, while that was past the newest sample.
    coasted: Option<(f64, SlotBlend)>,
}

impl SampleTrack {
    pub fn new(points: usize) -> Self {
        Self { points, slots: Vec::new(), mended: None, coasted: None }
    }

    pub fn slot(&self, index: usize) -> &SampleSlot {
        &self.slots[index]
    }

    /// The time of the newest sample, unless the surface rests from then on.
    pub fn runs_out(&self) -> Option<f64> {
        self.slots.last().filter(|slot| !slot.sample.still).map(|slot| slot.time)
    }

    pub fn bytes(&self) -> usize {
        self.slots.len() * (size_of::<SampleSlot>() + self.points * size_of::<Vec3>())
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
            self.slots.insert(
                index,
                SampleSlot { time, sample, points, received, bounds: PointBounds::EMPTY, is_pinned: false },
            );
            self.coasted = None;
        }
        let slot = &mut self.slots[index];
        let stored = slot.points.edit();
        for &run in runs {
            let range = run_range(run, self.points);
            let Some(fresh) = points.split_off(..range.len()) else { break };
            stored[range].copy_from_slice(fresh);
            slot.received[run] = true;
            slot.bounds = fresh.iter().fold(slot.bounds, PointBounds::with);
        }
        self.mended = None;
    }

    /// After an outage, motion sets off from where it was last drawn, and so does not jump.
    fn pin(&mut self, time: f64, blend: &SlotBlend) {
        let points: Vec<Vec3> = (0..self.points).map(|point| self.blended(blend, point).0).collect();
        if let Some(SampleSlot { sample, received, .. }) = self.slots.last() {
            let sample = *sample;
            let received = received.clone();
            self.slots.push(SampleSlot {
                time,
                sample,
                points: Tracked::new(points),
                received,
                bounds: PointBounds::EMPTY,
                is_pinned: true,
            });
        }
    }

    /// A point's position, and its change in one tick.
    pub fn blended(&self, blend: &SlotBlend, point: usize) -> (Vec3, Vec3) {
        blend.iter().fold((Vec3::ZERO, Vec3::ZERO), |(position, velocity), &(slot, share)| {
            let sampled = self.slots[slot].points[point];
            (position + sampled * share.weight, velocity + sampled * share.rate)
        })
    }

    /// Drops the samples that are no longer needed, mends the gaps in those that are, and gives their
    /// blend. Past the newest sample, motion comes to rest over `braking` ticks, and no gap longer than that is mended.
    pub fn advance(&mut self, time: f64, braking: f64) -> SlotBlend {
        let past = self.slots.partition_point(|slot| slot.time <= time);
        let spent = past.saturating_sub(MAX_SAMPLES);
        self.slots.drain(..spent);
        let current = (past - spent).saturating_sub(1);
        let Some(slot) = self.slots.get(current) else { return SlotBlend::new() };
        let key = Some((slot.time, self.slots.len()));
        if self.mended != key {
            mend(&mut self.slots, current, braking);
            self.mended = key;
        }
        let blend = self.blend(current, time, braking);
        self.coasted = self.runs_out().is_some_and(|end| time > end).then(|| (time, blend.clone()));
        blend
    }

    /// The curve goes through the next sample and up to three before it. A centred curve would be a little
    /// closer, but would need the sample after next, and so a longer horizon.
    fn blend(&self, current: usize, time: f64, braking: f64) -> SlotBlend {
        let start = departure(&self.slots, current);
        let resting = || vec![(current, SampleWeight { weight: 1.0, rate: 0.0 })];
        if time <= start {
            return resting();
        }
        let Some(next) = self.slots.get(current + 1) else {
            let before = self.slots[..current].iter().rposition(|slot| !slot.is_pinned);
            return before.filter(|&before| !self.is_cut(before)).map_or_else(resting, |before| {
                [before, current]
                    .into_iter()
                    .zip(coasting([departure(&self.slots, before), start], time, braking))
                    .collect()
            });
        };
        let span = next.time - start;
        let speed = self.speed(current);
        let guides = |earlier: &usize| {
            let later = &self.slots[earlier + 1];
            !(later.sample.still || later.is_pinned || self.slots[*earlier].is_pinned)
                && later.time - departure(&self.slots, *earlier) >= 0.5 * span
                && self.speed(*earlier) <= CUT * speed
        };
        let first = (0..current).rev().take(MAX_SAMPLES - 2).take_while(guides).last().unwrap_or(current);
        let times: Vec<f64> =
            (first..=current).map(|slot| departure(&self.slots, slot)).chain([next.time]).collect();
        (first..).zip(through(&times, time)).collect()
    }

    /// Whether the move from a slot to the next is far faster than the one before, so that it will not go on.
    fn is_cut(&self, index: usize) -> bool {
        index > 0 && !self.slots[index + 1].is_pinned && self.speed(index) > CUT * self.speed(index - 1)
    }

    /// The highest speed among a few points, from a slot to the next.
    fn speed(&self, index: usize) -> f32 {
        let from = &self.slots[index];
        let to = &self.slots[index + 1];
        let witnesses = (0..self.points).step_by(self.points.div_ceil(WITNESSES).max(1));
        let farthest =
            witnesses.map(|point| from.points[point].distance(to.points[point])).fold(0.0, f32::max);
        farthest / (to.time - departure(&self.slots, index)) as f32
    }
}

#[cfg(test)]
mod tests;

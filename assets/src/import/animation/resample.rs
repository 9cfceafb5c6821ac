//! Finds a rate at which a take stays within an error bound.
//!
//! The search starts on the grid of frames that the keys were set on, since a corner between two
//! samples costs far more error than a curve does. It then divides or merges those frames.

use rayon::prelude::*;

use super::gauge::{Gauge, Scratch};
use super::grid::{BATCH, Grid, thinned};
use super::{INSTANT, Take};
use crate::clip::Clip;
use crate::import::error::{Result, ensure};
use crate::import::limits;

/// Frame rates to try for keys that are not evenly spaced. The search starts no lower than the first.
const FRAME_RATES: [f64; 7] = [24.0, 25.0, 30.0, 48.0, 60.0, 100.0, 120.0];
const MOST_INTERVALS: usize = 1 << 18;
const MOST_PER_FRAME: usize = 512;
/// Where an interval is measured. A lerp is worst in the middle and an nlerp near the fifths, and
/// these see [`PROBE_SHARE`] of either. They are irrational, so that no whole number of turns hides.
const PROBES: [f64; 2] = [1.0 - std::f64::consts::FRAC_1_SQRT_2, std::f64::consts::FRAC_1_SQRT_2];
const PROBE_SHARE: f32 = 0.82;
/// The share of the bound to aim for, which leaves room for what lies between the probes.
const AIM: f32 = 0.6;

struct Search<'a> {
    take: &'a Take,
    gauge: &'a Gauge<'a>,
    size: f32,
    frames: usize,
    most: usize,
}

/// The clip for a take, of at most `most_intervals`. Its error says whether it meets the bound.
pub fn resample(take: &Take, gauge: &Gauge<'_>, bound: f32, most_intervals: usize) -> Result<Clip> {
    let duration = take.end - take.start;
    limits::CLIP_SECONDS.check(duration as usize)?;
    let most = if take.channels.is_empty() { 1 } else { most_intervals.clamp(1, MOST_INTERVALS) };
    let frames = frames(take).clamp(1, most);
    let most = if duration > 0.0 { most.min(frames * MOST_PER_FRAME) } else { 1 };
    let search = Search { take, gauge, size: size(take, gauge), frames, most };
    let (grid, error) = search.run(bound * AIM);
    ensure!(grid.is_finite() && error.is_finite(), "its values are too large, or are not numbers");
    let (name, intervals) = (take.name.clone(), grid.intervals as u32);
    Ok(Clip { name, start: take.start, duration, intervals, tracks: grid.into_tracks(&gauge.rest), error })
}

/// The number of frames of the coarsest usual grid that has every key on it.
fn frames(take: &Take) -> usize {
    let duration = take.end - take.start;
    let keys = || take.key_times.iter().filter(|time| (take.start..take.end).contains(time));
    let gap = take.key_times.windows(2).map(|pair| pair[1] - pair[0]).fold(duration, f64::min);
    let fits = |frames: &f64| {
        let position = |time: &f64| (time - take.start) / duration * frames;
        keys().map(position).all(|position| (position - position.round()).abs() < 0.01)
    };
    let by_gap = (duration / gap.max(1e-3)).round().max(1.0);
    let candidates =
        std::iter::once(by_gap).chain(FRAME_RATES.map(|rate| (duration * rate).round().max(1.0)));
    let frames = candidates.into_iter().find(fits).unwrap_or((duration * 30.0).ceil());
    (frames * (duration * FRAME_RATES[0] / frames - 0.01).ceil().max(1.0)) as usize
}

/// The size that errors are a fraction of: the model's, where the take makes it smallest. A model
/// that shrinks to nothing counts as an eighth of its largest.
fn size(take: &Take, gauge: &Gauge<'_>) -> f32 {
    const MOMENTS: u8 = 8;
    let mut pose = gauge.rest.clone();
    let (mut smallest, mut largest) = (gauge.rest_size, 0.0_f32);
    for moment in 0..=MOMENTS {
        take.motion
            .apply(take.start + (take.end - take.start) * f64::from(moment) / f64::from(MOMENTS), &mut pose);
        let size = gauge.size(&pose);
        (smallest, largest) = (smallest.min(size), largest.max(size));
    }
    [smallest.max(largest / 8.0), gauge.rest_size].into_iter().find(|size| size.is_normal()).unwrap_or(1.0)
}

impl<'a> Search<'a> {
    fn run(&self, aim: f32) -> (Grid<'a>, f32) {
        let (mut grid, mut error) = self.attempt(self.frames, f32::INFINITY);
        while error <= aim && grid.intervals > 1 {
            let coarser = self.attempt(grid.intervals.div_ceil(2), aim);
            if coarser.1 > aim {
                break;
            }
            (grid, error) = coarser;
        }
        let (mut latest, mut latest_error, mut rounds) = (grid.intervals, error, 0);
        while error > aim && latest < self.most {
            // Error falls with the square of the rate along a curve, and only in step with it at a corner.
            let excess = f64::from(latest_error / aim);
            let growth = if rounds < 2 { excess.sqrt() * 1.05 } else { excess.max(1.5) }.min(64.0);
            latest = ((latest as f64 * growth).ceil() as usize).next_multiple_of(self.frames).min(self.most);
            let finer = self.attempt(latest, f32::INFINITY);
            (latest_error, rounds) = (finer.1, rounds + 1);
            // Keys that buy next to nothing are not worth their memory.
            if finer.1 <= aim || finer.1 < 0.9 * error {
                (grid, error) = finer;
            }
        }
        (grid, error)
    }

    /// A grid and its error. Measuring stops, with an infinite error, once that passes `give_up`.
    fn attempt(&self, intervals: usize, give_up: f32) -> (Grid<'a>, f32) {
        let grid = Grid::sample(self.take, &self.gauge.rest, intervals);
        let worst = |times: &[f64]| {
            let (mut exact, mut played) = (self.gauge.rest.clone(), self.gauge.rest.clone());
            let mut scratch = Scratch::default();
            times.iter().try_fold(0.0, |worst: f32, &time| {
                self.take.motion.apply(time, &mut exact);
                grid.play(time, &mut played);
                let error = self.gauge.error([&exact, &played], self.size, &mut scratch) / PROBE_SHARE;
                (error <= give_up).then_some(worst.max(error))
            })
        };
        let error =
            self.probes(intervals).par_chunks(BATCH).map(worst).try_reduce(|| 0.0, |a, b| Some(a.max(b)));
        (grid, error.unwrap_or(f32::INFINITY))
    }

    /// The times to measure: inside each interval, on each key that the grid misses, and beside each jump.
    fn probes(&self, intervals: usize) -> Vec<f64> {
        let Take { start, end, key_times, jump_times, .. } = self.take;
        // A grid coarser than the frames is still measured in every frame.
        let spans = intervals.max(self.frames);
        let inside = (0..spans)
            .flat_map(|span| PROBES.map(|at| start + (end - start) * (span as f64 + at) / spans as f64));
        let missed = thinned(key_times, self.most).copied().filter(|time| {
            let position = (time - start) / (end - start) * intervals as f64;
            (position - position.round()).abs() > 1e-3
        });
        let beside =
            thinned(jump_times, self.most).flat_map(|jump| [jump - 3.0 * INSTANT, jump + 3.0 * INSTANT]);
        let clear_of_jumps = |time: &f64| {
            let next = jump_times.partition_point(|jump| *jump < time - 2.0 * INSTANT);
            jump_times.get(next).is_none_or(|jump| *jump > time + 2.0 * INSTANT)
        };
        inside
            .chain(missed)
            .chain(beside)
            .filter(|time| (*start..*end).contains(time))
            .filter(clear_of_jumps)
            .collect()
    }
}

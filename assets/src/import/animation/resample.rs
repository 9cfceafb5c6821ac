//! Finds a rate at which a take stays within an error bound.
//!
//! The search starts on the grid of frames that the keys were set on, since a corner between two
//! samples costs far more error than a curve does. It then divides or merges those frames.
//!
//! - A step stays a step. Its interval stores the moment of the jump, which comes 4 microseconds early so
//!   that a rounded frame time shows the new value.
//! - Error is measured twice in every interval, on every key off the grid, and beside every jump. It is the
//!   farthest that a corner of any joint's box of vertices moves, plus the morph targets' share, which bounds
//!   every linearly skinned vertex. A node that moves no vertex counts as a small prop.
//! - The model's size is the diagonal of its box where the clip makes it smallest, but no less than an eighth
//!   of its largest.

use rayon::prelude::*;

use super::gauge::{Gauge, GaugeScratch};
use super::grid::{BATCH, SampledTake, thinned};
use super::{INSTANT, Take};
use crate::clip::SourceClip;
use crate::import::error::{Result, ensure};
use crate::import::limits;

/// Frame rates to try for keys that are not evenly spaced. The search starts no lower than the first.
const FRAME_RATES: [f64; 7] = [24.0, 25.0, 30.0, 48.0, 60.0, 100.0, 120.0];
const MOST_TYPED_FRAMES: u16 = 2048;
const MOST_INTERVALS: usize = 1 << 18;
const MOST_PER_FRAME: usize = 2048;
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

struct ResampleAttempt<'a> {
    grid: SampledTake<'a>,
    error: f32,
}

/// The clip for a take, of at most `most_intervals`. Its error says whether it meets the bound.
pub fn resample(take: &Take, gauge: &Gauge<'_>, bound: f32, most_intervals: usize) -> Result<SourceClip> {
    let duration = take.end - take.start;
    limits::CLIP_SECONDS.check(duration as usize)?;
    let most = if take.channels.is_empty() { 1 } else { most_intervals.clamp(1, MOST_INTERVALS) };
    let frames = frames(take).clamp(1, most);
    let most = if duration > 0.0 { most.min(frames * MOST_PER_FRAME) } else { 1 };
    let search = Search { take, gauge, size: size(take, gauge), frames, most };
    let ResampleAttempt { grid, error } = search.run(bound * AIM);
    ensure!(grid.is_finite() && error.is_finite(), "its values are too large, or are not numbers");
    let name = take.name.clone();
    let intervals = grid.intervals as u32;
    let tracks = grid.into_tracks(&gauge.rest);
    let is_added = take.file.is_some();
    Ok(SourceClip { name, start: take.start, duration, intervals, tracks, error, is_added })
}

/// The number of frames of a grid that has every key on it, if there is a reasonable one.
fn frames(take: &Take) -> usize {
    let duration = take.end - take.start;
    let fits = |frames: f64, tolerance: f64| {
        let keys = take.key_times.iter().filter(|time| (take.start..take.end).contains(time));
        let mut positions = keys.map(|time| (time - take.start) / duration * frames);
        positions.all(|position| (position - position.round()).abs() < tolerance)
    };
    let gap = take.key_times.windows(2).map(|pair| pair[1] - pair[0]).fold(duration, f64::min);
    let rates = std::iter::once(gap.max(1e-3).recip()).chain(FRAME_RATES);
    let usual = rates.map(|rate| (duration * rate).round().max(1.0)).find(|frames| fits(*frames, 0.02));
    // Times typed by hand, such as 0.15 and 0.385, lie on a finer grid.
    let typed = || (1..=MOST_TYPED_FRAMES).map(f64::from).find(|frames| fits(*frames, 1e-4));
    let frames = usual.or_else(typed).unwrap_or((duration * 30.0).ceil());
    (frames * (duration * FRAME_RATES[0] / frames - 0.01).ceil().max(1.0)) as usize
}

/// The size that errors are a fraction of: the model's, where the take makes it smallest. A model
/// that shrinks to nothing counts as an eighth of its largest.
fn size(take: &Take, gauge: &Gauge<'_>) -> f32 {
    const MOMENTS: u8 = 8;
    let mut pose = gauge.rest.clone();
    let mut smallest = gauge.rest_size;
    let mut largest = 0.0_f32;
    for moment in 0..=MOMENTS {
        take.motion
            .apply(take.start + (take.end - take.start) * f64::from(moment) / f64::from(MOMENTS), &mut pose);
        let size = gauge.size(&pose);
        smallest = smallest.min(size);
        largest = largest.max(size);
    }
    [smallest.max(largest / 8.0), gauge.rest_size].into_iter().find(|size| size.is_normal()).unwrap_or(1.0)
}

impl<'a> Search<'a> {
    fn run(&self, aim: f32) -> ResampleAttempt<'a> {
        let first = self.attempt(self.frames, f32::INFINITY);
        let mut best = if first.error <= aim { first } else { self.refine(first, aim) };
        // Halving the rate at least doubles the error.
        while best.error <= aim / 2.0 && best.grid.intervals > 1 {
            let half = best.grid.intervals.div_ceil(2);
            let coarser =
                self.attempt(if half > self.frames { half / self.frames * self.frames } else { half }, aim);
            if coarser.error > aim {
                break;
            }
            best = coarser;
        }
        best
    }

    fn refine(&self, mut best: ResampleAttempt<'a>, aim: f32) -> ResampleAttempt<'a> {
        let mut intervals = best.grid.intervals;
        let mut error = best.error;
        let mut rounds = 0;
        while best.error > aim && best.error.is_finite() && intervals < self.most {
            // Error falls with the square of the rate along a curve, and only in step with it at a corner.
            let excess = f64::from(error / aim);
            let growth = if rounds < 2 { excess.sqrt() } else { excess.max(1.5) }.min(32.0);
            intervals =
                ((intervals as f64 * growth) as usize + 1).next_multiple_of(self.frames).min(self.most);
            let finer = self.attempt(intervals, f32::INFINITY);
            error = finer.error;
            rounds += 1;
            // Keys that buy next to nothing are not worth their memory.
            if error <= aim || error < 0.9 * best.error {
                best = finer;
            }
        }
        best
    }

    /// Measuring stops, with an infinite error, once that passes `give_up`.
    fn attempt(&self, intervals: usize, give_up: f32) -> ResampleAttempt<'a> {
        let grid = SampledTake::sample(self.take, &self.gauge.rest, intervals);
        let worst = |times: &[f64]| {
            let mut exact = self.gauge.rest.clone();
            let mut played = self.gauge.rest.clone();
            let mut scratch = GaugeScratch::default();
            times.iter().try_fold(0.0, |worst: f32, &time| {
                self.take.motion.apply(time, &mut exact);
                grid.play(time, &mut played);
                let error = self.gauge.error([&exact, &played], self.size, &mut scratch) / PROBE_SHARE;
                (error <= give_up).then_some(worst.max(error))
            })
        };
        let error =
            self.probes(intervals).par_chunks(BATCH).map(worst).try_reduce(|| 0.0, |a, b| Some(a.max(b)));
        ResampleAttempt { grid, error: error.unwrap_or(f32::INFINITY) }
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

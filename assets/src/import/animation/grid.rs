//! Samples a take on an even grid of times, and plays the result back as the runtime does.

use farshade_math::portable::{aligned, length};
use glam::Vec4;
use rayon::prelude::*;

use super::{ChannelValues, INSTANT, Take, key_distance};
use crate::clip::{ChannelKeys, ClipChannel};

/// Times that one task samples or measures: enough to pay for its copy of the pose.
pub const BATCH: usize = 64;

/// A take's channels at `intervals + 1` times.
pub struct SampledTake<'a> {
    take: &'a Take,
    pub intervals: usize,
    /// Time by time, one key per channel.
    keys: Vec<Vec4>,
    /// Empty, or interval by interval, one entry per channel, as in [`ChannelKeys::steps`].
    steps: Vec<f32>,
}

impl<'a> SampledTake<'a> {
    pub fn sample(take: &'a Take, rest: &ChannelValues, intervals: usize) -> Self {
        let width = take.channels.len();
        let mut grid = Self { take, intervals, keys: Vec::new(), steps: Vec::new() };
        let mut keys = vec![Vec4::ZERO; width * (intervals + 1)];
        keys.par_chunks_mut(width.max(1) * BATCH).enumerate().for_each(|(batch, rows)| {
            let mut pose = rest.clone();
            for (row, index) in rows.chunks_mut(width).zip(batch * BATCH..) {
                take.motion.apply(grid.sample_time(index), &mut pose);
                row.iter_mut().zip(&take.channels).for_each(|(key, channel)| *key = pose.get(*channel));
            }
        });
        for (column, _) in take
            .channels
            .iter()
            .enumerate()
            .filter(|(_, channel)| matches!(channel, ClipChannel::Rotation(_)))
        {
            let mut previous = rest.get(take.channels[column]);
            for key in keys.iter_mut().skip(column).step_by(width) {
                previous = aligned(*key, previous);
                *key = previous;
            }
        }
        grid.keys = keys;
        grid.steps = grid.find_steps(rest);
        grid
    }

    pub fn is_finite(&self) -> bool {
        self.keys.iter().all(|key| key.is_finite())
    }

    /// A jump comes one instant early, so that its own time, however it was rounded, shows the new value.
    fn sample_time(&self, index: usize) -> f64 {
        let Take { start, end, jump_times, .. } = self.take;
        let time = start + (end - start) * (index as f64 / self.intervals as f64);
        let next = jump_times.get(jump_times.partition_point(|jump| *jump < time - INSTANT));
        next.filter(|jump| **jump <= time + INSTANT).map_or(time, |jump| time.max(jump + INSTANT))
    }

    /// Where `time` lies, in intervals from the start.
    fn position(&self, time: f64) -> f64 {
        let duration = self.take.end - self.take.start;
        if duration > 0.0 { (time - self.take.start) / duration * self.intervals as f64 } else { 0.0 }
    }

    /// Makes a step of each interval in which a jump is most of a channel's change.
    ///
    /// A second jump of one channel in an interval shows up as error, which makes the grid finer.
    fn find_steps(&self, rest: &ChannelValues) -> Vec<f32> {
        let take = self.take;
        let width = self.take.channels.len();
        let mut steps = Vec::new();
        let mut before = rest.clone();
        let mut after = rest.clone();
        for &jump in thinned(&take.jump_times, 4 * self.intervals + BATCH) {
            let position = self.position(jump - INSTANT);
            let interval = (position.ceil() as usize).wrapping_sub(1);
            if interval >= self.intervals {
                continue;
            }
            steps.resize(width * self.intervals, 0.0);
            take.motion.apply(jump - INSTANT, &mut before);
            take.motion.apply(jump + INSTANT, &mut after);
            for (channel, index) in take.channels.iter().zip(interval * width..) {
                let before = before.get(*channel);
                let mut after = after.get(*channel);
                if matches!(channel, ClipChannel::Rotation(_)) {
                    after = aligned(after, before);
                }
                if length(after - before) > 0.5 * length(self.keys[index + width] - self.keys[index]) {
                    steps[index] = ((position - interval as f64) as f32).max(f32::EPSILON);
                }
            }
        }
        steps
    }

    /// Sets the take's channels to what playback gives at `time`.
    pub fn play(&self, time: f64, pose: &mut ChannelValues) {
        let position = self.position(time);
        let width = self.take.channels.len();
        let interval = (position as usize).min(self.intervals - 1);
        let fraction = (position - interval as f64) as f32;
        for (channel, index) in self.take.channels.iter().zip(interval * width..) {
            let step = self.steps.get(index).copied().unwrap_or(0.0);
            let fraction = if step > 0.0 { f32::from(fraction >= step) } else { fraction };
            let from = self.keys[index];
            let to = self.keys[index + width];
            pose.set(*channel, from + (to - from) * fraction);
        }
    }

    /// One track for each channel that leaves its rest value, with one key if it holds still.
    pub fn into_tracks(self, rest: &ChannelValues) -> Vec<ChannelKeys> {
        /// The rounding that exporters leave in values that do not change.
        const NOISE: f32 = 2e-7;
        let width = self.take.channels.len();
        let track = |(column, &channel): (usize, &ClipChannel)| {
            let keys = self.keys.iter().skip(column).step_by(width);
            let first = self.keys[column];
            if keys.clone().all(|key| key_distance(*key, first) <= NOISE) {
                let moved = key_distance(first, rest.get(channel)) > NOISE;
                return moved.then(|| ChannelKeys { channel, keys: vec![first.into()], steps: Vec::new() });
            }
            let steps = self.steps.iter().copied().skip(column).step_by(width);
            let steps = if steps.clone().any(|step| step > 0.0) { steps.collect() } else { Vec::new() };
            Some(ChannelKeys { channel, keys: keys.map(Vec4::to_array).collect(), steps })
        };
        let mut tracks: Vec<ChannelKeys> = self.take.channels.iter().enumerate().filter_map(track).collect();
        tracks.sort_by_key(|track| track.channel);
        tracks
    }
}

/// At most `most` of the times, evenly chosen, which bounds the work that a file can ask for.
pub fn thinned(times: &[f64], most: usize) -> impl Iterator<Item = &f64> {
    times.iter().step_by(times.len().div_ceil(most).max(1))
}

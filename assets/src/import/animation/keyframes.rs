//! Sparse keys, as glTF stores them and as users write them.

use std::collections::BTreeSet;

use farshade_math::portable::{aligned, dot, rotation_along};
use glam::{Quat, Vec4};

use super::{ChannelValues, ExactAnimation, INSTANT, Take, add_takes, check_bound, distinct, slerp};
use crate::clip::ClipChannel;
use crate::import::error::{Result, ensure};
use crate::import::repair::check_channel;
use crate::model::SourceModel;

/// The keys of one channel, at any times. The first and last value hold outside them.
#[derive(Clone, Debug)]
pub struct Keyframes {
    /// What the keys drive.
    pub channel: ClipChannel,
    /// In seconds, ascending. Two keys at one time make a jump.
    pub times: Vec<f64>,
    /// One per time, laid out as [`ClipChannel`] says.
    pub values: Vec<[f32; 4]>,
    /// What lies between the keys.
    pub interpolation: Interpolation,
}

/// What lies between two keys.
#[derive(Clone, Debug, PartialEq)]
pub enum Interpolation {
    /// The earlier key.
    Step,
    /// A straight line, or the shortest arc for rotations.
    Linear,
    /// A Catmull-Rom spline. It starts and ends at rest, unless the last key equals the first: then it loops smoothly.
    Smooth,
    /// A cubic spline, with the slopes per second into and out of each key.
    Hermite(Vec<[[f32; 4]; 2]>),
}

impl SourceModel {
    /// Resamples keyframes into a clip that runs from time 0 to the last key.
    ///
    /// `error_bound` is how far that may move a vertex, as a fraction of the model's size.
    ///
    /// # Errors
    ///
    /// If the keys are out of order or not finite, drive something that the model lacks, or the name
    /// is taken. The model must have been through [`SourceModel::repair`].
    pub fn add_clip(&mut self, name: &str, tracks: Vec<Keyframes>, error_bound: f32) -> Result<()> {
        check_bound(error_bound)?;
        ensure!(
            self.clips.iter().all(|clip| clip.name != name),
            "the model already has a clip named {name:?}"
        );
        let mut driven = BTreeSet::new();
        let checked = tracks.iter().try_for_each(|track| {
            let channel = track.channel;
            ensure!(driven.insert(channel), "two tracks drive {channel:?}");
            ensure!(
                track.times.first().is_none_or(|time| *time >= 0.0),
                "{channel:?} has a key before time 0"
            );
            check_channel(channel, self)
        });
        let take = checked.and_then(|()| Take::of_keyframes(name.to_owned(), tracks));
        let take = take.map_err(|error| error.within(format_args!("clip {name:?}")))?;
        add_takes(self, &[Take { start: 0.0, ..take }], error_bound)
    }
}

impl Take {
    /// A take from the first key to the last. Each channel has at most one track.
    pub fn of_keyframes(name: String, mut tracks: Vec<Keyframes>) -> Result<Self> {
        let mut key_times = Vec::new();
        let mut jump_times = Vec::new();
        let mut start = f64::INFINITY;
        let mut end = f64::NEG_INFINITY;
        let mut shared_times: &[f64] = &[];
        tracks.iter_mut().try_for_each(|track| track.prepare())?;
        for track in &tracks {
            start = start.min(track.times[0]);
            end = end.max(track.times[track.times.len() - 1]);
            if !track.is_constant() && std::mem::replace(&mut shared_times, &track.times) != track.times {
                key_times.extend(&track.times);
            }
            jump_times.extend(track.jumps());
        }
        let (start, end) = if tracks.is_empty() { (0.0, 0.0) } else { (start, end) };
        for track in tracks.iter_mut().filter(|track| track.is_constant()) {
            track.times.truncate(1);
        }
        let channels = tracks.iter().map(|track| track.channel).collect();
        let key_times = distinct(key_times);
        let jump_times = distinct(jump_times);
        Ok(Self { name, file: None, start, end, channels, key_times, jump_times, motion: Box::new(tracks) })
    }
}

impl ExactAnimation for Vec<Keyframes> {
    fn apply(&self, time: f64, pose: &mut ChannelValues) {
        self.iter().for_each(|track| pose.set(track.channel, track.value_at(time)));
    }
}

impl Keyframes {
    fn is_rotation(&self) -> bool {
        matches!(self.channel, ClipChannel::Rotation(_))
    }

    /// Checks the keys, puts rotations on the unit sphere, and works out the slopes of a smooth track.
    fn prepare(&mut self) -> Result<()> {
        let channel = self.channel;
        let times = self.times.len();
        let values = self.values.len();
        ensure!(times == values && times > 0, "{channel:?} has {times} times and {values} values");
        let finite = self.values.as_flattened().iter().all(|number| number.is_finite());
        ensure!(
            finite && self.times.iter().all(|time| time.is_finite()),
            "{channel:?} has a key that is not finite"
        );
        ensure!(self.times.is_sorted(), "the keys of {channel:?} are not in order of time");
        if let Interpolation::Hermite(slopes) = &self.interpolation {
            let finite = slopes.as_flattened().as_flattened().iter().all(|number| number.is_finite());
            ensure!(finite && slopes.len() == times, "{channel:?} needs two finite slopes for each key");
        } else if self.is_rotation() {
            let mut previous = Vec4::ZERO;
            for value in &mut self.values {
                previous = aligned(rotation_along((*value).into()).into(), previous);
                *value = previous.into();
            }
        }
        if self.interpolation == Interpolation::Smooth {
            self.interpolation =
                Interpolation::Hermite((0..times).map(|key| [self.smooth_slope(key).into(); 2]).collect());
        }
        Ok(())
    }

    fn smooth_slope(&self, key: usize) -> Vec4 {
        let last = self.times.len() - 1;
        let value = |key: usize| Vec4::from(self.values[key]);
        let span = |key: usize| (value(key + 1) - value(key), (self.times[key + 1] - self.times[key]) as f32);
        // A whole turn ends on the first key's negative.
        let sign = if self.is_rotation() { dot(value(0), value(last)).signum() } else { 1.0 };
        let loops = last > 1 && value(0).abs_diff_eq(value(last) * sign, 1e-6);
        let ((rise_in, time_in), (rise_out, time_out)) = match key {
            _ if key > 0 && key < last => (span(key - 1), span(key)),
            0 if loops => ((span(last - 1).0 * sign, span(last - 1).1), span(0)),
            _ if loops => (span(last - 1), (span(0).0 * sign, span(0).1)),
            _ => return Vec4::ZERO,
        };
        if time_in.min(time_out) < INSTANT as f32 {
            Vec4::ZERO
        } else {
            (rise_in + rise_out) / (time_in + time_out)
        }
    }

    fn is_constant(&self) -> bool {
        let flat = match &self.interpolation {
            Interpolation::Hermite(slopes) => slopes.iter().all(|slopes| *slopes == [[0.0; 4]; 2]),
            _ => true,
        };
        flat && self.values.iter().all(|value| *value == self.values[0])
    }

    fn jumps(&self) -> impl Iterator<Item = f64> {
        let stepped = self.interpolation == Interpolation::Step;
        let spans = self.times.windows(2).zip(self.values.windows(2));
        let jumping = spans.filter(move |(times, values)| {
            values[0] != values[1] && (stepped || times[1] - times[0] < INSTANT)
        });
        jumping.map(|(times, _)| times[1])
    }

    fn value_at(&self, time: f64) -> Vec4 {
        let next = self.times.partition_point(|key| *key <= time);
        if next == 0 || next == self.times.len() {
            return self.values[next.saturating_sub(1)].into();
        }
        let (from, to) = (Vec4::from(self.values[next - 1]), Vec4::from(self.values[next]));
        let span = self.times[next] - self.times[next - 1];
        let fraction = (time - self.times[next - 1]) / span;
        let t = fraction as f32;
        let rest = (1.0 - fraction) as f32;
        match &self.interpolation {
            Interpolation::Step => from,
            Interpolation::Hermite(slopes) => {
                let bend = Vec4::from(slopes[next - 1][1]) * rest - Vec4::from(slopes[next][0]) * t;
                from + (to - from) * (t * t * (3.0 - 2.0 * t)) + bend * (t * rest * span as f32)
            }
            _ if self.is_rotation() => {
                slerp(Quat::from_vec4(from).as_dquat(), Quat::from_vec4(to).as_dquat(), fraction)
                    .as_quat()
                    .into()
            }
            _ => from + (to - from) * t,
        }
    }
}

//! A transform that follows keys in time: the path of a model, a light or a head.

use std::ops::{Add, Mul, Sub};
use std::sync::Arc;

use farshade_assets::model::NodeTransform;
use farshade_math::portable;
use glam::{Quat, Vec4};

use crate::time::RepeatMode;

/// Where a path is at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PathKey {
    /// In seconds.
    pub time: f64,
    /// The transform then.
    pub transform: NodeTransform,
}

/// Why keys make no path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PathError {
    /// There are none.
    #[error("a path needs at least one key")]
    Empty,
    /// The key with this index holds NaN or an infinity, or its rotation is zero.
    #[error("key {} of the path is not finite, or has a rotation of length zero", .0 + 1)]
    NotFinite(usize),
    /// The key with this index is not later than the one before.
    #[error("key {} of the path must be later than key {}", .0 + 1, .0)]
    OutOfOrder(usize),
}

/// A component that moves its entity. Clones share their keys.
#[derive(Clone, Debug, PartialEq)]
pub struct KeyedPath {
    keys: Arc<[PathKey]>,
    /// Whether it curves through its keys without a corner, or runs straight from each to the next.
    pub smooth: bool,
    /// What happens before the first key and after the last.
    pub repeat: RepeatMode,
    /// The path's own time is `time * speed + shift`.
    pub speed: f64,
    /// In seconds of the path's own time.
    pub shift: f64,
}

impl KeyedPath {
    /// A smooth path that holds its ends.
    pub fn new(keys: impl IntoIterator<Item = PathKey>) -> Result<Self, PathError> {
        let mut checked: Vec<PathKey> = Vec::new();
        for (index, PathKey { time, mut transform }) in keys.into_iter().enumerate() {
            let finite = time.is_finite() && transform.translation.is_finite() && transform.scale.is_finite();
            let rotation = Vec4::from(transform.rotation).try_normalize().filter(|_| finite);
            transform.rotation = Quat::from_vec4(rotation.ok_or(PathError::NotFinite(index))?);
            if let Some(previous) = checked.last() {
                if time <= previous.time {
                    return Err(PathError::OutOfOrder(index));
                }
                if portable::dot(transform.rotation.into(), previous.transform.rotation.into()) < 0.0 {
                    transform.rotation = -transform.rotation;
                }
            }
            checked.push(PathKey { time, transform });
        }
        if checked.is_empty() {
            return Err(PathError::Empty);
        }
        Ok(Self { keys: checked.into(), smooth: true, repeat: RepeatMode::Once, speed: 1.0, shift: 0.0 })
    }

    /// At least one, in order of time.
    pub fn keys(&self) -> &[PathKey] {
        &self.keys
    }

    /// The seconds from the first key to the last.
    pub fn duration(&self) -> f64 {
        self.keys[self.keys.len() - 1].time - self.keys[0].time
    }

    /// Changes the speed at the time `at`, and keeps the path where it is then.
    pub fn set_speed(&mut self, at: f64, speed: f64) {
        self.shift += at * (self.speed - speed);
        self.speed = speed;
    }

    /// The transform at a scene time.
    pub fn at(&self, time: f64) -> NodeTransform {
        let keys = &self.keys;
        if keys.len() == 1 {
            return keys[0].transform;
        }
        let time =
            keys[0].time + self.repeat.fold(time * self.speed + self.shift - keys[0].time, self.duration());
        let next = keys.partition_point(|key| key.time <= time).clamp(1, keys.len() - 1);
        let from = keys[next - 1];
        let to = keys[next];
        let span = PathSpan {
            keys: [self.before(next - 1), from, to, self.after(next)],
            fraction: ((time - from.time) / (to.time - from.time)) as f32,
            smooth: self.smooth,
        };
        NodeTransform {
            translation: span.value(|key| key.translation),
            rotation: portable::rotation_along(span.value(|key| Vec4::from(key.rotation))),
            // A curve could overshoot through zero, and turn the model inside out.
            scale: from.transform.scale + (to.transform.scale - from.transform.scale) * span.fraction,
        }
    }

    /// Whether the path loops back to where it began, so that its ends are one key.
    fn is_closed(&self) -> bool {
        let [first, second, last] =
            [0, 1, self.keys.len() - 1].map(|key| self.keys[key].transform.translation);
        self.repeat == RepeatMode::Loop && first.distance(last) <= 1e-3 * first.distance(second)
    }

    /// The key that shapes the way out of `key`, from behind.
    fn before(&self, key: usize) -> PathKey {
        match key {
            0 if self.is_closed() => self.wrapped(self.keys.len() - 2, 0, -self.duration()),
            _ => self.keys[key.saturating_sub(1)],
        }
    }

    /// The key that shapes the way into `key`, from ahead.
    fn after(&self, key: usize) -> PathKey {
        match self.keys.get(key + 1) {
            Some(&after) => after,
            None if self.is_closed() => self.wrapped(1, key, self.duration()),
            None => self.keys[key],
        }
    }

    /// A key moved to another lap, where it follows or precedes `neighbour`.
    fn wrapped(&self, key: usize, neighbour: usize, lap: f64) -> PathKey {
        let PathKey { time, mut transform } = self.keys[key];
        // A whole turn negates a quaternion.
        if portable::dot(transform.rotation.into(), self.keys[neighbour].transform.rotation.into()) < 0.0 {
            transform.rotation = -transform.rotation;
        }
        PathKey { time: time + lap, transform }
    }
}

/// A moment between the middle two of four keys.
struct PathSpan {
    keys: [PathKey; 4],
    fraction: f32,
    smooth: bool,
}

impl PathSpan {
    /// A cubic Hermite curve whose slope at a key is that of the chord between its neighbours.
    ///
    /// Two equal keys are a rest: the curve comes to a stop there, and does not drift in between.
    fn value<T>(&self, part: impl Fn(&NodeTransform) -> T) -> T
    where
        T: Copy + PartialEq + Add<Output = T> + Sub<Output = T> + Mul<f32, Output = T>,
    {
        let values = self.keys.map(|key| part(&key.transform));
        let t = self.fraction;
        let chord = values[2] - values[1];
        if !self.smooth || values[1] == values[2] {
            return values[1] + chord * t;
        }
        let seconds = |from: usize, to: usize| self.keys[to].time - self.keys[from].time;
        let slope = |key: usize, outer: usize| {
            let rests = values[key] == values[outer] && seconds(key, outer) != 0.0;
            let scale = if rests { 0.0 } else { seconds(1, 2) / seconds(key - 1, key + 1) };
            (values[key + 1] - values[key - 1]) * scale as f32
        };
        let out = slope(1, 0) - chord;
        let into = slope(2, 3) - chord;
        values[1] + chord * t + (out * (1.0 - t) - into * t) * (t * (1.0 - t))
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use glam::Vec3;

    use super::*;
    use crate::fixtures::{assert_near, moved, turned};

    fn along_x(keys: &[(f64, f32)]) -> Result<KeyedPath, PathError> {
        KeyedPath::new(keys.iter().map(|&(time, x)| PathKey { time, transform: moved(x, 0.0, 0.0) }))
    }

    #[test]
    fn steady_motion_stays_steady_between_uneven_keys() {
        let path = along_x(&[(1.0, 2.0), (1.5, 3.0), (4.0, 8.0), (5.0, 10.0)]).unwrap();
        for (time, x) in [(0.0, 2.0), (1.2, 2.4), (2.0, 4.0), (4.0, 8.0), (4.9, 9.8), (7.0, 10.0)] {
            assert_near(path.at(time).translation, [x, 0.0, 0.0]);
        }
    }

    #[test]
    fn two_equal_keys_are_a_rest_that_is_eased_into() {
        let path = along_x(&[(0.0, 0.0), (1.0, 1.0), (2.0, 1.0), (3.0, 5.0)]).unwrap();
        for time in [0.999, 1.3, 1.9, 2.001] {
            assert_near(path.at(time).translation, [1.0, 0.0, 0.0]);
        }
    }

    #[test]
    fn a_closed_loop_stays_round_across_its_seam() {
        let key = |step: u32| {
            let rotation = Quat::from_rotation_y(step as f32 / 12.0 * TAU);
            PathKey {
                time: step.into(),
                transform: NodeTransform { translation: rotation * Vec3::X, ..turned(rotation) },
            }
        };
        let path = KeyedPath { repeat: RepeatMode::Loop, ..KeyedPath::new((0..=12).map(key)).unwrap() };
        for time in [-0.5, 0.3, 5.5, 11.7, 24.5] {
            let found = path.at(time);
            let turn = Quat::from_rotation_y(time as f32 / 12.0 * TAU);
            assert!(found.translation.distance(turn * Vec3::X) < 4e-3, "at {time}");
            assert!((found.rotation * Vec3::X).distance(turn * Vec3::X) < 4e-3, "at {time}");
        }
    }

    #[test]
    fn a_change_of_speed_keeps_the_place() {
        let mut path = KeyedPath { smooth: false, ..along_x(&[(0.0, 0.0), (4.0, 4.0), (5.0, 9.0)]).unwrap() };
        path.set_speed(2.0, 0.5);
        assert_near(path.at(4.0).translation, [3.0, 0.0, 0.0]);
    }

    #[test]
    fn bad_keys_are_named() {
        let message = |keys| along_x(keys).unwrap_err().to_string();
        assert_eq!(message(&[]), "a path needs at least one key");
        assert_eq!(message(&[(0.0, 0.0), (0.0, 1.0)]), "key 2 of the path must be later than key 1");
        assert!(message(&[(0.0, f32::NAN)]).starts_with("key 1 of the path is not finite"));
    }
}

//! Timed transforms for an actor or the head to follow.

use farshade_sim::path::{self, PathKey};
use glam::Vec3;

use super::{Repeat, Transform};
use crate::shared::check;
use crate::{Error, Result};

/// A smooth curve through timed transforms. It holds its ends unless it is told to repeat.
#[derive(Clone, Debug)]
pub struct Path(pub(crate) path::KeyedPath);

impl Path {
    /// A path through `(seconds, transform)` keys, in order of time.
    ///
    /// # Errors
    /// If there are no keys, they are out of order, or one is not finite.
    pub fn new(keys: impl IntoIterator<Item = (f64, Transform)>) -> Result<Self> {
        let key = |(time, transform): (f64, Transform)| {
            Ok(PathKey { time: check::number("a key's time", time)?, transform: transform.checked()? })
        };
        let keys = keys.into_iter().map(key).collect::<Result<Vec<_>>>()?;
        path::KeyedPath::new(keys).map(Self).map_err(Error::from_input)
    }

    /// A path on which a model passes `points` at about `speed` metres a second, facing the way that it
    /// goes. If the last point is the first, it is a loop.
    ///
    /// # Errors
    /// If there are no points, one repeats the one before, or the speed is not positive.
    pub fn through(points: &[Vec3], speed: f32) -> Result<Self> {
        let speed = check::within("a path's speed", speed.into(), 1e-6..=check::LARGEST)?;
        let last = points.len().saturating_sub(1);
        let closed = last > 1 && points[0] == points[last];
        let mut time = 0.0;
        let key = |(index, &point): (usize, &Vec3)| {
            let before = points[index.saturating_sub(1)];
            let after = points[last.min(index + 1)];
            time += f64::from(point.distance(before)) / speed;
            let heading =
                if closed && index % last == 0 { points[1] - points[last - 1] } else { after - before };
            (time, Transform::from(point).facing(heading))
        };
        let path = Self::new(points.iter().enumerate().map(key))?;
        Ok(if closed { path.repeat(Repeat::Loop) } else { path })
    }

    /// Reads a head trace: CSV with the columns `time,x,y,z`, and `qx,qy,qz,qw` or `yaw,pitch,roll` in
    /// degrees. The path starts at the first row's time.
    ///
    /// # Errors
    /// If the file cannot be read. The message names the line.
    pub fn load_csv(file: impl AsRef<std::path::Path>) -> Result<Self> {
        super::path_csv::load(file.as_ref())
    }

    /// Sets what happens past the last key.
    #[must_use]
    pub fn repeat(mut self, repeat: Repeat) -> Self {
        self.0.repeat = repeat.internal();
        self
    }

    /// Runs straight from key to key.
    #[must_use]
    pub fn straight(mut self) -> Self {
        self.0.smooth = false;
        self
    }

    /// Starts `seconds` along the path, so that many can share it.
    #[must_use]
    pub fn shift(mut self, seconds: f64) -> Self {
        self.0.shift = seconds;
        self
    }

    /// The seconds from the first key to the last.
    pub fn duration(&self) -> f64 {
        self.0.duration()
    }
}

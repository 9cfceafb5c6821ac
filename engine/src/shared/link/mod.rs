//! How users describe a link: a preset or a trace, and changes to it.

mod mahimahi;
mod setting;
mod trace;

use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use farshade_net::link::{self, Opportunities, Profile};

use crate::shared::{check, files};
use crate::{Error, Result};
pub use setting::Setting;

const MAX_TRACE_BYTES: u64 = 64 << 20;
/// Three years, far past any run.
const MAX_SECONDS: f64 = 1e8;
/// Ten times the error of the cheapest quartz.
const MAX_DRIFT_PPM: f64 = 1000.0;
/// Mahimahi's queue has no limit unless it is given one, and this is the longest that a link can have.
const MAHIMAHI_QUEUE: Duration = Duration::from_secs(60);

/// The way that a packet travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the server to the client.
    Down,
    /// From the client to the server.
    Up,
}

impl Direction {
    pub(crate) fn inner(self) -> link::Direction {
        match self {
            Self::Down => link::Direction::Down,
            Self::Up => link::Direction::Up,
        }
    }
}

/// A model of the network between a server and a client. By default it is faultless, and takes 20 ms each way.
///
/// ```
/// use farshade::soak::{Link, Setting};
///
/// let link = Link::preset("wifi")?.with(Setting::Loss, 0.05)?.during(2.0..4.0, Setting::Blackout, 1.0)?;
/// # Ok::<(), farshade::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Link {
    profile: Profile,
}

impl Link {
    /// A typical link: `clean`, `lan`, `wifi`, `bad-wifi` or `cellular`.
    ///
    /// # Errors
    /// If there is no such preset.
    pub fn preset(name: &str) -> Result<Self> {
        let profile = Profile::preset(name).ok_or_else(|| {
            Error::input(format_args!(
                "no link is called `{name}`; the presets are {}",
                Profile::PRESETS.join(", ")
            ))
        })?;
        Ok(Self { profile })
    }

    /// The link that a trace file describes: a table of settings over time, or one of Mahimahi's.
    ///
    /// Of Mahimahi's `NAME.down` and `NAME.up`, either brings the other along. Any other is taken for the way down.
    ///
    /// # Errors
    /// If the file cannot be used. The message names the line.
    pub fn load(file: impl AsRef<Path>) -> Result<Self> {
        let file = file.as_ref();
        let bytes = files::read(file, MAX_TRACE_BYTES)?;
        if !mahimahi::is_trace(&bytes) {
            return Ok(Self {
                profile: trace::parse(&bytes).map_err(|cause| Error::file(file, &cause).caused_by(cause))?,
            });
        }
        let opportunities =
            mahimahi::parse(&bytes).map_err(|cause| Error::file(file, &cause).caused_by(cause))?;
        let (direction, other) = match file.extension().and_then(|extension| extension.to_str()) {
            Some("up") => (Direction::Up, Some((Direction::Down, file.with_extension("down")))),
            Some("down") => (Direction::Down, Some((Direction::Up, file.with_extension("up")))),
            _ => (Direction::Down, None),
        };
        let link = Self::default().with_opportunities(direction, opportunities);
        match other {
            Some((direction, file)) if file.exists() => link.mahimahi(direction, file),
            _ => Ok(link),
        }
    }

    /// Limits one direction by a trace of Mahimahi's, behind a queue of a minute.
    ///
    /// # Errors
    /// As [`Self::load`].
    pub fn mahimahi(self, direction: Direction, file: impl AsRef<Path>) -> Result<Self> {
        let file = file.as_ref();
        let opportunities = mahimahi::parse(&files::read(file, MAX_TRACE_BYTES)?);
        Ok(self.with_opportunities(
            direction,
            opportunities.map_err(|cause| Error::file(file, &cause).caused_by(cause))?,
        ))
    }

    fn with_opportunities(mut self, direction: Direction, opportunities: Opportunities) -> Self {
        self.profile.opportunities[direction.inner() as usize] = Some(opportunities);
        self.profile
            .change(direction.inner(), Duration::ZERO..Duration::MAX, |link| link.queue = MAHIMAHI_QUEUE);
        self
    }

    /// Whether all clients pass one bottleneck. By default each has its own.
    #[must_use]
    pub fn shared(mut self, is_shared: bool) -> Self {
        self.profile.is_shared = is_shared;
        self
    }

    /// Changes a setting, both ways and at all times.
    ///
    /// # Errors
    /// If the value is out of the setting's range.
    pub fn with(self, setting: Setting, value: f64) -> Result<Self> {
        self.during(0.0..f64::INFINITY, setting, value)
    }

    /// Changes a setting both ways, from one second of the run to another.
    ///
    /// # Errors
    /// As for [`Self::with`], and if the time is empty or negative.
    pub fn during(self, seconds: Range<f64>, setting: Setting, value: f64) -> Result<Self> {
        self.one_way(Direction::Down, seconds.clone(), setting, value)?.one_way(
            Direction::Up,
            seconds,
            setting,
            value,
        )
    }

    /// Changes a setting in one direction, from one second of the run to another, which may be infinite.
    ///
    /// # Errors
    /// As for [`Self::during`].
    pub fn one_way(
        mut self,
        direction: Direction,
        seconds: Range<f64>,
        setting: Setting,
        value: f64,
    ) -> Result<Self> {
        if seconds.is_empty() {
            let Range { start, end } = seconds;
            return Err(Error::input(format_args!("the time {start}..{end} must end after it starts")));
        }
        let until = if seconds.end == f64::INFINITY { Duration::MAX } else { moment(seconds.end)? };
        self.profile.change(direction.inner(), moment(seconds.start)?..until, setting.setter(value)?);
        Ok(self)
    }

    /// Makes the client's clock run fast by so many millionths, or slow if negative.
    ///
    /// # Errors
    /// If that is over 1,000 either way.
    pub fn drift_ppm(mut self, drift: f64) -> Result<Self> {
        self.profile.drift_ppm = check::within("the drift in ppm", drift, -MAX_DRIFT_PPM..=MAX_DRIFT_PPM)?;
        Ok(self)
    }

    /// A preset, or else a trace file.
    pub(crate) fn open(name: &Path) -> Result<Self> {
        let is_bare_word = name.extension().is_none() && name.components().count() == 1;
        match name.to_str() {
            Some(word) if Profile::PRESETS.contains(&word) || (is_bare_word && !name.exists()) => {
                Self::preset(word)
            }
            _ => Self::load(name),
        }
    }

    pub(crate) fn profile(&self) -> &Profile {
        &self.profile
    }
}

fn moment(seconds: f64) -> Result<Duration> {
    if !(0.0..=MAX_SECONDS).contains(&seconds) {
        return Err(Error::input(format_args!(
            "a time must be from 0 to {MAX_SECONDS} seconds, not {seconds}"
        )));
    }
    Ok(Duration::from_secs_f64(seconds.abs()))
}

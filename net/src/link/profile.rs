//! What a link is like, and how that changes with time.

use std::ops::Range;
use std::time::Duration;

const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// The way that a packet travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the server to the client.
    Down,
    /// From the client to the server.
    Up,
}

impl Direction {
    /// Down, then up.
    pub const BOTH: [Self; 2] = [Self::Down, Self::Up];
}

/// The state of one direction of a link. Fractions run from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conditions {
    /// The least time that a packet takes.
    pub delay: Duration,
    /// The longest that the link holds packets back, to let them go together and in order as radios do.
    pub jitter: Duration,
    /// The fraction of packets that is lost, each by its own chance.
    pub loss: f64,
    /// The fraction of the time that lies in bursts, in which every packet is lost.
    pub burst_loss: f64,
    /// The mean length of a burst.
    pub burst: Duration,
    /// The fraction of packets that is delayed further, so that others overtake.
    pub reorder: f64,
    /// The most by which those are delayed.
    pub reorder_delay: Duration,
    /// The fraction of packets that arrives twice.
    pub duplicate: f64,
    /// The fraction of packets that arrives with a bit flipped or its end cut off.
    pub corrupt: f64,
    /// The bits per second that the bottleneck passes, with all headers.
    pub capacity: Option<f64>,
    /// The bottleneck drops a packet that would wait longer than this.
    pub queue: Duration,
    /// Whether every packet is lost.
    pub blackout: bool,
}

impl Default for Conditions {
    /// A faultless link with a round trip of 40 ms.
    fn default() -> Self {
        Self {
            delay: ms(20),
            jitter: Duration::ZERO,
            loss: 0.0,
            burst_loss: 0.0,
            burst: ms(20),
            reorder: 0.0,
            reorder_delay: ms(10),
            duplicate: 0.0,
            corrupt: 0.0,
            capacity: None,
            queue: ms(250),
            blackout: false,
        }
    }
}

/// The conditions in both directions over time.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// Each holds from its time until the next. They are in order, and the first is at zero.
    steps: Vec<(Duration, [Conditions; 2])>,
    /// By how many millionths the client's clock runs fast.
    pub drift_ppm: f64,
}

impl Default for Profile {
    fn default() -> Self {
        Self::steady(Conditions::default())
    }
}

impl Profile {
    /// The names that [`Self::preset`] knows.
    pub const PRESETS: [&str; 5] = ["clean", "lan", "wifi", "bad-wifi", "cellular"];

    /// The same conditions both ways and for ever.
    pub fn steady(conditions: Conditions) -> Self {
        Self { steps: vec![(Duration::ZERO, [conditions; 2])], drift_ppm: 0.0 }
    }

    /// A typical link of some kind.
    pub fn preset(name: &str) -> Option<Self> {
        let clean = Conditions::default();
        let lan =
            Conditions { delay: Duration::from_micros(250), capacity: Some(1e9), queue: ms(10), ..clean };
        let wifi = Conditions {
            delay: ms(3),
            jitter: ms(4),
            loss: 0.005,
            burst_loss: 0.002,
            burst: ms(10),
            reorder: 0.001,
            capacity: Some(100e6),
            queue: ms(100),
            ..clean
        };
        let bad_wifi = Conditions {
            delay: ms(10),
            jitter: ms(15),
            loss: 0.05,
            burst_loss: 0.02,
            burst: ms(30),
            reorder: 0.02,
            duplicate: 0.01,
            corrupt: 0.005,
            capacity: Some(25e6),
            queue: ms(200),
            ..clean
        };
        let cellular = Conditions {
            delay: ms(30),
            jitter: ms(20),
            loss: 0.01,
            burst_loss: 0.005,
            burst: ms(60),
            reorder: 0.005,
            capacity: Some(15e6),
            queue: ms(600),
            ..clean
        };
        let presets = [(clean, 0.0), (lan, 10.0), (wifi, 30.0), (bad_wifi, 100.0), (cellular, -50.0)];
        let (conditions, drift_ppm) = presets[Self::PRESETS.iter().position(|preset| *preset == name)?];
        Some(Self { drift_ppm, ..Self::steady(conditions) })
    }

    /// Changes the conditions both ways and at all times.
    #[must_use]
    pub fn with(self, change: impl Fn(&mut Conditions)) -> Self {
        self.during(Duration::ZERO..Duration::MAX, change)
    }

    /// Changes the conditions both ways for a time.
    #[must_use]
    pub fn during(mut self, times: Range<Duration>, change: impl Fn(&mut Conditions)) -> Self {
        Direction::BOTH.into_iter().for_each(|direction| self.change(direction, times.clone(), &change));
        self
    }

    /// Changes the conditions one way for a time, which lasts for ever if it ends at `Duration::MAX`.
    pub fn change(&mut self, direction: Direction, times: Range<Duration>, change: impl Fn(&mut Conditions)) {
        let start = self.split(times.start);
        let end = if times.end == Duration::MAX {
            self.steps.len()
        } else {
            self.split(times.end.max(times.start))
        };
        self.steps[start..end].iter_mut().for_each(|(_, both)| change(&mut both[direction as usize]));
    }

    /// The conditions at a moment.
    pub fn at(&self, time: Duration, direction: Direction) -> &Conditions {
        &self.steps[self.step_at(time)].1[direction as usize]
    }

    fn step_at(&self, time: Duration) -> usize {
        self.steps.partition_point(|(start, _)| *start <= time) - 1
    }

    /// The index of a step that starts at `time`, made if need be.
    fn split(&mut self, time: Duration) -> usize {
        let index = self.step_at(time);
        let (start, conditions) = self.steps[index];
        if start == time {
            return index;
        }
        self.steps.insert(index + 1, (time, conditions));
        index + 1
    }
}

//! What a link is like, and how that changes with time.

use std::ops::Range;
use std::time::Duration;

use super::Opportunities;

/// A packet that the bottleneck would take longer than this to pass never does.
const LONGEST_SERVICE: f64 = 3600.0;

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
    /// The bits per second that the bottleneck passes, with all headers. At 0, packets wait.
    pub capacity: Option<f64>,
    /// The bottleneck drops a packet that would wait longer than this.
    pub queue: Duration,
    /// Whether every packet is lost.
    pub blackout: bool,
    /// A longer packet, with all headers, is dropped without a word.
    pub mtu: Option<usize>,
    /// The bits per second at which a token bucket fills. A packet that finds too few tokens is dropped.
    pub policer: Option<f64>,
    /// The bytes that the bucket holds.
    pub policer_burst: f64,
    /// For this long at the end of each period all packets are held, as by a Wi-Fi scan, and then let go.
    pub stall: Duration,
    /// That period.
    pub stall_period: Duration,
    /// The bulk transfers that compete for the bottleneck.
    pub bulk_flows: u32,
}

impl Conditions {
    /// The end of the stall that `time` lies in, or else `time`.
    pub(super) fn after_stall(&self, time: Duration) -> Duration {
        let period = self.stall_period.as_nanos().max(1);
        let left = Duration::from_nanos_u128(period - time.as_nanos() % period);
        if left <= self.stall { time + left } else { time }
    }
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
            mtu: None,
            policer: None,
            policer_burst: 32e3,
            stall: Duration::ZERO,
            stall_period: ms(5000),
            bulk_flows: 0,
        }
    }
}

/// The conditions in both directions over time.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    /// Each holds from its time until the next. They are in order, and the first is at zero.
    steps: Vec<(Duration, [Conditions; 2])>,
    /// For each direction, a further limit on what the bottleneck passes.
    pub opportunities: [Option<Opportunities>; 2],
    /// Whether all clients pass one bottleneck, and not one each.
    pub is_shared: bool,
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
        let steps = vec![(Duration::ZERO, [conditions; 2])];
        Self { steps, opportunities: [None, None], is_shared: false, drift_ppm: 0.0 }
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
        for direction in Direction::BOTH {
            self.change(direction, times.clone(), &change);
        }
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

    /// The bytes that could cross in some time, unless nothing limits them for a part of it.
    pub fn capacity(&self, times: Range<Duration>, direction: Direction) -> Option<f64> {
        let steps = self.steps_from(times.start, direction).take_while(|(step, _)| step.start < times.end);
        let bytes = steps.map(|(step, conditions)| {
            let step = step.start..step.end.min(times.end);
            let rates = [conditions.capacity, conditions.policer, conditions.blackout.then_some(0.0)];
            let by_rates =
                rates.into_iter().flatten().map(|rate| rate / 8.0 * (step.end - step.start).as_secs_f64());
            let traced =
                self.opportunities[direction as usize].as_ref().map(|trace| trace.bytes_in(step.clone()));
            by_rates.chain(traced).reduce(f64::min)
        });
        bytes.sum()
    }

    /// Whether anything limits the rate at a moment.
    pub(super) fn has_bottleneck(&self, time: Duration, direction: Direction) -> bool {
        let conditions = self.at(time, direction);
        conditions.capacity.or(conditions.policer).is_some()
            || self.opportunities[direction as usize].is_some()
    }

    /// When a packet has passed at the capacities in force, if there is any at some time in `start`, ends included.
    pub(super) fn serve(
        &self,
        start: Range<Duration>,
        bytes: usize,
        direction: Direction,
    ) -> Option<Duration> {
        let mut bits = bytes as f64 * 8.0;
        let mut has_begun = false;
        for (step, conditions) in self.steps_from(start.start, direction) {
            if !has_begun && step.start > start.end {
                break;
            }
            let Some(capacity) = conditions.capacity else { return Some(step.start) };
            let seconds = (step.end - step.start).as_secs_f64();
            if bits / capacity <= seconds.min(LONGEST_SERVICE) {
                return Some(step.start + Duration::from_nanos((bits * 1e9 / capacity) as u64));
            }
            bits -= capacity * seconds.min(LONGEST_SERVICE);
            has_begun |= capacity > 0.0;
        }
        None
    }

    /// The steps from a time on, each with the time for which it holds.
    fn steps_from(
        &self,
        time: Duration,
        direction: Direction,
    ) -> impl Iterator<Item = (Range<Duration>, &Conditions)> {
        (self.step_at(time)..self.steps.len()).map(move |index| {
            let (start, both) = &self.steps[index];
            let end = self.steps.get(index + 1).map_or(Duration::MAX, |(next, _)| *next);
            (time.max(*start)..end, &both[direction as usize])
        })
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

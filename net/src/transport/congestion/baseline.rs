//! Keeps the base delay true. A sender that holds a queue never sees the empty path, and would in time take
//! its own queue for the base. And a delay that is not its own would make it yield for ever.

use std::time::Duration;

/// Drains start at multiples of this on the sender's clock, so all sessions of a server drain together.
const DRAIN_PERIOD: Duration = Duration::from_secs(3);
const DRAIN_TIME: Duration = Duration::from_millis(250);
/// A drain takes out this many times the queue that is seen and this many seconds more, since a latecomer sees
/// only a part of it.
const DRAIN_DEPTH: f64 = 1.5;
const DRAIN_MARGIN: f64 = 0.025;
/// The least share of its rate that a draining sender keeps.
const DRAIN_FLOOR: f64 = 0.5;

/// A queue is level while it stays within this many seconds, plus this share of itself.
const LEVEL: f64 = 0.005;
const LEVEL_SHARE: f64 = 0.08;
/// Sending this share as much, for this many seconds, would have shortened a queue of our own by far more than that.
const YIELDED: f64 = 0.8;
const YIELD_TIME: f64 = 0.4;

/// Empties the queue now and then, as BBR's ProbeRTT does.
#[derive(Default)]
pub struct QueueProbe {
    /// The start of the present period.
    start: Duration,
    /// Whether this period began with a drain, and the most rate while that lasts.
    has_drained: bool,
    cap: Option<f64>,
    /// The shortest queue in this period.
    least_queue: f64,
}

impl QueueProbe {
    /// As a period ends, gives the seconds of queue that lasted all through it, drain and all.
    pub fn update(&mut self, now: Duration, queue: f64, target: f64, rate: f64) -> Option<f64> {
        let start = now - Duration::from_nanos_u128(now.as_nanos() % DRAIN_PERIOD.as_nanos());
        let lasting = (start != self.start).then_some(self.least_queue.min(queue));
        if lasting.is_some() {
            let has_drained = queue > target / 2.0;
            let share = 1.0 - (DRAIN_DEPTH * queue + DRAIN_MARGIN) / DRAIN_TIME.as_secs_f64();
            let cap = has_drained.then_some(rate * share.max(DRAIN_FLOOR));
            *self = Self { start, has_drained, cap, least_queue: queue };
        }
        self.least_queue = self.least_queue.min(queue);
        self.cap = self.cap.filter(|_| now < start + DRAIN_TIME);
        lasting
    }

    pub fn cap(&self) -> f64 {
        self.cap.unwrap_or(f64::INFINITY)
    }

    /// Whether a packet that left at this time met a queue that the drain had shortened.
    pub fn explains(&self, sent_at: Duration) -> bool {
        self.has_drained && (self.start..self.start + DRAIN_TIME).contains(&sent_at)
    }
}

/// A moment with a long queue.
#[derive(Clone, Copy)]
pub struct QueueSample {
    pub at: Duration,
    /// In seconds.
    pub queue: f64,
    /// The rate that gets through, and the one that the window stands for.
    pub passed: f64,
    pub reference: f64,
}

impl QueueSample {
    pub fn is_level_with(&self, later: &Self) -> bool {
        (later.queue - self.queue).abs() < LEVEL + LEVEL_SHARE * self.queue
    }

    /// An overflowing queue is level too, but then the rate that gets through does not follow ours down.
    pub fn is_foreign(&self, later: &Self) -> bool {
        later.at.saturating_sub(self.at).as_secs_f64() >= YIELD_TIME
            && later.reference < YIELDED * self.reference
            && later.passed < YIELDED * self.passed
    }
}

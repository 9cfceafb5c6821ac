//! What acks tell of the way to the peer: its queue, its jitter and the rate that gets through.
//!
//! Delays are one-way, so trouble on the way back does not count. The offset between the two clocks
//! cancels against the least delay seen, as in LEDBAT (RFC 6817). Times here are in seconds.

use std::collections::VecDeque;
use std::time::Duration;

use crate::transport::packet::{Ack, WireTime};
use crate::transport::rtt::RecentMin;
use crate::transport::sent::ByteTotals;

/// Jitter delays some packets and a queue delays them all, so the queue is the least delay of this long.
const QUEUE_WINDOW: f64 = 0.03;
/// Long enough for three updates of a sender that works in bursts.
const RATE_WINDOW: f64 = 0.1;
/// However fast acks come.
const MAX_SAMPLES: usize = 256;
/// Several drains fit in it. Clocks that drift by 100 ppm look like a queue of 2 ms after twice this long.
const BASE_PERIOD: Duration = Duration::from_secs(10);
/// The weight of each ack in an average.
const SMOOTHING: f64 = 1.0 / 32.0;

#[derive(Clone, Copy)]
struct DelaySample {
    /// When the peer wrote the ack, by its own clock.
    at: f64,
    transit: f64,
    totals: ByteTotals,
}

pub struct Delay {
    samples: VecDeque<DelaySample>,
    base: RecentMin,
    /// How long packets wait on their way, behind our own and behind a delay that does not answer to our rate.
    pub queue: f64,
    pub foreign: f64,
    /// The usual gap between the fastest and the slowest packet, above the queue.
    pub jitter: f64,
    jitter_deviation: f64,
}

impl Default for Delay {
    fn default() -> Self {
        let base = RecentMin::new(BASE_PERIOD);
        Self { samples: VecDeque::new(), base, queue: 0.0, foreign: 0.0, jitter: 0.0, jitter_deviation: 0.0 }
    }
}

impl Delay {
    /// Takes in an ack that the peer wrote at `stamp`.
    pub fn add(&mut self, now: Duration, stamp: WireTime, ack: &Ack, totals: ByteTotals) {
        let (last_at, last_transit) = self.samples.back().map_or((0.0, 0.0), |last| (last.at, last.transit));
        let sample =
            DelaySample { at: stamp.widen(last_at), transit: ack.transit.widen(last_transit), totals };
        while self.samples.len() >= MAX_SAMPLES
            || self.samples.get(1).is_some_and(|second| second.at <= sample.at - RATE_WINDOW)
        {
            self.samples.pop_front();
        }
        self.samples.push_back(sample);
        self.base.add(now, sample.transit);
        let floor = self.floor();
        let delay = (floor - self.base.get().unwrap_or(floor)).max(0.0);
        self.foreign = self.foreign.min(delay);
        self.queue = delay - self.foreign;

        // The first ack after a pause covers packets that were held up, which is no jitter to plan for.
        let excess = (sample.transit - floor + ack.spread.as_secs_f64()).min(RATE_WINDOW);
        self.jitter_deviation += ((excess - self.jitter).abs() - self.jitter_deviation) * SMOOTHING;
        self.jitter += (excess - self.jitter) * SMOOTHING;
    }

    /// The bits per second by which some count of bytes has lately grown.
    pub fn rate_of(&self, count: fn(&ByteTotals) -> u64) -> Option<f64> {
        let first = self.samples.front()?;
        let last = self.samples.back()?;
        let span = last.at - first.at;
        (span >= QUEUE_WINDOW).then(|| (count(&last.totals) - count(&first.totals)) as f64 * 8.0 / span)
    }

    /// A delay beyond the least that nearly every packet beats.
    pub fn upper_bound(&self) -> f64 {
        self.total() + self.jitter + 2.0 * self.jitter_deviation
    }

    /// The whole delay beyond the least.
    pub fn total(&self) -> f64 {
        self.queue + self.foreign
    }

    /// Takes so much of the present delay as foreign, until there is less.
    pub fn blame(&mut self, foreign: f64) {
        let delay = self.total();
        self.foreign = foreign.min(delay);
        self.queue = delay - self.foreign;
    }

    /// Forgets the acks from before a blackout, which would make the path look slow.
    pub fn resume(&mut self) {
        self.samples.drain(..self.samples.len().saturating_sub(1));
    }

    /// The least transit time in the window. A single ack is never enough to raise it.
    fn floor(&self) -> f64 {
        let since = self.samples.back().map_or(0.0, |last| last.at - QUEUE_WINDOW);
        let recent =
            self.samples.iter().rev().enumerate().take_while(|(age, old)| *age < 2 || old.at > since);
        recent.fold(f64::INFINITY, |least, (_, sample)| least.min(sample.transit))
    }
}

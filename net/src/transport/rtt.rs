//! The round-trip time, smoothed as in RFC 6298.

use std::time::Duration;

/// The least value of a signal over the last one to two periods.
#[derive(Clone, Copy)]
pub struct RecentMin {
    period: Duration,
    started: Duration,
    previous: f64,
    current: f64,
}

impl RecentMin {
    pub fn new(period: Duration) -> Self {
        Self { period, started: Duration::ZERO, previous: f64::INFINITY, current: f64::INFINITY }
    }

    pub fn add(&mut self, now: Duration, value: f64) {
        if now >= self.started + self.period {
            self.started = now;
            self.previous = self.current;
            self.current = value;
        }
        self.current = self.current.min(value);
    }

    pub fn get(&self) -> Option<f64> {
        Some(self.previous.min(self.current)).filter(|least| least.is_finite())
    }
}

pub struct Rtt {
    pub smoothed: Duration,
    pub latest: Duration,
    deviation: Duration,
    least: RecentMin,
}

impl Default for Rtt {
    /// A guess that stands until the first ack.
    fn default() -> Self {
        let guess = Duration::from_millis(50);
        let least = RecentMin::new(Duration::from_secs(5));
        Self { smoothed: guess, latest: guess, deviation: guess / 2, least }
    }
}

impl Rtt {
    pub fn add(&mut self, now: Duration, sample: Duration) {
        if self.least.get().is_none() {
            self.smoothed = sample;
            self.deviation = sample / 2;
        }
        self.deviation = (self.deviation * 3 + self.smoothed.abs_diff(sample)) / 4;
        self.smoothed = (self.smoothed * 7 + sample) / 8;
        self.latest = sample;
        self.least.add(now, sample.as_secs_f64());
    }

    pub fn least(&self) -> Duration {
        self.least.get().map_or(self.smoothed, Duration::from_secs_f64)
    }

    /// A time that a round trip hardly ever exceeds.
    pub fn upper_bound(&self) -> Duration {
        // On a steady path the deviation falls to nothing, but timers still fire late.
        self.smoothed.max(self.latest) + (self.deviation * 4).max(Duration::from_millis(10))
    }
}

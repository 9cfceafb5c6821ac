//! What crossed one direction of a link, for soaks and relays alike.

use std::fmt;
use std::time::Duration;

use farshade_net::link::Passage;
use serde::Serialize;

use super::histogram::Histogram;

/// What crossed one direction of a link. Rates count the IP and UDP headers, and are those of one client.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    /// The packets that were sent.
    pub packets: u64,
    /// The fraction of them that the link lost or damaged.
    pub loss: f64,
    /// The mean rate at which they were sent.
    pub mbit_s: f64,
    /// The mean rate that the link could have carried, while anything limited it.
    pub capacity_mbit_s: Option<f64>,
    /// The fraction of that which passed the bottleneck.
    pub capacity_used: Option<f64>,
    /// The median time that a packet spent at the bottleneck.
    pub queue_ms_p50: f64,
    /// The time that 95% did not exceed.
    pub queue_ms_p95: f64,
    /// The time that 99% did not exceed.
    pub queue_ms_p99: f64,
    /// The longest.
    pub queue_ms_max: f64,
    /// The mean time from end to end, of the packets that arrived.
    pub delay_ms: f64,
}

impl fmt::Display for Traffic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mbit_s, queue_ms_p50, queue_ms_p95, queue_ms_max, .. } = self;
        write!(formatter, "{mbit_s:.2} Mbit/s")?;
        if let Some((used, capacity)) = self.capacity_used.zip(self.capacity_mbit_s) {
            write!(formatter, ", using {:.0}% of {capacity:.2}", 100.0 * used)?;
        }
        if self.packets == 0 {
            return formatter.write_str(", loss not measured");
        }
        write!(
            formatter,
            ", {:.1}% lost, queued for {queue_ms_p50:.0} ms (95% within {queue_ms_p95:.0}, at most {queue_ms_max:.0})",
            100.0 * self.loss
        )
    }
}

/// The sums behind a [`Traffic`], over any stretches of time and any clients.
#[derive(Clone, Debug, Default)]
pub(crate) struct TrafficTally {
    pub packets: u64,
    pub packets_lost: u64,
    bytes: u64,
    arrived: u64,
    delay_ms: f64,
    queue_ms: Histogram,
    queue_ms_max: f64,
    /// The stretches' lengths, once for each client.
    seconds: f64,
    /// The bytes that passed the bottleneck in a stretch that has not been [closed](Self::close).
    bytes_passed: u64,
    /// Over the stretches in which anything limited the link.
    limited: Limited,
}

#[derive(Clone, Copy, Debug, Default)]
struct Limited {
    seconds: f64,
    capacity_bytes: f64,
    bytes_passed: u64,
}

impl TrafficTally {
    /// Counts a packet of so many bytes, with all headers, that was sent at `now`.
    pub fn count(&mut self, now: Duration, bytes: usize, passage: &Passage) {
        self.packets += 1;
        self.packets_lost += u64::from(passage.arrival.is_err() || passage.is_corrupted);
        self.bytes += bytes as u64;
        if let Some(queued) = passage.queued {
            self.bytes_passed += bytes as u64;
            self.queue_ms.count(millis(queued) as f32);
            self.queue_ms_max = self.queue_ms_max.max(millis(queued));
        }
        if let Ok(arrival) = passage.arrival {
            self.arrived += 1;
            self.delay_ms += millis(arrival.saturating_sub(now));
        }
    }

    /// Says how long the packets since the last call took, and how many bytes the link could have carried then.
    pub fn close(&mut self, seconds: f64, capacity_bytes: Option<f64>) {
        self.seconds += seconds;
        let bytes_passed = std::mem::take(&mut self.bytes_passed);
        if let Some(capacity_bytes) = capacity_bytes {
            self.limited.add(Limited { seconds, capacity_bytes, bytes_passed });
        }
    }

    /// Adds stretches that have been closed.
    pub fn add(&mut self, other: &Self) {
        self.packets += other.packets;
        self.packets_lost += other.packets_lost;
        self.bytes += other.bytes;
        self.arrived += other.arrived;
        self.delay_ms += other.delay_ms;
        self.queue_ms.add(&other.queue_ms);
        self.queue_ms_max = self.queue_ms_max.max(other.queue_ms_max);
        self.seconds += other.seconds;
        self.limited.add(other.limited);
    }

    pub fn traffic(&self) -> Traffic {
        let ratio = |part: f64, whole: f64| (whole > 0.0).then(|| part / whole);
        let queue_ms = |fraction| self.queue_ms.percentile(fraction).unwrap_or(0.0).min(self.queue_ms_max);
        Traffic {
            packets: self.packets,
            loss: self.packets_lost as f64 / self.packets.max(1) as f64,
            mbit_s: ratio(8e-6 * self.bytes as f64, self.seconds).unwrap_or(0.0),
            capacity_mbit_s: ratio(8e-6 * self.limited.capacity_bytes, self.limited.seconds),
            capacity_used: ratio(self.limited.bytes_passed as f64, self.limited.capacity_bytes),
            queue_ms_p50: queue_ms(0.5),
            queue_ms_p95: queue_ms(0.95),
            queue_ms_p99: queue_ms(0.99),
            queue_ms_max: self.queue_ms_max,
            delay_ms: self.delay_ms / self.arrived.max(1) as f64,
        }
    }
}

impl Limited {
    fn add(&mut self, other: Self) {
        self.seconds += other.seconds;
        self.capacity_bytes += other.capacity_bytes;
        self.bytes_passed += other.bytes_passed;
    }
}

fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

//! What crossed one direction of a link, for soaks and relays alike.

use std::collections::VecDeque;
use std::fmt;
use std::ops::Range;
use std::time::Duration;

use farshade_net::link::PacketPassage;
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
    /// What the bottleneck still holds: when each packet will have passed, and its bytes.
    waiting: VecDeque<(Duration, u64)>,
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
    pub fn count(&mut self, now: Duration, bytes: usize, passage: &PacketPassage) {
        self.packets += 1;
        self.packets_lost += u64::from(passage.arrival.is_err() || passage.is_corrupted);
        self.bytes += bytes as u64;
        if let Some(queued) = passage.queued {
            self.pass_until(now);
            self.waiting.push_back((now + queued, bytes as u64));
            self.queue_ms.count(millis(queued) as f32);
            self.queue_ms_max = self.queue_ms_max.max(millis(queued));
        }
        if let Ok(arrival) = passage.arrival {
            self.arrived += 1;
            self.delay_ms += millis(arrival.saturating_sub(now));
        }
    }

    /// Ends a stretch, in which the links of so many clients could have carried so many bytes in all, and gives
    /// its sums. What is still queued counts as use of the next.
    pub fn close(&mut self, times: Range<Duration>, clients: usize, capacity_bytes: Option<f64>) -> Self {
        self.pass_until(times.end);
        let waiting = std::mem::take(&mut self.waiting);
        let mut closed = std::mem::replace(self, Self { waiting, ..Self::default() });
        closed.seconds = times.end.saturating_sub(times.start).as_secs_f64() * clients as f64;
        if let Some(capacity_bytes) = capacity_bytes {
            closed.limited =
                Limited { seconds: closed.seconds, capacity_bytes, bytes_passed: closed.bytes_passed };
        }
        closed
    }

    fn pass_until(&mut self, now: Duration) {
        while let Some((_, bytes)) = self.waiting.pop_front_if(|(passed_at, _)| *passed_at <= now) {
            self.bytes_passed += bytes;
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

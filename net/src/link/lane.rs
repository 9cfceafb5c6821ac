//! One direction of one client's link, from the bottleneck on.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;

use super::{Cause, Conditions, LinkStats, PacketPassage};
use crate::transport::Datagram;

/// More bytes than this on their way are dropped. That is a second at 1 Gbit/s.
const MAX_IN_FLIGHT: usize = 128 << 20;

pub struct Lane {
    random: Rng,
    /// By time of arrival, then in the order sent.
    in_flight: BTreeMap<(Duration, u64), Datagram>,
    in_flight_bytes: usize,
    held_until: Duration,
    /// Whether the last packet met a burst, and when that was.
    in_burst: bool,
    last_at: Duration,
    pub stats: LinkStats,
}

impl Lane {
    pub fn new(random: Rng) -> Self {
        Self {
            random,
            in_flight: BTreeMap::new(),
            in_flight_bytes: 0,
            held_until: Duration::ZERO,
            in_burst: false,
            last_at: Duration::ZERO,
            stats: LinkStats::default(),
        }
    }

    pub fn has_room(&self, bytes: usize) -> bool {
        self.in_flight_bytes + bytes <= MAX_IN_FLIGHT
    }

    /// Takes a datagram that entered the link at `now`, and leaves the bottleneck at `departure` if at all.
    pub fn send(
        &mut self,
        now: Duration,
        departure: Result<Duration, Cause>,
        conditions: &Conditions,
        mut datagram: Datagram,
    ) -> PacketPassage {
        self.stats.packets += 1;
        self.stats.bytes += datagram.wire_bytes() as u64;
        let queued = departure.ok().map(|departure| departure - now);
        let arrival = departure.and_then(|departure| self.travel(departure, conditions));
        let Ok(time) = arrival else {
            self.stats.dropped += 1;
            return PacketPassage { queued, arrival, is_corrupted: false, is_duplicated: false };
        };
        let is_corrupted = self.chance(conditions.corrupt) && !datagram.bytes.is_empty();
        if is_corrupted {
            self.stats.corrupted += 1;
            self.damage(&mut datagram.bytes);
        }
        let order = self.stats.packets * 2;
        let is_duplicated = self.chance(conditions.duplicate);
        if is_duplicated {
            self.stats.duplicated += 1;
            let later = time + self.up_to(conditions.reorder_delay);
            self.insert((later, order + 1), datagram.clone());
        }
        self.insert((time, order), datagram);
        PacketPassage { queued, arrival, is_corrupted, is_duplicated }
    }

    pub fn poll(&mut self, now: Duration) -> Option<Datagram> {
        let datagram = self.in_flight.first_entry().filter(|first| first.key().0 <= now)?.remove();
        self.in_flight_bytes -= datagram.wire_bytes();
        Some(datagram)
    }

    pub fn next_arrival(&self) -> Option<Duration> {
        self.in_flight.first_key_value().map(|((time, _), _)| *time)
    }

    fn insert(&mut self, key: (Duration, u64), datagram: Datagram) {
        self.in_flight_bytes += datagram.wire_bytes();
        self.in_flight.insert(key, datagram);
    }

    fn travel(&mut self, departure: Duration, conditions: &Conditions) -> Result<Duration, Cause> {
        if self.meets_burst(departure, conditions) || self.chance(conditions.loss) {
            return Err(Cause::Loss);
        }
        let released = conditions.after_stall(departure);
        if released > self.held_until {
            self.held_until = released + self.up_to(conditions.jitter);
        }
        let detour = if self.chance(conditions.reorder) { conditions.reorder_delay } else { Duration::ZERO };
        Ok(self.held_until + conditions.delay + self.up_to(detour))
    }

    /// Flips a bit, or cuts off the end.
    fn damage(&mut self, bytes: &mut Vec<u8>) {
        let place = self.random.u32(..bytes.len() as u32) as usize;
        match self.random.u8(..10) {
            bit @ 0..8 => bytes[place] ^= 1 << bit,
            _ => bytes.truncate(place),
        }
    }

    /// Gilbert's two-state model in continuous time, so that bursts last as long at any packet rate.
    fn meets_burst(&mut self, now: Duration, conditions: &Conditions) -> bool {
        let share = conditions.burst_loss;
        if share <= 0.0 {
            return false;
        }
        let elapsed = now.saturating_sub(std::mem::replace(&mut self.last_at, now)).as_secs_f64();
        let memory = libm::exp(-elapsed / (conditions.burst.as_secs_f64() * (1.0 - share)).max(1e-9));
        self.in_burst = self.chance(share + (f64::from(u8::from(self.in_burst)) - share) * memory);
        self.in_burst
    }

    fn chance(&mut self, probability: f64) -> bool {
        probability > 0.0 && self.random.f64() < probability
    }

    fn up_to(&mut self, limit: Duration) -> Duration {
        if limit.is_zero() {
            limit
        } else {
            Duration::from_nanos(self.random.u64(..=limit.as_nanos() as u64))
        }
    }
}

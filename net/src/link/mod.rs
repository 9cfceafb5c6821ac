//! A seeded model of a bad link.
//!
//! A packet meets, in this order: blackouts, the bottleneck and its queue, loss, jitter, delay,
//! reordering, corruption and duplication. What happens to it depends on the seed and on the times and
//! sizes of the packets, never on their content, so random session keys do not change a run.

mod profile;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;

use crate::transport::Datagram;
pub use profile::{Conditions, Direction, Profile};

/// More packets than this on their way are dropped. That is 2.6 s at 1 Gbit/s.
const MAX_IN_FLIGHT: usize = 1 << 18;
/// A lesser capacity is a blackout, since one packet would block the link long after it had recovered.
const MIN_CAPACITY: f64 = 10e3;

/// What one direction of a link has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkStats {
    /// Packets given to it.
    pub packets: u64,
    /// Their bytes, with all headers.
    pub bytes: u64,
    /// Packets that it lost, for any reason.
    pub dropped: u64,
    /// Packets that it damaged.
    pub corrupted: u64,
    /// Packets that it doubled.
    pub duplicated: u64,
}

/// Both directions between a server and one client. Its times are the server's.
pub struct Link {
    profile: Profile,
    lanes: [Lane; 2],
    client_epoch: Duration,
}

impl Link {
    /// An empty link.
    pub fn new(profile: &Profile, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        // Up to a day, so that nothing can rely on the two clocks agreeing.
        let client_epoch = Duration::from_micros(random.u64(..86_400_000_000));
        Self { profile: profile.clone(), lanes: [(); 2].map(|()| Lane::new(&mut random)), client_epoch }
    }

    /// Puts a datagram on its way.
    pub fn send(&mut self, now: Duration, direction: Direction, datagram: Datagram) {
        self.lanes[direction as usize].send(now, self.profile.at(now, direction), datagram);
    }

    /// The next datagram that has arrived by `now`.
    pub fn poll(&mut self, now: Duration, direction: Direction) -> Option<Datagram> {
        let first = self.lanes[direction as usize].in_flight.first_entry()?;
        (first.key().0 <= now).then(|| first.remove())
    }

    /// When the next datagram arrives, at either end.
    pub fn next_arrival(&self) -> Option<Duration> {
        self.lanes.iter().filter_map(|lane| lane.in_flight.first_key_value()).map(|(key, _)| key.0).min()
    }

    /// What the client's clock shows when the server's shows `now`.
    pub fn client_clock(&self, now: Duration) -> Duration {
        let nanos = now.as_nanos() as u64;
        let drift = (nanos as f64 * self.profile.drift_ppm * 1e-6) as i64;
        self.client_epoch + Duration::from_nanos(nanos.saturating_add_signed(drift))
    }

    /// How long a packet sent now would wait at the bottleneck.
    pub fn queue_delay(&self, now: Duration, direction: Direction) -> Duration {
        self.lanes[direction as usize].busy_until.saturating_sub(now)
    }

    /// The conditions at a moment.
    pub fn conditions(&self, now: Duration, direction: Direction) -> Conditions {
        *self.profile.at(now, direction)
    }

    /// The totals for one direction.
    pub fn stats(&self, direction: Direction) -> LinkStats {
        self.lanes[direction as usize].stats
    }
}

/// One direction.
struct Lane {
    random: Rng,
    /// By time of arrival, then in the order sent.
    in_flight: BTreeMap<(Duration, u64), Datagram>,
    busy_until: Duration,
    held_until: Duration,
    /// Whether the last packet met a burst, and when that was.
    in_burst: bool,
    last_at: Duration,
    stats: LinkStats,
}

impl Lane {
    fn new(random: &mut Rng) -> Self {
        Self {
            random: random.fork(),
            in_flight: BTreeMap::new(),
            busy_until: Duration::ZERO,
            held_until: Duration::ZERO,
            in_burst: false,
            last_at: Duration::ZERO,
            stats: LinkStats::default(),
        }
    }

    fn send(&mut self, now: Duration, conditions: &Conditions, mut datagram: Datagram) {
        self.stats.packets += 1;
        self.stats.bytes += datagram.wire_bytes() as u64;
        let Some(arrival) = self.travel(now, conditions, datagram.wire_bytes()) else {
            self.stats.dropped += 1;
            return;
        };
        if self.chance(conditions.corrupt) && !datagram.bytes.is_empty() {
            self.stats.corrupted += 1;
            let place = self.random.u32(..datagram.bytes.len() as u32) as usize;
            match self.random.u8(..10) {
                bit @ 0..8 => datagram.bytes[place] ^= 1 << bit,
                _ => datagram.bytes.truncate(place),
            }
        }
        let order = self.stats.packets * 2;
        if self.chance(conditions.duplicate) {
            self.stats.duplicated += 1;
            let later = arrival + self.up_to(conditions.reorder_delay);
            self.in_flight.insert((later, order + 1), datagram.clone());
        }
        self.in_flight.insert((arrival, order), datagram);
    }

    /// When a packet arrives, unless it is lost.
    fn travel(&mut self, now: Duration, conditions: &Conditions, bytes: usize) -> Option<Duration> {
        let is_cut =
            conditions.blackout || conditions.capacity.is_some_and(|capacity| capacity < MIN_CAPACITY);
        if is_cut || self.in_flight.len() >= MAX_IN_FLIGHT {
            return None;
        }
        if self.busy_until.saturating_sub(now) > conditions.queue {
            return None;
        }
        let service = conditions.capacity.map_or(0.0, |capacity| bytes as f64 * 8e9 / capacity);
        self.busy_until = self.busy_until.max(now) + Duration::from_nanos(service as u64);
        if self.meets_burst(self.busy_until, conditions) || self.chance(conditions.loss) {
            return None;
        }
        if self.busy_until > self.held_until {
            self.held_until = self.busy_until + self.up_to(conditions.jitter);
        }
        let detour = if self.chance(conditions.reorder) { conditions.reorder_delay } else { Duration::ZERO };
        Some(self.held_until + conditions.delay + self.up_to(detour))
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

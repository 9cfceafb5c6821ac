//! A seeded model of a bad link.
//!
//! A packet meets, in this order: blackouts, the MTU, the policer, the bottleneck and its queue, loss,
//! stalls, jitter, delay, reordering, corruption and duplication. What happens to it depends on the seed and
//! on the times and sizes of the packets, never on their content, so random session keys do not change a run.

mod bottleneck;
mod bulk;
mod lane;
mod opportunities;
mod peers;
mod profile;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fastrand::Rng;

use crate::transport::Datagram;
use bottleneck::Bottleneck;
use lane::Lane;
pub use opportunities::Opportunities;
pub use peers::PeerLinks;
pub use profile::{Conditions, Direction, Profile};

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

/// Why a packet was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The link was cut.
    Blackout,
    /// It was longer than the MTU.
    Mtu,
    /// The policer had no tokens for it.
    Policer,
    /// It would have waited too long.
    Queue,
    /// Chance, alone or in a burst.
    Loss,
}

/// What a link does with one packet. It is known as the packet enters, since the profile is known in advance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PacketPassage {
    /// Its time at the bottleneck, unless it was dropped before getting through.
    pub queued: Option<Duration>,
    /// When it arrives, or why it does not.
    pub arrival: Result<Duration, Cause>,
    /// Whether it arrives damaged.
    pub is_corrupted: bool,
    /// Whether a copy follows it.
    pub is_duplicated: bool,
}

/// Both directions between a server and one client. Its times are the server's, and never go back.
pub struct LinkModel {
    profile: Arc<Profile>,
    bottlenecks: Arc<Mutex<[Bottleneck; 2]>>,
    lanes: [Lane; 2],
    client_epoch: Duration,
}

impl LinkModel {
    /// An empty link.
    pub fn new(profile: &Profile, seed: u64) -> Self {
        Self::through(Arc::new(profile.clone()), Arc::default(), seed)
    }

    /// The link of another client, with chances of its own. It has the same bottleneck if the profile
    /// [shares](Profile::is_shared) it.
    pub fn beside(&self, seed: u64) -> Self {
        let bottlenecks = if self.profile.is_shared { Arc::clone(&self.bottlenecks) } else { Arc::default() };
        Self::through(Arc::clone(&self.profile), bottlenecks, seed)
    }

    fn through(profile: Arc<Profile>, bottlenecks: Arc<Mutex<[Bottleneck; 2]>>, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        // Up to a day, so that nothing can rely on the two clocks agreeing.
        let client_epoch = Duration::from_micros(random.u64(..86_400_000_000));
        Self { profile, bottlenecks, lanes: [(); 2].map(|()| Lane::new(random.fork())), client_epoch }
    }

    /// Puts a datagram on its way.
    pub fn send(&mut self, now: Duration, direction: Direction, datagram: Datagram) -> PacketPassage {
        let conditions = self.profile.at(now, direction);
        let bytes = datagram.wire_bytes();
        let departure = if conditions.blackout {
            Err(Cause::Blackout)
        } else if conditions.mtu.is_some_and(|mtu| bytes > mtu) {
            Err(Cause::Mtu)
        } else if !self.lanes[direction as usize].has_room(bytes) {
            Err(Cause::Queue)
        } else {
            self.bottlenecks()[direction as usize].pass(now, bytes, &self.profile, direction)
        };
        self.lanes[direction as usize].send(now, departure, conditions, datagram)
    }

    /// The next datagram that has arrived by `now`.
    pub fn poll(&mut self, now: Duration, direction: Direction) -> Option<Datagram> {
        self.lanes[direction as usize].poll(now)
    }

    /// When the next datagram arrives, at either end.
    pub fn next_arrival(&self) -> Option<Duration> {
        Direction::BOTH.into_iter().filter_map(|direction| self.next_arrival_in(direction)).min()
    }

    /// When the next datagram that travels one way arrives.
    pub fn next_arrival_in(&self, direction: Direction) -> Option<Duration> {
        self.lanes[direction as usize].next_arrival()
    }

    /// What the client's clock shows when the server's shows `now`.
    pub fn client_clock(&self, now: Duration) -> Duration {
        let nanos = now.as_nanos() as u64;
        let drift = (nanos as f64 * self.profile.drift_ppm * 1e-6) as i64;
        self.client_epoch + Duration::from_nanos(nanos.saturating_add_signed(drift))
    }

    /// How long the bottleneck will take to pass what it now holds.
    pub fn queue_delay(&self, now: Duration, direction: Direction) -> Duration {
        self.bottlenecks()[direction as usize].empty_at().saturating_sub(now)
    }

    /// The conditions at a moment.
    pub fn conditions(&self, now: Duration, direction: Direction) -> Conditions {
        *self.profile.at(now, direction)
    }

    /// The bytes that could cross in some time, unless nothing limits them. Links that share a bottleneck each
    /// count an even part.
    pub fn capacity(&self, times: Range<Duration>, direction: Direction) -> Option<f64> {
        Some(self.profile.capacity(times, direction)? / Arc::strong_count(&self.bottlenecks) as f64)
    }

    /// The totals for one direction.
    pub fn stats(&self, direction: Direction) -> LinkStats {
        self.lanes[direction as usize].stats
    }

    fn bottlenecks(&self) -> MutexGuard<'_, [Bottleneck; 2]> {
        self.bottlenecks.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

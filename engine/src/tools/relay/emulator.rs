//! The link model in virtual time, for other people's protocols.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use farshade_net::link;
use farshade_net::transport::Datagram;

use super::Traffic;
use crate::shared::link::{Direction, Link};
use crate::tools::traffic::TrafficTally;

/// Only its family matters: each datagram costs the 28 bytes of IPv4's and UDP's headers.
const PEER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

/// A [`Link`] between a server and one client, which takes datagrams and a virtual time.
///
/// It opens no socket and reads no clock, so the same seed and the same sending give the same run. Times count
/// from the start of the link's trace.
///
/// ```
/// use std::time::Duration;
///
/// use farshade::relay::Emulator;
/// use farshade::soak::{Direction, Link};
///
/// let mut link = Emulator::new(&Link::preset("clean")?, 0);
/// link.send(Duration::ZERO, Direction::Up, b"ping");
/// let now = link.next_arrival().unwrap();
/// assert_eq!((now.as_millis(), link.receive(now, Direction::Up)), (20, Some(b"ping".to_vec())));
/// # Ok::<(), farshade::Error>(())
/// ```
pub struct Emulator {
    link: link::LinkModel,
    /// The latest time that it was given.
    now: Duration,
    tallies: [TrafficTally; 2],
}

impl Emulator {
    /// An empty link, whose chances the seed decides.
    pub fn new(link: &Link, seed: u64) -> Self {
        Self::of(link::LinkModel::new(link.profile(), seed))
    }

    /// The link of a further client. It has the same bottleneck if the link is [shared](Link::shared).
    #[must_use]
    pub fn beside(&self, seed: u64) -> Self {
        Self::of(self.link.beside(seed))
    }

    fn of(link: link::LinkModel) -> Self {
        Self { link, now: Duration::ZERO, tallies: Default::default() }
    }

    /// Puts the payload of a UDP packet on its way. A time that goes back counts as the latest so far.
    pub fn send(&mut self, now: Duration, direction: Direction, payload: impl Into<Vec<u8>>) {
        let datagram = Datagram { peer: PEER, bytes: payload.into() };
        let now = self.advance(now);
        let bytes = datagram.wire_bytes();
        let passage = self.link.send(now, direction.inner(), datagram);
        self.tallies[direction.inner() as usize].count(now, bytes, &passage);
    }

    /// The next payload that has arrived by `now`.
    pub fn receive(&mut self, now: Duration, direction: Direction) -> Option<Vec<u8>> {
        let now = self.advance(now);
        self.link.poll(now, direction.inner()).map(|datagram| datagram.bytes)
    }

    /// When the next payload arrives, at either end.
    pub fn next_arrival(&self) -> Option<Duration> {
        self.link.next_arrival()
    }

    /// What has been sent one way, up to the latest time that was given.
    pub fn traffic(&self, direction: Direction) -> Traffic {
        let direction = direction.inner();
        let times = Duration::ZERO..self.now;
        let capacity = self.link.capacity(times.clone(), direction);
        self.tallies[direction as usize].clone().close(times, 1, capacity).traffic()
    }

    fn advance(&mut self, now: Duration) -> Duration {
        // Sums of times must not overflow, even for a caller who asks for all that will ever arrive.
        self.now = self.now.max(now.min(Duration::from_secs(u32::MAX.into())));
        self.now
    }
}

impl std::fmt::Debug for Emulator {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Emulator").field("now", &self.now).finish_non_exhaustive()
    }
}

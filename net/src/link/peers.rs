//! A link for each address that turns up, for a program on real sockets.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use fastrand::Rng;

use super::{Direction, LinkModel, PacketPassage, Profile};
use crate::transport::Datagram;

struct Peer {
    link: LinkModel,
    used_at: Duration,
}

/// The links of many clients, each named by its datagrams' `peer` in both directions.
///
/// The profile's time starts with the first datagram, so that a trace does not play to nobody.
pub struct PeerLinks {
    /// The first client's link, until it comes.
    first: Option<LinkModel>,
    random: Rng,
    peers: BTreeMap<SocketAddr, Peer>,
    max_peers: usize,
    start: Option<Duration>,
}

impl PeerLinks {
    /// Past `max_peers`, the link that has been idle for longest makes room, and what it holds is lost.
    pub fn new(profile: &Profile, seed: u64, max_peers: usize) -> Self {
        let first = Some(LinkModel::new(profile, seed));
        let random = Rng::with_seed(seed);
        Self { first, random, peers: BTreeMap::new(), max_peers: max_peers.max(1), start: None }
    }

    /// Puts a datagram on its way. A `now` that goes back counts as the last for that peer.
    pub fn send(&mut self, now: Duration, direction: Direction, datagram: Datagram) -> PacketPassage {
        let start = *self.start.get_or_insert(now);
        let peer = self.peer(datagram.peer);
        peer.used_at = peer.used_at.max(now.saturating_sub(start));
        let passage = peer.link.send(peer.used_at, direction, datagram);
        PacketPassage { arrival: passage.arrival.map(|arrival| start + arrival), ..passage }
    }

    /// The next datagram that has arrived by `now`, with the time at which it did.
    pub fn poll(&mut self, now: Duration, direction: Direction) -> Option<(Duration, Datagram)> {
        let start = self.start?;
        let links = self
            .peers
            .values_mut()
            .filter_map(|peer| Some((peer.link.next_arrival_in(direction)?, &mut peer.link)));
        let (arrival, link) = links.min_by_key(|(arrival, _)| *arrival)?;
        Some((start + arrival, link.poll(now.saturating_sub(start), direction)?))
    }

    /// When the next datagram arrives, at any end.
    pub fn next_arrival(&self) -> Option<Duration> {
        Some(self.start? + self.peers.values().filter_map(|peer| peer.link.next_arrival()).min()?)
    }

    fn peer(&mut self, address: SocketAddr) -> &mut Peer {
        let fresh = (!self.peers.contains_key(&address)).then(|| self.new_link()).flatten();
        if let Some(link) = fresh {
            let idlest = self.peers.iter().min_by_key(|(_, peer)| peer.used_at).map(|(&address, _)| address);
            if let Some(idlest) = idlest.filter(|_| self.peers.len() >= self.max_peers) {
                self.peers.remove(&idlest);
            }
            self.peers.insert(address, Peer { link, used_at: Duration::ZERO });
        }
        self.peers.get_mut(&address).expect("there is a first link, or one to make another beside")
    }

    fn new_link(&mut self) -> Option<LinkModel> {
        let another = || Some(self.peers.values().next()?.link.beside(self.random.u64(..)));
        self.first.take().or_else(another)
    }
}

//! Endpoints joined by modelled links, in virtual time.

mod admission;
mod clock;
mod congestion;
mod delivery;
mod fuzz;
mod healing;
mod mtu;
mod sharing;

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use super::*;
use crate::link::{Conditions, Direction, LinkModel, Profile};

const SERVER: SocketAddr = address(1);
const UPDATE: Duration = ms(33);

const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

const fn address(port: u16) -> SocketAddr {
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), port)
}

fn link(change: impl Fn(&mut Conditions)) -> Profile {
    Profile::default().with(change)
}

fn preset(name: &str) -> Profile {
    Profile::preset(name).unwrap()
}

/// A client, its link, and all that has been seen of it at both ends.
struct Peer {
    connector: Connector<()>,
    link: LinkModel,
    /// How long each packet to it spent at the bottleneck, and the bytes that got through.
    waits: Vec<Duration>,
    passed: usize,
    address: SocketAddr,
    session: Option<SessionId>,
    /// The payloads that the server still wants to send in this update.
    backlog: usize,
    /// Payloads are numbered from 0, and the number is their token.
    sent: u64,
    arrived: Vec<u64>,
    delivered: Vec<u64>,
    lost: Vec<u64>,
    connections: usize,
}

/// A server that streams numbered payloads in bursts, to clients that send a pose with every frame.
struct Network {
    now: Duration,
    config: Config,
    listener: Listener<u64>,
    /// When the listener's clock started.
    server_epoch: Duration,
    peers: Vec<Peer>,
    /// The rate at which the server would like to send to each client.
    demand: f64,
    /// The milliseconds between the wakings of the server.
    timer: u128,
    closed: Vec<SessionId>,
}

impl Network {
    fn new(profile: &Profile, seed: u64) -> Self {
        Self::with_config(&Config::default(), profile, seed)
    }

    fn with_config(config: &Config, profile: &Profile, seed: u64) -> Self {
        let mut network = Self {
            now: Duration::ZERO,
            config: config.clone(),
            listener: Listener::new(config),
            server_epoch: Duration::ZERO,
            peers: Vec::new(),
            demand: 40e6,
            timer: 1,
            closed: Vec::new(),
        };
        network.join(profile, seed);
        network
    }

    fn wanting(self, demand: f64) -> Self {
        Self { demand, ..self }
    }

    fn join(&mut self, profile: &Profile, seed: u64) {
        self.peers.push(Peer {
            connector: Connector::new(&self.config, SERVER),
            link: match self.peers.first() {
                Some(first) if profile.is_shared => first.link.beside(seed),
                _ => LinkModel::new(profile, seed),
            },
            waits: Vec::new(),
            passed: 0,
            address: address(1000 + self.peers.len() as u16),
            session: None,
            backlog: 0,
            sent: 0,
            arrived: Vec::new(),
            delivered: Vec::new(),
            lost: Vec::new(),
            connections: 0,
        });
    }

    fn restart_server(&mut self) {
        self.listener = Listener::new(&self.config);
        self.server_epoch = self.now;
        self.peers.iter_mut().for_each(|peer| peer.session = None);
    }

    fn server_now(&self) -> Duration {
        self.now - self.server_epoch
    }

    /// The server's end of the first client's session.
    fn session(&mut self) -> &mut Session<u64> {
        self.listener.session_mut(self.peers[0].session.unwrap()).unwrap()
    }

    fn run_until(&mut self, time: Duration) {
        self.watch_until(time, |_| {});
    }

    /// Calls `watch` after every millisecond.
    fn watch_until(&mut self, time: Duration, mut watch: impl FnMut(&mut Self)) {
        while self.now < time {
            self.now += ms(1);
            if self.now.as_millis().is_multiple_of(UPDATE.as_millis()) {
                let backlog = (self.demand / 8.0 * UPDATE.as_secs_f64() / 1260.0).round() as usize;
                self.peers.iter_mut().for_each(|peer| peer.backlog = backlog);
            }
            if self.now.as_millis().is_multiple_of(self.timer) {
                self.serve();
            }
            let now = self.now;
            self.peers.iter_mut().for_each(|peer| peer.step(now));
            watch(self);
        }
    }

    /// The rate, with headers, at which the server sends to the first client from now until `time`.
    fn rate_until(&mut self, time: Duration) -> f64 {
        let start = self.now;
        let before = self.peers[0].link.stats(Direction::Down).bytes;
        self.run_until(time);
        (self.peers[0].link.stats(Direction::Down).bytes - before) as f64 * 8.0 / (time - start).as_secs_f64()
    }

    /// The longest wait at the first client's bottleneck from now until `time`.
    fn worst_queue_until(&mut self, time: Duration) -> Duration {
        let mut worst = Duration::ZERO;
        self.watch_until(time, |net| {
            worst = worst.max(net.peers[0].link.queue_delay(net.now, Direction::Down))
        });
        worst
    }

    /// From now until `time`: the share of each client's capacity that is used, and the 95th percentile of its queue.
    fn usage_until(&mut self, time: Duration) -> Vec<(f64, Duration)> {
        let start = self.now;
        self.peers.iter_mut().for_each(|peer| (peer.waits, peer.passed) = (Vec::new(), 0));
        self.run_until(time);
        let usage = |peer: &mut Peer| {
            peer.waits.sort_unstable();
            let capacity = peer.link.capacity(start..time, Direction::Down).unwrap();
            (peer.passed as f64 / capacity, peer.waits[peer.waits.len() * 95 / 100])
        };
        self.peers.iter_mut().map(usage).collect()
    }

    fn serve(&mut self) {
        let now = self.server_now();
        for peer in &mut self.peers {
            while let Some(datagram) = peer.link.poll(self.now, Direction::Up) {
                self.listener.receive(now, datagram.peer, &datagram.bytes);
            }
        }
        while let Some((id, event)) = self.listener.poll_event() {
            self.note(id, event);
        }
        for peer in &mut self.peers {
            let Some(session) = peer.session.and_then(|id| self.listener.session_mut(id)) else { continue };
            while peer.backlog > 0 && session.ready(now) {
                session.send(now, &peer.sent.to_le_bytes().repeat(MAX_PAYLOAD / 8), peer.sent);
                peer.sent += 1;
                peer.backlog -= 1;
            }
        }
        while let Some(datagram) = self.listener.poll_transmit(now) {
            assert!(datagram.bytes.len() <= MAX_DATAGRAM);
            if let Some(peer) = self.peers.iter_mut().find(|peer| peer.address == datagram.peer) {
                let bytes = datagram.wire_bytes();
                if let Some(wait) = peer.link.send(self.now, Direction::Down, datagram).queued {
                    peer.waits.push(wait);
                    peer.passed += bytes;
                }
            }
        }
    }

    fn note(&mut self, id: SessionId, event: SessionEvent<u64>) {
        let address = self.listener.session(id).map(Session::peer);
        let is_its = |peer: &&mut Peer| peer.session == Some(id) || Some(peer.address) == address;
        match (event, self.peers.iter_mut().find(is_its)) {
            (SessionEvent::Closed, _) => self.closed.push(id),
            (SessionEvent::Connected, Some(peer)) => peer.session = Some(id),
            (SessionEvent::Delivered(number), Some(peer)) => peer.delivered.push(number),
            (SessionEvent::Lost(number), Some(peer)) => peer.lost.push(number),
            _ => {}
        }
    }
}

impl Peer {
    fn step(&mut self, link_now: Duration) {
        let now = self.link.client_clock(link_now);
        while let Some(datagram) = self.link.poll(link_now, Direction::Down) {
            self.connector.receive(now, &datagram.bytes);
        }
        while let Some(event) = self.connector.poll_event() {
            match event {
                SessionEvent::Connected => self.connections += 1,
                SessionEvent::Payload(payload) => {
                    let number = payload.first_chunk().unwrap();
                    assert_eq!(*payload, *number.repeat(payload.len() / 8), "a damaged payload got through");
                    self.arrived.push(u64::from_le_bytes(*number));
                }
                _ => {}
            }
        }
        if let Some(session) = self.connector.session_mut()
            && link_now.as_millis().is_multiple_of(11)
            && session.ready(now)
        {
            session.send(now, &[0; 40], ());
        }
        while let Some(datagram) = self.connector.poll_transmit(now) {
            self.link.send(link_now, Direction::Up, Datagram { peer: self.address, ..datagram });
        }
    }
}

//! The transport, behind the authentication: each end of a session gets packets of any content from the other.
//!
//! The input is a list of steps. Each is a byte of settings, a byte of length, and a packet's plain text.

#![no_main]

use std::iter::from_fn;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use farshade_net::transport::{Config, Connector, Listener, MAX_DATAGRAM, SessionId};

/// Only names: no socket is opened.
const SERVER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 1);
const CLIENT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 2);
const MOVED: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 3);
const FIRST: SessionId = SessionId(0);

/// A step's settings. Before it, 64 microseconds pass, doubled as often as the low four bits say.
const TO_SERVER: u8 = 0x10;
const FROM_MOVED: u8 = 0x20;
const WITH_PAYLOADS: u8 = 0x40;
const LOSES_ANSWERS: u8 = 0x80;

struct Ends {
    now: Duration,
    listener: Listener<()>,
    connector: Connector<()>,
}

impl Ends {
    fn joined() -> Self {
        let config = Config::default();
        let mut ends = Self {
            now: Duration::ZERO,
            listener: Listener::new(&config),
            connector: Connector::new(&config, SERVER),
        };
        // A hello, a hello with its cookie, and the session's first packet.
        (0..3).for_each(|_| ends.exchange(true));
        assert!(ends.listener.session(FIRST).is_some() && ends.connector.session().is_some());
        ends
    }

    /// Nothing once either end has closed the session.
    fn step(&mut self, settings: u8, plain: &[u8]) -> Option<()> {
        let has = |setting: u8| settings & setting != 0;
        self.now += Duration::from_micros(64 << (settings & 0xf));
        let server = self.listener.session_mut(FIRST)?;
        let client = self.connector.session_mut()?;
        assert!(
            [server.stats().rate, client.stats().rate].iter().all(|rate| rate.is_normal() && *rate > 0.0)
        );
        if has(WITH_PAYLOADS) {
            server.send(self.now, plain, ());
            client.send(self.now, plain, ());
        }
        if has(TO_SERVER) {
            let datagram = client.forge(self.now, plain);
            self.listener.receive(self.now, if has(FROM_MOVED) { MOVED } else { CLIENT }, &datagram);
        } else {
            let datagram = server.forge(self.now, plain);
            self.connector.receive(self.now, &datagram);
        }
        self.exchange(!has(LOSES_ANSWERS));
        Some(())
    }

    /// Lets each end do what is due.
    fn exchange(&mut self, delivers: bool) {
        let now = self.now;
        for datagram in from_fn(|| self.connector.poll_transmit(now)).filter(|_| delivers) {
            assert!(datagram.bytes.len() <= MAX_DATAGRAM);
            self.listener.receive(now, CLIENT, &datagram.bytes);
        }
        for datagram in from_fn(|| self.listener.poll_transmit(now)).filter(|_| delivers) {
            assert!(datagram.bytes.len() <= MAX_DATAGRAM);
            self.connector.receive(now, &datagram.bytes);
        }
        while self.listener.poll_event().is_some() || self.connector.poll_event().is_some() {}
    }
}

fn run(mut bytes: &[u8]) -> Option<()> {
    let mut ends = Ends::joined();
    loop {
        let (&[settings, length], rest) = bytes.split_first_chunk()?;
        let plain;
        (plain, bytes) = rest.split_at(rest.len().min(length.into()));
        ends.step(settings, plain)?;
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    run(bytes);
});

//! farshade's transport, with no scene behind it.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use farshade::relay::Emulator;
use farshade::soak::Direction;
use farshade_net::transport::{Config, Connector, Listener, MAX_PAYLOAD, SessionEvent, SessionId};

use crate::{Ends, Result};

/// Only a name: no socket is opened.
const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 1);

pub struct Farshade {
    listener: Listener<()>,
    connector: Connector<()>,
    session: Option<SessionId>,
}

impl Farshade {
    pub fn new() -> Self {
        // It has a server's default budget of 30 Mbit/s, where QUIC has none.
        let config = Config::default();
        Self { listener: Listener::new(&config), connector: Connector::new(&config, PEER), session: None }
    }
}

impl Ends for Farshade {
    fn receive(&mut self, now: Duration, direction: Direction, datagram: &[u8]) -> Result<()> {
        match direction {
            Direction::Down => self.connector.receive(now, datagram),
            Direction::Up => self.listener.receive(now, PEER, datagram),
        }
        Ok(())
    }

    fn transmit(&mut self, now: Duration, link: &mut Emulator) -> Result<()> {
        while self.connector.poll_event().is_some() {}
        while let Some((id, event)) = self.listener.poll_event() {
            if event == SessionEvent::Connected {
                self.session = Some(id);
            }
        }
        if let Some(session) = self.session.and_then(|id| self.listener.session_mut(id)) {
            while session.ready(now) {
                session.send(now, &[0; MAX_PAYLOAD], ());
            }
        }
        while let Some(datagram) = self.listener.poll_transmit(now) {
            link.send(now, Direction::Down, datagram.bytes);
        }
        while let Some(datagram) = self.connector.poll_transmit(now) {
            link.send(now, Direction::Up, datagram.bytes);
        }
        Ok(())
    }
}

//! The client's network half. It has no socket and reads no clock.

use std::net::SocketAddr;
use std::time::Duration;

use farshade_net::transport::{Connector, Event, Key};
use farshade_net::wire::{HeadPose, Invalid};

use super::decoder::{Decoder, Update};
use crate::shared::profile::stage;
use crate::shared::session::transport_config;

/// A session with a server, and the decoder of what it sends.
pub(crate) struct Connection {
    /// Takes datagrams and gives them. It connects again by itself when the session is lost.
    pub transport: Connector<()>,
    pub(super) decoder: Decoder,
    /// The first thing that the server said and should not have.
    fault: Option<Invalid>,
}

impl Connection {
    pub fn new(key: Key, server: SocketAddr) -> Self {
        Self {
            transport: Connector::new(&transport_config(key), server),
            decoder: Decoder::default(),
            fault: None,
        }
    }

    /// Decodes all that has arrived into `updates`. `tap` sees each payload first, and `None` for the start
    /// of a session.
    pub fn decode(&mut self, updates: &mut Vec<Update>, mut tap: impl FnMut(Option<&[u8]>)) {
        while let Some(event) = self.transport.poll_event() {
            match event {
                Event::Connected => {
                    tap(None);
                    updates.push(self.decoder.reset());
                }
                Event::Payload(payload) => {
                    tap(Some(&payload));
                    updates.extend(self.decode_payload(&payload));
                }
                Event::Delivered(()) | Event::Lost(()) | Event::Closed => {}
            }
        }
    }

    /// What one payload says. The first that cannot be decoded is kept as the [fault](Self::fault).
    pub fn decode_payload(&mut self, payload: &[u8]) -> Vec<Update> {
        stage("client: decode", || self.decoder.decode(payload)).unwrap_or_else(|fault| {
            self.fault = self.fault.or(Some(fault));
            Vec::new()
        })
    }

    /// Tells the server where the head is. A pose that cannot go now is dropped, for the next is better.
    pub fn send_head(&mut self, now: Duration, pose: &HeadPose) {
        if let Some(session) = self.transport.session_mut().filter(|session| session.ready(now)) {
            session.send(now, &pose.to_bytes(), ());
        }
    }

    /// What was wrong with the first payload that could not be decoded.
    pub fn fault(&self) -> Option<Invalid> {
        self.fault
    }
}

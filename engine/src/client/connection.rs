//! The client's network half. It has no socket and reads no clock.

use std::net::SocketAddr;
use std::time::Duration;

use farshade_net::transport::{Connector, PresharedKey, SessionEvent};
use farshade_net::wire::{HeadPose, Invalid, Notes};

use super::decoder::{Decoder, ServerUpdate};
use crate::shared::input::{Input, Note};
use crate::shared::profile::stage;
use crate::shared::session::transport_config;

/// A session with a server, and the decoder of what it sends.
pub(crate) struct Connection {
    /// Takes datagrams and gives them. It connects again by itself when the session is lost.
    pub transport: Connector<()>,
    pub(super) decoder: Decoder,
    /// The first thing that the server said and should not have.
    fault: Option<Invalid>,
    name: String,
    /// Those of this session, or of the first while there has been none.
    notes: Notes,
    has_connected: bool,
    /// Whether a script places its head.
    pub is_steered: bool,
}

impl Connection {
    /// The name must be within the limits.
    pub fn new(key: PresharedKey, server: SocketAddr, name: &str) -> Self {
        Self {
            name: name.to_owned(),
            notes: greeting(name),
            has_connected: false,
            is_steered: false,
            transport: Connector::new(&transport_config(key), server),
            decoder: Decoder::default(),
            fault: None,
        }
    }

    /// Decodes all that has arrived into `updates`. `tap` sees each payload first, and `None` for the start
    /// of a session.
    pub fn decode(&mut self, updates: &mut Vec<ServerUpdate>, mut tap: impl FnMut(Option<&[u8]>)) {
        while let Some(event) = self.transport.poll_event() {
            match event {
                SessionEvent::Connected => {
                    tap(None);
                    if std::mem::replace(&mut self.has_connected, true) {
                        self.notes = greeting(&self.name);
                        self.is_steered = false;
                    }
                    updates.push(self.decoder.reset());
                }
                SessionEvent::Payload(payload) => {
                    tap(Some(&payload));
                    self.fault = self.fault.or(self.notes.receive(&payload).err());
                    updates.extend(self.decode_payload(&payload));
                }
                SessionEvent::Delivered(()) | SessionEvent::Lost(()) | SessionEvent::Closed => {}
            }
        }
    }

    /// What one payload says. The first that cannot be decoded is kept as the [fault](Self::fault).
    pub fn decode_payload(&mut self, payload: &[u8]) -> Vec<ServerUpdate> {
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

    /// Queues an input that is within the limits, and says whether there was room.
    pub fn send_input(&mut self, input: Input) -> bool {
        self.notes.send(Note::Input(input).to_bytes())
    }

    /// How many more inputs can be queued.
    pub fn room(&self) -> usize {
        self.notes.room()
    }

    /// Sends the notes that are due.
    pub fn send_notes(&mut self, now: Duration) {
        while let Some(session) = self.transport.session_mut().filter(|session| session.ready(now))
            && let Some(message) = self.notes.poll(now, session.stats().rtt)
        {
            session.send(now, &message, ());
        }
    }

    /// Appends the script's messages that have arrived. Until they are read, the server holds back the next.
    pub fn read_messages(&mut self, messages: &mut Vec<Vec<u8>>) {
        for note in self.notes.read() {
            match Note::from_bytes(&note) {
                Some(Note::Input(Input::Message(message))) => messages.push(message),
                Some(Note::Steered(is_steered)) => self.is_steered = is_steered,
                _ => {}
            }
        }
    }

    /// What was wrong with the first payload that could not be decoded.
    pub fn fault(&self) -> Option<Invalid> {
        self.fault
    }
}

fn greeting(name: &str) -> Notes {
    let mut notes = Notes::default();
    notes.send(Note::Hello(name.to_owned()).to_bytes());
    notes
}

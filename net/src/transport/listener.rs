//! The server's endpoint: admits clients that hold the key, and keeps a session for each.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use super::handshake::{
    COOKIE_LIFETIME, Cookie, Fingerprint, ProtocolVersion, Reply, Responder, Welcome, fingerprint,
};
use super::packet::PacketHeader;
use super::session::SessionSide;
use super::{Config, Datagram, MAX_EVENTS, Session, SessionEvent};

/// Hellos get no answer while this many datagrams wait to be polled.
const MAX_REPLIES: usize = 256;
/// At most this many sessions open within the lifetime of a cookie.
const MAX_SPENT: usize = 4096;

/// Names a session. A listener never uses one twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub u64);

impl SessionId {
    /// What packets carry of it.
    fn short(self) -> u16 {
        self.0 as u16
    }
}

struct SessionSlot<T> {
    id: SessionId,
    session: Session<T>,
    /// Until the client's first packet shows that it got the reply: the hello, and that reply.
    opening: Option<(Fingerprint, Reply)>,
}

/// The server's end of all sessions. `T` is the caller's token for a payload.
pub struct Listener<T> {
    config: Config,
    /// Signs cookies.
    secret: [u8; 32],
    slots: BTreeMap<u16, SessionSlot<T>>,
    next_id: u64,
    /// Hellos that have opened a session, each until its cookie has expired and a replay is harmless.
    spent: VecDeque<(Fingerprint, Duration)>,
    outgoing: VecDeque<Datagram>,
    events: VecDeque<(SessionId, SessionEvent<T>)>,
}

impl<T> Listener<T> {
    /// A listener without sessions.
    ///
    /// # Panics
    /// If the system gives no random numbers.
    pub fn new(config: &Config) -> Self {
        let mut secret = [0; 32];
        getrandom::fill(&mut secret).expect("the system gives random numbers");
        Self {
            config: Config { max_sessions: config.max_sessions.min(u16::MAX.into()), ..config.clone() },
            secret,
            slots: BTreeMap::new(),
            next_id: 0,
            spent: VecDeque::new(),
            outgoing: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Takes in a datagram. It is safe on any input.
    pub fn receive(&mut self, now: Duration, from: SocketAddr, datagram: &[u8]) {
        if self.events.len() >= MAX_EVENTS {
            return;
        }
        if let Some(header) = PacketHeader::read(datagram) {
            self.receive_in_session(now, from, header.session, datagram);
        } else if self.outgoing.len() < MAX_REPLIES
            && let Some(reply) = self.answer(now, from, datagram)
        {
            let bytes = reply.write(datagram);
            // The source may be forged, so that the reply lands on a bystander.
            if bytes.len() <= datagram.len() {
                self.outgoing.push_back(Datagram { peer: from, bytes });
            }
        }
    }

    /// The next thing that happened.
    pub fn poll_event(&mut self) -> Option<(SessionId, SessionEvent<T>)> {
        self.events.pop_front()
    }

    /// Does what is due, and gives the next datagram to send. Call it every millisecond, until it gives none.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Datagram> {
        if self.outgoing.is_empty() {
            for slot in self.slots.values_mut() {
                if slot.opening.is_none() {
                    slot.session.run_timers(now);
                } else if now >= slot.session.heard_at + self.config.idle_timeout {
                    slot.session.is_closed = true;
                }
            }
            self.collect();
        }
        self.outgoing.pop_front()
    }

    /// A session that has connected and not closed.
    pub fn session(&self, id: SessionId) -> Option<&Session<T>> {
        self.slots.get(&id.short()).filter(|slot| slot.id == id).map(|slot| &slot.session)
    }

    /// A session that has connected and not closed, to send on.
    pub fn session_mut(&mut self, id: SessionId) -> Option<&mut Session<T>> {
        self.slots.get_mut(&id.short()).filter(|slot| slot.id == id).map(|slot| &mut slot.session)
    }

    /// Ends every session, and tells the clients.
    pub fn close_all(&mut self) {
        self.slots.values_mut().for_each(|slot| slot.session.close());
        self.collect();
    }

    /// The bytes in queues and tables that can grow, those of the sessions included.
    pub fn footprint(&self) -> usize {
        let sessions: usize =
            self.slots.values().map(|slot| size_of_val(slot) + slot.session.footprint()).sum();
        let outgoing: usize = self.outgoing.iter().map(Datagram::wire_bytes).sum();
        sessions + outgoing + self.spent.len() * size_of::<(Fingerprint, Duration)>()
    }

    fn receive_in_session(&mut self, now: Duration, from: SocketAddr, short_id: u16, datagram: &[u8]) {
        let Some(slot) = self.slots.get_mut(&short_id) else { return };
        let Some(arrival) = slot.session.receive(now, datagram) else { return };
        let id = slot.id;
        let peer = slot.session.peer();
        let is_first = slot.opening.take().is_some();
        if arrival.is_newest && from != peer {
            slot.session.challenge(now, from);
        }
        if is_first {
            self.events.push_back((id, SessionEvent::Connected));
        }
        self.events.extend(slot.session.events.drain(..).map(|event| (id, event)));
        if is_first {
            // An older session at this address is that of a client that has restarted.
            let replaced = self.slots.values_mut().filter(|old| old.id < id && old.session.peer() == peer);
            replaced.for_each(|old| old.session.is_closed = true);
        }
    }

    fn answer(&mut self, now: Duration, from: SocketAddr, hello: &[u8]) -> Option<Reply> {
        let responder =
            match Responder::new(&self.config.key, ProtocolVersion::new(self.config.version), hello)? {
                Ok(responder) => responder,
                Err(refusal) => return Some(refusal),
            };
        if self.slots.values().any(|slot| slot.session.fingerprint() == responder.request.resume) {
            return None;
        }
        if !responder.request.cookie.is_valid(&self.secret, from, now) {
            return Some(Reply::Retry(Cookie::issue(&self.secret, from, now)));
        }
        while self.spent.pop_front_if(|(_, expiry)| now >= *expiry).is_some() {}
        let name = fingerprint(&[hello]);
        if self.spent.iter().any(|(spent, _)| *spent == name) {
            let mut openings = self.slots.values().filter_map(|slot| slot.opening.as_ref());
            return openings.find(|(hello, _)| *hello == name).map(|(_, reply)| reply.clone());
        }
        if self.slots.len() >= self.config.max_sessions || self.spent.len() >= MAX_SPENT {
            return Some(Reply::Full);
        }
        let id = (self.next_id..).map(SessionId).find(|id| !self.slots.contains_key(&id.short()))?;
        let welcome =
            Welcome { session: id.short(), server_time: now, server_run: fingerprint(&[&self.secret]) };
        let (keys, reply) = responder.accept(welcome)?;
        let session = Session::new(now, SessionSide::Server, from, keys, &self.config);
        self.next_id = id.0 + 1;
        self.spent.push_back((name, now + COOKIE_LIFETIME));
        self.slots.insert(id.short(), SessionSlot { id, session, opening: Some((name, reply.clone())) });
        Some(reply)
    }

    /// Gathers the sessions' datagrams and events, and drops the sessions that have closed.
    fn collect(&mut self) {
        self.slots.retain(|_, SessionSlot { id, session, opening }| {
            self.outgoing.append(&mut session.outgoing);
            self.events.extend(session.events.drain(..).map(|event| (*id, event)));
            if session.is_closed && opening.is_none() {
                self.events.push_back((*id, SessionEvent::Closed));
            }
            !session.is_closed
        });
    }
}

//! One end of an established session.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use super::channel::Channel;
use super::congestion::{Congestion, Feedback};
use super::handshake::{Fingerprint, Keys};
use super::pacer::Pacer;
use super::packet::{self, Ack, Body, HEADER, Header, ShortNumber, Stamp, TAG};
use super::received::Received;
use super::sent::{Fate, Outcome, Sent};
use super::{Config, Datagram, Event, MAX_DATAGRAM, MAX_EVENTS, MAX_PAYLOAD, Stats, ip_overhead};

/// The client acknowledges promptly, since its acks steer the stream. The server has little to report.
const CLIENT_ACK_DELAY: Duration = Duration::from_millis(10);
const SERVER_ACK_DELAY: Duration = Duration::from_millis(50);
/// How often a silent peer or a new address is probed. It adds to the time that a blackout takes to heal.
const PROBE_INTERVAL: Duration = Duration::from_millis(20);
/// Payloads stop once this many probes should have been answered.
const PROBES_BEFORE_STALL: u32 = 4;
const MAX_OUTGOING: usize = 4096;
/// Nobody waits for the ack of a goodbye, so it goes several times.
const GOODBYES: usize = 3;

#[derive(Clone, Copy)]
pub(super) enum Side {
    Client,
    Server,
}

/// What a packet in flight stands for.
enum Cargo<T> {
    Token(T),
    /// A probe that went to a new address, and makes it the peer's if it arrives.
    Challenge(SocketAddr),
    Control,
}

/// What an endpoint learns from an authentic packet.
pub(super) struct Arrival {
    /// Its own transit time, and the least that it reports for ours.
    pub transit: Stamp,
    pub reported_transit: Option<Stamp>,
    pub is_newest: bool,
}

/// Sends payloads to one peer, and tells what became of them. `T` is the caller's token for a payload.
pub struct Session<T> {
    keys: Keys,
    peer: SocketAddr,
    channel: Channel,
    received: Received,
    sent: Sent<Cargo<T>>,
    congestion: Congestion,
    pacer: Pacer,
    next_probe_at: Duration,
    next_challenge_at: Duration,
    totals: Stats,
    pub(super) heard_at: Duration,
    pub(super) is_closed: bool,
    pub(super) outgoing: VecDeque<Datagram>,
    pub(super) events: VecDeque<Event<T>>,
}

impl<T> Session<T> {
    /// Whether one more payload may be sent now.
    pub fn ready(&self, now: Duration) -> bool {
        let is_backed_up =
            self.outgoing.len() >= MAX_OUTGOING || self.events.len() >= MAX_EVENTS || self.sent.is_full();
        self.pacer.is_free(now) && !(self.totals.stalled || self.is_closed || is_backed_up)
    }

    /// Sends a payload once, and later gives `token` back as delivered or lost.
    ///
    /// It counts against the rate even if the session was not [ready](Self::ready).
    ///
    /// # Panics
    /// If the payload is longer than [`MAX_PAYLOAD`].
    pub fn send(&mut self, now: Duration, payload: &[u8], token: T) {
        assert!(payload.len() <= MAX_PAYLOAD, "a payload of {} bytes does not fit", payload.len());
        if self.outgoing.len() >= MAX_OUTGOING || self.sent.is_full() {
            return self.events.push_back(Event::Lost(token));
        }
        let framed = self.channel.frame(now, payload);
        self.transmit(now, Body { framed: &framed, ..Body::default() }, Some(Cargo::Token(token)));
    }

    /// The payload bytes that full datagrams carry in `interval` at the present rate.
    pub fn budget(&self, interval: Duration) -> usize {
        let wire_bytes = self.congestion.rate() / 8.0 * interval.as_secs_f64();
        (wire_bytes * MAX_PAYLOAD as f64 / (MAX_PAYLOAD + self.overhead()) as f64) as usize
    }

    /// The bytes that each payload costs on the wire beyond its own.
    pub fn overhead(&self) -> usize {
        MAX_DATAGRAM - MAX_PAYLOAD + ip_overhead(self.peer)
    }

    /// Where packets go.
    pub fn peer(&self) -> SocketAddr {
        self.peer
    }

    /// The state of the path, and totals since the session began.
    pub fn stats(&self) -> Stats {
        let (rtt, delay) = (&self.sent.rtt, &self.congestion.delay);
        let time = |seconds: f64| Duration::try_from_secs_f64(seconds).unwrap_or_default();
        Stats {
            rate: self.congestion.rate(),
            rtt: rtt.smoothed,
            queue_delay: time(delay.queue),
            latency: rtt.least() / 2 + time(delay.upper_bound()),
            loss: self.congestion.loss.recent,
            packets_received: self.received.count(),
            packets_missed: self.received.missed(),
            ..self.totals
        }
    }

    /// The bytes in queues and tables that can grow.
    pub fn footprint(&self) -> usize {
        self.sent.footprint() + (self.outgoing.len() + self.events.len()) * MAX_DATAGRAM
    }
}

/// What the endpoints call.
impl<T> Session<T> {
    pub(super) fn new(now: Duration, side: Side, peer: SocketAddr, keys: Keys, config: &Config) -> Self {
        let (ack_delay, peer_ack_delay) = match side {
            Side::Client => (CLIENT_ACK_DELAY, SERVER_ACK_DELAY),
            Side::Server => (SERVER_ACK_DELAY, CLIENT_ACK_DELAY),
        };
        Self {
            keys,
            peer,
            channel: Channel::new(now, peer, config.idle_timeout),
            received: Received::new(ack_delay),
            sent: Sent::new(peer_ack_delay),
            congestion: Congestion::new(now, config.max_rate),
            pacer: Pacer::default(),
            next_probe_at: now,
            next_challenge_at: now,
            totals: Stats::default(),
            heard_at: now,
            is_closed: false,
            outgoing: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    pub(super) fn fingerprint(&self) -> Fingerprint {
        self.keys.fingerprint
    }

    /// Takes in a datagram. One that is forged, damaged or replayed changes nothing.
    pub(super) fn receive(&mut self, now: Duration, datagram: &[u8]) -> Option<Arrival> {
        let header = Header::read(datagram).filter(|header| header.session == self.keys.session)?;
        let number = self.received.fresh(header.number)?;
        let mut plain = [0; MAX_DATAGRAM];
        let length = self.keys.cipher.read_message(number, datagram.get(HEADER..)?, &mut plain).ok()?;
        let body = Body::read(&plain[..length])?;

        let transit = Stamp::of(now).since(body.stamp);
        let is_newest = self.received.insert(now, number, transit, body.wants_ack());
        // A peer that was silent too is back, so the path probably is. An ack would tell only a trip later.
        if self.totals.stalled
            && now > self.heard_at + self.sent.timeout() + PROBE_INTERVAL * PROBES_BEFORE_STALL
        {
            self.sent.wait_afresh(now);
            self.totals.stalled = false;
            self.congestion.resume(now);
        }
        self.heard_at = self.heard_at.max(now);
        self.totals.bytes_received += (datagram.len() + ip_overhead(self.peer)) as u64;
        self.is_closed |= body.close;
        if let Some(ack) = &body.ack {
            self.acknowledge(now, body.stamp, ack);
        }
        self.events.extend(self.channel.unframe(now, body.framed).map(Event::Payload));
        Some(Arrival { transit, reported_transit: body.ack.map(|ack| ack.transit), is_newest })
    }

    /// Asks whether the peer has moved to `address`, in a packet as small as any that can have come from it.
    ///
    /// Without that, one copied packet with a forged source would turn the stream on a bystander.
    pub(super) fn challenge(&mut self, now: Duration, address: SocketAddr) {
        if now >= self.next_challenge_at {
            self.next_challenge_at = now + PROBE_INTERVAL;
            self.transmit(now, Body { ping: true, ..Body::default() }, Some(Cargo::Challenge(address)));
        }
    }

    pub(super) fn ping(&mut self, now: Duration) {
        self.next_probe_at = now + PROBE_INTERVAL;
        self.transmit(now, Body { ping: true, ..Body::default() }, Some(Cargo::Control));
    }

    pub(super) fn close(&mut self) {
        for _ in 0..GOODBYES {
            self.seal(self.peer, &Body { close: true, ..Body::default() }, self.heard_at, None);
        }
        self.is_closed = true;
    }

    /// Does all that is due.
    pub(super) fn run_timers(&mut self, now: Duration) {
        let mut outcomes = Vec::new();
        self.sent.expire(now, &mut outcomes);
        self.settle(now, outcomes);
        self.is_closed |= self.channel.has_timed_out(now);
        if self.is_closed {
            return;
        }
        let overdue = self.sent.overdue_at().and_then(|time| now.checked_sub(time));
        self.totals.stalled = overdue >= Some(PROBE_INTERVAL * PROBES_BEFORE_STALL + self.sent.timeout());
        if let Some(framed) = self.channel.heartbeat(now) {
            self.transmit(now, Body { framed: &framed, ..Body::default() }, Some(Cargo::Control));
        }
        if overdue.is_some() && now >= self.next_probe_at {
            self.ping(now);
        }
        if self.received.ack_due().is_some_and(|time| now >= time) {
            self.transmit(now, Body::default(), None);
        }
    }

    fn acknowledge(&mut self, now: Duration, stamp: Stamp, ack: &Ack) {
        let mut outcomes = Vec::new();
        let progress = self.sent.acknowledge(now, ack, &mut outcomes);
        self.sent.expire(now, &mut outcomes);
        self.settle(now, outcomes);
        if let Some(progress) = progress {
            if std::mem::take(&mut self.totals.stalled) {
                self.congestion.resume(now);
            }
            self.congestion.on_feedback(now, &Feedback { ack, stamp, progress });
        }
    }

    fn settle(&mut self, now: Duration, outcomes: Vec<Outcome<Cargo<T>>>) {
        for Outcome { cargo, fate, sent_at } in outcomes {
            if fate != Fate::Unanswered {
                self.congestion.loss.count(sent_at, fate == Fate::Missed);
            }
            let delivered = fate == Fate::Delivered;
            self.totals.packets_lost += u64::from(!delivered);
            match cargo {
                Cargo::Token(token) if delivered => self.events.push_back(Event::Delivered(token)),
                Cargo::Token(token) => self.events.push_back(Event::Lost(token)),
                Cargo::Challenge(address) if delivered && address != self.peer => {
                    self.peer = address;
                    self.congestion.change_path(now);
                }
                Cargo::Challenge(_) | Cargo::Control => {}
            }
        }
    }

    /// Stamps a body, adds an ack if one is wanted and fits, and sends it.
    fn transmit(&mut self, now: Duration, mut body: Body, cargo: Option<Cargo<T>>) {
        body.stamp = Stamp::of(now);
        if let Some(Cargo::Challenge(address)) = cargo {
            return self.seal(address, &body, now, cargo);
        }
        if self.received.ack_due().is_some() {
            body.ack = self.received.take_ack(now, MAX_DATAGRAM - packet::OVERHEAD - body.framed.len());
        }
        self.seal(self.peer, &body, now, cargo);
    }

    fn seal(&mut self, peer: SocketAddr, body: &Body, now: Duration, cargo: Option<Cargo<T>>) {
        let mut plain = Vec::with_capacity(MAX_DATAGRAM);
        body.write(&mut plain);
        let datagram = Datagram { peer, bytes: self.encrypt(&plain) };
        let bytes = datagram.wire_bytes();
        self.sent.push(now, bytes, cargo);
        self.pacer.spend(now, bytes, self.congestion.rate());
        self.congestion.on_sent(bytes);
        self.totals.packets_sent += 1;
        self.totals.bytes_sent += bytes as u64;
        self.outgoing.push_back(datagram);
    }

    /// The datagram with the next number. That number must be recorded as sent, so that it is never reused.
    fn encrypt(&self, plain: &[u8]) -> Vec<u8> {
        let number = self.sent.next_number();
        let mut bytes = vec![0; HEADER + plain.len() + TAG];
        let (header, sealed) = bytes.split_at_mut(HEADER);
        header
            .copy_from_slice(&Header { session: self.keys.session, number: ShortNumber::of(number) }.bytes());
        self.keys.cipher.write_message(number, plain, sealed).expect("the buffer was sized for the message");
        bytes
    }
}

#[cfg(any(test, feature = "forge"))]
impl<T> Session<T> {
    /// An authentic datagram with any content, as a faulty peer could send.
    pub fn forge(&mut self, now: Duration, plain: &[u8]) -> Vec<u8> {
        let bytes = self.encrypt(plain);
        self.sent.push(now, bytes.len(), None);
        bytes
    }

    /// Leaves out packet numbers, to reach their wrap-around without sending millions.
    #[cfg(test)]
    pub(super) fn skip_numbers(&mut self, count: u64) {
        self.sent.skip(count);
    }
}

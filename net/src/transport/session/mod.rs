//! One end of an established session.

mod sealing;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use super::channel::Channel;
use super::congestion::{Congestion, Feedback, RateBounds};
use super::fragments::{Fragmented, Reassembly};
use super::handshake::{Fingerprint, SessionKeys};
use super::mtu::PathMtu;
use super::pacer::Pacer;
use super::packet::{self, Ack, FRAGMENT_OVERHEAD, HEADER, PacketBody, PacketHeader, WireTime};
use super::received::ReceivedPackets;
use super::sent::{PacketDelivery, PacketOutcome, Sent};
use super::{
    Config, Datagram, MAX_DATAGRAM, MAX_EVENTS, MAX_PAYLOAD, SessionEvent, Stats, channel, ip_overhead,
};

/// The client acknowledges promptly, since its acks steer the stream. The server has little to report.
const CLIENT_ACK_DELAY: Duration = Duration::from_millis(10);
const SERVER_ACK_DELAY: Duration = Duration::from_millis(50);
/// A server keeps a trickle of geometry going. It starts at what most links carry, and since the first picture
/// needs the whole budget, doubles up to that unless a queue shows.
const SERVER_RATES: RateBounds =
    RateBounds { least: 100e3, first: 4e6, trusted: f64::INFINITY, most: f64::INFINITY };
/// A client sends at least a few head poses with their acks, and needs more than this only for very many acks.
const CLIENT_RATES: RateBounds = RateBounds { least: 16e3, first: 500e3, trusted: 0.0, most: f64::INFINITY };
/// How often a silent peer or a new address is probed. It adds to the time that a blackout takes to heal.
const PROBE_INTERVAL: Duration = Duration::from_millis(20);
/// Probes pile up in a link that has faded, so they thin out to these. A client's matter less: it answers the
/// server's, which are what ends a stall.
const SERVER_SLOW_PROBES: Duration = Duration::from_millis(40);
const CLIENT_SLOW_PROBES: Duration = Duration::from_millis(200);
/// Payloads stop once this many probes should have been answered.
const PROBES_BEFORE_STALL: u32 = 4;
const MAX_OUTGOING: usize = 4096;
/// Nobody waits for the ack of a goodbye, so it goes several times.
const GOODBYES: usize = 3;

#[derive(Clone, Copy)]
pub(super) enum SessionSide {
    Client,
    Server,
}

/// What a packet in flight stands for.
enum InFlight<T> {
    Token(T),
    /// A part of the payload that starts in the packet with this number.
    Fragment(u64),
    /// A probe that went to a new address, and makes it the peer's if it arrives.
    Challenge(SocketAddr),
    Control,
}

/// What an endpoint learns from an authentic packet.
pub(super) struct PacketContents {
    /// Its own transit time, and the least that it reports for ours.
    pub transit: WireTime,
    pub reported_transit: Option<WireTime>,
    pub is_newest: bool,
}

/// Sends payloads to one peer, and tells what became of them. `T` is the caller's token for a payload.
pub struct Session<T> {
    side: SessionSide,
    keys: SessionKeys,
    peer: SocketAddr,
    channel: Channel,
    received: ReceivedPackets,
    sent: Sent<InFlight<T>>,
    congestion: Congestion,
    pacer: Pacer,
    mtu: PathMtu,
    fragmented: Fragmented<T>,
    reassembly: Reassembly,
    next_probe_at: Duration,
    next_challenge_at: Duration,
    totals: Stats,
    pub(super) heard_at: Duration,
    pub(super) is_closed: bool,
    pub(super) outgoing: VecDeque<Datagram>,
    pub(super) events: VecDeque<SessionEvent<T>>,
}

impl<T> Session<T> {
    /// Whether one more payload may be sent now.
    pub fn ready(&self, now: Duration) -> bool {
        let is_backed_up =
            self.outgoing.len() >= MAX_OUTGOING || self.events.len() >= MAX_EVENTS || self.sent.is_full();
        let has_room = self.pacer.is_free(now) && self.sent.in_flight() < self.congestion.window();
        has_room && !(self.totals.stalled || self.is_closed || is_backed_up)
    }

    /// The payload bytes that full datagrams carry in `interval` at the present rate.
    pub fn budget(&self, interval: Duration) -> usize {
        let wire_bytes = self.congestion.rate() / 8.0 * interval.as_secs_f64();
        (wire_bytes * MAX_PAYLOAD as f64 / (MAX_PAYLOAD + self.overhead()) as f64) as usize
    }

    /// The bytes that a full payload costs on the wire beyond its own.
    pub fn overhead(&self) -> usize {
        let fragments = self.mtu.fragments();
        let labels = if fragments > 1 { fragments * FRAGMENT_OVERHEAD } else { 0 };
        channel::OVERHEAD + labels + fragments * (packet::OVERHEAD + ip_overhead(self.peer))
    }

    /// Where packets go.
    pub fn peer(&self) -> SocketAddr {
        self.peer
    }

    /// The state of the path, and totals since the session began.
    pub fn stats(&self) -> Stats {
        let rtt = &self.sent.rtt;
        let delay = &self.congestion.delay;
        let time = |seconds: f64| Duration::try_from_secs_f64(seconds).unwrap_or_default();
        Stats {
            rate: self.congestion.rate(),
            rtt: rtt.smoothed,
            queue_delay: time(delay.queue),
            latency: rtt.least() / 2 + time(delay.upper_bound()),
            loss: self.congestion.loss.recent,
            datagram_size: self.mtu.datagram_size(),
            packets_received: self.received.count(),
            packets_missed: self.received.missed(),
            ..self.totals
        }
    }

    /// The bytes in queues and tables that can grow.
    pub fn footprint(&self) -> usize {
        self.sent.footprint()
            + self.reassembly.footprint()
            + (self.outgoing.len() + self.events.len()) * MAX_DATAGRAM
    }
}

/// What the endpoints call.
impl<T> Session<T> {
    pub(super) fn new(
        now: Duration,
        side: SessionSide,
        peer: SocketAddr,
        keys: SessionKeys,
        config: &Config,
    ) -> Self {
        let (ack_delay, peer_ack_delay, rates) = match side {
            SessionSide::Client => (CLIENT_ACK_DELAY, SERVER_ACK_DELAY, CLIENT_RATES),
            SessionSide::Server => (SERVER_ACK_DELAY, CLIENT_ACK_DELAY, SERVER_RATES),
        };
        Self {
            side,
            keys,
            peer,
            channel: Channel::new(now, peer, config.idle_timeout),
            received: ReceivedPackets::new(ack_delay),
            sent: Sent::new(peer_ack_delay),
            congestion: Congestion::new(now, RateBounds { most: config.max_rate, ..rates }, peer_ack_delay),
            pacer: Pacer::default(),
            mtu: PathMtu::default(),
            fragmented: Fragmented::new(),
            reassembly: Reassembly::default(),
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
    pub(super) fn receive(&mut self, now: Duration, datagram: &[u8]) -> Option<PacketContents> {
        let header = PacketHeader::read(datagram).filter(|header| header.session == self.keys.session)?;
        let number = self.received.fresh(header.number)?;
        let mut plain = [0; MAX_DATAGRAM];
        let length = self.keys.cipher.read_message(number, datagram.get(HEADER..)?, &mut plain).ok()?;
        let body = PacketBody::read(&plain[..length])?;

        let transit = WireTime::of(now).since(body.stamp);
        let is_newest = self.received.insert(now, number, transit, body.wants_ack());
        if body.ping {
            self.received.hurry(now);
        }
        self.heard_at = self.heard_at.max(now);
        self.totals.bytes_received += (datagram.len() + ip_overhead(self.peer)) as u64;
        self.is_closed |= body.close;
        if let Some(ack) = &body.ack {
            self.acknowledge(now, body.stamp, ack);
        }
        let payload = match body.fragment {
            _ if body.is_padding => None,
            Some(fragment) => self
                .reassembly
                .insert(number, fragment, body.framed)
                .and_then(|whole| self.channel.unframe(now, &whole)),
            None => self.channel.unframe(now, body.framed),
        };
        self.events.extend(payload.map(SessionEvent::Payload));
        Some(PacketContents { transit, reported_transit: body.ack.map(|ack| ack.transit), is_newest })
    }

    /// Asks whether the peer has moved to `address`, in a packet as small as any that can have come from it.
    ///
    /// Without that, one copied packet with a forged source would turn the stream on a bystander.
    pub(super) fn challenge(&mut self, now: Duration, address: SocketAddr) {
        if now >= self.next_challenge_at {
            self.next_challenge_at = now + PROBE_INTERVAL;
            self.transmit(
                now,
                PacketBody { ping: true, ..PacketBody::default() },
                Some(InFlight::Challenge(address)),
            );
        }
    }

    pub(super) fn ping(&mut self, now: Duration) {
        self.next_probe_at = now + self.probe_interval(now);
        self.transmit(now, PacketBody { ping: true, ..PacketBody::default() }, Some(InFlight::Control));
    }

    pub(super) fn close(&mut self) {
        for _ in 0..GOODBYES {
            self.seal(self.peer, &PacketBody { close: true, ..PacketBody::default() }, self.heard_at, None);
        }
        self.is_closed = true;
    }

    /// Does all that is due.
    pub(super) fn run_timers(&mut self, now: Duration) {
        self.pacer.polled(now);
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
            self.next_probe_at = now + self.probe_interval(now);
            self.transmit(
                now,
                PacketBody { framed: &framed, ..PacketBody::default() },
                Some(InFlight::Control),
            );
        }
        if overdue.is_some() && now >= self.next_probe_at {
            self.ping(now);
        }
        if let Some(size) = self.mtu.take_probe(now).filter(|_| overdue.is_none()) {
            let framed = &[0; MAX_DATAGRAM][..size - packet::OVERHEAD];
            let body =
                PacketBody { stamp: WireTime::of(now), is_padding: true, framed, ..PacketBody::default() };
            self.seal(self.peer, &body, now, Some(InFlight::Control));
        }
        if self.received.ack_due().is_some_and(|time| now >= time) {
            self.transmit(now, PacketBody::default(), None);
        }
    }

    fn probe_interval(&self, now: Duration) -> Duration {
        let slowest = match self.side {
            SessionSide::Client => CLIENT_SLOW_PROBES,
            SessionSide::Server => SERVER_SLOW_PROBES,
        };
        (now.saturating_sub(self.sent.overdue_at().unwrap_or(now)) / 4).clamp(PROBE_INTERVAL, slowest)
    }

    fn acknowledge(&mut self, now: Duration, stamp: WireTime, ack: &Ack) {
        let mut outcomes = Vec::new();
        let progress = self.sent.acknowledge(now, ack, &mut outcomes);
        self.sent.expire(now, &mut outcomes);
        self.settle(now, outcomes);
        if let Some(progress) = progress {
            if std::mem::take(&mut self.totals.stalled) {
                self.congestion.resume(now);
            }
            self.congestion.on_feedback(now, &Feedback { ack, stamp, progress, rtt: &self.sent.rtt });
        }
    }

    fn settle(&mut self, now: Duration, outcomes: Vec<PacketOutcome<InFlight<T>>>) {
        for PacketOutcome { cargo, delivery, sent_at, bytes } in outcomes {
            let delivered = delivery == PacketDelivery::Delivered;
            let size = bytes.saturating_sub(ip_overhead(self.peer));
            if delivery != PacketDelivery::Unanswered && size <= self.mtu.datagram_size() {
                self.congestion.loss.count(sent_at, delivery == PacketDelivery::Missed);
            }
            if delivered {
                self.mtu.on_delivered(now, size);
            } else if delivery == PacketDelivery::Missed && self.mtu.on_missed(now, size, sent_at) {
                self.congestion.loss.restart(now);
            }
            let event = if delivered { SessionEvent::Delivered } else { SessionEvent::Lost };
            self.totals.packets_lost += u64::from(!delivered);
            match cargo {
                InFlight::Token(token) => self.events.push_back(event(token)),
                InFlight::Fragment(first) => {
                    self.events.extend(self.fragmented.settle(first, delivered).map(event))
                }
                InFlight::Challenge(address) if delivered && address != self.peer => {
                    self.peer = address;
                    self.congestion.change_path(now);
                }
                InFlight::Challenge(_) | InFlight::Control => {}
            }
        }
    }
}

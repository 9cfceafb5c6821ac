//! Turns a session's payloads and acks into encrypted datagrams.

use std::net::SocketAddr;
use std::time::Duration;

use super::{InFlight, MAX_OUTGOING, Session};
use crate::transport::packet::{
    self, FRAGMENT_OVERHEAD, HEADER, PacketBody, PacketFragment, PacketHeader, ShortNumber, TAG, WireTime,
};
use crate::transport::{Datagram, MAX_DATAGRAM, MAX_PAYLOAD, SessionEvent, ip_overhead};

impl<T> Session<T> {
    /// Sends a payload once, and later gives `token` back as delivered or lost.
    ///
    /// It counts against the rate even if the session was not [ready](Self::ready).
    ///
    /// # Panics
    /// If the payload is longer than [`MAX_PAYLOAD`].
    pub fn send(&mut self, now: Duration, payload: &[u8], token: T) {
        assert!(payload.len() <= MAX_PAYLOAD, "a payload of {} bytes does not fit", payload.len());
        if self.outgoing.len() >= MAX_OUTGOING || self.sent.is_full() {
            return self.events.push_back(SessionEvent::Lost(token));
        }
        let framed = self.channel.frame(now, payload);
        let room = self.mtu.datagram_size() - packet::OVERHEAD;
        if framed.len() <= room {
            return self.transmit(
                now,
                PacketBody { framed: &framed, ..PacketBody::default() },
                Some(InFlight::Token(token)),
            );
        }
        let parts = framed.chunks(framed.len().div_ceil(framed.len().div_ceil(room - FRAGMENT_OVERHEAD)));
        let first = self.sent.next_number();
        let count = parts.len() as u8;
        self.fragmented.insert(first, parts.len(), token);
        for (index, framed) in (0..).zip(parts) {
            let body = PacketBody {
                fragment: Some(PacketFragment { index, count }),
                framed,
                ..PacketBody::default()
            };
            self.transmit(now, body, Some(InFlight::Fragment(first)));
        }
    }

    /// Stamps a body, adds an ack if one is wanted and fits, and sends it.
    pub(super) fn transmit(&mut self, now: Duration, mut body: PacketBody, cargo: Option<InFlight<T>>) {
        body.stamp = WireTime::of(now);
        if let Some(InFlight::Challenge(address)) = cargo {
            return self.seal(address, &body, now, cargo);
        }
        if self.received.ack_due().is_some() {
            let used = packet::OVERHEAD + body.fragment.map_or(0, |_| FRAGMENT_OVERHEAD) + body.framed.len();
            body.ack = self.received.take_ack(now, self.mtu.datagram_size().saturating_sub(used));
        }
        if let Some(ack) = &body.ack {
            let alone = ip_overhead(self.peer) + packet::OVERHEAD + packet::ACK_OVERHEAD + ack.bitmap.len();
            self.received.fit_acks(alone, self.congestion.rate());
        }
        self.seal(self.peer, &body, now, cargo);
    }

    pub(super) fn seal(
        &mut self,
        peer: SocketAddr,
        body: &PacketBody,
        now: Duration,
        cargo: Option<InFlight<T>>,
    ) {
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
        header.copy_from_slice(
            &PacketHeader { session: self.keys.session, number: ShortNumber::of(number) }.bytes(),
        );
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
    pub(in crate::transport) fn skip_numbers(&mut self, count: u64) {
        self.sent.skip(count);
    }
}

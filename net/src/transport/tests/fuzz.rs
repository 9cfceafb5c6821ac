//! No datagram harms an endpoint, even from a peer that holds the key.

use fastrand::Rng;

use super::admission::Joined;
use super::*;
use crate::transport::packet::{Ack, PacketBody, ShortNumber, WireTime};

/// The plain text of a packet with a laminar header and an ack for about the newest packet.
fn plausible_body(random: &mut Rng, newest: u64) -> Vec<u8> {
    let mut time = |most: u64| Duration::from_micros(random.u64(..most) >> random.u32(..32));
    let stamp = time(1 << 33);
    let transit = time(1 << 33);
    let delay = time(1 << 21);
    let spread = time(1 << 21);
    let largest = ShortNumber::of(newest.saturating_add_signed(random.i64(-5..3)));
    let bitmap = (0..random.u8(..)).map(|_| random.u8(..)).collect();
    let ack = Ack { largest, delay, transit: WireTime::of(transit), spread, bitmap };
    let mut framed = channel::Channel::new(ms(0), SERVER, ms(1)).frame(ms(0), &[7; 20]);
    framed[2..5].iter_mut().for_each(|field| *field = random.u8(..8).saturating_sub(4));
    let mut plain = Vec::new();
    let fragment =
        random.bool().then(|| packet::PacketFragment { index: random.u8(..4), count: random.u8(..4) });
    let stamp = WireTime::of(stamp);
    let ping = random.bool();
    let is_padding = random.u8(..8) == 0;
    PacketBody { stamp, ping, close: false, ack: Some(ack), fragment, is_padding, framed: &framed }
        .write(&mut plain);
    plain
}

#[test]
fn authentic_nonsense_and_its_every_truncation_leave_both_ends_working() {
    let Joined { mut listener, mut connector, .. } = Joined::new();
    let mut random = Rng::with_seed(1);
    let mut now = ms(0);
    let mut last_time = ms(0);
    for _ in 0..150 {
        let newest = listener.session(SessionId(0)).unwrap().stats().packets_sent;
        let mut plain = plausible_body(&mut random, newest);
        for length in 0..=plain.len() {
            now += Duration::from_micros(random.u64(..300));
            let place = random.usize(1..plain.len());
            plain[place] ^= if random.u8(..16) == 0 { random.u8(..) } else { 0 };
            listener.receive(now, address(2), &connector.session_mut().unwrap().forge(now, &plain[..length]));
            connector.receive(now, &listener.session_mut(SessionId(0)).unwrap().forge(now, &plain[..length]));
        }
        let session = listener.session_mut(SessionId(0)).unwrap();
        session.send(now, b"alive", 0);
        assert!((16e3..=30e6).contains(&session.stats().rate));
        std::iter::from_fn(|| listener.poll_transmit(now))
            .for_each(|datagram| connector.receive(now, &datagram.bytes));
        std::iter::from_fn(|| connector.poll_transmit(now))
            .for_each(|datagram| listener.receive(now, address(2), &datagram.bytes));
        let events: Vec<_> = std::iter::from_fn(|| connector.poll_event()).collect();
        assert!(events.contains(&SessionEvent::Payload(b"alive".as_slice().into())));
        while listener.poll_event().is_some() {}
        let time = connector.server_time(now).unwrap();
        assert!(time >= std::mem::replace(&mut last_time, time));
        assert!(listener.footprint() + connector.session().unwrap().footprint() < 4 << 20);
    }
}

#[test]
fn every_truncation_and_bit_flip_of_a_packet_is_refused() {
    let Joined { mut listener, mut connector, .. } = Joined::new();
    listener.session_mut(SessionId(0)).unwrap().send(ms(1), b"whole", 0);
    let bytes = listener.poll_transmit(ms(1)).unwrap().bytes;
    for bit in 0..bytes.len() * 8 {
        let mut damaged = bytes.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        connector.receive(ms(1), &damaged);
        connector.receive(ms(1), &bytes[..bit / 8]);
    }
    assert_eq!(connector.poll_event(), None);
    connector.receive(ms(1), &bytes);
    assert_eq!(connector.poll_event(), Some(SessionEvent::Payload(b"whole".as_slice().into())));
}

#[test]
fn a_client_that_does_not_poll_stops_taking_in() {
    let Joined { mut listener, mut connector, .. } = Joined::new();
    for token in 0..MAX_EVENTS as u64 + 100 {
        listener.session_mut(SessionId(0)).unwrap().send(ms(1), &[], token);
        connector.receive(ms(1), &listener.poll_transmit(ms(1)).unwrap().bytes);
    }
    assert_eq!(std::iter::from_fn(|| connector.poll_event()).count(), MAX_EVENTS);
}

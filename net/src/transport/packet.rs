//! The layout of a session's packets. Integers are little-endian, and every reader is safe on any input.
//!
//! ```text
//! clear:     kind:1  session:2  number:3
//! encrypted: flags:1  stamp:4  [ack]  [fragment:1]  [laminar packet]  tag:16
//! ack:       largest:3  delay:2  transit:4  spread:2  length:1  bitmap:length
//! ```
//!
//! The flags are 1 for an ack, 2 to ask for one, 4 to close, 8 for a fragment, whose byte holds its index and
//! their count, and 16 for padding. Delays and spreads count 16 µs, and stamps and transits 1 µs.

use std::time::Duration;

/// The first byte of a session's packets. Those of the handshake have others.
const KIND: u8 = 0;
pub const HEADER: usize = 6;
pub const TAG: usize = 16;
/// The size of a packet that holds nothing.
pub const OVERHEAD: usize = HEADER + 1 + 4 + TAG;
/// The size of an ack without its bitmap.
pub const ACK_OVERHEAD: usize = 12;
/// What it adds to say which fragment a packet holds, and how many a payload may have.
pub const FRAGMENT_OVERHEAD: usize = 1;
pub const MAX_FRAGMENTS: usize = 8;

const NUMBER_SPAN: u64 = 1 << 24;
/// The unit of an ack's short times, which then reach one second.
const SHORT_TIME_MICROS: u64 = 16;
const HAS_ACK: u8 = 1;
const PING: u8 = 2;
const CLOSE: u8 = 4;
const IS_FRAGMENT: u8 = 8;
const IS_PADDING: u8 = 16;

/// Takes fields off the front of a packet.
pub struct Fields<'a>(pub &'a [u8]);

impl Fields<'_> {
    pub fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (field, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*field)
    }

    fn number(&mut self) -> Option<ShortNumber> {
        self.take().map(|[a, b, c]| ShortNumber(u32::from_le_bytes([a, b, c, 0])))
    }

    fn short_time(&mut self) -> Option<Duration> {
        let units = u16::from_le_bytes(self.take()?);
        Some(Duration::from_micros(u64::from(units) * SHORT_TIME_MICROS))
    }
}

fn short_time(time: Duration) -> [u8; 2] {
    u16::try_from(time.as_micros() / u128::from(SHORT_TIME_MICROS)).unwrap_or(u16::MAX).to_le_bytes()
}

/// The low 24 bits of a packet's number. The whole number is the nonce, and never repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShortNumber(u32);

impl ShortNumber {
    pub fn of(number: u64) -> Self {
        Self((number % NUMBER_SPAN) as u32)
    }

    /// The number with these low bits that is nearest to `near`.
    pub fn widen(self, near: u64) -> u64 {
        let ahead = u64::from(self.0).wrapping_sub(near) % NUMBER_SPAN;
        let later = near + ahead;
        if ahead > NUMBER_SPAN / 2 && later >= NUMBER_SPAN { later - NUMBER_SPAN } else { later }
    }

    fn bytes(self) -> [u8; 3] {
        let [a, b, c, _] = self.0.to_le_bytes();
        [a, b, c]
    }
}

/// The low 32 bits of a count of microseconds, which wrap every 72 minutes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WireTime(u32);

impl WireTime {
    pub fn of(time: Duration) -> Self {
        Self(time.as_micros() as u32)
    }

    /// The difference of two stamps. Across two clocks it includes the offset between them.
    pub fn since(self, earlier: Self) -> Self {
        Self(self.0.wrapping_sub(earlier.0))
    }

    /// The time in seconds with these low bits that is nearest to `near`.
    pub fn widen(self, near: f64) -> f64 {
        let near = (near * 1e6) as i64;
        near.saturating_add(i64::from(self.0.wrapping_sub(near as u32) as i32)) as f64 * 1e-6
    }
}

/// The part of a packet that is not encrypted. The key and the nonce authenticate it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PacketHeader {
    pub session: u16,
    pub number: ShortNumber,
}

impl PacketHeader {
    pub fn read(datagram: &[u8]) -> Option<Self> {
        let mut fields = Fields(datagram);
        let [KIND] = fields.take()? else { return None };
        Some(Self { session: u16::from_le_bytes(fields.take()?), number: fields.number()? })
    }

    pub fn bytes(self) -> [u8; HEADER] {
        let [a, b] = self.session.to_le_bytes();
        let [c, d, e] = self.number.bytes();
        [KIND, a, b, c, d, e]
    }
}

/// Which packets have arrived, and how long they took.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ack {
    pub largest: ShortNumber,
    /// How long ago `largest` arrived.
    pub delay: Duration,
    /// The least arrival time minus sender's stamp, among the packets since the last ack.
    pub transit: WireTime,
    /// How much longer the slowest of those packets took.
    pub spread: Duration,
    /// Bit `i` tells whether packet `largest - 1 - i` has arrived. At most 255 bytes.
    pub bitmap: Vec<u8>,
}

impl Ack {
    /// The numbers of the packets that have arrived, newest first.
    pub fn numbers(&self, largest: u64) -> impl Iterator<Item = u64> {
        let bits = self.bitmap.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
        let earlier = (0..largest).rev().zip(bits).filter_map(|(number, arrived)| arrived.then_some(number));
        std::iter::once(largest).chain(earlier)
    }

    fn read(fields: &mut Fields) -> Option<Self> {
        let largest = fields.number()?;
        let delay = fields.short_time()?;
        let transit = WireTime(u32::from_le_bytes(fields.take()?));
        let spread = fields.short_time()?;
        let [length] = fields.take()?;
        let bitmap = fields.0.split_off(..usize::from(length))?.to_vec();
        Some(Self { largest, delay, transit, spread, bitmap })
    }

    fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.largest.bytes());
        out.extend(short_time(self.delay));
        out.extend(self.transit.0.to_le_bytes());
        out.extend(short_time(self.spread));
        out.push(self.bitmap.len() as u8);
        out.extend(&self.bitmap);
    }
}

/// Which part of a laminar packet a packet holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PacketFragment {
    pub index: u8,
    pub count: u8,
}

/// The encrypted part of a packet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PacketBody<'a> {
    /// When it was sent, by the sender's clock.
    pub stamp: WireTime,
    /// Asks for an ack.
    pub ping: bool,
    /// Ends the session.
    pub close: bool,
    pub ack: Option<Ack>,
    pub fragment: Option<PacketFragment>,
    /// Whether `framed` only gives the packet its size.
    pub is_padding: bool,
    /// A laminar packet, a fragment of one, or nothing.
    pub framed: &'a [u8],
}

impl<'a> PacketBody<'a> {
    /// Acks alone are not answered, or two peers would never fall quiet.
    pub fn wants_ack(&self) -> bool {
        self.ping || !self.framed.is_empty()
    }

    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let mut fields = Fields(bytes);
        let [flags] = fields.take()?;
        let stamp = WireTime(u32::from_le_bytes(fields.take()?));
        let ack = if flags & HAS_ACK == 0 { None } else { Some(Ack::read(&mut fields)?) };
        let fragment = if flags & IS_FRAGMENT == 0 { None } else { Some(fields.take()?) };
        let fragment = fragment.map(|[byte]| PacketFragment { index: byte >> 4, count: byte & 15 });
        let [ping, close, is_padding] = [PING, CLOSE, IS_PADDING].map(|flag| flags & flag != 0);
        Some(Self { stamp, ping, close, ack, fragment, is_padding, framed: fields.0 })
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let flag = |set: bool, bit: u8| if set { bit } else { 0 };
        let content = flag(self.fragment.is_some(), IS_FRAGMENT) | flag(self.is_padding, IS_PADDING);
        out.push(
            flag(self.ack.is_some(), HAS_ACK) | flag(self.ping, PING) | flag(self.close, CLOSE) | content,
        );
        out.extend(self.stamp.0.to_le_bytes());
        if let Some(ack) = &self.ack {
            ack.write(out);
        }
        out.extend(self.fragment.map(|PacketFragment { index, count }| index << 4 | count));
        out.extend(self.framed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_numbers_widen_across_a_wrap() {
        for near in [0, 5, NUMBER_SPAN - 1, NUMBER_SPAN, 7 * NUMBER_SPAN + 3] {
            for number in [near.saturating_sub(4000), near, near + 1, near + 4000] {
                assert_eq!(ShortNumber::of(number).widen(near), number);
            }
        }
    }

    #[test]
    fn stamps_widen_across_a_wrap_and_below_zero() {
        let [early, late] = [4294, 4296].map(|seconds| WireTime::of(Duration::from_secs(seconds)));
        assert!((late.widen(4290.0) - 4296.0).abs() < 1e-9);
        assert!((early.since(late).widen(0.0) + 2.0).abs() < 1e-9);
    }

    #[test]
    fn a_body_reads_back_and_one_cut_inside_its_ack_is_refused() {
        let delay = Duration::from_micros(1600);
        let spread = Duration::from_micros(32);
        let ack =
            Ack { largest: ShortNumber(9), delay, transit: WireTime(77), spread, bitmap: vec![0b101, 1] };
        assert_eq!(ack.numbers(9).collect::<Vec<_>>(), [9, 8, 6, 0]);
        let fragment = Some(PacketFragment { index: 2, count: 3 });
        let body = PacketBody {
            stamp: WireTime(5),
            ping: true,
            ack: Some(ack),
            fragment,
            framed: b"abc",
            ..PacketBody::default()
        };
        let mut bytes = Vec::new();
        body.write(&mut bytes);
        assert_eq!(HEADER + bytes.len() + TAG, OVERHEAD + ACK_OVERHEAD + 2 + FRAGMENT_OVERHEAD + 3);
        assert_eq!(PacketBody::read(&bytes), Some(body));
        assert!((0..bytes.len() - 3).all(|length| PacketBody::read(&bytes[..length]).is_none()));
    }
}

//! Encrypted, paced sessions of datagrams that each stand alone.
//!
//! Nothing here opens a socket or reads a clock. A [`Listener`] and its [`Connector`]s take datagrams
//! and the time, and give datagrams and [`SessionEvent`]s, so the same code runs on sockets and in virtual
//! time. `now` is always the caller's own monotonic clock, from any epoch. Rates are in bits per
//! second, and count the IP and UDP headers.

mod channel;
mod clock;
mod congestion;
mod connector;
mod fragments;
mod handshake;
mod key;
mod listener;
mod mtu;
mod pacer;
mod packet;
mod received;
mod rtt;
mod sent;
mod session;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::time::Duration;

pub use connector::{ConnectError, Connector};
pub use handshake::ProtocolVersion;
pub use key::PresharedKey;
pub use listener::{Listener, SessionId};
pub use session::Session;

/// The largest UDP payload that every IPv6 path carries without fragments.
pub const MAX_DATAGRAM: usize = 1232;
/// The most that [`Session::send`] takes at once.
pub const MAX_PAYLOAD: usize = MAX_DATAGRAM - packet::OVERHEAD - channel::OVERHEAD;
/// While this many events wait to be polled, an endpoint takes in no more datagrams.
const MAX_EVENTS: usize = 1 << 14;

/// The settings of an endpoint.
#[derive(Clone, Debug)]
pub struct Config {
    /// The secret that both ends share.
    pub key: PresharedKey,
    /// The version of the messages that the payloads hold. Ends that differ refuse each other.
    pub version: u16,
    /// The rate that a session never exceeds.
    pub max_rate: f64,
    /// How many sessions a listener holds at once.
    pub max_sessions: usize,
    /// The silence after which a session closes.
    pub idle_timeout: Duration,
    /// The silence after which a connector without a session reports that no server answers.
    pub connect_timeout: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            key: PresharedKey::open(),
            version: 1,
            max_rate: 30e6,
            max_sessions: 64,
            idle_timeout: Duration::from_secs(10),
            connect_timeout: Duration::from_secs(5),
        }
    }
}

/// The payload of one UDP packet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Datagram {
    /// Where it goes when it is sent, and where it came from when it is received.
    pub peer: SocketAddr,
    /// Its content.
    pub bytes: Vec<u8>,
}

impl Datagram {
    /// Its size with the IP and UDP headers.
    pub fn wire_bytes(&self) -> usize {
        self.bytes.len() + ip_overhead(self.peer)
    }
}

/// The bytes of IP and UDP header on a packet to `peer`.
fn ip_overhead(peer: SocketAddr) -> usize {
    if peer.ip().to_canonical().is_ipv4() { 20 + 8 } else { 40 + 8 }
}

/// What happened in a session. `T` is the token that the caller gave with a payload.
///
/// Every token comes back exactly once, unless the session closes first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SessionEvent<T> {
    /// A session began. Its peer knows nothing from any earlier one.
    Connected,
    /// A payload arrived, whole and for the first time, but perhaps out of order.
    Payload(Box<[u8]>),
    /// The peer has this payload.
    Delivered(T),
    /// This payload was not acknowledged in time. Now and then it has arrived all the same.
    Lost(T),
    /// The session ended.
    Closed,
}

/// What a session knows of its path.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stats {
    /// The rate that congestion control allows now.
    pub rate: f64,
    /// The smoothed round-trip time.
    pub rtt: Duration,
    /// How long packets to the peer wait in queues.
    pub queue_delay: Duration,
    /// A time to the peer that nearly every packet beats.
    pub latency: Duration,
    /// The fraction of recent packets to the peer that were lost, blackouts aside.
    pub loss: f64,
    /// Whether the peer has stopped answering, so that only probes are sent.
    pub stalled: bool,
    /// The largest UDP payload that the path is taken to carry.
    pub datagram_size: usize,
    /// Packets sent.
    pub packets_sent: u64,
    /// Packets sent and given up for lost.
    pub packets_lost: u64,
    /// Bytes sent, with all headers.
    pub bytes_sent: u64,
    /// Packets received.
    pub packets_received: u64,
    /// Packets of the peer's that have not arrived, though later ones have.
    pub packets_missed: u64,
    /// Bytes received, with all headers.
    pub bytes_received: u64,
}

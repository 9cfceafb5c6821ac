//! The laminar connection inside a session: it frames payloads, sends heartbeats and notices silence.
//!
//! It sits behind the authentication, because a connection costs 1.7 MB. Only its unreliable packets
//! are used: its reliable ones have no resend timer, and its fragments corrupt when reordered.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use laminar::{Connection, ConnectionMessenger, Packet, SocketEvent, VirtualConnection};

/// The size of laminar's header: its version in two bytes, then type, delivery and ordering.
pub const OVERHEAD: usize = 5;
/// Several fit in the silence after which a client suspects that its server has restarted.
const HEARTBEAT: Duration = Duration::from_millis(100);

pub struct Channel {
    connection: VirtualConnection,
    mailbox: CapturedPackets,
    /// laminar wants an `Instant`, but only ever subtracts one from another, so any origin will do.
    origin: Instant,
}

/// Catches what laminar would give to a socket and to its user.
struct CapturedPackets {
    config: laminar::Config,
    outgoing: Vec<u8>,
    incoming: Option<Box<[u8]>>,
}

impl ConnectionMessenger<SocketEvent> for CapturedPackets {
    fn config(&self) -> &laminar::Config {
        &self.config
    }

    fn send_event(&mut self, _: &SocketAddr, event: SocketEvent) {
        if let SocketEvent::Packet(packet) = event {
            self.incoming = Some(packet.payload().into());
        }
    }

    fn send_packet(&mut self, _: &SocketAddr, packet: &[u8]) {
        self.outgoing = packet.to_vec();
    }
}

impl Channel {
    pub fn new(now: Duration, peer: SocketAddr, idle_timeout: Duration) -> Self {
        let config = laminar::Config {
            idle_connection_timeout: idle_timeout,
            heartbeat_interval: Some(HEARTBEAT),
            ..laminar::Config::default()
        };
        let origin = Instant::now();
        let mut connection = VirtualConnection::new(peer, &config, origin + now);
        // The handshake has gone both ways, which is what laminar waits for before any heartbeat.
        connection.record_send();
        connection.record_recv();
        Self { connection, mailbox: CapturedPackets { config, outgoing: Vec::new(), incoming: None }, origin }
    }

    /// The laminar packet that carries `payload`.
    pub fn frame(&mut self, now: Duration, payload: &[u8]) -> Vec<u8> {
        let packet = Packet::unreliable(self.connection.remote_address, payload.to_vec());
        self.connection.process_event(&mut self.mailbox, packet, self.origin + now);
        std::mem::take(&mut self.mailbox.outgoing)
    }

    /// The payload of a laminar packet, unless it is a heartbeat.
    pub fn unframe(&mut self, now: Duration, framed: &[u8]) -> Option<Box<[u8]>> {
        // Any other delivery or ordering would let the peer fill laminar's unbounded tables.
        let [_, _, _, 0, 0, ..] = framed else { return None };
        self.connection.process_packet(&mut self.mailbox, framed, self.origin + now);
        self.mailbox.incoming.take()
    }

    /// A laminar packet that keeps the connection alive, if one is due.
    pub fn heartbeat(&mut self, now: Duration) -> Option<Vec<u8>> {
        self.connection.update(&mut self.mailbox, self.origin + now);
        Some(std::mem::take(&mut self.mailbox.outgoing)).filter(|packet| !packet.is_empty())
    }

    pub fn has_timed_out(&mut self, now: Duration) -> bool {
        self.connection.should_drop(&mut self.mailbox, self.origin + now)
    }
}

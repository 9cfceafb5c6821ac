//! A relay's sockets: one that clients send to, and one for each client towards the server, so that the server
//! tells them apart.

use std::collections::HashMap;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use farshade_net::link::Direction;
use farshade_net::transport::Datagram;
use farshade_net::udp;

use crate::shared::worker::Worker;
use crate::{Error, Result};

/// Each costs a socket and a thread.
pub const MAX_CLIENTS: usize = 256;
/// At this many, a client that has been silent for this long makes room, as in a NAT.
const IDLE: Duration = Duration::from_secs(30);
/// The datagrams that wait for the model: a fifth of a second at 1 Gbit/s. More wait in the kernel.
const MAX_WAITING: usize = 1 << 14;
const MAX_UDP_PAYLOAD: usize = 65_535;

/// A datagram as it was read. Its `peer` is the client, whichever way it travels.
pub struct ReadDatagram {
    pub at: Instant,
    pub direction: Direction,
    pub datagram: Datagram,
}

/// A socket, and the thread that reads it.
struct Port {
    socket: Arc<UdpSocket>,
    used_at: Instant,
    _reader: Worker,
}

pub struct Sockets {
    /// Declared first, so that it is dropped first and no reader is left waiting to hand over.
    arrivals: Receiver<ReadDatagram>,
    sender: SyncSender<ReadDatagram>,
    front: Port,
    server: SocketAddr,
    clients: HashMap<SocketAddr, Port>,
}

impl Sockets {
    pub fn bind(listen: SocketAddr, server: SocketAddr) -> Result<Self> {
        let (sender, arrivals) = sync_channel(MAX_WAITING);
        let front = Port::new(udp::bind(listen).map_err(Error::from_input)?, None, sender.clone())?;
        Ok(Self { arrivals, sender, front, server, clients: HashMap::new() })
    }

    pub fn address(&self) -> Result<SocketAddr> {
        self.front.socket.local_addr().map_err(Error::from_unavailable)
    }

    /// The next datagram from either side, if one comes within `wait`.
    pub fn receive(&self, wait: Duration) -> Option<ReadDatagram> {
        self.arrivals.recv_timeout(wait).ok()
    }

    /// Gives a client a socket towards the server, unless it has one. False if there is no room for it.
    pub fn admit(&mut self, client: SocketAddr, now: Instant) -> Result<bool> {
        if let Some(port) = self.clients.get_mut(&client) {
            port.used_at = now;
            return Ok(true);
        }
        if self.clients.len() >= MAX_CLIENTS {
            let idle =
                self.clients.iter().find(|(_, port)| now > port.used_at + IDLE).map(|(&client, _)| client);
            if idle.and_then(|idle| self.clients.remove(&idle)).is_none() {
                return Ok(false);
            }
        }
        let socket = udp::bind(udp::source_for(self.server)).map_err(Error::from_unavailable)?;
        // Connected, so that nobody but the server can send to a client through it.
        let unreachable =
            |cause| Error::input(format_args!("cannot send to {}: {cause}", self.server)).caused_by(cause);
        socket.connect(self.server).map_err(unreachable)?;
        self.clients.insert(client, Port::new(socket, Some(client), self.sender.clone())?);
        Ok(true)
    }

    /// A failure, such as a server that is not there yet, is one more lost packet.
    pub fn send(&self, direction: Direction, datagram: &Datagram) {
        let _ = match (direction, self.clients.get(&datagram.peer)) {
            (Direction::Down, _) => self.front.socket.send_to(&datagram.bytes, datagram.peer),
            (Direction::Up, Some(port)) => port.socket.send(&datagram.bytes),
            (Direction::Up, None) => return,
        };
    }
}

impl Port {
    /// `client` is whom the socket stands for, unless it is the one that all clients send to.
    fn new(
        socket: UdpSocket,
        client: Option<SocketAddr>,
        arrivals: SyncSender<ReadDatagram>,
    ) -> Result<Self> {
        let socket = Arc::new(socket);
        let theirs = Arc::clone(&socket);
        let direction = client.map_or(Direction::Up, |_| Direction::Down);
        let reader = Worker::spawn("farshade relay", move |is_wanted| {
            let mut buffer = vec![0; MAX_UDP_PAYLOAD];
            while is_wanted() {
                // Errors are timeouts, or echoes of an earlier packet that could not be delivered.
                let Ok((length, from)) = theirs.recv_from(&mut buffer) else { continue };
                let datagram = Datagram { peer: client.unwrap_or(from), bytes: buffer[..length].to_vec() };
                if arrivals.send(ReadDatagram { at: Instant::now(), direction, datagram }).is_err() {
                    break;
                }
            }
        })?;
        Ok(Self { socket, used_at: Instant::now(), _reader: reader })
    }
}

//! The network between a harness's server and its clients: modelled links, and real sockets if asked for.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use farshade_net::link::{Direction, LinkModel};
use farshade_net::transport::{Datagram, PresharedKey, SessionId};
use farshade_net::udp::Socket;

use super::ClientSetup;
use crate::client::{Connection, ServerUpdate};
use crate::server::Endpoint;
use crate::shared::worker::Shared;
use crate::tools::traffic::TrafficTally;
use crate::{Error, Result};

/// One client's end of the network.
pub(crate) struct ClientLine {
    pub link: LinkModel,
    /// What has entered the link, down and up, since it was last taken.
    tallies: [TrafficTally; 2],
    tallied_until: Duration,
    pub connection: Connection,
    /// What has been decoded since the client's last frame.
    pub(super) updates: Vec<ServerUpdate>,
    /// As the server sees it.
    address: SocketAddr,
    socket: Option<Socket>,
}

/// Every line, and the server's end of them.
pub(crate) struct Network {
    pub lines: Vec<ClientLine>,
    endpoint: Shared<Endpoint>,
    key: PresharedKey,
    address: SocketAddr,
    socket: Option<Socket>,
    /// The addresses made up so far, in virtual time.
    invented: u32,
}

impl Network {
    pub(super) fn new(
        endpoint: Shared<Endpoint>,
        key: &PresharedKey,
        setups: &[ClientSetup],
        is_real: bool,
    ) -> Result<Self> {
        let anywhere = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let socket =
            is_real.then(|| Socket::listen(anywhere, key)).transpose().map_err(Error::from_unavailable)?;
        let address = socket.as_ref().map_or((Ipv4Addr::LOCALHOST, 1).into(), Socket::local_addr);
        let mut network =
            Self { lines: Vec::new(), endpoint, key: key.clone(), address, socket, invented: 0 };
        for setup in setups {
            let (address, socket) = network.new_address()?;
            let sharer = network.lines.first().filter(|_| setup.link.is_shared);
            network.lines.push(ClientLine {
                link: sharer.map_or_else(
                    || LinkModel::new(&setup.link, setup.seed),
                    |line| line.link.beside(setup.seed),
                ),
                tallies: Default::default(),
                tallied_until: Duration::ZERO,
                connection: Connection::new(key.clone(), network.address, &name_of(network.lines.len())),
                updates: Vec::new(),
                address,
                socket,
            });
        }
        Ok(network)
    }

    fn new_address(&mut self) -> Result<(SocketAddr, Option<Socket>)> {
        if self.socket.is_some() {
            let socket = Socket::towards(self.address).map_err(Error::from_unavailable)?;
            return Ok(((Ipv4Addr::LOCALHOST, socket.local_addr().port()).into(), Some(socket)));
        }
        self.invented += 1;
        Ok(((Ipv4Addr::from_bits(Ipv4Addr::LOCALHOST.to_bits() + self.invented), 1).into(), None))
    }

    /// Gives a client a new address, as when it changes networks.
    pub(super) fn move_client(&mut self, client: usize) -> Result<()> {
        let (address, socket) = self.new_address()?;
        self.lines[client].address = address;
        self.lines[client].socket = socket;
        Ok(())
    }

    /// Replaces a client's connection without a goodbye, as when its process is killed and started again.
    pub(super) fn restart_client(&mut self, client: usize) -> Result<()> {
        self.lines[client].connection = Connection::new(self.key.clone(), self.address, &name_of(client));
        self.lines[client].updates.clear();
        self.move_client(client)
    }

    /// The server's newest session with a client.
    pub(super) fn session(&self, client: usize) -> Option<SessionId> {
        let endpoint = self.endpoint.lock();
        endpoint
            .sessions()
            .filter(|session| session.1 == self.lines[client].address)
            .map(|session| session.0)
            .last()
    }

    /// When the next datagram comes off a link.
    pub(super) fn next_arrival(&self) -> Option<Duration> {
        self.lines.iter().filter_map(|line| line.link.next_arrival()).min()
    }

    /// Moves every datagram that is due. One on its way down crosses the socket and then the link, and
    /// one on its way up the link and then the socket.
    pub(super) fn pump(&mut self, now: Duration) {
        let mut endpoint = self.endpoint.lock();
        for line in &mut self.lines {
            while let Some(datagram) = line.link.poll(now, Direction::Up) {
                match &line.socket {
                    Some(socket) => socket.send(&Datagram { peer: self.address, ..datagram }),
                    None => endpoint.receive(now, &datagram),
                }
            }
        }
        arrivals(self.socket.as_ref()).for_each(|datagram| endpoint.receive(now, &datagram));
        endpoint.transmit(now, |datagram| match &self.socket {
            Some(socket) => socket.send(&datagram),
            None => {
                if let Some(line) = self.lines.iter_mut().find(|line| line.address == datagram.peer) {
                    line.send(now, Direction::Down, datagram);
                }
            }
        });
        drop(endpoint);
        self.lines.iter_mut().for_each(|line| line.pump(now));
    }
}

impl ClientLine {
    fn pump(&mut self, now: Duration) {
        while let Some((_, datagram)) = self.socket.as_ref().and_then(|socket| socket.receive(Duration::ZERO))
        {
            self.send(now, Direction::Down, datagram);
        }
        let own_clock = self.link.client_clock(now);
        while let Some(datagram) = self.link.poll(now, Direction::Down) {
            self.connection.transport.receive(own_clock, &datagram.bytes);
        }
        self.connection.decode(&mut self.updates, |_| {});
        self.connection.read_messages(&mut Vec::new());
        self.connection.send_notes(own_clock);
        while let Some(datagram) = self.connection.transport.poll_transmit(own_clock) {
            self.send(now, Direction::Up, Datagram { peer: self.address, ..datagram });
        }
    }

    fn send(&mut self, now: Duration, direction: Direction, datagram: Datagram) {
        let bytes = datagram.wire_bytes();
        let passage = self.link.send(now, direction, datagram);
        self.tallies[direction as usize].count(now, bytes, &passage);
    }

    /// What has entered the link since the last call, down and up.
    pub fn take_traffic(&mut self, now: Duration) -> [TrafficTally; 2] {
        let since = std::mem::replace(&mut self.tallied_until, now).min(now);
        Direction::BOTH.map(|direction| {
            self.tallies[direction as usize].close(since..now, 1, self.link.capacity(since..now, direction))
        })
    }

    /// The client's estimate of the server's clock, when that really reads `now`.
    pub fn server_time(&self, now: Duration) -> Option<Duration> {
        self.connection.transport.server_time(self.link.client_clock(now))
    }
}

fn arrivals(socket: Option<&Socket>) -> impl Iterator<Item = Datagram> {
    std::iter::from_fn(move || socket?.receive(Duration::ZERO).map(|(_, datagram)| datagram))
}

/// What scripts know a client as.
pub(crate) fn name_of(client: usize) -> String {
    format!("client {client}")
}

//! A server on a real socket, in real time.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use farshade_net::link::{Direction, PeerLinks};
use farshade_net::transport::Datagram;
use farshade_net::udp::{Socket, resolve};
use farshade_render::backend::Backend;
use serde::Serialize;

use super::endpoint::Endpoint;
use super::streamer::Streamer;
use super::{ServerOptions, ServerSettings};
use crate::shared::worker::{Shared, Worker};
use crate::{Error, Result, Scene};

/// The longest that the network thread sleeps. The pacer forgives a few times this.
pub(crate) const NAP: Duration = Duration::from_millis(1);

/// Modelled links are kept for this many addresses beyond the clients', since a stranger's hello needs one too.
const SPARE_LINKS: usize = 64;

/// Streams a scene to whoever connects. Dropping it says goodbye to them.
///
/// A thread of its own keeps the sessions alive and paces their packets. All else happens in
/// [`Server::update`].
pub struct Server {
    settings: ServerSettings,
    backend: crate::Backend,
    /// Opened at once so that a missing device is reported early, and kept until there is a scene.
    opened: Option<Box<dyn Backend>>,
    streamer: Option<Streamer>,
    endpoint: Shared<Endpoint>,
    socket: Arc<Socket>,
    updates: u64,
    effort: Duration,
    _network: Worker,
}

/// One client of a [`Server`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Client {
    /// Tells its session from every other that this server has had.
    pub id: u64,
    /// Where its packets last came from.
    pub address: SocketAddr,
    /// The same as [`Self::allowed_mbit_s`].
    pub mbit_s: f64,
    /// The rate that congestion control allows. The scene may need less.
    pub allowed_mbit_s: f64,
    /// The megabytes that it has been sent, with all headers.
    pub sent_mb: f64,
    /// The round trip.
    pub rtt_ms: f64,
    /// The fraction of recent packets to it that were lost.
    pub loss: f64,
}

/// What a [`Server`] has done so far.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Where it listens.
    pub address: SocketAddr,
    /// The time since it was bound.
    pub seconds: f64,
    /// The updates that it has run.
    pub updates: u64,
    /// The mean time that one took.
    pub update_ms: f64,
    /// How far the scene now runs ahead of what clients show.
    pub horizon_ms: f64,
    /// The clients that are connected now.
    pub clients: Vec<Client>,
}

impl Server {
    /// Opens the backend and starts listening.
    ///
    /// # Errors
    /// If an option is out of range, the port is busy, the address is not loopback and there is no key,
    /// or the backend's device is missing.
    pub fn bind(options: &ServerOptions) -> Result<Self> {
        let settings = options.settings()?;
        let address = resolve(&options.address).map_err(Error::from_input)?;
        let socket = Arc::new(Socket::listen(address, &settings.key).map_err(Error::from_input)?);
        let opened = Some(options.backend.open()?);
        let endpoint = Shared::new(Endpoint::new(&settings));
        let links = options
            .link
            .as_ref()
            .map(|link| PeerLinks::new(link.profile(), 0, settings.max_clients + SPARE_LINKS));
        let pump = SocketLoop { socket: Arc::clone(&socket), endpoint: endpoint.clone(), links };
        let network = Worker::spawn("farshade server", move |is_wanted| pump.run(is_wanted))?;
        let backend = options.backend.clone();
        let effort = Duration::ZERO;
        Ok(Self {
            settings,
            backend,
            opened,
            streamer: None,
            endpoint,
            socket,
            updates: 0,
            effort,
            _network: network,
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.socket.local_addr()
    }

    /// Waits until the next update is due, steps the scene, and sends every client what it may see.
    ///
    /// A late update steps the scene more than once. Given a scene whose time has gone back, such as a new
    /// one, the server has its clients start afresh.
    ///
    /// # Errors
    /// The first that one of the scene's systems returns, or that the backend's device was lost.
    pub fn update(&mut self, scene: &mut Scene) -> Result<()> {
        let continues = |streamer: &Streamer| {
            streamer.tick.0 <= scene.tick && streamer.timing.rate == f64::from(scene.rate)
        };
        let streamer = match self.streamer.take() {
            Some(streamer) if continues(&streamer) => streamer,
            other => {
                if other.is_some() {
                    self.endpoint.lock().close();
                }
                let mut backend = self.opened.take().map_or_else(|| self.backend.open(), Ok)?;
                Streamer::prepare(scene, backend.as_mut());
                Streamer::new(scene, &self.settings, backend, self.endpoint.clone(), self.socket.now())
            }
        };
        let streamer = self.streamer.insert(streamer);
        std::thread::sleep(streamer.due(scene).saturating_sub(self.socket.now()));
        let start = self.socket.now();
        streamer.update(scene, start, |_| {})?;
        let effort = self.socket.now().saturating_sub(start);
        streamer.spent(effort);
        self.updates += 1;
        self.effort += effort;
        Ok(())
    }

    /// Updates for ever.
    ///
    /// # Errors
    /// As [`Server::update`].
    pub fn run(&mut self, scene: &mut Scene) -> Result<()> {
        loop {
            self.update(scene)?;
        }
    }

    /// The clients that are connected, oldest first.
    pub fn clients(&self) -> Vec<Client> {
        let endpoint = self.endpoint.lock();
        let clients = endpoint.sessions().map(|(id, address, link)| Client {
            id: id.0,
            address,
            mbit_s: link.rate / 1e6,
            allowed_mbit_s: link.rate / 1e6,
            sent_mb: link.bytes_sent as f64 / 1e6,
            rtt_ms: 1e3 * link.rtt.as_secs_f64(),
            loss: link.loss,
        });
        clients.collect()
    }

    /// What it has done so far.
    pub fn report(&self) -> Report {
        Report {
            address: self.address(),
            seconds: self.socket.now().as_secs_f64(),
            updates: self.updates,
            update_ms: 1e3 * self.effort.as_secs_f64() / self.updates.max(1) as f64,
            horizon_ms: self.streamer.as_ref().map_or(0.0, |streamer| 1e3 * streamer.timing.horizon),
            clients: self.clients(),
        }
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Server").field("address", &self.address()).finish_non_exhaustive()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { address, seconds, updates, update_ms, .. } = self;
        write!(
            formatter,
            "served on {address} for {seconds:.1} s: {updates} updates of {update_ms:.1} ms each"
        )?;
        self.clients.iter().try_for_each(|Client { address, allowed_mbit_s, sent_mb, rtt_ms, loss, .. }| {
            let percent = 100.0 * loss;
            write!(
                formatter,
                "\n  {address}: {sent_mb:.1} MB sent, {allowed_mbit_s:.1} Mbit/s allowed, {rtt_ms:.0} ms round trip, {percent:.1}% lost"
            )
        })
    }
}

/// Moves datagrams between the socket and the endpoint, through modelled links if there are any.
struct SocketLoop {
    socket: Arc<Socket>,
    endpoint: Shared<Endpoint>,
    links: Option<PeerLinks>,
}

impl SocketLoop {
    fn run(mut self, is_wanted: &dyn Fn() -> bool) {
        while is_wanted() {
            let arrived = self.socket.receive(NAP);
            self.exchange(arrived);
        }
        self.endpoint.lock().close();
        // Nobody waits for a goodbye to cross a modelled link.
        self.links = None;
        self.exchange(None);
    }

    fn exchange(&mut self, arrived: Option<(Duration, Datagram)>) {
        let mut endpoint = self.endpoint.lock();
        let now = self.socket.now();
        let Some(links) = &mut self.links else {
            if let Some((time, datagram)) = arrived {
                endpoint.receive(time, &datagram);
            }
            return endpoint.transmit(now, |datagram| self.socket.send(&datagram));
        };
        if let Some((time, datagram)) = arrived {
            links.send(time, Direction::Up, datagram);
        }
        while let Some((time, datagram)) = links.poll(now, Direction::Up) {
            endpoint.receive(time, &datagram);
        }
        endpoint.transmit(now, |datagram| _ = links.send(now, Direction::Down, datagram));
        while let Some((_, datagram)) = links.poll(now, Direction::Down) {
            self.socket.send(&datagram);
        }
    }
}

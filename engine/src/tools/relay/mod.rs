//! Lends the link model to other programs: a [`Relay`] puts any UDP traffic through it in real time, and an
//! [`Emulator`] takes datagrams in virtual time.
//!
//! ```no_run
//! use farshade::relay::Relay;
//! use farshade::soak::Link;
//!
//! let relay = Relay::bind("127.0.0.1:9001", "127.0.0.1:9000")?.link(Link::preset("cellular")?);
//! println!("send to {}", relay.address());
//! println!("{}", relay.seconds(60.0).run()?);
//! # Ok::<(), farshade::Error>(())
//! ```

mod emulator;
mod forwarder;
mod log;
mod report;
mod sockets;

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Instant;

use farshade_net::udp;

pub use super::traffic::Traffic;
use crate::shared::check;
use crate::shared::link::Link;
use crate::{Error, Result};
pub use emulator::Emulator;
use forwarder::Forwarder;
pub use report::Report;
use sockets::Sockets;

/// Forwards UDP between any clients and one server, through a modelled link. By default the link is `clean`.
///
/// What clients send travels [up](crate::soak::Direction::Up). The link's time starts with the first packet.
#[must_use]
pub struct Relay {
    sockets: Sockets,
    address: SocketAddr,
    to: SocketAddr,
    link: Link,
    seed: u64,
    seconds: Option<f64>,
    log: Option<PathBuf>,
    should_stop: Box<dyn Fn() -> bool + Send>,
}

impl Relay {
    /// Listens on `listen` for clients of the server at `to`. Each is `HOST:PORT`, or a port on loopback.
    ///
    /// # Errors
    /// If an address is not usable, the port is busy, or the relay would send to itself.
    pub fn bind(listen: &str, to: &str) -> Result<Self> {
        let listen = address_of(listen)?;
        let to = address_of(to)?;
        if to.port() == 0 || to.ip().is_unspecified() || to.ip().is_multicast() {
            return Err(Error::input(format_args!("cannot relay to {to}: name one server's host and port")));
        }
        let sockets = Sockets::bind(listen, to)?;
        let address = sockets.address()?;
        let is_own_host = address.ip().to_canonical() == to.ip().to_canonical()
            || (address.ip().is_unspecified() && udp::bind((to.ip(), 0).into()).is_ok());
        if is_own_host && address.port() == to.port() {
            return Err(Error::input(format_args!(
                "a relay on {address} would send to itself: use another port"
            )));
        }
        let should_stop = Box::new(|| false);
        Ok(Self {
            sockets,
            address,
            to,
            link: Link::default(),
            seed: 0,
            seconds: None,
            log: None,
            should_stop,
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The network. Each client gets a copy with chances of its own.
    pub fn link(self, link: Link) -> Self {
        Self { link, ..self }
    }

    /// Decides the link's chances. The first client's are those of an [`Emulator`] with the same seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Stops after this long.
    pub fn seconds(self, seconds: f64) -> Self {
        Self { seconds: Some(seconds), ..self }
    }

    /// Writes a row of CSV for each packet to this file, without its content.
    pub fn log(self, file: impl Into<PathBuf>) -> Self {
        Self { log: Some(file.into()), ..self }
    }

    /// Stops once `should_stop` says so. It is asked many times a second.
    pub fn stop_when(self, should_stop: impl Fn() -> bool + Send + 'static) -> Self {
        Self { should_stop: Box::new(should_stop), ..self }
    }

    /// Forwards until it is told to stop. What is then on the link is lost.
    ///
    /// # Errors
    /// If the seconds are out of range, the log cannot be written, or the system refuses a socket.
    pub fn run(self) -> Result<Report> {
        let seconds = self
            .seconds
            .map_or(Ok(f64::INFINITY), |seconds| check::amount("the number of seconds", seconds))?;
        let mut forwarder = Forwarder::new(self.sockets, &self.link, self.seed, self.log.as_deref())?;
        let start = Instant::now();
        while start.elapsed().as_secs_f64() < seconds && !(self.should_stop)() {
            forwarder.step()?;
        }
        forwarder.finish(self.address, self.to)
    }
}

impl fmt::Debug for Relay {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Relay")
            .field("address", &self.address)
            .field("to", &self.to)
            .finish_non_exhaustive()
    }
}

fn address_of(text: &str) -> Result<SocketAddr> {
    match text.strip_prefix(':').unwrap_or(text).parse::<u16>() {
        Ok(port) => Ok((Ipv4Addr::LOCALHOST, port).into()),
        Err(_) => udp::resolve(text).map_err(Error::from_input),
    }
}

//! Real sockets, for the endpoints of [`crate::transport`].

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use socket2::{Domain, Protocol, Type};

use crate::transport::{Datagram, MAX_DATAGRAM, PresharedKey};

/// What the kernel is asked to buffer: a second of the stream, for when this process is not scheduled.
const KERNEL_BUFFER: usize = 4 << 20;
/// Datagrams that wait for [`Socket::receive`]. More are dropped, as the kernel would drop them.
const MAX_WAITING: usize = 4096;
/// How soon the reading thread notices that its socket is no longer wanted.
const STOP_CHECK: Duration = Duration::from_millis(20);

/// Why there is no socket.
#[derive(Debug, thiserror::Error)]
pub enum SocketError {
    /// The text names no host and port.
    #[error("cannot resolve `{0}`: {1}; write HOST:PORT, with an IPv6 address in brackets")]
    Address(String, io::Error),
    /// Anybody could watch the stream.
    #[error("serving on {0} needs a key, because other machines can reach it: give one, or use loopback")]
    KeyNeeded(SocketAddr),
    /// Another socket has the port.
    #[error("the port of {0} is in use: stop the program that has it, or choose another")]
    Busy(SocketAddr),
    /// Any other refusal by the system.
    #[error("cannot open a UDP socket on {0}: {1}")]
    Bind(SocketAddr, io::Error),
}

/// The address for `HOST:PORT`. Of several, IPv4 is preferred, since that is where servers listen by default.
pub fn resolve(text: &str) -> Result<SocketAddr, SocketError> {
    let first = text.to_socket_addrs().and_then(|addresses| {
        addresses.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| io::Error::other("the host has no address"))
    });
    first.map_err(|cause| SocketError::Address(text.to_owned(), cause))
}

/// A free port from which `server` can be reached, on loopback if it is there.
pub fn source_for(server: SocketAddr) -> SocketAddr {
    match server {
        _ if server.ip().is_loopback() && server.is_ipv4() => (Ipv4Addr::LOCALHOST, 0).into(),
        _ if server.ip().is_loopback() => (Ipv6Addr::LOCALHOST, 0).into(),
        SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
        SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
    }
}

/// A plain socket with large buffers, whose reads time out soon enough for a thread to be stopped.
pub fn bind(address: SocketAddr) -> Result<UdpSocket, SocketError> {
    let open = || {
        let socket = socket2::Socket::new(Domain::for_address(address), Type::DGRAM, Some(Protocol::UDP))?;
        // These are wishes: pacing copes with small buffers, and `[::]` may serve IPv6 alone.
        let _ = socket.set_recv_buffer_size(KERNEL_BUFFER);
        let _ = socket.set_send_buffer_size(KERNEL_BUFFER);
        if address.is_ipv6() {
            let _ = socket.set_only_v6(false);
        }
        socket.bind(&address.into())?;
        socket.set_read_timeout(Some(STOP_CHECK))?;
        Ok(socket.into())
    };
    open().map_err(|cause: io::Error| match cause.kind() {
        ErrorKind::AddrInUse => SocketError::Busy(address),
        _ => SocketError::Bind(address, cause),
    })
}

/// A UDP socket with a clock.
///
/// A thread of its own reads it and notes when each datagram came, so that a busy caller does not look
/// like a queue in the network.
pub struct Socket {
    socket: Arc<UdpSocket>,
    address: SocketAddr,
    epoch: Instant,
    arrivals: Mutex<Receiver<(Duration, Datagram)>>,
    stop: Arc<AtomicBool>,
    reader: Option<JoinHandle<()>>,
}

impl Socket {
    /// A server's socket. Any address but loopback needs a key of the user's.
    pub fn listen(address: SocketAddr, key: &PresharedKey) -> Result<Self, SocketError> {
        if key.is_open() && !address.ip().to_canonical().is_loopback() {
            return Err(SocketError::KeyNeeded(address));
        }
        Self::bind(address)
    }

    /// A client's socket, on a free port from which `server` can be reached.
    pub fn towards(server: SocketAddr) -> Result<Self, SocketError> {
        Self::bind(source_for(server))
    }

    /// The address that it is bound to.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// The time since it was opened.
    pub fn now(&self) -> Duration {
        self.epoch.elapsed()
    }

    /// Sends a datagram. A failure, such as a network that is down, is one more lost packet.
    pub fn send(&self, datagram: &Datagram) {
        let _ = self.socket.send_to(&datagram.bytes, datagram.peer);
    }

    /// The next datagram and the time at which it arrived, if one comes within `wait`.
    pub fn receive(&self, wait: Duration) -> Option<(Duration, Datagram)> {
        self.arrivals.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(wait).ok()
    }

    fn bind(address: SocketAddr) -> Result<Self, SocketError> {
        Self::start(bind(address)?).map_err(|cause| SocketError::Bind(address, cause))
    }

    fn start(socket: UdpSocket) -> io::Result<Self> {
        let socket = Arc::new(socket);
        let address = socket.local_addr()?;
        let epoch = Instant::now();
        let stop = Arc::new(AtomicBool::new(false));
        let (sender, arrivals) = mpsc::sync_channel(MAX_WAITING);
        let reader = thread::Builder::new().name("farshade-udp".into()).spawn({
            let socket = Arc::clone(&socket);
            let stop = Arc::clone(&stop);
            move || read(&socket, epoch, &sender, &stop)
        })?;
        Ok(Self { socket, address, epoch, arrivals: Mutex::new(arrivals), stop, reader: Some(reader) })
    }
}

/// Waits for the reading thread, so that the port is free at once.
impl Drop for Socket {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let _ = self.reader.take().map(JoinHandle::join);
    }
}

fn read(socket: &UdpSocket, epoch: Instant, arrivals: &SyncSender<(Duration, Datagram)>, stop: &AtomicBool) {
    // A longer datagram is cut short, and then fails authentication.
    let mut buffer = [0; MAX_DATAGRAM];
    while !stop.load(Ordering::Relaxed) {
        // Errors are timeouts, or echoes of an earlier packet that could not be delivered.
        if let Ok((length, peer)) = socket.recv_from(&mut buffer) {
            let _ = arrivals.try_send((epoch.elapsed(), Datagram { peer, bytes: buffer[..length].to_vec() }));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::{Config, Connector, Listener, SessionEvent};

    fn payload_crosses(address: &str) {
        let config = Config::default();
        let server_socket = Socket::listen(resolve(address).unwrap(), &config.key).unwrap();
        let client_socket = Socket::towards(server_socket.local_addr()).unwrap();
        let mut listener = Listener::<()>::new(&config);
        let mut connector = Connector::<()>::new(&config, server_socket.local_addr());
        let wait = Duration::from_millis(1);
        while server_socket.now() < Duration::from_secs(20) {
            std::iter::from_fn(|| connector.poll_transmit(client_socket.now()))
                .for_each(|d| client_socket.send(&d));
            std::iter::from_fn(|| listener.poll_transmit(server_socket.now()))
                .for_each(|d| server_socket.send(&d));
            if let Some((at, datagram)) = server_socket.receive(wait) {
                listener.receive(at, datagram.peer, &datagram.bytes);
            }
            if let Some((at, datagram)) = client_socket.receive(wait) {
                connector.receive(at, &datagram.bytes);
            }
            if let Some((id, SessionEvent::Connected)) = listener.poll_event() {
                listener.session_mut(id).unwrap().send(server_socket.now(), b"hello", ());
            }
            if let Some(SessionEvent::Payload(payload)) = connector.poll_event() {
                return assert_eq!(*payload, *b"hello");
            }
        }
        panic!("nothing crossed {address}");
    }

    #[test]
    fn a_session_opens_over_ipv4() {
        payload_crosses("127.0.0.1:0");
    }

    #[test]
    fn a_session_opens_over_ipv6() {
        payload_crosses("[::1]:0");
    }

    #[test]
    fn a_busy_port_is_named_and_is_free_once_its_socket_is_dropped() {
        let first = Socket::listen(resolve("127.0.0.1:0").unwrap(), &PresharedKey::open()).unwrap();
        let address = first.local_addr();
        let message = Socket::listen(address, &PresharedKey::open()).err().unwrap().to_string();
        assert!(message.starts_with(&format!("the port of {address} is in use")), "{message}");
        drop(first);
        assert!(Socket::listen(address, &PresharedKey::open()).is_ok());
    }

    #[test]
    fn serving_beyond_loopback_needs_a_key() {
        for address in ["0.0.0.0:0", "[::]:0"] {
            let refusal = Socket::listen(resolve(address).unwrap(), &PresharedKey::from_passphrase(""));
            assert!(matches!(refusal, Err(SocketError::KeyNeeded(_))));
        }
    }

    #[test]
    fn an_address_without_a_port_is_explained() {
        assert!(resolve("127.0.0.1").unwrap_err().to_string().contains("write HOST:PORT"));
    }
}

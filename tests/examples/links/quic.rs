//! quinn-proto's unreliable datagrams, with its defaults but for the congestion controller.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use farshade::relay::Emulator;
use farshade::soak::Direction;
use quinn_proto::congestion::ControllerFactory;
use quinn_proto::{
    ClientConfig, Connection, ConnectionHandle, DatagramEvent, Endpoint, EndpointConfig, Event, ServerConfig,
    TransportConfig,
};

use crate::plaintext::Plaintext;
use crate::{Ends, Result};

/// Only a name: no socket is opened.
const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 1);

struct End {
    endpoint: Endpoint,
    connection: Option<(ConnectionHandle, Connection)>,
}

pub struct Quic {
    /// quinn wants an `Instant`, but only ever subtracts one from another.
    origin: Instant,
    server: End,
    client: End,
}

impl Quic {
    pub fn new(controller: Arc<dyn ControllerFactory + Send + Sync>) -> Result<Self> {
        let mut transport = TransportConfig::default();
        transport.congestion_controller_factory(controller);
        let mut server_config = ServerConfig::new(Arc::new(Plaintext), Arc::new(Plaintext));
        server_config.transport_config(Arc::new(transport));
        let end = |server_config| {
            let config = Arc::new(EndpointConfig::new(Arc::new(Plaintext)));
            End { endpoint: Endpoint::new(config, server_config, true, Some([0; 32])), connection: None }
        };
        let origin = Instant::now();
        let server = end(Some(Arc::new(server_config)));
        let mut client = end(None);
        client.connection =
            Some(client.endpoint.connect(origin, ClientConfig::new(Arc::new(Plaintext)), PEER, "")?);
        Ok(Self { origin, server, client })
    }
}

impl Ends for Quic {
    fn receive(&mut self, now: Duration, direction: Direction, datagram: &[u8]) -> Result<()> {
        let End { endpoint, connection } =
            if direction == Direction::Up { &mut self.server } else { &mut self.client };
        let now = self.origin + now;
        let mut reply = Vec::new();
        match (endpoint.handle(now, PEER, None, None, datagram.into(), &mut reply), &mut *connection) {
            (Some(DatagramEvent::ConnectionEvent(_, event)), Some((_, connection))) => {
                connection.handle_event(event)
            }
            (Some(DatagramEvent::NewConnection(incoming)), _) => {
                *connection =
                    Some(endpoint.accept(incoming, now, &mut reply, None).map_err(|refusal| refusal.cause)?);
            }
            _ => {}
        }
        Ok(())
    }

    fn transmit(&mut self, now: Duration, link: &mut Emulator) -> Result<()> {
        if let Some((_, server)) = &mut self.server.connection {
            let mut datagrams = server.datagrams();
            while let Some(size) = datagrams.max_size().filter(|&size| datagrams.send_buffer_space() >= size)
            {
                if datagrams.send(vec![0; size].into(), false).is_err() {
                    break;
                }
            }
        }
        self.server.drive(self.origin + now, |bytes| link.send(now, Direction::Down, bytes))?;
        self.client.drive(self.origin + now, |bytes| link.send(now, Direction::Up, bytes))
    }
}

impl End {
    fn drive(&mut self, now: Instant, mut send: impl FnMut(Vec<u8>)) -> Result<()> {
        let Some((handle, connection)) = &mut self.connection else { return Ok(()) };
        connection.handle_timeout(now);
        while let Some(event) = connection.poll_endpoint_events() {
            if let Some(answer) = self.endpoint.handle_event(*handle, event) {
                connection.handle_event(answer);
            }
        }
        while let Some(event) = connection.poll() {
            if let Event::ConnectionLost { reason } = event {
                return Err(reason.into());
            }
        }
        while connection.datagrams().recv().is_some() {}
        let mut bytes = Vec::new();
        while connection.poll_transmit(now, 1, &mut bytes).is_some() {
            send(std::mem::take(&mut bytes));
        }
        Ok(())
    }
}

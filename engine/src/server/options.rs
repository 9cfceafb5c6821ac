//! How to set up a [`Server`](super::Server).

use std::fmt;

use super::ServerSettings;
use crate::shared::check;
use crate::shared::link::Link;
use crate::shared::session::key_of;
use crate::{Backend, Result};

/// Where a server listens unless it is told otherwise.
pub(crate) const DEFAULT_ADDRESS: &str = "127.0.0.1:7464";

/// How to set up a [`Server`](super::Server). The values are checked when it binds.
#[derive(Clone)]
#[must_use]
pub struct ServerOptions {
    pub(super) address: String,
    pub(super) backend: Backend,
    pub(super) link: Option<Link>,
    key: Option<String>,
    mbit: f64,
    max_clients: usize,
}

impl ServerOptions {
    /// Port 7464 on loopback, with no key, on the CPU, at 30 Mbit/s to each of up to 64 clients.
    pub fn new() -> Self {
        let ServerSettings { max_rate, max_clients, .. } = ServerSettings::default();
        Self {
            address: DEFAULT_ADDRESS.into(),
            backend: Backend::Cpu,
            link: None,
            key: None,
            mbit: max_rate / 1e6,
            max_clients,
        }
    }

    /// Listens on `HOST:PORT`. Port 0 picks a free one. Any host but loopback needs a [key](Self::key).
    pub fn address(self, address: impl Into<String>) -> Self {
        Self { address: address.into(), ..self }
    }

    /// Admits only the clients that know this passphrase, and encrypts under it.
    pub fn key(self, passphrase: impl Into<String>) -> Self {
        Self { key: Some(passphrase.into()), ..self }
    }

    /// Sends each client at most this many Mbit/s, from 0.1 to 1,000, with all headers.
    pub fn mbit(self, mbit: f64) -> Self {
        Self { mbit, ..self }
    }

    /// Admits at most this many clients at once, from 1 to 1,024.
    pub fn max_clients(self, max_clients: usize) -> Self {
        Self { max_clients, ..self }
    }

    /// Puts each client's packets through a modelled link, on top of the real one. Its time starts with the first.
    pub fn link(self, link: Link) -> Self {
        Self { link: Some(link), ..self }
    }

    /// Poses, rasterises and shades on this backend.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    pub(super) fn settings(&self) -> Result<ServerSettings> {
        Ok(ServerSettings {
            key: key_of(self.key.as_deref())?,
            max_rate: ServerSettings::rate_of(self.mbit)?,
            max_clients: check::within("the number of clients", self.max_clients, 1..=1024)?,
            ..ServerSettings::default()
        })
    }
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self::new()
    }
}

/// Leaves out the key.
impl fmt::Debug for ServerOptions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("ServerOptions");
        fields.field("address", &self.address).field("backend", &self.backend).field("mbit", &self.mbit);
        fields.field("max_clients", &self.max_clients).finish_non_exhaustive()
    }
}

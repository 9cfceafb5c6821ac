//! What a stream is asked to do.

use farshade_net::schedule::Order;
use farshade_net::transport::{Config, PresharedKey};

use crate::Result;
use crate::shared::check;

/// A server's settings. The default is the standard stream's.
#[derive(Clone)]
pub(crate) struct ServerSettings {
    pub key: PresharedKey,
    /// The most bits a second to one client, with all headers.
    pub max_rate: f64,
    /// The most clients at once.
    pub max_clients: usize,
    /// The most triangles that one client is asked to hold.
    pub max_triangles: usize,
    /// How scarce bytes are spent.
    pub order: Order,
    /// Whether to keep a hash of every tile as its client will decode it, for checks.
    pub audit: bool,
    /// Whether every visible tile counts as changed in every update, for benchmarks.
    pub shade_afresh: bool,
}

impl Default for ServerSettings {
    fn default() -> Self {
        Self {
            key: PresharedKey::open(),
            max_rate: 30e6,
            max_clients: 64,
            max_triangles: 4_000_000,
            order: Order::Priority,
            audit: false,
            shade_afresh: false,
        }
    }
}

impl ServerSettings {
    /// A user's Mbit/s as bits a second.
    pub fn rate_of(mbit: f64) -> Result<f64> {
        Ok(1e6 * check::within("the rate in Mbit/s", mbit, 0.1..=1000.0)?)
    }

    pub fn transport(&self) -> Config {
        let common = crate::shared::session::transport_config(self.key.clone());
        Config { max_rate: self.max_rate, max_sessions: self.max_clients, ..common }
    }
}

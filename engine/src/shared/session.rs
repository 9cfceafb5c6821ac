//! What both ends of a session must agree on.

use farshade_net::transport::{Config, PresharedKey};
use farshade_net::wire;

use crate::{Error, Result};

/// The key of a user's passphrase, or of none.
pub(crate) fn key_of(passphrase: Option<&str>) -> Result<PresharedKey> {
    match passphrase {
        None => Ok(PresharedKey::open()),
        Some("") => Err(Error::input("the key is empty; give a passphrase, or no key at all")),
        Some(passphrase) => Ok(PresharedKey::from_passphrase(passphrase)),
    }
}

/// The transport's settings for this version of the wire format.
pub(crate) fn transport_config(key: PresharedKey) -> Config {
    Config { key, version: wire::VERSION, ..Config::default() }
}

//! The secret that a server shares with its clients.

use std::fmt;

/// A Noise pre-shared key.
#[derive(Clone, PartialEq, Eq)]
pub struct Key([u8; 32]);

impl Key {
    /// The key for a passphrase. Whoever records a handshake can test guesses, so use a long random one.
    pub fn from_passphrase(passphrase: &str) -> Self {
        Self(blake3::derive_key("farshade session key, version 1", passphrase.as_bytes()))
    }

    /// The key of those who give none. Everybody knows it, so it is fit for loopback only.
    pub fn open() -> Self {
        Self::from_passphrase("")
    }

    /// Whether this is [`Key::open`].
    pub fn is_open(&self) -> bool {
        *self == Self::open()
    }

    pub(super) fn bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

/// Keeps the secret out of logs.
impl fmt::Debug for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Key(..)")
    }
}

//! The secret that a server shares with its clients.

use std::fmt;

use argon2::{Algorithm, Argon2, Params, Version};

/// The two ends share nothing before the handshake, so the salt is fixed.
const CONTEXT: &str = "farshade session key, version 1";

/// A Noise pre-shared key.
#[derive(Clone, PartialEq, Eq)]
pub struct PresharedKey([u8; 32]);

impl PresharedKey {
    /// The key for a passphrase, stretched by Argon2id (19 MiB, two passes), since whoever records a
    /// handshake can test guesses. The empty one gives [`PresharedKey::open`].
    pub fn from_passphrase(passphrase: &str) -> Self {
        if passphrase.is_empty() {
            return Self::open();
        }
        // The costs are spelt out, because both ends must agree whatever the crate's defaults become.
        let costs = Params::new(19 * 1024, 2, 1, None).expect("the costs are within Argon2's limits");
        let mut key = [0; 32];
        Argon2::new(Algorithm::Argon2id, Version::V0x13, costs)
            .hash_password_into(blake3::hash(passphrase.as_bytes()).as_bytes(), CONTEXT.as_bytes(), &mut key)
            .expect("the lengths are within Argon2's limits");
        Self(key)
    }

    /// A passphrase of 256 random bits, or none if the system gives no randomness.
    pub fn new_passphrase() -> Option<String> {
        let mut bits = [0; 32];
        getrandom::fill(&mut bits).ok()?;
        Some(format!("farshade-key-1-{}", blake3::Hash::from_bytes(bits).to_hex()))
    }

    /// The key of those who give none. Everybody knows it, so it is fit for loopback only.
    ///
    /// It is the first release's too, so that a peer of that release is refused by its version.
    pub fn open() -> Self {
        Self(blake3::derive_key(CONTEXT, b""))
    }

    /// Whether this is [`PresharedKey::open`].
    pub fn is_open(&self) -> bool {
        *self == Self::open()
    }

    pub(super) fn bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

/// Keeps the secret out of logs.
impl fmt::Debug for PresharedKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Key(..)")
    }
}

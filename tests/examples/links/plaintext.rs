//! Stands in for TLS, which has no bearing on congestion control and would need a certificate. It encrypts
//! nothing, but its handshake has as many flights, and its packets have a tag as long.

use std::any::Any;
use std::sync::Arc;

use bytes::BytesMut;
use quinn_proto::crypto::{
    self, AeadKey, CryptoError, ExportKeyingMaterialError, HeaderKey, KeyPair, Keys, PacketKey,
    UnsupportedVersion,
};
use quinn_proto::transport_parameters::TransportParameters;
use quinn_proto::{ConnectError, ConnectionId, Side, TransportError};

const TAG: usize = 16;

/// Every key and both configurations.
pub struct Plaintext;

fn packet_keys() -> KeyPair<Box<dyn PacketKey>> {
    KeyPair { local: Box::new(Plaintext), remote: Box::new(Plaintext) }
}

fn keys() -> Keys {
    Keys {
        header: KeyPair { local: Box::new(Plaintext), remote: Box::new(Plaintext) },
        packet: packet_keys(),
    }
}

/// The client sends its parameters, the server a greeting and then its own, and the client a last word.
struct Handshake {
    side: Side,
    own: TransportParameters,
    heard: Vec<Vec<u8>>,
    steps_taken: usize,
}

impl Handshake {
    fn start(side: Side, own: &TransportParameters) -> Box<dyn crypto::Session> {
        Box::new(Self { side, own: *own, heard: Vec::new(), steps_taken: 0 })
    }
}

impl crypto::Session for Handshake {
    fn initial_keys(&self, _: &ConnectionId, _: Side) -> Keys {
        keys()
    }

    fn handshake_data(&self) -> Option<Box<dyn Any>> {
        None
    }

    fn peer_identity(&self) -> Option<Box<dyn Any>> {
        None
    }

    fn early_crypto(&self) -> Option<(Box<dyn HeaderKey>, Box<dyn PacketKey>)> {
        None
    }

    fn early_data_accepted(&self) -> Option<bool> {
        Some(false)
    }

    fn is_handshaking(&self) -> bool {
        self.heard.len() < 2
    }

    fn read_handshake(&mut self, message: &[u8]) -> Result<bool, TransportError> {
        self.heard.push(message.to_vec());
        Ok(false)
    }

    fn transport_parameters(&self) -> Result<Option<TransportParameters>, TransportError> {
        let message = self.heard.get(usize::from(self.side.is_client()));
        Ok(message.map(|message| TransportParameters::read(self.side, &mut &message[..])).transpose()?)
    }

    fn write_handshake(&mut self, out: &mut Vec<u8>) -> Option<Keys> {
        match (self.side, self.steps_taken, self.heard.len()) {
            (Side::Client, 0, _) | (Side::Server, 1, _) => self.own.write(out),
            (Side::Client, 1, 1..) => {}
            (Side::Client, 2, 2..) | (Side::Server, 0, 1..) => out.push(0),
            _ => return None,
        }
        self.steps_taken += 1;
        let is_hello = self.side.is_client() && self.steps_taken == 1;
        (!is_hello).then(keys)
    }

    fn next_1rtt_keys(&mut self) -> Option<KeyPair<Box<dyn PacketKey>>> {
        Some(packet_keys())
    }

    fn is_valid_retry(&self, _: &ConnectionId, _: &[u8], _: &[u8]) -> bool {
        false
    }

    fn export_keying_material(
        &self,
        _: &mut [u8],
        _: &[u8],
        _: &[u8],
    ) -> Result<(), ExportKeyingMaterialError> {
        Err(ExportKeyingMaterialError)
    }
}

impl crypto::ClientConfig for Plaintext {
    fn start_session(
        self: Arc<Self>,
        _: u32,
        _: &str,
        own: &TransportParameters,
    ) -> Result<Box<dyn crypto::Session>, ConnectError> {
        Ok(Handshake::start(Side::Client, own))
    }
}

impl crypto::ServerConfig for Plaintext {
    fn initial_keys(&self, _: u32, _: &ConnectionId) -> Result<Keys, UnsupportedVersion> {
        Ok(keys())
    }

    fn retry_tag(&self, _: u32, _: &ConnectionId, _: &[u8]) -> [u8; TAG] {
        [0; TAG]
    }

    fn start_session(self: Arc<Self>, _: u32, own: &TransportParameters) -> Box<dyn crypto::Session> {
        Handshake::start(Side::Server, own)
    }
}

impl PacketKey for Plaintext {
    fn encrypt(&self, _: u64, _: &mut [u8], _: usize) {}

    fn decrypt(&self, _: u64, _: &[u8], payload: &mut BytesMut) -> Result<(), CryptoError> {
        payload.truncate(payload.len().checked_sub(TAG).ok_or(CryptoError)?);
        Ok(())
    }

    fn tag_len(&self) -> usize {
        TAG
    }

    fn confidentiality_limit(&self) -> u64 {
        u64::MAX
    }

    fn integrity_limit(&self) -> u64 {
        u64::MAX
    }
}

impl HeaderKey for Plaintext {
    fn decrypt(&self, _: usize, _: &mut [u8]) {}

    fn encrypt(&self, _: usize, _: &mut [u8]) {}

    fn sample_size(&self) -> usize {
        TAG
    }
}

impl crypto::HmacKey for Plaintext {
    fn sign(&self, _: &[u8], signature: &mut [u8]) {
        signature.fill(1);
    }

    fn signature_len(&self) -> usize {
        TAG
    }

    fn verify(&self, _: &[u8], _: &[u8]) -> Result<(), CryptoError> {
        Ok(())
    }
}

impl crypto::HandshakeTokenKey for Plaintext {
    fn aead_from_hkdf(&self, _: &[u8]) -> Box<dyn AeadKey> {
        Box::new(Self)
    }
}

impl AeadKey for Plaintext {
    fn seal(&self, _: &mut Vec<u8>, _: &[u8]) -> Result<(), CryptoError> {
        Ok(())
    }

    fn open<'a>(&self, data: &'a mut [u8], _: &[u8]) -> Result<&'a mut [u8], CryptoError> {
        Ok(data)
    }
}

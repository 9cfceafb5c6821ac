//! The messages that open a session. Every reader is safe on any input.
//!
//! ```text
//! hello: 1  "FSHD"  transport version:2  message version:2  Noise(cookie:24  resume:8)
//! reply: 2  code:1  content  check:8
//! ```
//!
//! The first nine bytes of a hello and the reply to a wrong version stay the same in every release.
//!
//! A reply's code is 0 for a wrong version, 1 a wrong key, 2 a full server, 3 a cookie and 4 acceptance. A
//! refusal cannot be authenticated, so the check is a hash of the hello and the reply: damage, or forgery
//! from off the path, is then not taken for one.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use snow::{Builder, HandshakeState, StatelessTransportState};

use super::PresharedKey;
use super::packet::Fields;

/// Ephemeral keys give forward secrecy, and the shared key authenticates the very first message.
const PATTERN: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
const HELLO: [u8; 5] = *b"\x01FSHD";
const REPLY: u8 = 2;
/// Raised with any change to the layout of the handshake or of a session's packets.
const TRANSPORT_VERSION: u16 = 2;
/// More than any Noise message of ours.
const NOISE_BUFFER: usize = 128;
/// How long a cookie opens a session.
pub const COOKIE_LIFETIME: Duration = Duration::from_secs(5);

/// A short hash that names a hello, a session or one run of a server.
pub type Fingerprint = [u8; 8];

pub fn fingerprint(parts: &[&[u8]]) -> Fingerprint {
    let mut hasher = blake3::Hasher::new();
    for part in parts {
        hasher.update(part);
    }
    let mut fingerprint = Fingerprint::default();
    hasher.finalize_xof().fill(&mut fingerprint);
    fingerprint
}

/// The protocol that an endpoint speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProtocolVersion {
    transport: u16,
    messages: u16,
}

impl ProtocolVersion {
    pub(super) fn new(messages: u16) -> Self {
        Self { transport: TRANSPORT_VERSION, messages }
    }

    fn read(fields: &mut Fields) -> Option<Self> {
        let transport = fields.take()?;
        let messages = fields.take()?;
        Some(Self { transport: u16::from_le_bytes(transport), messages: u16::from_le_bytes(messages) })
    }

    fn bytes(self) -> Vec<u8> {
        [self.transport.to_le_bytes(), self.messages.to_le_bytes()].concat()
    }
}

impl fmt::Display for ProtocolVersion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}.{}", self.transport, self.messages)
    }
}

/// Proof that a client has lately received a packet at its address, which costs the server no state.
///
/// It comes back inside the Noise message, so one who only replays hellos cannot use it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cookie([u8; 24]);

impl Cookie {
    pub fn issue(secret: &[u8; 32], client: SocketAddr, now: Duration) -> Self {
        let issued = (now.as_millis() as u64).to_le_bytes();
        let address = match client.ip() {
            IpAddr::V4(address) => address.to_ipv6_mapped(),
            IpAddr::V6(address) => address,
        };
        let mut hasher = blake3::Hasher::new_keyed(secret);
        hasher.update(&issued).update(&address.octets()).update(&client.port().to_le_bytes());
        let mut cookie = [0; 24];
        cookie[..8].copy_from_slice(&issued);
        hasher.finalize_xof().fill(&mut cookie[8..]);
        Self(cookie)
    }

    pub fn is_valid(&self, secret: &[u8; 32], client: SocketAddr, now: Duration) -> bool {
        let issued = Fields(&self.0).take().map_or(0, u64::from_le_bytes);
        let issued = Duration::from_millis(issued);
        // Hashes compare in constant time.
        blake3::hash(&self.0) == blake3::hash(&Self::issue(secret, client, issued).0)
            && now < issued + COOKIE_LIFETIME
    }
}

/// What a hello says under the key.
#[derive(Clone, Copy, Default)]
pub struct HelloRequest {
    pub cookie: Cookie,
    /// A silent session that the client would rather keep, if the server still has it.
    pub resume: Fingerprint,
}

/// What the server says under the key when it accepts.
#[derive(Clone, Copy)]
pub struct Welcome {
    pub session: u16,
    pub server_time: Duration,
    /// Differs after a restart, when the server's clock starts anew.
    pub server_run: Fingerprint,
}

/// The outcome of a handshake.
pub struct SessionKeys {
    pub cipher: StatelessTransportState,
    pub session: u16,
    pub fingerprint: Fingerprint,
}

impl SessionKeys {
    fn new(noise: HandshakeState, session: u16) -> Option<Self> {
        let fingerprint = fingerprint(&[noise.get_handshake_hash()]);
        Some(Self { cipher: noise.into_stateless_transport_mode().ok()?, session, fingerprint })
    }
}

/// The server's answer to a hello.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    WrongVersion(ProtocolVersion),
    WrongKey,
    Full,
    /// Say hello again, with this cookie.
    Retry(Cookie),
    /// A Noise message that holds a [`Welcome`].
    Accept(Vec<u8>),
}

impl Reply {
    /// A refusal cannot be authenticated. The check ties it to the exact hello, so that neither a damaged
    /// packet nor one forged from off the path is taken for a refusal.
    pub fn write(&self, hello: &[u8]) -> Vec<u8> {
        let (code, content) = match self {
            Self::WrongVersion(version) => (0, version.bytes()),
            Self::WrongKey => (1, Vec::new()),
            Self::Full => (2, Vec::new()),
            Self::Retry(cookie) => (3, cookie.0.to_vec()),
            Self::Accept(noise) => (4, noise.clone()),
        };
        let mut reply = [&[REPLY, code], content.as_slice()].concat();
        reply.extend(fingerprint(&[hello, &reply]));
        reply
    }

    pub fn read(datagram: &[u8], hello: &[u8]) -> Option<Self> {
        let (reply, check) = datagram.split_last_chunk()?;
        let mut fields = Fields(reply);
        let [REPLY, code] = fields.take()? else { return None };
        match code {
            _ if *check != fingerprint(&[hello, reply]) => None,
            0 => ProtocolVersion::read(&mut fields).map(Self::WrongVersion),
            1 => Some(Self::WrongKey),
            2 => Some(Self::Full),
            3 => fields.take().map(Cookie).map(Self::Retry),
            4 => Some(Self::Accept(fields.0.to_vec())),
            _ => None,
        }
    }
}

fn builder<'a>(key: &'a PresharedKey, preamble: &'a [u8]) -> Option<Builder<'a>> {
    Builder::new(PATTERN.parse().ok()?).psk(0, key.bytes()).ok()?.prologue(preamble).ok()
}

fn write_noise(noise: &mut HandshakeState, parts: &[&[u8]]) -> Option<Vec<u8>> {
    let mut message = [0; NOISE_BUFFER];
    let length = noise.write_message(&parts.concat(), &mut message).ok()?;
    Some(message[..length].to_vec())
}

fn read_noise(noise: &mut HandshakeState, message: &[u8]) -> Option<Vec<u8>> {
    let mut content = [0; NOISE_BUFFER];
    let length = noise.read_message(message, &mut content).ok()?;
    Some(content[..length].to_vec())
}

/// The client's side of a handshake.
pub struct Initiator {
    noise: HandshakeState,
    pub hello: Vec<u8>,
}

impl Initiator {
    /// Fails only if the system gives no random numbers.
    pub fn new(key: &PresharedKey, version: ProtocolVersion, request: HelloRequest) -> Option<Self> {
        let mut hello = [HELLO.as_slice(), &version.bytes()].concat();
        let mut noise = builder(key, &hello)?.build_initiator().ok()?;
        hello.extend(write_noise(&mut noise, &[&request.cookie.0, &request.resume])?);
        Some(Self { noise, hello })
    }

    pub fn finish(mut self, accept: &[u8]) -> Option<(SessionKeys, Welcome)> {
        let content = read_noise(&mut self.noise, accept)?;
        let mut fields = Fields(&content);
        let welcome = Welcome {
            session: u16::from_le_bytes(fields.take()?),
            server_time: Duration::from_nanos(u64::from_le_bytes(fields.take()?)),
            server_run: fields.take()?,
        };
        Some((SessionKeys::new(self.noise, welcome.session)?, welcome))
    }
}

/// The server's side of a handshake. It lives for one datagram.
pub struct Responder {
    noise: HandshakeState,
    pub request: HelloRequest,
}

impl Responder {
    /// Reads a hello, at the cost of some hashes and no key exchange. Gives `None` for anything else.
    pub fn new(key: &PresharedKey, version: ProtocolVersion, hello: &[u8]) -> Option<Result<Self, Reply>> {
        let mut fields = Fields(hello);
        let HELLO = fields.take()? else { return None };
        if ProtocolVersion::read(&mut fields)? != version {
            return Some(Err(Reply::WrongVersion(version)));
        }
        let preamble = &hello[..hello.len() - fields.0.len()];
        let mut noise = builder(key, preamble)?.build_responder().ok()?;
        let Some(content) = read_noise(&mut noise, fields.0) else { return Some(Err(Reply::WrongKey)) };
        let mut fields = Fields(&content);
        Some(Ok(Self {
            noise,
            request: HelloRequest { cookie: Cookie(fields.take()?), resume: fields.take()? },
        }))
    }

    pub fn accept(mut self, welcome: Welcome) -> Option<(SessionKeys, Reply)> {
        let time = (welcome.server_time.as_nanos() as u64).to_le_bytes();
        let message =
            write_noise(&mut self.noise, &[&welcome.session.to_le_bytes(), &time, &welcome.server_run])?;
        Some((SessionKeys::new(self.noise, welcome.session)?, Reply::Accept(message)))
    }
}

//! The client's endpoint: opens a session, and opens another whenever that one is gone.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use super::clock::ClockEstimator;
use super::handshake::{Cookie, Fingerprint, HelloRequest, Initiator, ProtocolVersion, Reply};
use super::session::SessionSide;
use super::{Config, Datagram, MAX_EVENTS, Session, SessionEvent};

/// Hellos are small, and each lost one delays the first picture.
const HELLO_INTERVAL: Duration = Duration::from_millis(60);
/// The interval once the server has refused or seems absent.
const SLOW_HELLO_INTERVAL: Duration = Duration::from_millis(500);
/// After this silence the client asks whether the server still knows it. A restarted server cannot say
/// so unasked, as it no longer has the session's keys.
const SUSPICIOUS_SILENCE: Duration = Duration::from_millis(400);

/// Why a client has no session.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ConnectError {
    /// The server holds another key.
    #[error("the server at {0} refused the key: give both ends the same one")]
    WrongKey(SocketAddr),
    /// The server is of another release.
    #[error(
        "the server at {server} speaks protocol version {theirs} and this client {ours}: \
         run the same release of farshade at both ends"
    )]
    WrongVersion {
        /// Its address.
        server: SocketAddr,
        /// Its version.
        theirs: ProtocolVersion,
        /// Our version.
        ours: ProtocolVersion,
    },
    /// The server has as many clients as it takes.
    #[error("the server at {0} has no room for another client: try again when one has left")]
    Full(SocketAddr),
    /// Nothing has come back.
    #[error("no answer from {0}: check that `farshade serve` runs there, and that no firewall blocks UDP")]
    NoAnswer(SocketAddr),
}

/// A handshake in progress.
struct PendingHandshake {
    initiator: Initiator,
    started_at: Duration,
    /// When the hello last went, unless it is yet to go.
    sent_at: Option<Duration>,
}

/// The client's end of a session. `T` is the caller's token for a payload.
pub struct Connector<T> {
    config: Config,
    server: SocketAddr,
    session: Option<Session<T>>,
    attempt: Option<PendingHandshake>,
    failure: Option<ConnectError>,
    /// The clock of one run of the server, which outlives a session.
    clock: Option<(Fingerprint, ClockEstimator)>,
    has_left: bool,
    outgoing: VecDeque<Datagram>,
    events: VecDeque<SessionEvent<T>>,
}

impl<T> Connector<T> {
    /// A connector that says hello when it is first polled, and never gives up.
    pub fn new(config: &Config, server: SocketAddr) -> Self {
        Self {
            config: config.clone(),
            server,
            session: None,
            attempt: None,
            failure: None,
            clock: None,
            has_left: false,
            outgoing: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Takes in a datagram. It is safe on any input.
    pub fn receive(&mut self, now: Duration, datagram: &[u8]) {
        if self.events.len() >= MAX_EVENTS {
            return;
        }
        if let Some(arrival) = self.session.as_mut().and_then(|session| session.receive(now, datagram)) {
            self.attempt = None;
            self.failure = None;
            if let Some((_, clock)) = &mut self.clock {
                clock.observe(now, arrival.transit, arrival.reported_transit);
            }
            self.collect();
        } else if let Some(attempt) = &self.attempt
            && let Some(reply) = Reply::read(datagram, &attempt.initiator.hello)
        {
            self.follow(now, reply);
        }
    }

    /// The next thing that happened.
    pub fn poll_event(&mut self) -> Option<SessionEvent<T>> {
        self.events.pop_front()
    }

    /// Does what is due, and gives the next datagram to send. Call it every millisecond, until it gives none.
    pub fn poll_transmit(&mut self, now: Duration) -> Option<Datagram> {
        if self.outgoing.is_empty() {
            if let Some(session) = &mut self.session {
                session.run_timers(now);
            }
            if let Some((_, clock)) = &mut self.clock {
                clock.steer(now);
            }
            self.collect();
            if self.hello_at().is_some_and(|time| now >= time) {
                self.say_hello(now);
            }
        }
        self.outgoing.pop_front()
    }

    /// The session, while there is one.
    pub fn session(&self) -> Option<&Session<T>> {
        self.session.as_ref()
    }

    /// The session, while there is one, to send on.
    pub fn session_mut(&mut self) -> Option<&mut Session<T>> {
        self.session.as_mut()
    }

    /// Why connecting has not worked so far. It is for the caller to give up.
    pub fn failure(&self) -> Option<&ConnectError> {
        self.failure.as_ref()
    }

    /// The time that the listener is being given at this moment, once a session has begun.
    ///
    /// It never runs backwards, unless the server restarts.
    pub fn server_time(&self, now: Duration) -> Option<Duration> {
        self.clock.as_ref().map(|(_, clock)| clock.server_time(now))
    }

    /// Leaves for good, and tells the server.
    pub fn close(&mut self) {
        if let Some(session) = &mut self.session {
            session.close();
        }
        self.has_left = true;
        self.attempt = None;
        self.collect();
    }

    fn hello_at(&self) -> Option<Duration> {
        // A server that has not restarted ignores them, and on a link that has faded they would pile up.
        let unanswered = self.attempt.as_ref().filter(|_| self.session.is_some());
        let waited = unanswered.and_then(|attempt| attempt.sent_at?.checked_sub(attempt.started_at));
        let interval = match self.failure {
            Some(_) => SLOW_HELLO_INTERVAL,
            None => (waited.unwrap_or_default() / 2).clamp(HELLO_INTERVAL, SLOW_HELLO_INTERVAL),
        };
        match (&self.attempt, &self.session) {
            _ if self.has_left => None,
            (Some(attempt), _) => Some(attempt.sent_at.map_or(Duration::ZERO, |time| time + interval)),
            (None, Some(session)) => Some(session.heard_at + SUSPICIOUS_SILENCE),
            (None, None) => Some(Duration::ZERO),
        }
    }

    fn say_hello(&mut self, now: Duration) {
        if self.attempt.is_none() {
            self.begin_attempt(now, Cookie::default());
        }
        let Some(attempt) = &mut self.attempt else { return };
        attempt.sent_at = Some(now);
        self.outgoing.push_back(Datagram { peer: self.server, bytes: attempt.initiator.hello.clone() });
        if self.session.is_none() && now >= attempt.started_at + self.config.connect_timeout {
            self.failure.get_or_insert(ConnectError::NoAnswer(self.server));
        }
    }

    fn begin_attempt(&mut self, now: Duration, cookie: Cookie) {
        let resume = self.session.as_ref().map(Session::fingerprint).unwrap_or_default();
        let initiator = Initiator::new(
            &self.config.key,
            ProtocolVersion::new(self.config.version),
            HelloRequest { cookie, resume },
        );
        self.attempt =
            initiator.map(|initiator| PendingHandshake { initiator, started_at: now, sent_at: None });
    }

    fn follow(&mut self, now: Duration, reply: Reply) {
        let server = self.server;
        let ours = ProtocolVersion::new(self.config.version);
        match reply {
            Reply::WrongVersion(theirs) => {
                self.failure = Some(ConnectError::WrongVersion { server, theirs, ours })
            }
            Reply::WrongKey => self.failure = Some(ConnectError::WrongKey(server)),
            Reply::Full => self.failure = Some(ConnectError::Full(server)),
            Reply::Retry(cookie) => {
                self.failure.take_if(|failure| !matches!(failure, ConnectError::Full(_)));
                self.begin_attempt(now, cookie);
            }
            Reply::Accept(message) => self.open_session(now, &message),
        }
    }

    fn open_session(&mut self, now: Duration, accept: &[u8]) {
        let Some(PendingHandshake { initiator, sent_at, .. }) = self.attempt.take() else { return };
        let Some((keys, welcome)) = initiator.finish(accept) else { return };
        if self.clock.as_ref().is_none_or(|(run, _)| *run != welcome.server_run) {
            // If the reply is to an earlier copy of the hello, this errs early, which is the easy way to mend.
            let one_way = now.saturating_sub(sent_at.unwrap_or(now)) / 2;
            self.clock = Some((welcome.server_run, ClockEstimator::new(now, welcome.server_time + one_way)));
        }
        let mut session = Session::new(now, SessionSide::Client, self.server, keys, &self.config);
        session.ping(now);
        if self.session.replace(session).is_some() {
            self.events.push_back(SessionEvent::Closed);
        }
        self.events.push_back(SessionEvent::Connected);
        self.failure = None;
    }

    /// Gathers the session's datagrams and events, and drops it if it has closed.
    fn collect(&mut self) {
        let Some(session) = &mut self.session else { return };
        self.outgoing.append(&mut session.outgoing);
        self.events.append(&mut session.events);
        if session.is_closed {
            self.session = None;
            self.attempt = None;
            self.events.push_back(SessionEvent::Closed);
        }
    }
}

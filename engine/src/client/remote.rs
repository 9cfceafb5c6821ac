//! A connection on a real socket, served by a thread of its own.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::thread;
use std::time::{Duration, Instant};

use farshade_net::transport::{ConnectError, PresharedKey, Stats};
use farshade_net::udp::Socket;
use farshade_net::wire::{HeadPose, MAX_BACKLOG};

use super::{Connection, Replica, ServerUpdate};
use crate::shared::head::Head;
use crate::shared::input::{Input, Note};
use crate::shared::worker::{Shared, Worker};
use crate::{Error, Result};

/// The longest that the thread sleeps, and so the most that it delays an acknowledgement or a head pose.
const NAP: Duration = Duration::from_millis(1);

/// While this many bytes of updates wait for the display, no more are taken, and the server slows down.
const MAX_WAITING: usize = 128 << 20;

/// Sees each payload with the server's clock at its arrival, and `None` for the start of a session.
pub(crate) type Recorder = Box<dyn FnMut(Duration, Option<&[u8]>) + Send>;

/// What the two threads hand each other. Neither holds it for longer than a swap.
#[derive(Default)]
struct InputQueues {
    updates: Vec<ServerUpdate>,
    waiting: usize,
    head: Option<HeadPose>,
    /// A moment, and the server's clock at that moment.
    clock: Option<(Instant, Duration)>,
    stats: Option<Stats>,
    /// When the server's last packet came.
    heard_at: Option<Instant>,
    failure: Option<Error>,
    inputs: VecDeque<Input>,
    messages: Vec<Vec<u8>>,
    is_steered: bool,
}

/// The display thread's end of a connection. Dropping it says goodbye to the server.
pub(crate) struct Remote {
    mailbox: Shared<InputQueues>,
    _network: Worker,
    /// The scene time last given out in this session.
    time: Option<f64>,
}

impl Remote {
    /// Starts connecting, and returns at once.
    pub fn connect(
        server: SocketAddr,
        key: PresharedKey,
        name: &str,
        recorder: Option<Recorder>,
    ) -> Result<Self> {
        Note::Hello(name.to_owned()).checked()?;
        let socket = Socket::towards(server).map_err(Error::from_input)?;
        let mailbox = Shared::new(InputQueues::default());
        let connection = Connection::new(key, server, name);
        let theirs = mailbox.clone();
        let network = Worker::spawn("farshade client", move |is_wanted| {
            serve(&socket, connection, &theirs, recorder, is_wanted)
        })?;
        Ok(Self { mailbox, _network: network, time: None })
    }

    /// Applies all that has arrived, and gives the scene time to draw, once the server has said.
    ///
    /// Fails if the server refuses the client or was never there. One that falls silent later is waited for.
    pub fn update(&mut self, replica: &mut Replica) -> Result<Option<f64>> {
        let (updates, clock) = {
            let mut mailbox = self.mailbox.lock();
            mailbox.failure.clone().map_or(Ok(()), Err)?;
            mailbox.waiting = 0;
            (std::mem::take(&mut mailbox.updates), mailbox.clock)
        };
        for update in updates {
            if matches!(update, ServerUpdate::Reset) {
                self.time = None;
            }
            replica.apply(update);
        }
        let time = clock.and_then(|(moment, server)| replica.scene_time(server + moment.elapsed()));
        self.time = time.map(|time| self.time.map_or(time, |last| time.max(last)));
        Ok(self.time)
    }

    /// Tells the server the head from which the time that [`Self::update`] last gave is drawn.
    pub fn set_head(&self, head: Head) {
        self.mailbox.lock().head = self.time.map(|time| head.at(time));
    }

    /// Queues an input.
    pub fn send(&self, input: Input) -> Result<()> {
        Note::Input(input.clone()).checked()?;
        let inputs = &mut self.mailbox.lock().inputs;
        if inputs.len() >= MAX_BACKLOG {
            return Err(Error::unavailable("the server has not taken the last thousands of inputs"));
        }
        inputs.push_back(input);
        Ok(())
    }

    /// The script's messages since the last call.
    pub fn take_messages(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.mailbox.lock().messages)
    }

    /// Whether a script places the head.
    #[cfg_attr(not(feature = "window"), expect(dead_code, reason = "only the window flies"))]
    pub fn is_steered(&self) -> bool {
        self.mailbox.lock().is_steered
    }

    /// The state of the link, while there is a session.
    pub fn stats(&self) -> Option<Stats> {
        self.mailbox.lock().stats
    }

    /// The time since the server was last heard, if it ever was.
    pub fn silence(&self) -> Option<Duration> {
        self.mailbox.lock().heard_at.map(|heard_at| heard_at.elapsed())
    }
}

fn serve(
    socket: &Socket,
    mut connection: Connection,
    mailbox: &Shared<InputQueues>,
    mut recorder: Option<Recorder>,
    is_wanted: &dyn Fn() -> bool,
) {
    let mut updates = Vec::new();
    let mut was_connected = false;
    while is_wanted() {
        if mailbox.lock().waiting > MAX_WAITING {
            thread::sleep(NAP);
        } else if let Some((arrival, datagram)) = socket.receive(NAP) {
            connection.transport.receive(arrival, &datagram.bytes);
        }
        let moment = Instant::now();
        let now = socket.now();
        let clock = connection.transport.server_time(now);
        connection.decode(&mut updates, |payload| {
            recorder.iter_mut().for_each(|record| record(clock.unwrap_or_default(), payload));
        });
        let stats = connection.transport.session().map(|session| session.stats());
        was_connected |= stats.is_some();
        let head = {
            let mut mailbox = mailbox.lock();
            mailbox.waiting += updates.iter().map(ServerUpdate::bytes).sum::<usize>();
            mailbox.updates.append(&mut updates);
            mailbox.clock = clock.map(|clock| (moment, clock)).or(mailbox.clock);
            let received = |stats: Option<Stats>| stats.map(|stats| stats.packets_received);
            if stats.is_some() && received(stats) != received(mailbox.stats) {
                mailbox.heard_at = Some(moment);
            }
            mailbox.stats = stats;
            mailbox.failure = failure(&connection, was_connected);
            let room = connection.room().min(mailbox.inputs.len());
            mailbox.inputs.drain(..room).for_each(|input| _ = connection.send_input(input));
            if mailbox.messages.len() < MAX_BACKLOG {
                connection.read_messages(&mut mailbox.messages);
            }
            mailbox.is_steered = connection.is_steered;
            mailbox.head.take()
        };
        connection.send_notes(now);
        head.iter().for_each(|head| connection.send_head(now, head));
        transmit(socket, &mut connection);
    }
    connection.transport.close();
    transmit(socket, &mut connection);
}

fn failure(connection: &Connection, was_connected: bool) -> Option<Error> {
    let refusal = connection.transport.failure();
    let refusal =
        refusal.filter(|refusal| !(was_connected && matches!(refusal, ConnectError::NoAnswer { .. })));
    let fault = connection.fault().map(|fault| Error::input(format_args!("the server sent a {fault}")));
    refusal.map(Error::input).or(fault)
}

fn transmit(socket: &Socket, connection: &mut Connection) {
    while let Some(datagram) = connection.transport.poll_transmit(socket.now()) {
        socket.send(&datagram);
    }
}

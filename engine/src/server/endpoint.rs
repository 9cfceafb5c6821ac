//! The server's network half: it packs, paces and repairs messages. It has no socket and reads no clock.
//!
//! It must run every millisecond or so, while an update takes many, so the two meet only through
//! [`Endpoint::inbound`] and [`Endpoint::post`].

use std::collections::BTreeMap;
use std::time::Duration;

use farshade_net::schedule::{Item, Order, Scheduler};
use farshade_net::transport::{Datagram, Listener, MAX_PAYLOAD, Session, SessionEvent, SessionId, Stats};
use farshade_net::wire::{HeadPose, Notes, Tick, TileName};
use hecs::Entity;

use super::ServerSettings;

/// The most head poses kept from one update to the next. Older ones add nothing to the prediction.
const MAX_HEADS: usize = 32;

/// What a message holds, for telling its sender what became of it. Entities are of the client's world.
#[derive(Clone, Debug)]
pub(super) enum Receipt {
    MeshPiece(Entity),
    Samples(Vec<Entity>),
    Tiles(Entity, Tick, Vec<TileName>),
}

/// Messages that travel together. One that is lost is sent again until its deadline, or for ever.
#[derive(Clone, Debug)]
pub(super) struct Outgoing {
    pub bytes: Vec<u8>,
    pub receipt: Option<Receipt>,
}

/// What became of a message.
#[derive(Debug)]
pub(super) enum Delivery {
    Delivered(Receipt),
    /// Its deadline passed first.
    Missed(Receipt),
}

/// All that happened to one session since the last update.
pub(super) struct Inbound {
    pub session: SessionId,
    pub heads: Vec<HeadPose>,
    pub deliveries: Vec<Delivery>,
    pub stats: Stats,
    /// The payload bytes that the link takes in a second.
    pub bytes_per_second: f64,
    /// The bytes on the wire for each byte of a full payload.
    pub expansion: f64,
}

/// What one session has for the scene.
pub(super) struct SceneInput {
    pub session: SessionId,
    pub notes: Vec<Vec<u8>>,
    /// The latest, if one has come since the last update.
    pub head: Option<HeadPose>,
    pub link: Stats,
}

type ReceiptToken = Vec<Item<Outgoing>>;

struct Outbox {
    queue: Scheduler<Outgoing>,
    notes: Notes,
    heads: Vec<HeadPose>,
    deliveries: Vec<Delivery>,
}

impl Outbox {
    fn push(&mut self, item: Item<Outgoing>) {
        if let Some(refused) = self.queue.push(item) {
            self.deliveries.extend(refused.value.receipt.map(Delivery::Missed));
        }
    }

    fn fill(&mut self, now: Duration, session: &mut Session<ReceiptToken>) {
        // One datagram at a time, so that a client cannot crowd out its own picture, or hold up this thread.
        if let Some(message) = session.ready(now).then(|| self.notes.poll(now, session.stats().rtt)).flatten()
        {
            session.send(now, &message, ReceiptToken::new());
        }
        let mut payload = Vec::new();
        while !self.queue.is_empty() && session.ready(now) {
            let mut items = ReceiptToken::new();
            payload.clear();
            while let Some(item) = self.queue.pop(now, MAX_PAYLOAD - payload.len()) {
                payload.extend_from_slice(&item.value.bytes);
                items.push(item);
            }
            if items.is_empty() {
                break;
            }
            session.send(now, &payload, items);
        }
    }
}

/// Every client's session and queue.
pub(crate) struct Endpoint {
    listener: Listener<ReceiptToken>,
    order: Order,
    outboxes: BTreeMap<SessionId, Outbox>,
    /// What has been posted since [`Self::hold`].
    held: Option<Vec<(SessionId, Item<Outgoing>)>>,
}

impl Endpoint {
    pub fn new(settings: &ServerSettings) -> Self {
        Self {
            listener: Listener::new(&settings.transport()),
            order: settings.order,
            outboxes: BTreeMap::new(),
            held: None,
        }
    }

    /// Takes in a datagram. Safe on any input.
    pub fn receive(&mut self, now: Duration, datagram: &Datagram) {
        self.listener.receive(now, datagram.peer, &datagram.bytes);
    }

    /// Does what is due, and hands over the datagrams to send.
    pub fn transmit(&mut self, now: Duration, mut send: impl FnMut(Datagram)) {
        self.take_events();
        for (&id, outbox) in &mut self.outboxes {
            if let Some(session) = self.listener.session_mut(id) {
                outbox.fill(now, session);
            }
        }
        while let Some(datagram) = self.listener.poll_transmit(now) {
            send(datagram);
        }
    }

    /// Says goodbye to every client, in the datagrams that [`Self::transmit`] gives next.
    pub fn close(&mut self) {
        self.listener.close_all();
    }

    /// The sessions, each with its client's address and the state of its link.
    pub fn sessions(&self) -> impl Iterator<Item = (SessionId, std::net::SocketAddr, Stats)> {
        let sessions = self.outboxes.keys().filter_map(|&id| Some((id, self.listener.session(id)?)));
        sessions.map(|(id, session)| (id, session.peer(), session.stats()))
    }

    /// The bytes in queues and tables.
    pub fn footprint(&self) -> usize {
        self.listener.footprint()
            + self
                .outboxes
                .values()
                .map(|outbox| outbox.queue.bytes() + outbox.notes.footprint())
                .sum::<usize>()
    }

    fn take_events(&mut self) {
        while let Some((id, event)) = self.listener.poll_event() {
            match (event, self.outboxes.get_mut(&id)) {
                (SessionEvent::Connected, _) => {
                    let queue = Scheduler::new(self.order);
                    self.outboxes.insert(
                        id,
                        Outbox { queue, notes: Notes::default(), heads: Vec::new(), deliveries: Vec::new() },
                    );
                }
                (SessionEvent::Closed, _) => drop(self.outboxes.remove(&id)),
                (SessionEvent::Payload(payload), Some(outbox)) => {
                    // What is malformed is dropped: the only stream that it can spoil is its sender's.
                    _ = outbox.notes.receive(&payload);
                    outbox.heads.extend(HeadPose::find(&payload).ok().flatten());
                    outbox.heads.drain(..outbox.heads.len().saturating_sub(MAX_HEADS));
                }
                (SessionEvent::Delivered(items), Some(outbox)) => {
                    outbox.deliveries.extend(
                        items.into_iter().filter_map(|item| item.value.receipt).map(Delivery::Delivered),
                    );
                }
                (SessionEvent::Lost(items), Some(outbox)) => {
                    items.into_iter().for_each(|item| outbox.push(item))
                }
                (_, None) => {}
            }
        }
    }

    /// What each open session has for the scene. It comes before [`Self::inbound`] takes the heads.
    pub(super) fn collect(&mut self) -> Vec<SceneInput> {
        self.take_events();
        let posts = self.outboxes.iter_mut().filter_map(|(&session, outbox)| {
            let link = self.listener.session(session)?.stats();
            let head = outbox.heads.iter().copied().max_by(|a, b| a.time.total_cmp(&b.time));
            Some(SceneInput { session, notes: outbox.notes.read().collect(), head, link })
        });
        posts.collect()
    }

    pub(super) fn notes(&mut self, session: SessionId) -> Option<&mut Notes> {
        self.outboxes.get_mut(&session).map(|outbox| &mut outbox.notes)
    }

    /// One entry for each session that is open.
    pub(super) fn inbound(&mut self, now: Duration) -> Vec<Inbound> {
        self.take_events();
        let inbound = self.outboxes.iter_mut().filter_map(|(&id, outbox)| {
            let session = self.listener.session(id)?;
            // Nothing fits in no room, but looking finds what has expired behind a dead link.
            outbox.queue.pop(now, 0);
            outbox.deliveries.extend(
                outbox.queue.drain_expired().filter_map(|item| item.value.receipt).map(Delivery::Missed),
            );
            Some(Inbound {
                session: id,
                heads: std::mem::take(&mut outbox.heads),
                deliveries: std::mem::take(&mut outbox.deliveries),
                stats: session.stats(),
                bytes_per_second: session.budget(Duration::from_secs(1)) as f64,
                expansion: 1.0 + session.overhead() as f64 / MAX_PAYLOAD as f64,
            })
        });
        inbound.collect()
    }

    /// Queues messages for a session, and gives the bytes that now wait.
    pub(super) fn post(
        &mut self,
        session: SessionId,
        items: impl IntoIterator<Item = Item<Outgoing>>,
    ) -> usize {
        self.outboxes.get_mut(&session).map_or(0, |outbox| {
            let Some(held) = &mut self.held else {
                for item in items {
                    outbox.push(item);
                }
                return outbox.queue.bytes();
            };
            held.extend(items.into_iter().map(|item| (session, item)));
            let waiting =
                held.iter().filter(|(of, _)| *of == session).map(|(_, item)| item.value.bytes.len());
            outbox.queue.bytes() + waiting.sum::<usize>()
        })
    }

    /// Keeps back what is posted until [`Self::release`], so that an update can take virtual time.
    pub fn hold(&mut self) {
        self.held.get_or_insert_default();
    }

    pub fn release(&mut self) {
        for (session, item) in self.held.take().into_iter().flatten() {
            self.post(session, [item]);
        }
    }
}

//! The server's network half: it packs, paces and repairs messages. It has no socket and reads no clock.
//!
//! It must run every millisecond or so, while an update takes many, so the two meet only through
//! [`Endpoint::news`] and [`Endpoint::post`].

use std::collections::BTreeMap;
use std::time::Duration;

use farshade_net::schedule::{Item, Order, Scheduler};
use farshade_net::transport::{Datagram, Event, Listener, MAX_PAYLOAD, Session, SessionId, Stats};
use farshade_net::wire::{HeadPose, Tick, TileName};
use hecs::Entity;

use super::Settings;

/// The most head poses kept from one update to the next. Older ones add nothing to the prediction.
const MAX_HEADS: usize = 32;

/// What a parcel holds, for telling its sender what became of it. Entities are of the client's world.
#[derive(Clone, Debug)]
pub(super) enum Receipt {
    MeshPiece(Entity),
    Sample(Entity),
    Tiles(Entity, Tick, Vec<TileName>),
}

/// Messages that travel together. One that is lost is sent again until its deadline, or for ever.
#[derive(Clone, Debug)]
pub(super) struct Parcel {
    pub bytes: Vec<u8>,
    pub receipt: Option<Receipt>,
}

/// What became of a parcel.
#[derive(Debug)]
pub(super) enum Fate {
    Delivered(Receipt),
    /// Its deadline passed first.
    Missed(Receipt),
}

/// All that happened to one session since the last update.
pub(super) struct News {
    pub session: SessionId,
    pub heads: Vec<HeadPose>,
    pub fates: Vec<Fate>,
    pub stats: Stats,
    /// The payload bytes that the link takes in a second.
    pub bytes_per_second: f64,
    /// The bytes on the wire for each byte of a full payload.
    pub expansion: f64,
}

type Token = Vec<Item<Parcel>>;

struct Outbox {
    queue: Scheduler<Parcel>,
    heads: Vec<HeadPose>,
    fates: Vec<Fate>,
}

impl Outbox {
    fn push(&mut self, item: Item<Parcel>) {
        if let Some(refused) = self.queue.push(item) {
            self.fates.extend(refused.value.receipt.map(Fate::Missed));
        }
    }

    fn fill(&mut self, now: Duration, session: &mut Session<Token>) {
        let mut payload = Vec::new();
        while !self.queue.is_empty() && session.ready(now) {
            let mut items = Token::new();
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
    listener: Listener<Token>,
    order: Order,
    outboxes: BTreeMap<SessionId, Outbox>,
}

impl Endpoint {
    pub fn new(settings: &Settings) -> Self {
        Self {
            listener: Listener::new(&settings.transport()),
            order: settings.order,
            outboxes: BTreeMap::new(),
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
            self.listener.session_mut(id).into_iter().for_each(|session| outbox.fill(now, session));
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
        self.listener.footprint() + self.outboxes.values().map(|outbox| outbox.queue.bytes()).sum::<usize>()
    }

    fn take_events(&mut self) {
        while let Some((id, event)) = self.listener.poll_event() {
            match (event, self.outboxes.get_mut(&id)) {
                (Event::Connected, _) => {
                    let queue = Scheduler::new(self.order);
                    self.outboxes.insert(id, Outbox { queue, heads: Vec::new(), fates: Vec::new() });
                }
                (Event::Closed, _) => drop(self.outboxes.remove(&id)),
                (Event::Payload(payload), Some(outbox)) => {
                    // A malformed pose is dropped: the only stream that it can spoil is its sender's.
                    outbox.heads.extend(HeadPose::find(&payload).ok().flatten());
                    outbox.heads.drain(..outbox.heads.len().saturating_sub(MAX_HEADS));
                }
                (Event::Delivered(items), Some(outbox)) => {
                    outbox
                        .fates
                        .extend(items.into_iter().filter_map(|item| item.value.receipt).map(Fate::Delivered));
                }
                (Event::Lost(items), Some(outbox)) => items.into_iter().for_each(|item| outbox.push(item)),
                (_, None) => {}
            }
        }
    }

    /// One entry for each session that is open.
    pub(super) fn news(&mut self, now: Duration) -> Vec<News> {
        self.take_events();
        let news = self.outboxes.iter_mut().filter_map(|(&id, outbox)| {
            let session = self.listener.session(id)?;
            // Nothing fits in no room, but looking finds what has expired behind a dead link.
            outbox.queue.pop(now, 0);
            outbox
                .fates
                .extend(outbox.queue.drain_expired().filter_map(|item| item.value.receipt).map(Fate::Missed));
            Some(News {
                session: id,
                heads: std::mem::take(&mut outbox.heads),
                fates: std::mem::take(&mut outbox.fates),
                stats: session.stats(),
                bytes_per_second: session.budget(Duration::from_secs(1)) as f64,
                expansion: 1.0 + session.overhead() as f64 / MAX_PAYLOAD as f64,
            })
        });
        news.collect()
    }

    /// Queues parcels for a session, and gives the bytes that now wait.
    pub(super) fn post(
        &mut self,
        session: SessionId,
        items: impl IntoIterator<Item = Item<Parcel>>,
    ) -> usize {
        self.outboxes.get_mut(&session).map_or(0, |outbox| {
            items.into_iter().for_each(|item| outbox.push(item));
            outbox.queue.bytes()
        })
    }
}

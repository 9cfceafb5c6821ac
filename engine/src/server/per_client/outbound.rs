//! Gives messages their class, worth and deadline.

use std::time::Duration;

use farshade_net::schedule::{Class, Item};
use farshade_net::wire::{Field, Message, MessageWriter};

use crate::server::endpoint::{Outgoing, Receipt};

/// Why a message is sent.
#[derive(Clone, Copy)]
pub(super) struct Urgency {
    pub class: Class,
    /// The visible error that each of its bytes removes.
    pub worth: f32,
    /// The last useful time to send it. With none, it is sent until it arrives.
    pub deadline: Option<Duration>,
}

/// The messages of one update for one client.
pub(super) struct Outbound {
    now: Duration,
    pub items: Vec<Item<Outgoing>>,
}

impl Outbound {
    pub fn new(now: Duration) -> Self {
        Self { now, items: Vec::new() }
    }

    pub fn add(&mut self, bytes: Vec<u8>, urgency: Urgency, receipt: Option<Receipt>) {
        let Urgency { class, worth, deadline } = urgency;
        let error = worth * bytes.len() as f32;
        let size = bytes.len();
        self.items.push(Item {
            class,
            error,
            bytes: size,
            since: self.now,
            deadline,
            value: Outgoing { bytes, receipt },
        });
    }

    /// Adds a small message that others are useless without.
    pub fn announce(&mut self, bytes: Vec<u8>) {
        self.add(bytes, Urgency { class: Class::Essential, worth: 1.0, deadline: None }, None);
    }
}

/// Spreads a list over as many messages as it needs, each with the same head.
pub(super) struct ListWriter<T> {
    head: MessageWriter,
    messages: Vec<(MessageWriter, Vec<T>)>,
}

impl<T> ListWriter<T> {
    /// `head` is the message with an empty list.
    pub fn new(head: &Message) -> Self {
        Self { head: head.writer(), messages: Vec::new() }
    }

    /// Appends an entry to the last message, or starts another. `label` is the caller's name for it.
    pub fn push(&mut self, entry: &[u8], label: T) {
        if self.messages.last().is_none_or(|(message, _)| message.room() < entry.len()) {
            self.messages.push((self.head.clone(), Vec::new()));
        }
        if let Some((message, labels)) = self.messages.last_mut() {
            message.extend(entry);
            labels.push(label);
        }
    }

    /// Each message, with the labels of its entries.
    pub fn finish(self) -> impl Iterator<Item = (Vec<u8>, Vec<T>)> {
        self.messages.into_iter().map(|(message, labels)| (message.finish(), labels))
    }
}

impl ListWriter<()> {
    pub fn push_field(&mut self, field: &impl Field) {
        let mut entry = Vec::new();
        field.write(&mut entry);
        self.push(&entry, ());
    }
}

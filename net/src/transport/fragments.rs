//! Payloads that are too large for the path. Their fragments are packets with consecutive numbers, and the
//! first of those numbers names the payload at both ends.

use std::collections::BTreeMap;

use super::packet::PacketFragment;
use super::received::WINDOW;

/// Puts payloads together again.
#[derive(Default)]
pub struct Reassembly {
    partial: BTreeMap<u64, Vec<Option<Box<[u8]>>>>,
}

impl Reassembly {
    /// Takes in the fragment in the packet with this number, and gives the whole if it was the last to come.
    pub fn insert(&mut self, number: u64, fragment: PacketFragment, bytes: &[u8]) -> Option<Vec<u8>> {
        let first = number.checked_sub(fragment.index.into())?;
        let count = usize::from(fragment.count);
        // Whatever these still lack would be refused as a replay, so nothing that can be completed is dropped.
        while let Some(oldest) =
            self.partial.first_entry().filter(|oldest| oldest.key() + 2 * WINDOW < number)
        {
            oldest.remove();
        }
        let parts = self.partial.entry(first).or_insert_with(|| vec![None; count]);
        *parts.get_mut(usize::from(fragment.index))? = Some(bytes.into());
        if parts.iter().any(Option::is_none) {
            return None;
        }
        Some(self.partial.remove(&first)?.into_iter().flatten().flatten().collect())
    }

    pub fn footprint(&self) -> usize {
        self.partial.values().flatten().flatten().map(|part| part.len()).sum()
    }
}

/// The tokens of payloads whose fragments are in flight.
pub struct Fragmented<T> {
    /// With the number of fragments that are yet to be acknowledged.
    tokens: BTreeMap<u64, (T, usize)>,
}

impl<T> Fragmented<T> {
    pub fn new() -> Self {
        Self { tokens: BTreeMap::new() }
    }

    pub fn insert(&mut self, first: u64, fragments: usize, token: T) {
        self.tokens.insert(first, (token, fragments));
    }

    /// Gives a payload's token back with the first of its fragments that is lost, or the last that is delivered.
    pub fn settle(&mut self, first: u64, is_delivered: bool) -> Option<T> {
        let (_, waiting) = self.tokens.get_mut(&first)?;
        *waiting -= 1;
        if is_delivered && *waiting > 0 { None } else { self.tokens.remove(&first).map(|(token, _)| token) }
    }
}

//! Changes the surfaces that are drawn for an instance, each change whole and in order.

use std::collections::BTreeMap;

use farshade_net::wire::{Action, InstanceId, Presence, Swap, SwapEntry, Tick};

/// The component of an instance that holds the swaps which have come early.
pub(super) struct Swaps {
    pub instance: InstanceId,
    /// The number of the first message that has not been applied.
    next: u32,
    queue: BTreeMap<u32, (Swap, Vec<SwapEntry>)>,
    /// The scene time at which the instance went for good.
    pub ended: Option<f64>,
}

impl Swaps {
    pub fn new(instance: InstanceId) -> Self {
        Self { instance, next: 0, queue: BTreeMap::new(), ended: None }
    }

    pub fn add(&mut self, swap: Swap, entries: Vec<SwapEntry>) {
        if swap.number >= self.next {
            self.queue.insert(swap.number, (swap, entries));
        }
    }

    /// Takes the next change, if it has all come and `is_due` from its tick. Gives its last message.
    pub fn take(&mut self, is_due: impl Fn(Tick) -> bool) -> Option<(Swap, Vec<SwapEntry>)> {
        let in_order = self
            .queue
            .values()
            .zip(self.next..u32::MAX)
            .take_while(|((swap, _), number)| swap.number == *number);
        let last = in_order
            .map(|((swap, _), _)| *swap)
            .find(|swap| !swap.has_more)
            .filter(|swap| is_due(swap.from))?;
        self.next = last.number + 1;
        let later = self.queue.split_off(&self.next);
        Some((
            last,
            std::mem::replace(&mut self.queue, later)
                .into_values()
                .flat_map(|(_, entries)| entries)
                .collect(),
        ))
    }

    pub fn bytes(&self) -> usize {
        let queued = self.queue.values().map(|message| size_of_val(message) + size_of_val(&message.1[..]));
        size_of::<Self>() + queued.sum::<usize>()
    }
}

/// What an action that has come due makes of a surface.
pub(super) fn presence_after(action: Action) -> Presence {
    Presence {
        from: Tick(0),
        until: (action != Action::Show).then_some(Tick(0)),
        is_final: action == Action::Discard,
    }
}

#[cfg(test)]
mod tests {
    use farshade_net::wire::SurfaceId;

    use super::*;

    #[test]
    fn a_change_waits_for_its_parts_for_those_before_it_and_for_its_time() {
        let instance = InstanceId(0);
        let mut swaps = Swaps::new(instance);
        let mut arrive = |number: u32, now: u32| {
            let swap = Swap { instance, number, from: Tick(number), has_more: number == 0, is_final: false };
            swaps.add(swap, vec![SwapEntry { surface: SurfaceId(number), action: Action::Show }]);
            let changes = std::iter::from_fn(|| swaps.take(|from| from.0 <= now));
            changes
                .map(|(_, entries)| entries.iter().map(|entry| entry.surface.0).collect())
                .collect::<Vec<Vec<_>>>()
        };
        assert!(arrive(2, 9).is_empty() && arrive(0, 9).is_empty());
        assert_eq!(arrive(1, 1), [[0, 1]]);
        assert_eq!(arrive(1, 2), [[2]]);
    }
}

//! Spends scarce bytes on what removes the most visible error.

use std::time::Duration;

/// More than the patches and vertex runs of any one view.
const MAX_ITEMS: usize = 1 << 18;
/// Waiting this long doubles an item's worth.
const AGE_SCALE: Duration = Duration::from_millis(100);
/// An item that has waited this long is starving, whatever its class and worth.
const STARVING: Duration = Duration::from_millis(500);
/// Starving items get one byte for every so many that go by worth.
const BYTES_PER_ALM: i64 = 7;
/// How far past the best item to look for one that fits, since the rest of a packet is worth little.
const LOOKAHEAD: usize = 32;

/// What an item is. Earlier classes go first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    /// What other items are useless without.
    Essential,
    /// Where surfaces are. Late geometry moves edges, which shows more than stale colour.
    Geometry,
    /// What surfaces look like.
    Shading,
}

/// How a [`Scheduler`] chooses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    /// By class, then by error per byte, raised with age.
    #[default]
    Priority,
    /// In the order in which items were first wanted: the baseline for comparison.
    Fifo,
}

/// Something that could be sent.
#[derive(Clone, Debug)]
pub struct Item<T> {
    /// What it is.
    pub class: Class,
    /// The visible error that it removes, in any unit that its class shares.
    pub error: f32,
    /// What it costs.
    pub bytes: usize,
    /// When it was first wanted.
    pub since: Duration,
    /// The last moment at which sending it is of use.
    pub deadline: Option<Duration>,
    /// The caller's own.
    pub value: T,
}

impl<T> Item<T> {
    /// Sorts the most urgent last.
    fn rank(&self, now: Duration) -> (std::cmp::Reverse<Class>, u32) {
        let age = now.saturating_sub(self.since).div_duration_f32(AGE_SCALE);
        let worth = self.error * (1.0 + age) / self.bytes.max(1) as f32;
        // The bits of positive floats sort as their values do.
        (std::cmp::Reverse(self.class), if worth > 0.0 { worth.to_bits() } else { 0 })
    }
}

/// A queue that gives out the most urgent item first, and none after its deadline.
pub struct Scheduler<T> {
    order: Order,
    /// Every item since the last sort, in the order pushed. Those that have left are `None`.
    items: Vec<Option<Item<T>>>,
    /// Indices into `items`, the next to go last.
    ranked: Vec<usize>,
    starving: Vec<usize>,
    /// When those were sorted, unless an item has come since.
    sorted_at: Option<Duration>,
    expired: Vec<Item<T>>,
    /// Positive when it is the turn of a starving item.
    alms: i64,
    len: usize,
    bytes: usize,
}

impl<T> Scheduler<T> {
    /// An empty queue.
    pub fn new(order: Order) -> Self {
        let (items, ranked, starving, expired) = Default::default();
        Self { order, items, ranked, starving, sorted_at: None, expired, alms: 0, len: 0, bytes: 0 }
    }

    /// Adds an item, or gives it back if the queue is full.
    pub fn push(&mut self, item: Item<T>) -> Option<Item<T>> {
        if self.len + self.expired.len() >= MAX_ITEMS {
            return Some(item);
        }
        self.len += 1;
        self.bytes += item.bytes;
        self.sorted_at = None;
        self.items.push(Some(item));
        None
    }

    /// Takes the most urgent item of at most `room` bytes, looking only among the first few.
    pub fn pop(&mut self, now: Duration, room: usize) -> Option<Item<T>> {
        if self.sorted_at.is_none_or(|time| now >= time + AGE_SCALE) {
            self.sort(now);
        }
        if self.alms > 0
            && let Some(item) = self.take_from(|queue| &mut queue.starving, now, room)
        {
            self.alms -= item.bytes as i64 * BYTES_PER_ALM;
            return Some(item);
        }
        let item = self.take_from(|queue| &mut queue.ranked, now, room)?;
        self.alms = if self.starving.is_empty() { self.alms.min(0) } else { self.alms + item.bytes as i64 };
        Some(item)
    }

    /// Takes the items that [`Self::pop`] found to be past their deadline.
    pub fn drain_expired(&mut self) -> impl Iterator<Item = Item<T>> {
        self.expired.drain(..)
    }

    /// Takes every item, the expired ones too.
    pub fn drain(&mut self) -> impl Iterator<Item = Item<T>> {
        self.len = 0;
        self.bytes = 0;
        self.sorted_at = None;
        self.expired.drain(..).chain(self.items.drain(..).flatten())
    }

    /// How many items wait.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether no item waits.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The cost of all the items that wait.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn sort(&mut self, now: Duration) {
        (0..self.items.len()).for_each(|index| self.expire(index, now));
        self.items.retain(Option::is_some);
        let item = |&index: &usize| self.items[index].as_ref();
        let since = |index: &usize| std::cmp::Reverse(item(index).map(|item| item.since));
        // The sorts are stable, so among equals the first pushed ends up last.
        self.ranked = (0..self.items.len()).rev().collect();
        self.starving.clear();
        if self.order == Order::Fifo {
            self.ranked.sort_by_key(since);
        } else {
            let is_starving = |index: &&usize| item(index).is_some_and(|item| now >= item.since + STARVING);
            self.starving.extend(self.ranked.iter().filter(is_starving));
            self.starving.sort_by_key(since);
            self.ranked.sort_by_cached_key(|index| item(index).map(|item| item.rank(now)));
        }
        self.sorted_at = Some(now);
    }

    fn take_from(
        &mut self,
        list: fn(&mut Self) -> &mut Vec<usize>,
        now: Duration,
        room: usize,
    ) -> Option<Item<T>> {
        let mut position = list(self).len();
        let mut too_large = 0;
        while position > 0 && too_large < LOOKAHEAD {
            position -= 1;
            let index = list(self)[position];
            self.expire(index, now);
            if self.items[index].as_ref().is_some_and(|item| item.bytes > room) {
                too_large += 1;
                continue;
            }
            list(self).remove(position);
            if let Some(item) = self.take(index) {
                return Some(item);
            }
        }
        None
    }

    fn expire(&mut self, index: usize, now: Duration) {
        if self.items[index].as_ref().and_then(|item| item.deadline).is_some_and(|deadline| now > deadline) {
            let item = self.take(index);
            self.expired.extend(item);
        }
    }

    fn take(&mut self, index: usize) -> Option<Item<T>> {
        let item = self.items[index].take()?;
        self.len -= 1;
        self.bytes -= item.bytes;
        Some(item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(millis: u64) -> Duration {
        Duration::from_millis(millis)
    }

    fn item(value: char, class: Class, error: f32, bytes: usize) -> Item<char> {
        Item { class, error, bytes, since: Duration::ZERO, deadline: None, value }
    }

    fn filled(order: Order, items: impl IntoIterator<Item = Item<char>>) -> Scheduler<char> {
        let mut scheduler = Scheduler::new(order);
        assert!(items.into_iter().all(|item| scheduler.push(item).is_none()));
        scheduler
    }

    fn sequence(scheduler: &mut Scheduler<char>, now: Duration, room: usize) -> String {
        std::iter::from_fn(|| scheduler.pop(now, room)).map(|item| item.value).collect()
    }

    fn mixed() -> [Item<char>; 5] {
        [
            item('a', Class::Shading, f32::NAN, 10),
            item('b', Class::Shading, 900.0, 900),
            item('c', Class::Shading, 200.0, 100),
            item('d', Class::Geometry, 1.0, 500),
            item('e', Class::Essential, 0.0, 50),
        ]
    }

    #[test]
    fn classes_go_in_turn_and_within_one_the_most_error_per_byte() {
        assert_eq!(sequence(&mut filled(Order::Priority, mixed()), ms(0), 1000), "edcba");
    }

    #[test]
    fn first_in_first_out_ignores_class_and_worth() {
        assert_eq!(sequence(&mut filled(Order::Fifo, mixed()), ms(0), 1000), "abcde");
    }

    #[test]
    fn what_does_not_fit_keeps_its_place() {
        let mut scheduler = filled(Order::Priority, mixed());
        assert_eq!(sequence(&mut scheduler, ms(0), 100), "eca");
        assert_eq!((scheduler.len(), scheduler.bytes()), (2, 1400));
        assert_eq!(sequence(&mut scheduler, ms(0), 1000), "db");
    }

    #[test]
    fn age_outweighs_a_small_lead() {
        let fresh = Item { since: ms(300), ..item('f', Class::Shading, 3.0, 10) };
        let mut scheduler = filled(Order::Priority, [fresh, item('o', Class::Shading, 1.0, 10)]);
        assert_eq!(sequence(&mut scheduler, ms(300), 10), "of");
    }

    #[test]
    fn nothing_goes_after_its_deadline() {
        let mut scheduler =
            filled(Order::Priority, mixed().map(|item| Item { deadline: Some(ms(5)), ..item }));
        assert_eq!(scheduler.pop(ms(5), 1000).map(|item| item.value), Some('e'));
        assert_eq!(sequence(&mut scheduler, ms(6), 1000), "");
        assert_eq!(scheduler.drain_expired().map(|item| item.value).collect::<String>(), "dcba");
        assert!(scheduler.is_empty());
    }

    #[test]
    fn starving_shading_gets_an_eighth_beside_endless_geometry() {
        let geometry = Item { since: ms(600), ..item('g', Class::Geometry, 9.0, 100) };
        let items = [vec![geometry; 100], vec![item('s', Class::Shading, 0.0, 100); 100]].concat();
        let sent = sequence(&mut filled(Order::Priority, items), ms(600), 100);
        assert_eq!(sent[..80].matches('s').count(), 10);
    }

    #[test]
    fn a_full_queue_gives_items_back() {
        let mut scheduler = filled(Order::Fifo, vec![item('a', Class::Shading, 1.0, 1); MAX_ITEMS]);
        assert_eq!(scheduler.push(item('z', Class::Shading, 1.0, 1)).map(|item| item.value), Some('z'));
        assert_eq!(scheduler.drain().count(), MAX_ITEMS);
    }
}

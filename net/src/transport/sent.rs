//! The fate of the packets that were sent. Loss is judged by time, as in RACK (RFC 8985).

use std::collections::VecDeque;
use std::time::Duration;

use super::packet::Ack;
use super::rtt::Rtt;

/// With this many packets on record no more payloads go. That is half a second at 1.3 Gbit/s.
const MAX_RECORDS: usize = 1 << 16;
/// A record is kept this long, so that an ack can show that its packet was only overtaken.
const REMEMBERED: Duration = Duration::from_millis(300);
const MIN_REORDERING: Duration = Duration::from_millis(2);
/// The allowance for reordering shrinks by this share with each ack: to a third in ten seconds.
const REORDERING_DECAY: u32 = 1000;
/// Packets lost in a row for this long fell to a burst. An overflowing queue lets some through sooner,
/// or, if it is very slow, fewer than this many between one gap and the next.
const BURST: Duration = Duration::from_millis(8);
const BURST_SPACING: u64 = 3;

/// What an ack adds to all those before it.
pub struct Progress {
    /// When the newest packet that it reports was sent.
    pub heard_until: Duration,
    pub totals: Totals,
}

/// Bytes since the session began.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    /// Those that were given up too soon included.
    pub delivered: u64,
    /// These too passed the bottleneck, or would have.
    pub lost_in_bursts: u64,
}

/// What became of a packet that wanted an ack.
pub struct Outcome<C> {
    pub cargo: C,
    pub fate: Fate,
    pub sent_at: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Delivered,
    /// Later packets arrived and this one did not.
    Missed,
    /// Nothing has been heard of it or of any later packet.
    Unanswered,
}

struct Record<C> {
    sent_at: Duration,
    bytes: usize,
    /// Present until its fate is known.
    cargo: Option<C>,
    arrived: bool,
    /// Whether it was given up because later packets arrived.
    missed: bool,
}

/// Packets in flight, each with a cargo `C` that comes back with its fate.
pub struct Sent<C> {
    records: VecDeque<Record<C>>,
    /// The number of the first record.
    start: u64,
    /// The number of the first record whose fate is open, or the next number.
    open: u64,
    /// One more than the largest number acknowledged, and when that was.
    acked_end: u64,
    progress_at: Duration,
    /// Since when the peer has owed an ack.
    owed_since: Option<Duration>,
    reordering: Duration,
    arrived_since_burst: u64,
    totals: Totals,
    peer_ack_delay: Duration,
    pub rtt: Rtt,
}

impl<C> Sent<C> {
    pub fn new(peer_ack_delay: Duration) -> Self {
        Self {
            records: VecDeque::new(),
            start: 0,
            open: 0,
            acked_end: 0,
            progress_at: Duration::ZERO,
            owed_since: None,
            reordering: MIN_REORDERING,
            arrived_since_burst: 0,
            totals: Totals::default(),
            peer_ack_delay,
            rtt: Rtt::default(),
        }
    }

    pub fn next_number(&self) -> u64 {
        self.start + self.records.len() as u64
    }

    pub fn is_full(&self) -> bool {
        self.records.len() >= MAX_RECORDS
    }

    /// Records the packet with the next number. One without cargo wants no ack.
    pub fn push(&mut self, now: Duration, bytes: usize, cargo: Option<C>) {
        if cargo.is_some() {
            self.owed_since.get_or_insert(now);
        }
        self.records.push_back(Record { sent_at: now, bytes, cargo, arrived: false, missed: false });
        self.skip_settled();
    }

    /// Reports what `ack` shows to be delivered. One that was overtaken makes no progress.
    pub fn acknowledge(&mut self, now: Duration, ack: &Ack, out: &mut Vec<Outcome<C>>) -> Option<Progress> {
        let largest = ack.largest.widen(self.next_number());
        let largest_sent_at = self.record(largest)?.sent_at;
        for number in ack.numbers(largest) {
            let Some(index) = number.checked_sub(self.start) else { break };
            let record = &mut self.records[index as usize];
            if std::mem::replace(&mut record.arrived, true) {
                continue;
            }
            self.totals.delivered += record.bytes as u64;
            if record.missed {
                let lateness = now.saturating_sub(record.sent_at + self.rtt.smoothed);
                self.reordering = self.reordering.max(lateness + MIN_REORDERING).min(REMEMBERED / 2);
            }
            out.extend(record.settle(Fate::Delivered));
        }
        self.skip_settled();
        if largest < self.acked_end {
            return None;
        }
        self.rtt.add(now, now.saturating_sub(largest_sent_at + ack.delay));
        self.reordering = (self.reordering - self.reordering / REORDERING_DECAY).max(MIN_REORDERING);
        self.count_bursts(largest);
        (self.acked_end, self.progress_at) = (largest + 1, now);
        let mut later = self.records.range((self.acked_end - self.start) as usize..);
        self.owed_since = later.any(|record| record.cargo.is_some()).then_some(now);
        Some(Progress { heard_until: largest_sent_at, totals: self.totals })
    }

    /// Reports the packets whose time is up, and drops old records.
    pub fn expire(&mut self, now: Duration, out: &mut Vec<Outcome<C>>) {
        while self.expires_at().is_some_and(|deadline| now >= deadline) {
            let record = &mut self.records[(self.open - self.start) as usize];
            record.missed = self.open < self.acked_end;
            out.extend(record.settle(if record.missed { Fate::Missed } else { Fate::Unanswered }));
            self.skip_settled();
        }
        // A record that has not been acknowledged yet may be the largest in an ack from a long path.
        let memory = |number| if number < self.acked_end { REMEMBERED } else { REMEMBERED * 10 };
        while self.start < self.open && now > self.records[0].sent_at + memory(self.start) {
            self.records.pop_front();
            self.start += 1;
        }
    }

    /// When the oldest packet in flight will be given up.
    fn expires_at(&self) -> Option<Duration> {
        let sent_at = self.record(self.open)?.sent_at;
        Some(if self.open < self.acked_end {
            sent_at + self.rtt.smoothed.max(self.rtt.latest) + self.reordering
        } else {
            // While acks advance, a packet that they have not reached is in a queue, not lost.
            sent_at.max(self.progress_at) + self.timeout()
        })
    }

    /// When the ack that the peer owes is late.
    pub fn overdue_at(&self) -> Option<Duration> {
        Some(self.owed_since? + self.timeout())
    }

    /// Lets an ack be owed from now, and not from when it first was.
    pub fn wait_afresh(&mut self, now: Duration) {
        self.owed_since = self.owed_since.and(Some(now));
    }

    /// The time within which a packet should be acknowledged.
    pub fn timeout(&self) -> Duration {
        self.rtt.upper_bound() + self.peer_ack_delay
    }

    pub fn footprint(&self) -> usize {
        self.records.len() * size_of::<Record<C>>()
    }

    #[cfg(test)]
    pub fn skip(&mut self, count: u64) {
        self.start = self.next_number() + count;
        self.open = self.start;
        self.records.clear();
    }

    /// Looks for bursts among the packets from the last ack's largest to this one's.
    fn count_bursts(&mut self, largest: u64) {
        let mut gap = None;
        let first = self.acked_end.saturating_sub(self.start) as usize;
        for record in self.records.range(first..=(largest - self.start) as usize) {
            if !record.arrived {
                gap.get_or_insert((record.sent_at, 0)).1 += record.bytes as u64;
                continue;
            }
            self.arrived_since_burst += 1;
            if let Some((start, bytes)) = gap.take()
                && record.sent_at >= start + BURST
                && std::mem::take(&mut self.arrived_since_burst) > BURST_SPACING
            {
                self.totals.lost_in_bursts += bytes;
            }
        }
    }

    fn record(&self, number: u64) -> Option<&Record<C>> {
        self.records.get(usize::try_from(number.checked_sub(self.start)?).ok()?)
    }

    fn skip_settled(&mut self) {
        while self.record(self.open).is_some_and(|record| record.cargo.is_none()) {
            self.open += 1;
        }
    }
}

impl<C> Record<C> {
    fn settle(&mut self, fate: Fate) -> Option<Outcome<C>> {
        Some(Outcome { cargo: self.cargo.take()?, fate, sent_at: self.sent_at })
    }
}

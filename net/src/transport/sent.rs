//! The fate of the packets that were sent. Loss is judged by time, as in RACK (RFC 8985).

use std::collections::VecDeque;
use std::time::Duration;

use super::packet::Ack;
use super::rtt::Rtt;

/// With this many packets on record no more payloads go. That is half a second at 1.3 Gbit/s.
const MAX_RECORDS: usize = 1 << 16;
/// A record is kept this long, so that an ack can show that its packet was only overtaken.
const REMEMBERED: Duration = Duration::from_millis(300);
/// One that no ack has reached is kept this long, since it may be waiting for a link that has faded.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// A timer gives up this many packets, which covers the loss of the last few. If more are unanswered the link
/// has probably faded and holds them all, so their fate waits for the next ack, as in RFC 9002.
const MAX_UNANSWERED: u32 = 4;
const MIN_REORDERING: Duration = Duration::from_millis(2);
/// The allowance for reordering shrinks by this share with each ack: to a third in ten seconds.
const REORDERING_DECAY: u32 = 1000;
/// Packets lost in a row for this long fell to a burst. An overflowing queue lets some through sooner,
/// or, if it is very slow, fewer than this many between one gap and the next.
const BURST: Duration = Duration::from_millis(8);
const BURST_SPACING: u64 = 3;

/// What an ack adds to all those before it.
#[derive(Clone, Copy)]
pub struct AckProgress {
    /// When the newest packet that it reports was sent.
    pub heard_until: Duration,
    /// The bytes that it takes out of flight, lost or not.
    pub bytes: u64,
    pub totals: ByteTotals,
}

/// Bytes since the session began.
#[derive(Clone, Copy, Default)]
pub struct ByteTotals {
    /// Those that were given up too soon included.
    pub delivered: u64,
    /// These too passed the bottleneck, or would have.
    pub lost_in_bursts: u64,
}

/// What became of a packet that wanted an ack.
pub struct PacketOutcome<C> {
    pub cargo: C,
    pub delivery: PacketDelivery,
    pub sent_at: Duration,
    /// With all headers.
    pub bytes: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PacketDelivery {
    Delivered,
    /// Later packets arrived and this one did not.
    Missed,
    /// Nothing has been heard of it or of any later packet.
    Unanswered,
}

struct SentPacket<C> {
    sent_at: Duration,
    bytes: usize,
    /// Of this packet and all before it.
    bytes_so_far: u64,
    /// Present until its fate is known.
    cargo: Option<C>,
    arrived: bool,
    /// Whether it was given up because later packets arrived.
    missed: bool,
}

/// Packets in flight, each with a token `C` that comes back with its fate.
pub struct Sent<C> {
    records: VecDeque<SentPacket<C>>,
    /// The number of the first record.
    start: u64,
    /// The number of the first record whose fate is open, or the next number.
    open: u64,
    /// One more than the largest number acknowledged, and when that was.
    acked_end: u64,
    progress_at: Duration,
    /// The bytes of all packets, and of those up to the largest acknowledged.
    bytes_sent: u64,
    bytes_heard_of: u64,
    /// The packets that the timer has given up since then.
    unanswered: u32,
    /// Since when the peer has owed an ack.
    owed_since: Option<Duration>,
    reordering: Duration,
    arrived_since_burst: u64,
    totals: ByteTotals,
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
            bytes_sent: 0,
            bytes_heard_of: 0,
            unanswered: 0,
            owed_since: None,
            reordering: MIN_REORDERING,
            arrived_since_burst: 0,
            totals: ByteTotals::default(),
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

    /// The bytes that were sent after the newest packet that is acknowledged.
    pub fn in_flight(&self) -> u64 {
        self.bytes_sent - self.bytes_heard_of
    }

    /// Records the packet with the next number. One without cargo wants no ack.
    pub fn push(&mut self, now: Duration, bytes: usize, cargo: Option<C>) {
        if cargo.is_some() {
            self.owed_since.get_or_insert(now);
        }
        self.bytes_sent += bytes as u64;
        let bytes_so_far = self.bytes_sent;
        self.records.push_back(SentPacket {
            sent_at: now,
            bytes,
            bytes_so_far,
            cargo,
            arrived: false,
            missed: false,
        });
        self.skip_settled();
    }

    /// Reports what `ack` shows to be delivered. One that was overtaken makes no progress.
    pub fn acknowledge(
        &mut self,
        now: Duration,
        ack: &Ack,
        out: &mut Vec<PacketOutcome<C>>,
    ) -> Option<AckProgress> {
        let largest = ack.largest.widen(self.next_number());
        let SentPacket { sent_at: largest_sent_at, bytes_so_far, .. } = *self.record(largest)?;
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
            out.extend(record.settle(PacketDelivery::Delivered));
        }
        self.skip_settled();
        if largest < self.acked_end {
            return None;
        }
        self.rtt.add(now, now.saturating_sub(largest_sent_at + ack.delay));
        self.reordering = (self.reordering - self.reordering / REORDERING_DECAY).max(MIN_REORDERING);
        self.count_bursts(largest);
        self.acked_end = largest + 1;
        self.progress_at = now;
        self.unanswered = 0;
        let bytes = bytes_so_far - std::mem::replace(&mut self.bytes_heard_of, bytes_so_far);
        let mut later = self.records.range((self.acked_end - self.start) as usize..);
        self.owed_since = later.any(|record| record.cargo.is_some()).then_some(now);
        Some(AckProgress { heard_until: largest_sent_at, bytes, totals: self.totals })
    }

    /// Reports the packets whose time is up, and drops old records.
    pub fn expire(&mut self, now: Duration, out: &mut Vec<PacketOutcome<C>>) {
        while self.expires_at().is_some_and(|deadline| now >= deadline) {
            let record = &mut self.records[(self.open - self.start) as usize];
            record.missed = self.open < self.acked_end;
            self.unanswered += u32::from(!record.missed);
            out.extend(record.settle(if record.missed {
                PacketDelivery::Missed
            } else {
                PacketDelivery::Unanswered
            }));
            self.skip_settled();
        }
        let memory = |number| if number < self.acked_end { REMEMBERED } else { LONGEST_WAIT };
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
        } else if self.unanswered >= MAX_UNANSWERED {
            sent_at + LONGEST_WAIT
        } else {
            // While acks advance, a packet that they have not reached is in a queue, not lost.
            sent_at.max(self.progress_at) + self.timeout()
        })
    }

    /// When the ack that the peer owes is late.
    pub fn overdue_at(&self) -> Option<Duration> {
        Some(self.owed_since? + self.timeout())
    }

    /// The time within which a packet should be acknowledged.
    pub fn timeout(&self) -> Duration {
        self.rtt.upper_bound() + self.peer_ack_delay
    }

    pub fn footprint(&self) -> usize {
        self.records.len() * size_of::<SentPacket<C>>()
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

    fn record(&self, number: u64) -> Option<&SentPacket<C>> {
        self.records.get(usize::try_from(number.checked_sub(self.start)?).ok()?)
    }

    fn skip_settled(&mut self) {
        while self.record(self.open).is_some_and(|record| record.cargo.is_none()) {
            self.open += 1;
        }
    }
}

impl<C> SentPacket<C> {
    fn settle(&mut self, delivery: PacketDelivery) -> Option<PacketOutcome<C>> {
        Some(PacketOutcome { cargo: self.cargo.take()?, delivery, sent_at: self.sent_at, bytes: self.bytes })
    }
}

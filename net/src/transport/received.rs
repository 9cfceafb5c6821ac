//! Which packets have arrived: refuses replays, and writes acks.

use std::time::Duration;

use super::packet::{ACK_OVERHEAD, Ack, ShortNumber, WireTime};

/// A packet this far behind the newest counts as a replay. That is over a second at 30 Mbit/s.
pub const WINDOW: u64 = 4096;
/// Each packet is reported in this many acks, so that the loss of some does no harm.
const REPEATS: usize = 16;
/// This many packets get an ack at once, which keeps their repeats within [`MAX_REPORTED`]. On a thin way back
/// several times as many do, and are repeated less.
const MAX_UNACKED: u32 = 64;
const MAX_REPORTED: u64 = MAX_UNACKED as u64 * REPEATS as u64;
/// Acks alone take at most this share of the rate, which leaves room for the payloads that can carry them.
const ACK_SHARE: f64 = 0.4;
/// They are never held for longer, or the peer would run out of window.
const LONGEST_ACK_DELAY: Duration = Duration::from_millis(60);

pub struct ReceivedPackets {
    /// A ring of one bit a packet.
    seen: [u64; WINDOW as usize / 64],
    /// One more than the largest number seen.
    end: u64,
    newest_at: Duration,
    count: u64,
    /// The least number that was news in each of the last acks.
    reported: [u64; REPEATS],
    news: Option<Unacknowledged>,
    least_ack_delay: Duration,
    ack_delay: Duration,
}

/// What has arrived since the last ack.
struct Unacknowledged {
    least_number: u64,
    packets: u32,
    /// When an ack is due, if any packet wants one.
    due: Option<Duration>,
    fastest: WireTime,
    slowest: WireTime,
}

impl ReceivedPackets {
    /// No packet waits longer than `ack_delay` for its ack, unless the rate is too low for that.
    pub fn new(ack_delay: Duration) -> Self {
        Self {
            seen: [0; _],
            end: 0,
            newest_at: Duration::ZERO,
            count: 0,
            reported: [u64::MAX; _],
            news: None,
            least_ack_delay: ack_delay,
            ack_delay,
        }
    }

    /// The whole number of a packet, unless it has been seen before or is too old to tell.
    pub fn fresh(&self, short: ShortNumber) -> Option<u64> {
        let number = short.widen(self.end);
        (number >= self.end || (self.end - number <= WINDOW && !self.has(number))).then_some(number)
    }

    /// Notes a fresh and authentic packet. Returns whether it is the newest.
    pub fn insert(&mut self, now: Duration, number: u64, transit: WireTime, wants_ack: bool) -> bool {
        let newest = number >= self.end;
        if newest {
            for skipped in self.end.max(number.saturating_sub(WINDOW))..number {
                let (word, bit) = place(skipped);
                self.seen[word] &= !bit;
            }
            self.end = number + 1;
            self.newest_at = now;
        }
        let (word, bit) = place(number);
        self.seen[word] |= bit;
        self.count += 1;

        let first = Unacknowledged {
            least_number: number,
            packets: 0,
            due: None,
            fastest: transit,
            slowest: transit,
        };
        let news = self.news.get_or_insert(first);
        news.least_number = news.least_number.min(number);
        news.packets = news.packets.saturating_add(1);
        if transit.since(news.fastest).widen(0.0) < 0.0 {
            news.fastest = transit;
        }
        if transit.since(news.slowest).widen(0.0) > 0.0 {
            news.slowest = transit;
        }
        if wants_ack {
            // The first ack gives the peer its round-trip time and its clock.
            let stretch = self.ack_delay.div_duration_f32(self.least_ack_delay).max(1.0);
            let at_once = news.packets as f32 >= MAX_UNACKED as f32 * stretch || self.count == 1;
            let due = if at_once { now } else { now + self.ack_delay };
            news.due = Some(news.due.map_or(due, |earlier| earlier.min(due)));
        }
        newest
    }

    /// Spaces acks for a rate, given the bytes on the wire of a packet that holds only one.
    pub fn fit_acks(&mut self, bytes: usize, rate: f64) {
        let interval = Duration::from_secs_f64(bytes as f64 * 8.0 / (ACK_SHARE * rate));
        self.ack_delay = interval.min(LONGEST_ACK_DELAY).max(self.least_ack_delay);
    }

    /// Makes the next ack due at once, for a peer that is waiting for it.
    pub fn hurry(&mut self, now: Duration) {
        if let Some(news) = &mut self.news {
            news.due = Some(now);
        }
    }

    /// When an ack must go, in a packet of its own if need be.
    pub fn ack_due(&self) -> Option<Duration> {
        self.news.as_ref()?.due
    }

    /// An ack, if there is news and it fits in `room` bytes.
    pub fn take_ack(&mut self, now: Duration, room: usize) -> Option<Ack> {
        let largest = self.end.checked_sub(1)?;
        let least = self.reported.iter().fold(self.news.as_ref()?.least_number, |a, &b| a.min(b));
        let reach = (largest - least).min(MAX_REPORTED);
        let mut bitmap = vec![0; reach.div_ceil(8) as usize];
        let news = self.news.take_if(|_| ACK_OVERHEAD + bitmap.len() <= room)?;
        for back in 0..reach {
            bitmap[back as usize / 8] |= u8::from(self.has(largest - 1 - back)) << (back % 8);
        }
        self.reported.rotate_right(1);
        self.reported[0] = news.least_number;
        Some(Ack {
            largest: ShortNumber::of(largest),
            delay: now.saturating_sub(self.newest_at),
            transit: news.fastest,
            spread: Duration::from_secs_f64(news.slowest.since(news.fastest).widen(0.0).max(0.0)),
            bitmap,
        })
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn missed(&self) -> u64 {
        self.end - self.count
    }

    fn has(&self, number: u64) -> bool {
        let (word, bit) = place(number);
        self.seen[word] & bit != 0
    }
}

fn place(number: u64) -> (usize, u64) {
    ((number % WINDOW / 64) as usize, 1 << (number % 64))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn accept(received: &mut ReceivedPackets, number: u64) -> bool {
        let fresh = received.fresh(ShortNumber::of(number));
        fresh
            .inspect(|&number| _ = received.insert(Duration::ZERO, number, WireTime::default(), true))
            .is_some()
    }

    #[test]
    fn a_packet_is_accepted_once_and_only_within_the_window() {
        let mut received = ReceivedPackets::new(Duration::ZERO);
        let verdicts = [3, 1, 3, 1, WINDOW + 2, 2, 3, 4, WINDOW + 1].map(|n| accept(&mut received, n));
        assert_eq!(verdicts, [true, true, false, false, true, false, false, true, true]);
    }

    #[test]
    fn acks_repeat_earlier_news() {
        let mut received = ReceivedPackets::new(Duration::ZERO);
        let mut ack_after = |numbers: &[u64]| {
            assert!(numbers.iter().all(|&number| accept(&mut received, number)));
            let ack = received.take_ack(Duration::ZERO, 100)?;
            Some(ack.numbers(ack.largest.widen(0)).collect::<Vec<_>>())
        };
        assert_eq!(ack_after(&[0, 2]), Some(vec![2, 0]));
        assert_eq!(ack_after(&[]), None);
        assert_eq!(ack_after(&[11, 1]), Some(vec![11, 2, 1, 0]));
    }
}

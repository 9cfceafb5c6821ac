//! Finds how large a datagram the path carries, without ICMP, after RFC 8899.
//!
//! Payloads keep their size, and one that is too large goes in equal fragments. So the only sizes worth
//! trying are those that save a fragment.

use std::time::Duration;

use super::packet::{FRAGMENT_OVERHEAD, MAX_FRAGMENTS, OVERHEAD};
use super::{MAX_DATAGRAM, MAX_PAYLOAD, channel};

/// A black hole has swallowed this many packets, over this many round trips, while none as large arrived.
/// Bursts of loss take one round trip to show, and chance seldom takes so many in a row.
const BLACK_HOLE_PACKETS: usize = 10;
const BLACK_HOLE_ROUNDS: usize = 3;
/// A larger size is tried this soon after a black hole, which may have been chance, and then ever more seldom.
const FIRST_PROBE: Duration = Duration::from_millis(250);
const LAST_PROBE: Duration = Duration::from_secs(4);

/// A packet that was lost although a later one arrived.
struct Miss {
    size: usize,
    /// When the first loss of its round trip was noticed.
    noticed_at: Duration,
}

pub struct PathMtu {
    /// The fragments that a full payload takes.
    fragments: usize,
    /// The packets lost since one at least as large arrived, oldest first.
    misses: Vec<Miss>,
    next_probe_at: Duration,
    probe_interval: Duration,
}

impl Default for PathMtu {
    fn default() -> Self {
        Self { fragments: 1, misses: Vec::new(), next_probe_at: Duration::ZERO, probe_interval: FIRST_PROBE }
    }
}

impl PathMtu {
    pub fn fragments(&self) -> usize {
        self.fragments
    }

    /// The largest UDP payload to send.
    pub fn datagram_size(&self) -> usize {
        size_for(self.fragments)
    }

    /// The size of a probe, if one is due.
    pub fn take_probe(&mut self, now: Duration) -> Option<usize> {
        if self.fragments == 1 || now < self.next_probe_at {
            return None;
        }
        self.next_probe_at = now + self.probe_interval;
        self.probe_interval = (self.probe_interval * 2).min(LAST_PROBE);
        Some(size_for(self.fragments - 1))
    }

    pub fn on_delivered(&mut self, now: Duration, size: usize) {
        self.misses.retain(|miss| miss.size > size);
        // What was sent before the last black hole may still be acknowledged, and proves as much as a probe.
        if self.fragments > 1 && size >= size_for(self.fragments - 1) {
            self.change(self.fragments - 1, now);
        }
    }

    /// Returns whether this loss has shown a black hole, so that datagrams are now smaller.
    pub fn on_missed(&mut self, now: Duration, size: usize, sent_at: Duration) -> bool {
        let would_shrink = (size_for(self.fragments + 1) + 1..=self.datagram_size()).contains(&size);
        if !would_shrink || self.fragments == MAX_FRAGMENTS {
            return false;
        }
        let round = self.misses.last().map(|last| last.noticed_at).filter(|&noticed_at| sent_at < noticed_at);
        if round.is_none() || self.misses.len() < BLACK_HOLE_PACKETS {
            self.misses.push(Miss { size, noticed_at: round.unwrap_or(now) });
        }
        let rounds = self.misses.chunk_by(|a, b| a.noticed_at == b.noticed_at).count();
        let is_black_hole = self.misses.len() >= BLACK_HOLE_PACKETS && rounds >= BLACK_HOLE_ROUNDS;
        if is_black_hole {
            self.change(self.fragments + 1, now + FIRST_PROBE);
        }
        is_black_hole
    }

    fn change(&mut self, fragments: usize, next_probe_at: Duration) {
        *self = Self { fragments, next_probe_at, ..Self::default() };
    }
}

/// The datagram size at which a full payload takes so many fragments.
fn size_for(fragments: usize) -> usize {
    match fragments {
        1 => MAX_DATAGRAM,
        _ => OVERHEAD + FRAGMENT_OVERHEAD + (MAX_PAYLOAD + channel::OVERHEAD).div_ceil(fragments),
    }
}

//! A capacity given packet by packet, as in the traces of Netravali et al.'s Mahimahi.

use std::ops::Range;
use std::time::Duration;

/// What one opportunity carries. A packet may span several, and small ones share one.
const BYTES: u64 = 1500;

/// The milliseconds at which 1,500 bytes may cross. They repeat after the last, and one that is not used is lost.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Opportunities {
    millis: Vec<u32>,
    period: u64,
}

/// How a packet crosses.
pub(super) struct Crossing {
    /// When its first byte does, and its last.
    pub times: Range<Duration>,
    pub cursor: u64,
}

impl Opportunities {
    /// None unless the times are in order, and the last is after 0.
    pub fn new(millis: Vec<u32>) -> Option<Self> {
        let period = u64::from(*millis.last()?);
        (period > 0 && millis.is_sorted()).then_some(Self { millis, period })
    }

    /// Carries a packet from `ready` on. `cursor` counts the bytes of all opportunities that are already spent.
    pub(super) fn carry(&self, cursor: u64, ready: Duration, bytes: usize) -> Crossing {
        let start = cursor.max(self.count_before(ready).saturating_mul(BYTES));
        let cursor = start.saturating_add(bytes.max(1) as u64);
        Crossing { times: self.time_of(start / BYTES)..self.time_of((cursor - 1) / BYTES), cursor }
    }

    /// The bytes that may cross in some time.
    pub(super) fn bytes_in(&self, times: Range<Duration>) -> f64 {
        self.count_before(times.end).saturating_sub(self.count_before(times.start)) as f64 * BYTES as f64
    }

    fn count_before(&self, time: Duration) -> u64 {
        let Some(latest) = (time.as_nanos().div_ceil(1_000_000) as u64).checked_sub(1) else { return 0 };
        let in_round = self.millis.partition_point(|&millis| u64::from(millis) <= latest % self.period);
        (latest / self.period).saturating_mul(self.millis.len() as u64).saturating_add(in_round as u64)
    }

    fn time_of(&self, index: u64) -> Duration {
        let count = self.millis.len() as u64;
        let round = (index / count).saturating_mul(self.period);
        Duration::from_millis(round.saturating_add(self.millis[(index % count) as usize].into()))
    }
}

//! Spreads packets evenly, since a whole update sent at once overflows the buffers on its way.

use std::time::Duration;

/// A sender that wakes this late may catch up in one burst. Beyond it, the time is lost.
const FORGIVEN: Duration = Duration::from_millis(4);

/// A leaky bucket, kept as the time at which it runs empty.
#[derive(Default)]
pub struct Pacer {
    free_at: Duration,
}

impl Pacer {
    /// Whether the next packet may leave.
    pub fn is_free(&self, now: Duration) -> bool {
        now >= self.free_at
    }

    pub fn spend(&mut self, now: Duration, bytes: usize, rate: f64) {
        let cost = Duration::from_nanos((bytes as f64 * 8e9 / rate).ceil() as u64);
        self.free_at = self.free_at.max(now.saturating_sub(FORGIVEN)) + cost;
    }
}

//! Spreads packets evenly, since a whole update sent at once overflows the buffers on its way.

use std::time::Duration;

/// A sender that wakes this late may always catch up in one burst.
const LEAST_FORGIVEN: Duration = Duration::from_millis(4);
/// One whose timer is coarse may catch up by as much as it sleeps, up to this. Windows ticks every 15.6 ms.
const MOST_FORGIVEN: Duration = Duration::from_millis(20);

/// A leaky bucket, kept as the time at which it runs empty.
#[derive(Default)]
pub struct Pacer {
    free_at: Duration,
    polled_at: Option<Duration>,
    /// How long the sender was last away, when that was longer than [`LEAST_FORGIVEN`], and when it came back.
    absence: Duration,
    back_at: Duration,
}

impl Pacer {
    /// Whether the next packet may leave.
    pub fn is_free(&self, now: Duration) -> bool {
        now >= self.free_at
    }

    /// Notes that the sender is awake.
    pub fn polled(&mut self, now: Duration) {
        let gap = now.saturating_sub(self.polled_at.replace(now).unwrap_or(now));
        if gap > LEAST_FORGIVEN {
            self.absence = gap.min(MOST_FORGIVEN);
            self.back_at = now;
        } else if now > self.back_at + MOST_FORGIVEN {
            self.absence = Duration::ZERO;
        }
    }

    pub fn spend(&mut self, now: Duration, bytes: usize, rate: f64) {
        let cost = Duration::from_nanos((bytes as f64 * 8e9 / rate).ceil() as u64);
        self.polled(now);
        self.free_at = self.free_at.max(now.saturating_sub(self.absence.max(LEAST_FORGIVEN))) + cost;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_before_a_session_opened_earns_it_no_burst() {
        let now = Duration::from_secs(9);
        let mut pacer = Pacer::default();
        pacer.polled(now);
        // Each takes a millisecond.
        let mut burst = 0;
        while pacer.is_free(now) {
            pacer.spend(now, 1000, 8e6);
            burst += 1;
        }
        assert_eq!(burst, LEAST_FORGIVEN.as_millis() + 1);
    }
}

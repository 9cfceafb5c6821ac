//! The rate and the memory stay within bounds.

use std::collections::VecDeque;

use farshade_net::transport::MAX_DATAGRAM;

use super::evidence::MemoryUse;

/// The seconds over which the rate is measured.
const WINDOW: f64 = 1.0;
/// The pacer's burst, and the millisecond between a packet's leaving and its being counted.
const VIRTUAL_SLACK: f64 = 0.006;
/// In real time the thread that counts may be held up.
const REAL_SLACK: f64 = 0.1;
/// A shorter run may still be discovering its scene in its last quarter.
const LEAK_SECONDS: f64 = 240.0;
/// A leak is memory that stays this many times above its early peak, and this many bytes more.
const LEAK_FACTOR: f64 = 1.5;
const LEAK_BYTES: f64 = 1e6;

/// The bytes sent to one client in every second.
pub struct RateWatch {
    budget: f64,
    slack: f64,
    /// Times and totals.
    history: VecDeque<(f64, u64)>,
}

impl RateWatch {
    pub fn new(mbit: f64, is_real: bool) -> Self {
        Self {
            budget: mbit * 1e6 / 8.0,
            slack: if is_real { REAL_SLACK } else { VIRTUAL_SLACK },
            history: VecDeque::new(),
        }
    }

    pub fn check(&mut self, now: f64, total: u64) -> Option<String> {
        self.history.push_back((now, total));
        while self.history.get(1).is_some_and(|(time, _)| *time <= now - WINDOW) {
            self.history.pop_front();
        }
        let (since, before) = self.history[0];
        let span = now - since;
        let sent = total.saturating_sub(before) as f64;
        // A packet may start on the last byte of the budget, and so may that of a new session.
        let allowed = self.budget * (span + self.slack) + 3.0 * MAX_DATAGRAM as f64;
        (span >= WINDOW && sent > allowed).then(|| {
            format!(
                "{:.2} Mbit/s went out for {span:.1} s, on a budget of {}",
                sent * 8e-6 / span,
                self.budget * 8e-6
            )
        })
    }
}

/// The memory of the server and all clients.
pub struct MemoryWatch {
    limit: f64,
    seconds: f64,
    /// The most in the run's first quarter, and the least in its last.
    early: MemoryUse,
    late: Option<MemoryUse>,
}

impl MemoryWatch {
    pub fn new(limit_mb: f64, seconds: f64) -> Self {
        Self { limit: limit_mb * 1e6, seconds, early: MemoryUse { bytes: 0, entities: 0 }, late: None }
    }

    pub fn check(&mut self, now: f64, footprint: MemoryUse) -> Option<String> {
        let MemoryUse { bytes, entities } = footprint;
        if now < 0.25 * self.seconds {
            self.early =
                MemoryUse { bytes: bytes.max(self.early.bytes), entities: entities.max(self.early.entities) };
        } else if (0.75 * self.seconds..self.seconds).contains(&now) {
            self.late = Some(self.late.filter(|late| late.bytes < bytes).unwrap_or(footprint));
        }
        if bytes as f64 > self.limit {
            return Some(format!(
                "{:.1} MB are in use, over the limit of {}",
                bytes as f64 / 1e6,
                self.limit / 1e6
            ));
        }
        let late = self.late.take_if(|_| now >= self.seconds && self.seconds >= LEAK_SECONDS)?;
        let early_bytes = self.early.bytes as f64;
        let late_bytes = late.bytes as f64;
        (late.entities <= self.early.entities && late_bytes > LEAK_FACTOR * early_bytes + LEAK_BYTES).then(|| {
            let [early, late] = [early_bytes / 1e6, late_bytes / 1e6];
            format!("memory grew from at most {early:.1} MB in the first quarter to at least {late:.1} MB in the last")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn complaints(footprint: impl Fn(u32) -> (u32, u32)) -> Vec<String> {
        let mut watch = MemoryWatch::new(2000.0, 400.0);
        let complaint = |second| {
            let (megabytes, entities) = footprint(second);
            watch.check(second.into(), MemoryUse { bytes: megabytes as usize * 1_000_000, entities })
        };
        (0..410).filter_map(complaint).collect()
    }

    #[test]
    fn steady_growth_is_a_leak_unless_the_scene_grew_too() {
        let leak = "memory grew from at most 109.0 MB in the first quarter to at least 310.0 MB in the last";
        assert_eq!(complaints(|second| (10 + second, 5)), [leak]);
        assert!(complaints(|second| (10 + second, 5 + second)).is_empty());
    }

    #[test]
    fn memory_that_rises_and_falls_is_no_leak() {
        assert!(complaints(|second| (10 + second % 50 * (1 + second / 100), 5)).is_empty());
    }
}

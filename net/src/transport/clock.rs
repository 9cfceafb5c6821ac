//! The client's estimate of the server's clock.
//!
//! Every packet carries the time at which it left, and every ack the least transit time of the packets
//! that it reports. The fastest packet each way met no queue, so half their difference is the offset,
//! as in NTP's clock filter (RFC 5905). Times here are in seconds.

use std::collections::VecDeque;
use std::time::Duration;

use super::packet::WireTime;

/// Transit times are kept as the least of each second, for this many seconds.
const HISTORY: usize = 30;
/// Seconds whose round trip is within this of the best show the drift.
const NEAR_BEST: f64 = 0.001;
/// Over a shorter time, jitter hides the drift.
const MIN_DRIFT_SPAN: f64 = 5.0;
/// No working quartz is further off.
const MAX_DRIFT: f64 = 1e-3;
/// An error is worked off at this share of the passing time, too little to see in any motion.
const SLEW: f64 = 0.02;
/// A larger error is not worth hiding: the clock jumps ahead, or runs at half speed.
const LARGE_ERROR: f64 = 0.02;

/// The least transit times of one second. Each includes the offset, with opposite signs.
#[derive(Clone, Copy)]
struct TransitMinima {
    start: f64,
    down: f64,
    up: f64,
}

pub struct ClockEstimator {
    history: VecDeque<TransitMinima>,
    /// The server's time less ours is `offset` at `anchor`, and changes by `drift` a second.
    anchor: f64,
    offset: f64,
    drift: f64,
    /// What is yet to be added to the offset, and how fast.
    error: f64,
    slew: f64,
    has_news: bool,
}

impl ClockEstimator {
    /// Starts from a rough guess of the server's time.
    pub fn new(now: Duration, server_time: Duration) -> Self {
        let anchor = now.as_secs_f64();
        let history = VecDeque::new();
        let offset = server_time.as_secs_f64() - anchor;
        Self { history, anchor, offset, drift: 0.0, error: 0.0, slew: SLEW, has_news: false }
    }

    /// Takes in the transit time of a packet from the server, and any that it reports for ours.
    pub fn observe(&mut self, now: Duration, down: WireTime, up: Option<WireTime>) {
        let now = now.as_secs_f64();
        if self.history.back().is_none_or(|second| now >= second.start + 1.0) {
            self.history.drain(..self.history.len().saturating_sub(HISTORY - 1));
            self.history.push_back(TransitMinima { start: now, down: f64::INFINITY, up: f64::INFINITY });
        }
        let down = down.widen(-self.offset);
        let up = up.map_or(f64::INFINITY, |up| up.widen(self.offset));
        if let Some(second) = self.history.back_mut().filter(|second| down < second.down || up < second.up) {
            second.down = second.down.min(down);
            second.up = second.up.min(up);
            self.has_news = true;
        }
    }

    /// Turns towards what has been observed, without changing the time at `now` except forwards.
    pub fn steer(&mut self, now: Duration) {
        if !std::mem::take(&mut self.has_news) {
            return;
        }
        let now = now.as_secs_f64().max(self.anchor);
        self.offset = self.offset_at(now);
        self.anchor = now;
        self.drift = self.measured_drift().unwrap_or(self.drift);
        self.error = self.measured_offset(now).map_or(0.0, |offset| offset - self.offset);
        self.slew = if self.error < -LARGE_ERROR { 0.5 } else { SLEW };
        if self.error > LARGE_ERROR {
            self.offset += std::mem::take(&mut self.error);
        }
    }

    pub fn server_time(&self, now: Duration) -> Duration {
        let now = now.as_secs_f64();
        Duration::try_from_secs_f64(now + self.offset_at(now)).unwrap_or_default()
    }

    fn offset_at(&self, now: f64) -> f64 {
        let elapsed = (now - self.anchor).max(0.0);
        let reach = self.slew * elapsed;
        self.offset + self.drift * elapsed + self.error.clamp(-reach, reach)
    }

    fn measured_offset(&self, now: f64) -> Option<f64> {
        let (down, up) = self.history.iter().fold((f64::INFINITY, f64::INFINITY), |(down, up), second| {
            let drifted = self.drift * (now - second.start - 0.5);
            (down.min(second.down - drifted), up.min(second.up + drifted))
        });
        // Until an ack has come, all that is known is that no packet arrives before it has left.
        let offset = if up.is_finite() { (up - down) / 2.0 } else { self.offset.max(-down) };
        Some(offset).filter(|offset| offset.is_finite())
    }

    /// The slope of a least-squares line through the offsets of the quietest seconds.
    fn measured_drift(&self) -> Option<f64> {
        let best = self.history.iter().map(|second| second.down + second.up).fold(f64::INFINITY, f64::min);
        let quiet = self.history.iter().filter(|second| second.down + second.up < best + NEAR_BEST);
        let points: Vec<_> = quiet.map(|second| (second.start, (second.up - second.down) / 2.0)).collect();
        let first = points.first()?;
        let last = points.last()?;
        if last.0 - first.0 < MIN_DRIFT_SPAN {
            return None;
        }
        let middle = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
        let covariance: f64 = points.iter().map(|(time, offset)| (time - middle) * (offset - first.1)).sum();
        let variance: f64 = points.iter().map(|(time, _)| (time - middle) * (time - middle)).sum();
        Some((covariance / variance).clamp(-MAX_DRIFT, MAX_DRIFT))
    }
}

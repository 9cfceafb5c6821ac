//! Bulk transfers that compete for a bottleneck, and fill its queue until it drops.
//!
//! They are one window that acts as several TCP Reno flows, after Crowcroft and Oechslin's MulTCP.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Direction, Profile};

const SEGMENT: f64 = 1500.0;
/// In segments: the initial window of RFC 6928, and about the largest that Linux allows by default.
const INITIAL_WINDOW: f64 = 10.0;
const MAX_WINDOW: f64 = 4096.0;
/// No round trip is shorter, and on a fast link a segment grows to last this long. Both bound the work.
const LEAST_ROUND_TRIP: Duration = Duration::from_millis(1);
const LEAST_SEGMENT_SECONDS: f64 = 1e-4;
/// Flows that nobody has met for this long start afresh, so that a leap in time costs nothing.
const HISTORY: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct BulkFlows {
    /// The segments in flight, in the order in which the sender hears of them.
    in_flight: VecDeque<Segment>,
    window: f64,
    slow_start_until: f64,
    /// Only the loss of a segment that was sent after this shrinks the window again.
    recovering_since: Duration,
}

struct Segment {
    sent_at: Duration,
    heard_at: Duration,
    is_lost: bool,
}

impl BulkFlows {
    /// Sends all that was due by `now` through `pass`, which gives a segment's departure unless it drops it.
    pub fn run_until(
        &mut self,
        now: Duration,
        profile: &Profile,
        direction: Direction,
        mut pass: impl FnMut(Duration, usize) -> Option<Duration>,
    ) {
        if self.in_flight.front().is_some_and(|oldest| oldest.heard_at + HISTORY < now) {
            self.in_flight.clear();
        }
        while let Some(segment) = self.in_flight.pop_front_if(|segment| segment.heard_at <= now) {
            self.adapt(&segment, profile.at(segment.heard_at, direction).bulk_flows);
            self.fill(segment.heard_at, profile, direction, &mut pass);
        }
        if self.in_flight.is_empty() {
            self.window = INITIAL_WINDOW;
            self.slow_start_until = MAX_WINDOW;
            self.fill(now, profile, direction, &mut pass);
        }
    }

    fn adapt(&mut self, segment: &Segment, flows: u32) {
        let flows = f64::from(flows.max(1));
        if !segment.is_lost {
            let growth = if self.window < self.slow_start_until { 1.0 } else { flows / self.window };
            self.window = (self.window + growth).min(MAX_WINDOW);
        } else if segment.sent_at >= self.recovering_since {
            // One of the flows halves its share.
            self.window = (self.window * (1.0 - 0.5 / flows)).max(2.0);
            self.slow_start_until = self.window;
            self.recovering_since = segment.heard_at;
        }
    }

    fn fill(
        &mut self,
        now: Duration,
        profile: &Profile,
        direction: Direction,
        pass: &mut impl FnMut(Duration, usize) -> Option<Duration>,
    ) {
        let conditions = profile.at(now, direction);
        if conditions.bulk_flows == 0 || !profile.has_bottleneck(now, direction) {
            return;
        }
        let bytes = SEGMENT.max(conditions.capacity.unwrap_or(0.0) / 8.0 * LEAST_SEGMENT_SECONDS) as usize;
        let round_trip = (conditions.delay * 2).max(LEAST_ROUND_TRIP);
        while (self.in_flight.len() as f64) < self.window {
            let departure = if conditions.blackout { None } else { pass(now, bytes) };
            // A loss is heard of with the segments round it.
            let earliest = self.in_flight.back().map_or(now, |last| last.heard_at);
            let heard_at = (departure.unwrap_or(now) + round_trip).max(earliest);
            self.in_flight.push_back(Segment { sent_at: now, heard_at, is_lost: departure.is_none() });
        }
    }
}

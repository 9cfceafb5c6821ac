//! Chooses the sending rate from the queueing delay.
//!
//! While there is a queue the bottleneck is busy, so the rate that gets through is its capacity, and
//! the sender stays below that until the queue has drained. Then the rate grows, gently near the last
//! capacity and faster the longer no queue forms. Loss counts only if sending less cures it.

mod delay;
mod loss;

use std::time::Duration;

use super::packet::{Ack, Stamp};
use super::sent::{Progress, Totals};
use delay::Delay;
use loss::{Loss, Verdict};

/// Enough for acks and a trickle of geometry.
const MIN_RATE: f64 = 250e3;
/// A queue longer than this many seconds, plus the jitter, is congestion.
const QUEUE_LIMIT: f64 = 0.010;
/// The most jitter that raises the limit, so that queues stay short on any path.
const JITTER_ALLOWANCE: f64 = 0.020;
/// A sender that uses under half its rate eases off gently until the queue is this long.
const IDLE_QUEUE_LIMIT: f64 = 0.1;
/// A queue is drained in about this many seconds.
const DRAIN_TIME: f64 = 0.25;
/// The share of the capacity at which growth resumes.
const HEADROOM: f64 = 0.9;
/// The rate grows by `GROWTH + ACCELERATION * t²` a second, `t` seconds after congestion. It passes the
/// old capacity at a crawl after 0.8 s, and has tripled after 2.2 s.
const GROWTH: f64 = 0.08;
const ACCELERATION: f64 = 0.3;
const MAX_GROWTH: f64 = 4.0;
/// A queue of our own shrinks by 25 ms or more in this long.
const DRAIN_CHECK: Duration = Duration::from_millis(250);
/// A queue that fails more checks than this is another sender's, and yielding to it would starve us.
const PATIENCE: u32 = 4;

/// An ack that is newer than all before it.
pub struct Feedback<'a> {
    pub ack: &'a Ack,
    /// When the peer wrote it.
    pub stamp: Stamp,
    pub progress: Progress,
}

pub struct Congestion {
    rate: f64,
    max_rate: f64,
    pub delay: Delay,
    pub loss: Loss,
    /// The rate at which packets have lately been sent, and the bytes since that was updated.
    used_rate: f64,
    unmeasured: usize,
    updated_at: Duration,
    calm_since: Duration,
    /// The rate to go back to if the last cut proves needless.
    rate_before_cut: f64,
    episode: Option<Episode>,
}

/// A stretch of time with a queue.
struct Episode {
    start: Duration,
    /// Whether the sender had been using so little of its rate that the delivery rate says nothing.
    idle: bool,
    capacity: f64,
    checkpoint: Option<Checkpoint>,
    failed_checks: u32,
}

#[derive(Clone, Copy)]
struct Checkpoint {
    heard_until: Duration,
    queue: f64,
    capacity: f64,
}

impl Congestion {
    /// Starts at the full rate: the user chose it, and the first picture needs it most.
    pub fn new(now: Duration, max_rate: f64) -> Self {
        // The pacer divides by the rate.
        let max_rate = max_rate.max(1e3);
        Self {
            rate: max_rate,
            max_rate,
            delay: Delay::default(),
            loss: Loss::default(),
            used_rate: 0.0,
            unmeasured: 0,
            updated_at: now,
            calm_since: now,
            rate_before_cut: max_rate,
            episode: None,
        }
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn on_sent(&mut self, bytes: usize) {
        self.unmeasured += bytes;
    }

    /// Takes in an ack, after the outcomes that it reports.
    pub fn on_feedback(&mut self, now: Duration, feedback: &Feedback) {
        let elapsed = now.saturating_sub(self.updated_at).as_secs_f64();
        self.updated_at = self.updated_at.max(now);
        // An average over about 0.1 s, in a form that holds however close together acks come.
        let bits = std::mem::take(&mut self.unmeasured) as f64 * 8.0;
        self.used_rate = (self.used_rate * 0.1 + bits) / (0.1 + elapsed);
        let Progress { heard_until, totals } = feedback.progress;
        self.delay.add(now, feedback.stamp, feedback.ack, totals);
        self.loss.note_bursts(heard_until, totals.lost_in_bursts);

        let elapsed = elapsed.min(0.1);
        let limit = QUEUE_LIMIT + self.delay.jitter.min(JITTER_ALLOWANCE);
        if self.delay.queue > limit {
            self.drain(now, elapsed, self.capacity(|bytes| bytes.delivered + bytes.lost_in_bursts));
            self.doubt_queue(now, heard_until);
        } else if let Some(episode) = self.episode.take() {
            self.rate = self.rate.max(episode.capacity * HEADROOM);
        } else {
            // The first signs of a queue slow the growth, so that little overshoots.
            self.grow(now, if self.delay.queue > limit / 2.0 { elapsed / 4.0 } else { elapsed });
            match self.loss.judge(now, heard_until) {
                Some(Verdict::Cut) => {
                    (self.rate_before_cut, self.calm_since) = (self.rate, now);
                    self.rate = self.rate.min(self.capacity(|bytes| bytes.delivered) * HEADROOM);
                }
                Some(Verdict::Restore) => self.rate = self.rate_before_cut,
                None => {}
            }
        }
        self.rate = self.rate.max(MIN_RATE).min(self.max_rate);
    }

    /// Carries on at the old rate after a blackout, which says nothing about capacity.
    pub fn resume(&mut self, now: Duration) {
        self.delay.resume();
        self.loss.discard(now);
    }

    /// Forgets the delays of a path that is no longer used.
    pub fn change_path(&mut self, now: Duration) {
        (self.delay, self.episode) = (Delay::default(), None);
        self.loss.discard(now);
    }

    /// The rate at which to send so that as much gets through as lately has.
    fn capacity(&self, passed: fn(&Totals) -> u64) -> f64 {
        self.delay.rate_of(passed).map_or(self.rate, |rate| rate / (1.0 - self.loss.random))
    }

    fn grow(&mut self, now: Duration, elapsed: f64) {
        let calm = now.saturating_sub(self.calm_since).as_secs_f64();
        let growth = (GROWTH + ACCELERATION * calm * calm).min(MAX_GROWTH);
        // A rate that is not being used has not been tested.
        if self.used_rate > self.rate / 3.0 {
            self.rate *= 1.0 + growth * elapsed;
        }
    }

    fn drain(&mut self, now: Duration, elapsed: f64, capacity: f64) {
        if self.episode.is_none() {
            self.rate_before_cut = self.rate;
        }
        let idle = self.used_rate < self.rate / 2.0 && self.delay.queue < IDLE_QUEUE_LIMIT;
        let episode = self.episode.get_or_insert(Episode {
            start: now,
            idle,
            capacity,
            checkpoint: None,
            failed_checks: 0,
        });
        episode.idle &= idle;
        episode.capacity = capacity;
        let target = capacity * (1.0 - self.delay.queue / DRAIN_TIME).clamp(0.4, HEADROOM);
        // A passing delay must not drag the rate down to the little that an idle sender delivers.
        let least = if episode.idle { self.rate * (1.0 - 2.0 * elapsed) } else { 0.0 };
        self.rate = target.max(least).min(self.rate_before_cut);
        self.calm_since = now;
        self.loss.discard(now);
    }

    /// Ends an episode whose delay does not answer to the rate: a longer route, or another's queue.
    fn doubt_queue(&mut self, now: Duration, heard_until: Duration) {
        let Some(episode) = self.episode.as_mut().filter(|episode| heard_until > episode.start) else {
            return;
        };
        let here = Checkpoint { heard_until, queue: self.delay.queue, capacity: episode.capacity };
        let earlier = *episode.checkpoint.get_or_insert(here);
        if heard_until < earlier.heard_until + DRAIN_CHECK {
            return;
        }
        episode.checkpoint = Some(here);
        // An overflowing queue is level too, but then the delivery rate does not follow ours down.
        let followed = episode.idle || here.capacity < earlier.capacity * HEADROOM;
        episode.failed_checks += u32::from(here.queue > earlier.queue - QUEUE_LIMIT);
        if followed && (-QUEUE_LIMIT..3.0 * QUEUE_LIMIT).contains(&(here.queue - earlier.queue)) {
            self.rate = self.rate_before_cut;
        } else if episode.failed_checks <= PATIENCE {
            return;
        }
        self.delay.rebase(now);
        self.episode = None;
    }
}

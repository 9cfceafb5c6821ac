//! Self-clocked rate adaptation after SCReAM (RFC 8298).
//!
//! The state is a window of bytes in flight. Each acknowledged byte moves it towards the size at which the
//! one-way queue has its target length, and the rate is that window over a round trip, queue included. So
//! when a link fades, the rate falls with the rising queue and the full window stops the sender, and both
//! come back as soon as the queue drains. Few bytes are acknowledged meanwhile, so little is unlearnt.
//!
//! It departs from the RFC in four ways. The window moves in proportion to its size, as in FAST TCP. The target
//! falls with the rate, as in Swift, so flows that see one queue agree on one rate. The queue is drained now and
//! then to find the base delay, as in BBR. And loss counts only if sending less cures it.

mod baseline;
mod delay;
mod loss;

use std::time::Duration;

use super::packet::{Ack, WireTime};
use super::rtt::Rtt;
use super::sent::AckProgress;
use baseline::{QueueProbe, QueueSample};
use delay::Delay;
use loss::LossControl;

/// The seconds of queue to aim for at 1 Mbit/s, which is three packets. It falls with the root of the rate.
const TARGET: f64 = 0.03;
/// The longest target, so that a thin link still answers within the horizon.
const LONGEST_TARGET: f64 = 0.06;
/// So many times the jitter is added to that, since a link that delivers in bursts needs a queue to fill them.
const JITTER_ALLOWANCE: f64 = 2.0;
/// The share of a foreign queue that is added to the target, so that a bulk transfer leaves us a part.
const COMPETITION: f64 = 0.6;
/// What the filter of the queue adds to the seconds that feedback takes, beside two of the peer's ack delays.
const FILTER_LAG: f64 = 0.015;
/// The most seconds of delay, on the way back, that the window makes room for.
const LONGEST_DETOUR: f64 = 0.08;
/// On a link that has had no queue for this many seconds, sending goes on for this many more after acks have
/// stopped, so that a burst of lost acks costs nothing. On any other link a silence is more likely a fade.
const STEADY_TIME: f64 = 2.0;
const WINDOW_SLACK: f64 = 0.15;
/// The share of the way to its target that the window moves in one round trip. Much more would ring.
const GAIN: f64 = 0.38;
/// While there is hardly any queue, growth speeds up over this many round trips, to this much more in each.
const RAMP_ROUNDS: f64 = 3.5;
const RAMP: f64 = 0.45;
/// A queue this many seconds over its target is no passing delay, even if the sender uses little of its rate.
const LONG_QUEUE: f64 = 0.2;
/// The seconds over which the rate in use is averaged: more than a fade.
const USAGE_TIME: f64 = 0.5;

/// A rate grows only while this share of it gets through, since one that is not used has not been tested.
const TESTED: f64 = 0.5;
/// A rate that is more than this many times its use has hardly caused a queue.
const MOST_UNUSED: f64 = 6.0;
/// While a queue overflows, no more is sent than this many times what gets through.
const OVERFLOW: f64 = 1.1;
/// Only a queue this many times its target may be another's. One that a latecomer has caused is shorter.
const FOREIGN: f64 = 2.5;

/// The bounds of a session's rate, in bits a second.
#[derive(Clone, Copy)]
pub struct RateBounds {
    pub least: f64,
    pub first: f64,
    /// Until there has been a queue, the rate grows to this whether it is used or not.
    pub trusted: f64,
    pub most: f64,
}

/// An ack that is newer than all before it.
pub struct Feedback<'a> {
    pub ack: &'a Ack,
    /// When the peer wrote it.
    pub stamp: WireTime,
    pub progress: AckProgress,
    pub rtt: &'a Rtt,
}

pub struct Congestion {
    /// The window, as the rate that it gives while there is no queue.
    reference: f64,
    /// The seconds in which a change of rate is heard of, our own queue aside.
    loop_time: f64,
    /// The part of that which is not the round trip.
    lag: f64,
    rates: RateBounds,
    pub delay: Delay,
    pub loss: LossControl,
    drain: QueueProbe,
    plateau: Option<QueueSample>,
    /// The rate at which packets have lately been sent, and the bytes since that was updated.
    used_rate: f64,
    unmeasured: usize,
    updated_at: Duration,
    /// The seconds for which there has been hardly any queue.
    calm: f64,
}

impl Congestion {
    pub fn new(now: Duration, rates: RateBounds, peer_ack_delay: Duration) -> Self {
        // The pacer divides by the rate.
        let most = rates.most.max(1e3);
        let reference = rates.first.min(most);
        let lag = FILTER_LAG + 2.0 * peer_ack_delay.as_secs_f64();
        Self {
            reference,
            lag,
            loop_time: Rtt::default().smoothed.as_secs_f64() + lag,
            rates: RateBounds { least: rates.least.min(most), most, ..rates },
            delay: Delay::default(),
            loss: LossControl::default(),
            drain: QueueProbe::default(),
            plateau: None,
            used_rate: reference,
            unmeasured: 0,
            updated_at: now,
            calm: STEADY_TIME,
        }
    }

    /// The bits a second at which to pace.
    pub fn rate(&self) -> f64 {
        let rate = self.reference * self.loop_time / (self.loop_time + self.delay.queue);
        rate.min(self.drain.cap()).min(self.loss.ceiling()).clamp(self.rates.least, self.rates.most)
    }

    /// The bytes in flight at which payloads stop.
    pub fn window(&self) -> u64 {
        let slack = WINDOW_SLACK * (self.calm / STEADY_TIME).min(1.0).powi(2);
        ((self.reference * self.loop_time + self.rate() * slack) / 8.0) as u64
    }

    pub fn on_sent(&mut self, bytes: usize) {
        self.unmeasured += bytes;
    }

    /// Takes in an ack, after the outcomes that it reports.
    pub fn on_feedback(&mut self, now: Duration, feedback: &Feedback) {
        let elapsed = now.saturating_sub(self.updated_at).as_secs_f64();
        self.updated_at = self.updated_at.max(now);
        // An average in a form that holds however close together acks come.
        let bits = std::mem::take(&mut self.unmeasured) as f64 * 8.0;
        self.used_rate = (self.used_rate * USAGE_TIME + bits) / (USAGE_TIME + elapsed.min(USAGE_TIME));

        let AckProgress { heard_until, bytes, totals } = feedback.progress;
        self.delay.add(now, feedback.stamp, feedback.ack, totals);
        self.loop_time = self.round_trip(feedback.rtt) + self.lag;

        let target = self.target();
        if let Some(lasting) = self.drain.update(now, self.delay.total(), target, self.rate()) {
            self.delay.blame(lasting);
        }
        if !self.drain.explains(heard_until) {
            self.count_calm(elapsed.min(self.lag), target);
            self.adapt(8.0 * bytes as f64, target);
        }
        self.find_foreign_delay(now, target);
        self.heed_loss(now, feedback.progress, target);
        // A little over the budget, so that a queue within its target does not hold the rate under that.
        let most =
            self.rates.most.min(self.loss.ceiling()) * (1.0 + self.delay.queue.min(target) / self.loop_time);
        self.reference = self.reference.min(most).max(self.rates.least);
    }

    /// Carries on at the old rate after a blackout, which says nothing about capacity.
    pub fn resume(&mut self, now: Duration) {
        self.delay.resume();
        self.loss.discard(now);
    }

    /// Forgets the delays and the losses of a path that is no longer used.
    pub fn change_path(&mut self, now: Duration) {
        self.delay = Delay::default();
        self.plateau = None;
        self.loss.restart(now);
    }

    /// The seconds there and back, without our own queue.
    fn round_trip(&self, rtt: &Rtt) -> f64 {
        let least = rtt.least().as_secs_f64();
        let detour = rtt.smoothed.min(rtt.latest).as_secs_f64() - least - self.delay.total();
        least + self.delay.foreign + detour.clamp(0.0, LONGEST_DETOUR)
    }

    /// The seconds of queue to aim for.
    fn target(&self) -> f64 {
        let own = (TARGET + JITTER_ALLOWANCE * self.delay.jitter) / (self.rate() / 1e6).sqrt();
        own.min(LONGEST_TARGET) + COMPETITION * self.delay.foreign
    }

    fn count_calm(&mut self, elapsed: f64, target: f64) {
        if self.delay.queue >= target / 2.0 {
            self.calm = 0.0;
            self.rates.trusted = 0.0;
            return;
        }
        self.calm += elapsed;
        if self.reference < self.rates.trusted {
            self.reference *= 1.0 + elapsed / self.loop_time;
        }
    }

    /// Moves the window for so many bits that have crossed the bottleneck.
    fn adapt(&mut self, bits: f64, target: f64) {
        let queue = self.delay.queue;
        let off_target = (target - queue) / (self.loop_time + queue);
        let ramp = RAMP * (self.calm / (RAMP_ROUNDS * self.loop_time)).min(1.0).powi(2);
        let change = (GAIN * off_target + ramp) * bits / self.loop_time;
        let passed = self.passed_rate().unwrap_or(0.0);
        if change < 0.0 {
            // A sender that uses a part of its rate has few bytes acknowledged, and must come down as fast.
            let change = change * (self.rate() / self.used_rate).clamp(1.0, MOST_UNUSED);
            // While there is a queue, what gets through is the capacity, and a window for less would overshoot.
            self.reference = (self.reference + change).max(passed.min(self.reference));
        } else if passed > TESTED * self.rate() {
            self.reference += change;
        }
        if queue > target + LONG_QUEUE {
            self.reference = self.reference.min(2.0 * self.used_rate);
        }
    }

    /// The rate that has lately passed the bottleneck.
    fn passed_rate(&self) -> Option<f64> {
        self.delay.rate_of(|bytes| bytes.delivered + bytes.lost_in_bursts)
    }

    /// Takes a delay that does not answer to the rate for another's: a longer route, or a bulk transfer's queue.
    fn find_foreign_delay(&mut self, now: Duration, target: f64) {
        let Some(passed) =
            self.passed_rate().filter(|_| self.delay.queue > FOREIGN * target && !self.loss.is_raised())
        else {
            self.plateau = None;
            return;
        };
        let here = QueueSample { at: now, queue: self.delay.queue, passed, reference: self.reference };
        let plateau = self.plateau.filter(|plateau| plateau.is_level_with(&here)).unwrap_or(here);
        self.plateau = Some(plateau);
        if plateau.is_foreign(&here) {
            self.delay.blame(self.delay.total());
            self.reference = plateau.reference;
            self.plateau = None;
        }
    }

    /// A full queue grows no longer, and a policer has none, so both show only in their losses.
    fn heed_loss(&mut self, now: Duration, progress: AckProgress, target: f64) {
        self.loss.note_bursts(progress.heard_until, progress.totals.lost_in_bursts);
        if self.delay.total() > 2.0 * target {
            if let Some(passed) = self.passed_rate().filter(|_| self.loss.is_raised()) {
                let most = OVERFLOW * self.loss.before_chance(passed);
                self.reference = self.reference.min(most * (1.0 + self.delay.queue / self.loop_time));
            }
            return self.loss.discard(now);
        }
        let delivered = self.delay.rate_of(|bytes| bytes.delivered).unwrap_or(self.rate());
        if let Some(rate) = self.loss.judge(now, progress.heard_until, self.rate(), delivered) {
            self.reference = self.reference.max(rate);
        }
    }
}

//! Tells random loss from that of a bottleneck with hardly any queue, such as a policer.
//!
//! The two look alike, so heavy loss starts a trial: send less, and see whether less is lost.

use std::time::Duration;

/// Loss is counted over rounds of at least this long and this many packets.
const ROUND: Duration = Duration::from_millis(150);
const ROUND_PACKETS: u32 = 64;
/// Less loss than this is taken as random without a trial.
const HEAVY: f64 = 0.3;
/// Loss must exceed the random loss by this much to start a trial.
const MARGIN: f64 = 0.1;
/// After a trial has found a bottleneck, the margin alone starts the next for this long.
const WARY: Duration = Duration::from_secs(10);

/// The share of what gets through at which a trial sends.
const HEADROOM: f64 = 0.9;
/// The ceiling then rises as a cubic, as in CUBIC: by this share in the first second, and eight times that in two.
const CEILING_GROWTH: f64 = 0.1;

/// A cut in the rate, to see whether less is lost.
struct Trial {
    loss_before: f64,
    rate_before: f64,
}

/// What a trial has set.
struct Ceiling {
    rate: f64,
    set_at: Duration,
}

#[derive(Default)]
pub struct LossControl {
    /// The fraction that is lost whatever the rate.
    random: f64,
    /// The fraction of the last few hundred packets that was lost.
    pub recent: f64,
    round_start: Duration,
    packets: u32,
    missed: u32,
    lost_in_bursts: u64,
    /// One heavy round may be chance.
    last_round_was_heavy: bool,
    trial: Option<Trial>,
    ceiling: Option<Ceiling>,
    judged_at: Duration,
    wary_until: Duration,
}

impl LossControl {
    pub fn count(&mut self, sent_at: Duration, missed: bool) {
        self.recent += (f64::from(u8::from(missed)) - self.recent) / 256.0;
        if sent_at >= self.round_start {
            self.packets += 1;
            self.missed += u32::from(missed);
        }
    }

    /// Leaves out the packets sent so far, whose loss has another explanation.
    pub fn discard(&mut self, now: Duration) {
        self.begin_round(now);
        self.last_round_was_heavy = false;
        self.trial = None;
    }

    /// Forgets what was learnt from losses that have turned out to have another cause.
    pub fn restart(&mut self, now: Duration) {
        *self = Self { round_start: now, lost_in_bursts: self.lost_in_bursts, ..Self::default() };
    }

    /// Whether more is being lost than chance explains.
    pub fn is_raised(&self) -> bool {
        self.recent > self.random + MARGIN
    }

    /// The rate of which `delivered` is left after random loss.
    pub fn before_chance(&self, delivered: f64) -> f64 {
        delivered / (1.0 - self.random)
    }

    /// The most rate that losses allow.
    pub fn ceiling(&self) -> f64 {
        self.ceiling.as_ref().map_or(f64::INFINITY, |ceiling| {
            let age = self.judged_at.saturating_sub(ceiling.set_at).as_secs_f64();
            ceiling.rate * (1.0 + CEILING_GROWTH * age * age * age)
        })
    }

    /// Starts the round afresh if there has been another burst, since those come at any rate.
    pub fn note_bursts(&mut self, heard_until: Duration, lost_in_bursts: u64) {
        if std::mem::replace(&mut self.lost_in_bursts, lost_in_bursts) < lost_in_bursts {
            self.begin_round(self.round_start.max(heard_until));
        }
    }

    /// Ends the round if it is complete. `heard_until` is when the newest acknowledged packet left, and
    /// `delivered` is how much of `rate` gets through. Gives the rate to go back to, if a cut has not helped.
    pub fn judge(&mut self, now: Duration, heard_until: Duration, rate: f64, delivered: f64) -> Option<f64> {
        self.judged_at = now;
        if heard_until < self.round_start + ROUND || self.packets < ROUND_PACKETS {
            return None;
        }
        let loss = f64::from(self.missed) / f64::from(self.packets);
        self.begin_round(self.round_start.max(heard_until.saturating_sub(ROUND / 2)));
        if let Some(trial) = self.trial.take() {
            if loss > f64::midpoint(trial.loss_before, self.random) {
                self.random = loss.min(0.9);
                self.ceiling = None;
                return Some(trial.rate_before);
            }
            self.wary_until = now + WARY;
        }
        let heavy = loss > self.random + MARGIN && (loss > HEAVY || now < self.wary_until);
        if heavy && self.last_round_was_heavy {
            self.discard(now);
            self.trial = Some(Trial { loss_before: loss, rate_before: rate });
            self.ceiling =
                Some(Ceiling { rate: rate.min(HEADROOM * self.before_chance(delivered)), set_at: now });
            return None;
        }
        if !heavy {
            self.random += (loss - self.random) / if loss < self.random { 4.0 } else { 8.0 };
        }
        self.last_round_was_heavy = heavy;
        None
    }

    fn begin_round(&mut self, start: Duration) {
        self.round_start = start;
        self.packets = 0;
        self.missed = 0;
    }
}

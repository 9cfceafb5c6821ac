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

/// What a round asks of the sender.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// Send no more than gets through.
    Cut,
    /// The cut did not help: undo it.
    Restore,
}

#[derive(Default)]
pub struct Loss {
    /// The fraction that is lost whatever the rate.
    pub random: f64,
    /// The fraction of the last few hundred packets that was lost.
    pub recent: f64,
    round_start: Duration,
    packets: u32,
    missed: u32,
    lost_in_bursts: u64,
    /// One heavy round may be chance.
    last_round_was_heavy: bool,
    /// The loss that started the trial in progress.
    trial: Option<f64>,
    wary_until: Duration,
}

impl Loss {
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
        (self.last_round_was_heavy, self.trial) = (false, None);
    }

    /// Starts the round afresh if there has been another burst, since those come at any rate.
    pub fn note_bursts(&mut self, heard_until: Duration, lost_in_bursts: u64) {
        if std::mem::replace(&mut self.lost_in_bursts, lost_in_bursts) < lost_in_bursts {
            self.begin_round(self.round_start.max(heard_until));
        }
    }

    /// Ends the round if it is complete. `heard_until` is when the newest acknowledged packet left.
    pub fn judge(&mut self, now: Duration, heard_until: Duration) -> Option<Verdict> {
        if heard_until < self.round_start + ROUND || self.packets < ROUND_PACKETS {
            return None;
        }
        let loss = f64::from(self.missed) / f64::from(self.packets);
        self.begin_round(self.round_start.max(heard_until.saturating_sub(ROUND / 2)));
        if let Some(before) = self.trial.take() {
            if loss > f64::midpoint(before, self.random) {
                self.random = loss.min(0.9);
                return Some(Verdict::Restore);
            }
            self.wary_until = now + WARY;
        }
        let heavy = loss > self.random + MARGIN && (loss > HEAVY || now < self.wary_until);
        if heavy && self.last_round_was_heavy {
            self.discard(now);
            self.trial = Some(loss);
            return Some(Verdict::Cut);
        }
        if !heavy {
            self.random += (loss - self.random) / if loss < self.random { 4.0 } else { 8.0 };
        }
        self.last_round_was_heavy = heavy;
        None
    }

    fn begin_round(&mut self, start: Duration) {
        (self.round_start, self.packets, self.missed) = (start, 0, 0);
    }
}

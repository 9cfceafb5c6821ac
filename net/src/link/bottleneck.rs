//! The narrow part of one direction: a policer, and a queue that drains at the rate in force.

use std::time::Duration;

use super::bulk::BulkFlows;
use super::{Cause, Conditions, Direction, Profile};

/// All that the clients on one bottleneck have in common.
#[derive(Default)]
pub struct Bottleneck {
    queue: PacketQueue,
    bulk: BulkFlows,
}

impl Bottleneck {
    /// When a packet that enters at `now` has passed.
    pub fn pass(
        &mut self,
        now: Duration,
        bytes: usize,
        profile: &Profile,
        direction: Direction,
    ) -> Result<Duration, Cause> {
        self.bulk.run_until(now, profile, direction, |time, bytes| {
            self.queue.pass(time, bytes, profile, direction).ok()
        });
        self.queue.pass(now, bytes, profile, direction)
    }

    pub fn empty_at(&self) -> Duration {
        self.queue.empty_at
    }
}

/// First in, first out, behind a token bucket.
#[derive(Default)]
struct PacketQueue {
    /// The bytes that the policer's bucket lacked of being full, and when.
    tokens_spent: f64,
    spent_at: Duration,
    /// When the last packet has passed at the profile's rate.
    served_at: Duration,
    /// The bytes of the profile's delivery opportunities that were used or have gone by.
    cursor: u64,
    empty_at: Duration,
}

impl PacketQueue {
    fn pass(
        &mut self,
        now: Duration,
        bytes: usize,
        profile: &Profile,
        direction: Direction,
    ) -> Result<Duration, Cause> {
        let conditions = profile.at(now, direction);
        self.police(now, bytes, conditions)?;
        let deadline = now + conditions.queue;
        let served =
            profile.serve(self.served_at.max(now)..deadline, bytes, direction).ok_or(Cause::Queue)?;
        self.empty_at = match &profile.opportunities[direction as usize] {
            Some(opportunities) => {
                let carried = opportunities.carry(self.cursor, served, bytes);
                if carried.times.start > deadline {
                    return Err(Cause::Queue);
                }
                self.cursor = carried.cursor;
                carried.times.end
            }
            None => served,
        };
        self.served_at = served;
        Ok(self.empty_at)
    }

    fn police(&mut self, now: Duration, bytes: usize, conditions: &Conditions) -> Result<(), Cause> {
        let Some(rate) = conditions.policer else { return Ok(()) };
        let refill = rate / 8.0 * now.saturating_sub(self.spent_at).as_secs_f64();
        self.tokens_spent = (self.tokens_spent - refill).max(0.0);
        self.spent_at = self.spent_at.max(now);
        if self.tokens_spent + bytes as f64 > conditions.policer_burst {
            return Err(Cause::Policer);
        }
        self.tokens_spent += bytes as f64;
        Ok(())
    }
}

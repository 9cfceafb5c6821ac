//! Fits a client's samples to their share of its link: first by the step, then by gaps and coarser meshes.

use farshade_sim::detail::LONGEST_STRIDE;

use crate::server::per_client::budget::Budget;

/// The quantisation step, in pixels where an instance is nearest, while samples fit their share.
const USUAL_STEP_PX: f32 = 0.3;

/// The step while nothing else wants the bytes. A finer one is lost in the meshes' own error.
const FINEST_STEP_PX: f32 = 0.1;

/// The step when they are scarcest. Past it, dropping whole samples does less harm.
const COARSEST_STEP_PX: f32 = 4.0;

/// Past this step, meshes are made coarser and gaps longer. A new level is dear, and a gap needs horizon.
const SCARCE_STEP_PX: f32 = 0.6;

/// The ticks from one sample of a surface to the next, at most, until then.
const USUAL_GAP: u32 = 2;

/// The updates' worth of bytes that samples may save up, since surfaces do not take their turns evenly.
const MOST_SAVED: f32 = 0.5;

/// The most that they make up for, and so the longest that all must wait.
const MOST_OVERRUN: f32 = 4.0;

/// The share of the way by which the load follows each update's bytes: it spans the longest gap.
const LOAD_GAIN: f32 = 0.2;

/// The power of the load, over its share, by which the step changes in one update. At 0.5 the step and the
/// levels swing, which costs a thin link most of a decibel.
const STEP_GAIN: f32 = 0.1;

/// A load of more than this many times its share is no ripple, and the step follows with this further power.
const SURGE: f32 = 1.4;
const SURGE_GAIN: f32 = 0.3;

/// The share of the way, in ratio, by which the meshes' coarseness follows the step in one update.
const LEVEL_GAIN: f32 = 0.04;

/// One client's rate control for samples.
pub(in crate::server::per_client) struct Rate {
    step_px: f32,
    coarseness: f32,
    /// The bytes by which samples have overrun their share, which later ones make up for.
    overrun: f32,
    /// The bytes that an update's samples have lately wanted.
    pub load: f32,
}

impl Rate {
    pub fn new() -> Self {
        Self { step_px: USUAL_STEP_PX, coarseness: 1.0, overrun: 0.0, load: 0.0 }
    }

    pub fn step_px(&self) -> f32 {
        self.step_px
    }

    /// How many times the scene's error limit the meshes should have, for the samples to fit the link.
    pub fn coarseness(&self) -> f32 {
        self.coarseness
    }

    /// The most ticks to leave between a surface's samples.
    pub fn longest_gap(&self) -> u32 {
        if self.step_px > SCARCE_STEP_PX { LONGEST_STRIDE } else { USUAL_GAP }
    }

    /// The bytes that this update's samples may take.
    pub fn room(&self, budget: Budget) -> f32 {
        budget.most_for_samples() - self.overrun
    }

    /// Notes the bytes that an update's samples took, and those of the samples that found no room.
    pub fn settle(&mut self, spent: usize, skipped: usize, budget: Budget) {
        let overrun = spent as f32 - self.room(budget);
        self.overrun = overrun.clamp(-MOST_SAVED * budget.bytes, MOST_OVERRUN * budget.bytes);
        self.load += LOAD_GAIN * ((spent + skipped) as f32 - self.load);
        let pressure = (self.load / budget.for_samples().max(1.0)).clamp(0.8, 3.0);
        let change = libm::powf(pressure, STEP_GAIN) * libm::powf((pressure / SURGE).max(1.0), SURGE_GAIN);
        let finest = if budget.is_ample { FINEST_STEP_PX } else { USUAL_STEP_PX };
        self.step_px = (self.step_px * change).clamp(finest, COARSEST_STEP_PX);
        let wanted = (self.step_px / SCARCE_STEP_PX).max(1.0);
        self.coarseness *= libm::powf(wanted / self.coarseness, LEVEL_GAIN);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUDGET: Budget = Budget { bytes: 40_000.0, want: 0.0, is_ample: false };

    #[test]
    fn samples_that_come_in_bursts_but_fit_on_average_stay_fine_and_find_room() {
        let mut rate = Rate::new();
        for bytes in [8_000, 48_000].repeat(50) {
            assert!(bytes as f32 <= rate.room(BUDGET));
            rate.settle(bytes, 0, BUDGET);
        }
        assert!(rate.step_px() < 1.01 * USUAL_STEP_PX);
    }

    #[test]
    fn bytes_that_nothing_else_wants_buy_finer_points_until_something_does() {
        let mut rate = Rate::new();
        (0..100).for_each(|_| rate.settle(8_000, 0, Budget { is_ample: true, ..BUDGET }));
        assert_eq!(rate.step_px(), FINEST_STEP_PX);
        rate.settle(8_000, 0, BUDGET);
        assert_eq!(rate.step_px(), USUAL_STEP_PX);
    }

    #[test]
    fn three_times_the_share_brings_longer_gaps_within_a_third_of_a_second() {
        let mut rate = Rate::new();
        assert_eq!(rate.longest_gap(), USUAL_GAP);
        (0..10).for_each(|_| rate.settle(30_000, 60_000, BUDGET));
        assert_eq!(rate.longest_gap(), LONGEST_STRIDE);
        assert!(rate.coarseness() > 1.0);
    }
}

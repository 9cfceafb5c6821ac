//! Turns the price of a byte into the step of a client's points, the gaps between its samples, and how coarse its
//! deforming meshes are.

use farshade_sim::detail::LONGEST_STRIDE;

use crate::server::per_client::budget::ByteBudget;

/// The price at which points have a step of one pixel. Their error goes as its square, and their bytes as its
/// logarithm.
const PRICE_OF_PIXEL: f32 = 500.0;

/// The bounds on the step. A finer one is lost in the meshes' own error, and past the other, dropping whole samples
/// does less harm.
const STEPS_PX: [f32; 2] = [0.1, 4.0];

/// The price at which meshes have just the scene's error limit, and the least share of that which they have.
const PRICE_OF_LIMIT: f32 = 50.0;
const LEAST_COARSENESS: f32 = 0.5;

/// Past this step, gaps may be longer than two ticks. They need horizon, which every client feels.
const SCARCE_STEP_PX: f32 = 0.6;

/// The updates' worth of bytes that samples may save up, since surfaces do not take their turns evenly, and the
/// most that they make up for.
const CARRIED: [f32; 2] = [-0.5, 4.0];

/// The share of the way by which the load follows each update's bytes: it spans the longest gap.
const LOAD_GAIN: f32 = 0.2;

/// The share of the way, in ratio, by which the coarseness follows the price in one update. A new mesh is dear.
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
        Self { step_px: STEPS_PX[0], coarseness: 1.0, overrun: 0.0, load: 0.0 }
    }

    pub fn step_px(&self) -> f32 {
        self.step_px
    }

    /// How many times the scene's error limit the meshes should have.
    pub fn coarseness(&self) -> f32 {
        self.coarseness
    }

    /// The most ticks to leave between a surface's samples.
    pub fn longest_gap(&self) -> u32 {
        if self.step_px > SCARCE_STEP_PX { LONGEST_STRIDE } else { 2 }
    }

    /// The bytes that this update's samples may take.
    pub fn room(&self, budget: ByteBudget) -> f32 {
        budget.for_samples() - self.overrun
    }

    /// Takes this update's price. Triangles go as the inverse of their error, and what they remove as its power 1.5.
    pub fn follow(&mut self, price: f32) {
        self.step_px = (price / PRICE_OF_PIXEL).sqrt().clamp(STEPS_PX[0], STEPS_PX[1]);
        let wanted = libm::powf(price / PRICE_OF_LIMIT, 0.4).max(LEAST_COARSENESS);
        self.coarseness *= libm::powf(wanted / self.coarseness, LEVEL_GAIN);
    }

    /// Notes the bytes that an update's samples took, and those of the samples that found no room.
    pub fn settle(&mut self, spent: usize, skipped: usize, budget: ByteBudget) {
        let overrun = spent as f32 - self.room(budget);
        self.overrun = overrun.clamp(CARRIED[0] * budget.bytes, CARRIED[1] * budget.bytes);
        self.load += LOAD_GAIN * ((spent + skipped) as f32 - self.load);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_that_come_in_bursts_but_fit_on_average_find_room() {
        let mut rate = Rate::new();
        let budget = ByteBudget { bytes: 40_000.0 };
        for bytes in [8_000, 48_000].repeat(50) {
            assert!(bytes as f32 <= rate.room(budget) && rate.load < budget.for_samples());
            rate.settle(bytes, 0, budget);
        }
    }

    #[test]
    fn cheap_bytes_buy_finer_points_and_meshes_and_dear_ones_bring_longer_gaps() {
        let mut rate = Rate::new();
        (0..200).for_each(|_| rate.follow(1.0));
        assert!(rate.step_px() == STEPS_PX[0] && rate.coarseness() < 1.01 * LEAST_COARSENESS);
        rate.follow(4.0 * PRICE_OF_PIXEL);
        assert!(rate.step_px() == 2.0 && rate.longest_gap() == LONGEST_STRIDE && rate.coarseness() < 1.0);
    }
}

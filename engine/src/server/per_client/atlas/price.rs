//! Lagrangian rate control: one price for a byte sets both what is sent and how finely it is coded.
//!
//! The total error is least when the last byte spent anywhere removes the same error. Errors are counted
//! in squared 8-bit levels, times pixels, times the ticks for which they would show.

/// The finest quantiser step. Its error is some 48 dB down, which nobody sees.
const FINEST_STEP: f32 = 4.0;

/// The coarsest. Past it a tile is little but its mean.
const COARSEST_STEP: f32 = 64.0;

/// The square of a step is this many times the price, for a texel that shows on one pixel for one tick.
const STEP_PER_PRICE: f32 = 9.0;

/// The price never falls below that at which a tile that lasts one tick gets the finest step.
const LOWEST: f32 = FINEST_STEP * FINEST_STEP / STEP_PER_PRICE;

/// Nor does it rise far above that at which every tile gets the coarsest, or it would be slow to come down.
const HIGHEST: f32 = 30.0 * COARSEST_STEP * COARSEST_STEP / STEP_PER_PRICE;

/// Past this step, fewer texels coded finely look better than more coded coarsely, and are less work.
pub(super) const BLOCKY_STEP: f32 = 20.0;

/// The share of the price below which a request stands no chance.
const HOPELESS: f32 = 0.125;

/// The bytes of a tile's name, and of its codec's fixed part.
const TILE_OVERHEAD: f32 = 6.0;

/// The complexity that is assumed of a patch that has never been coded.
pub(super) const USUAL_COMPLEXITY: f32 = 2.0;

pub(in crate::server::per_client) struct Price {
    /// The error that a byte must remove.
    per_byte: f32,
    /// The same where time to shade, and not bytes, may be what is short.
    pub cutoff: f32,
    /// The bytes that tiles have lately taken, over those that were expected.
    surprise: f32,
}

impl Price {
    pub fn new() -> Self {
        Self { per_byte: 100.0 * LOWEST, cutoff: LOWEST, surprise: 1.0 }
    }

    /// The step for texels each of which will show for `exposure` pixels times ticks.
    pub fn step(&self, exposure: f32) -> f32 {
        (STEP_PER_PRICE * self.per_byte / exposure.max(1e-6)).sqrt().clamp(FINEST_STEP, COARSEST_STEP)
    }

    /// The step for a texel that shows on one pixel for a few ticks.
    pub fn usual_step(&self) -> f32 {
        self.step(4.0)
    }

    /// 0 until the usual step turns blocky, and 1 once it is the coarsest.
    pub fn scarcity(&self) -> f32 {
        ((self.usual_step() - BLOCKY_STEP) / (COARSEST_STEP - BLOCKY_STEP)).max(0.0)
    }

    /// The share of its texels along a side that a block should do with at this price.
    pub fn thrift(&self) -> f32 {
        let step = if self.is_starved() { COARSEST_STEP } else { self.usual_step() };
        (BLOCKY_STEP / step).sqrt().min(1.0)
    }

    /// Whether time, and not bytes, keeps out what is worth as much as filling a hole.
    pub fn is_starved(&self) -> bool {
        self.cutoff > (0.1 * HIGHEST).max(4.0 * self.per_byte)
    }

    /// Whether no request has been refused for some time.
    pub fn is_idle(&self) -> bool {
        self.cutoff <= LOWEST
    }

    /// A request that is worth less than this is not even ranked. If that leaves bytes over, the price falls.
    pub fn hopeless(&self) -> f32 {
        HOPELESS * self.per_byte
    }

    /// The bytes that a tile is expected to take. They fall about as the step rises.
    pub fn bytes(&self, texels: usize, complexity: f32, step: f32) -> f32 {
        (TILE_OVERHEAD + texels as f32 * complexity / step) * self.surprise
    }

    /// The complexity of texels that took `bytes` at a step.
    pub fn complexity(texels: usize, bytes: usize, step: f32) -> f32 {
        (bytes as f32 - TILE_OVERHEAD).max(1.0) * step / texels as f32
    }

    /// Moves towards the worth of the best request that an update could not afford, or 0 if it afforded all.
    pub fn follow(&mut self, refused: f32, is_short_of_bytes: bool) {
        let towards = |price: f32, goal: f32| {
            (price * (goal / price).clamp(0.25, 4.0).sqrt().sqrt()).clamp(LOWEST, HIGHEST)
        };
        self.per_byte = towards(self.per_byte, if is_short_of_bytes { refused } else { 0.0 });
        self.cutoff = towards(self.cutoff, refused);
    }

    /// Notes what an update's tiles took, beside what was expected.
    pub fn settle(&mut self, bytes: usize, expected: f32) {
        // A few tiles say little.
        let ratio = (bytes as f32 + 4000.0) / (expected + 4000.0);
        self.surprise = (self.surprise * ratio.sqrt()).clamp(0.25, 4.0);
    }
}

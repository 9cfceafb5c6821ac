//! Lagrangian rate control: whatever is sent must remove more error than its bytes and its time cost.
//!
//! The total error is least when the last byte spent anywhere removes the same error, and likewise the last moment
//! of shading. Each price rises while its resource runs out, and falls while it does not. Errors are counted in
//! squared 8-bit levels, times pixels, times the ticks for which they would show.

/// The ticks for which anything is expected to stay right, at most: about how long a moving head keeps its view.
pub(super) const LONGEST_LIFE: f32 = 16.0;

/// The quantiser's steps. The error of the finest is that of rounding to 8 bits, and past the coarsest a tile
/// is little but its mean.
const STEPS: [f32; 2] = [2.0, 64.0];

/// The square of a step is this many times the price, for a texel that shows on one pixel for one tick.
const STEP_PER_PRICE: f32 = 9.0;

/// The prices on an idle link and an idle server, below which more work gains hundredths of a decibel.
const LOWEST_BYTE: f32 = 4.0;
const LOWEST_TEXEL: f32 = 0.3;

/// No price rises to more than so many times its lowest, or it would be slow to come down.
const RANGE: f32 = 1e4;

/// The bytes of a tile's head, and of its codec's fixed part.
const TILE_BYTES: f32 = 6.0;

/// Beginning a tile takes about as long as so many of its texels.
const TILE_TEXELS: usize = 64;

/// How a resource fared in one update.
#[derive(Clone, Copy)]
pub(super) struct Utilisation {
    /// The share of it that was used, from 0 to 1.
    pub share: f32,
    /// The gain over the cost of the best request that was refused, if any was.
    pub refused: Option<f32>,
}

pub(super) struct Price {
    /// The error that a byte must remove.
    pub per_byte: f32,
    /// The same for shading and coding a texel.
    pub per_texel: f32,
    /// The same for a texel's place in the client's atlas.
    pub per_place: f32,
    /// The bytes that tiles have lately taken, over those that were expected.
    size_correction: f32,
}

impl Price {
    pub fn new() -> Self {
        Self { per_byte: 40.0 * LOWEST_BYTE, per_texel: LOWEST_TEXEL, per_place: 0.0, size_correction: 1.0 }
    }

    /// The step for texels each of which will show for `exposure` pixels times ticks.
    pub fn step(&self, exposure: f32) -> f32 {
        (STEP_PER_PRICE * self.per_byte / exposure.max(1e-6)).sqrt().clamp(STEPS[0], STEPS[1])
    }

    /// The step for a texel that shows on one pixel for a few ticks.
    pub fn usual_step(&self) -> f32 {
        self.step(0.25 * LONGEST_LIFE)
    }

    /// The bytes that a tile is expected to take. They fall about as the step rises.
    pub fn bytes(&self, texels: usize, complexity: f32, step: f32) -> f32 {
        (TILE_BYTES + texels as f32 * complexity / step) * self.size_correction
    }

    /// The complexity of texels that took `bytes` at a step.
    pub fn complexity(texels: usize, bytes: usize, step: f32) -> f32 {
        (bytes as f32 - TILE_BYTES).max(1.0) * step / texels as f32
    }

    /// The error that a tile must remove.
    pub fn of_tile(&self, bytes: f32, texels: usize) -> f32 {
        self.per_byte * bytes + self.per_texel * (TILE_TEXELS + texels) as f32
    }

    /// The same at the lowest prices.
    pub fn least_of_tile(bytes: f32, texels: usize) -> f32 {
        LOWEST_BYTE * bytes + LOWEST_TEXEL * (TILE_TEXELS + texels) as f32
    }

    /// What one more texel in a tile adds to that.
    pub fn of_texel(&self, complexity: f32, step: f32) -> f32 {
        self.per_byte * self.size_correction * complexity / step + self.per_texel
    }

    /// The price of a byte of geometry, which costs about the time of a texel or two.
    pub fn of_geometry(&self) -> f32 {
        self.per_byte + 2.0 * self.per_texel
    }

    /// Moves towards the prices at which bytes and time would just suffice.
    pub fn follow(&mut self, bytes: Utilisation, time: Utilisation) {
        let moved = |price: f32, lowest: f32, Utilisation { share, refused }: Utilisation| {
            let excess = refused.unwrap_or(0.5) * share * share;
            (price * excess.clamp(0.25, 4.0).sqrt().sqrt()).clamp(lowest, RANGE * lowest)
        };
        self.per_byte = moved(self.per_byte, LOWEST_BYTE, bytes);
        self.per_texel = moved(self.per_texel, LOWEST_TEXEL, time);
    }

    /// Does the same for the atlas. The price holds while the usage is within `band`: blocks change size in steps, so
    /// one that aimed at a point would hunt round it for ever, and a scene at rest would never fall silent.
    pub fn follow_atlas(&mut self, usage: f32, band: [f32; 2]) {
        let load = usage / usage.clamp(band[0], band[1]);
        let offset = (self.per_place + LOWEST_TEXEL) * load * load * load;
        self.per_place = (offset - LOWEST_TEXEL).clamp(0.0, RANGE * LOWEST_TEXEL);
    }

    /// Notes what an update's tiles took, beside what was expected.
    pub fn settle(&mut self, bytes: usize, expected: f32) {
        // A few tiles say little.
        let ratio = (bytes as f32 + 4000.0) / (expected + 4000.0);
        self.size_correction = (self.size_correction * ratio.sqrt()).clamp(0.25, 4.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_resource_that_runs_out_becomes_dear_and_it_recovers_when_idle() {
        let spent = Utilisation { share: 1.0, refused: Some(8.0) };
        let idle = Utilisation { share: 0.1, refused: None };
        let mut price = Price::new();
        (0..100).for_each(|_| price.follow(spent, idle));
        assert_eq!([price.per_byte, price.per_texel], [RANGE * LOWEST_BYTE, LOWEST_TEXEL]);
        assert_eq!(price.usual_step(), STEPS[1]);
        (0..30).for_each(|_| price.follow(idle, spent));
        assert!(price.per_byte == LOWEST_BYTE && price.per_texel > 1000.0 * LOWEST_TEXEL);
    }

    #[test]
    fn the_price_of_a_place_holds_while_the_atlas_is_nearly_full() {
        let mut price = Price::new();
        let mut after = |usage: f32| {
            (0..30).for_each(|_| price.follow_atlas(usage, [0.8, 0.9]));
            price.per_place
        };
        let dear = after(0.95);
        assert!(dear > LOWEST_TEXEL);
        assert!([0.8, 0.85, 0.9].iter().all(|&usage| (after(usage) - dear).abs() < 1e-3));
        assert_eq!(after(0.5), 0.0);
    }
}

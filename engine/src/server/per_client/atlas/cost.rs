//! Fits shading into the time that an update has left, by what it has lately cost.

use std::time::Duration;

/// The fewest texels of an update, so that holes are filled even when geometry has taken all the time.
pub(super) const FEWEST_TEXELS: usize = 8000;

/// The most: about what 100 Mbit/s can carry.
const MOST_TEXELS: usize = 1_000_000;

/// The most updates in a row that go without probing.
const MOST_UNPROBED: u32 = 3;

/// A cost rises halfway to a dearer measurement, and falls this share of the way to a cheaper one. The dear
/// ones come in runs, while a turn brings in patches whose tables are not yet built.
const RELIEF: f64 = 0.1;

/// What shading costs on this machine.
pub(super) struct ShadingCost {
    /// In seconds, to shade and code one.
    per_texel: f64,
    /// In seconds, for all of one update's probes.
    probing: f64,
    unprobed: u32,
}

impl ShadingCost {
    pub fn new() -> Self {
        Self { per_texel: 50e-9, probing: 0.0, unprobed: 0 }
    }

    /// Whether this update probes, given the time that is left. Probing may take half of it.
    pub fn may_probe(&mut self, left: Duration) -> bool {
        let may = self.unprobed >= MOST_UNPROBED || self.probing <= 0.5 * left.as_secs_f64();
        self.unprobed = if may { 0 } else { self.unprobed + 1 };
        may
    }

    pub fn probed(&mut self, time: Duration) {
        follow(&mut self.probing, time.as_secs_f64());
    }

    /// The texels that fit in the time that is left.
    pub fn texels(&self, left: Duration) -> usize {
        ((left.as_secs_f64() / self.per_texel) as usize).clamp(FEWEST_TEXELS, MOST_TEXELS)
    }

    /// Notes what some texels took. The time of very few is mostly overhead, and says nothing.
    pub fn shaded(&mut self, texels: usize, time: Duration) {
        if texels >= FEWEST_TEXELS {
            // One stall, as when a texture is first filtered, must not starve the next hundred updates.
            let measured = (time.as_secs_f64() / texels as f64).min(3.0 * self.per_texel);
            follow(&mut self.per_texel, measured);
        }
    }
}

fn follow(cost: &mut f64, measured: f64) {
    *cost += (measured - *cost) * if measured > *cost { 0.5 } else { RELIEF };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_shrinks_to_the_time_left_and_never_stops() {
        let mut cost = ShadingCost::new();
        let ms = Duration::from_millis;
        cost.shaded(100_000, ms(15));
        assert!(cost.texels(ms(10)).abs_diff(100_000) <= 1);
        assert_eq!(cost.texels(ms(0)), FEWEST_TEXELS);
        cost.shaded(FEWEST_TEXELS, ms(700));
        assert!(cost.texels(ms(10)) > 40_000);
        cost.probed(ms(8));
        assert_eq!([10, 2, 2, 2, 2].map(|left| cost.may_probe(ms(left))), [true, false, false, false, true]);
    }
}

//! Percentiles in the same memory however long a run is.

use std::collections::BTreeMap;

/// Values are binned by the top bits of their floats, which keeps them to within 0.8%.
const BIN_SHIFT: u32 = 16;

/// How often each size of error or delay occurred.
#[derive(Clone, Debug, Default)]
pub struct Histogram(BTreeMap<u32, u64>);

impl Histogram {
    pub fn of(values: &[f32]) -> Self {
        let mut bins: Vec<_> = values.iter().map(|&value| bin(value)).collect();
        bins.sort_unstable();
        Self(bins.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as u64)).collect())
    }

    pub fn count(&mut self, value: f32) {
        *self.0.entry(bin(value)).or_default() += 1;
    }

    pub fn add(&mut self, other: &Self) {
        for (&bin, &count) in &other.0 {
            *self.0.entry(bin).or_default() += count;
        }
    }

    /// The value that this fraction do not exceed, unless there are none.
    pub fn percentile(&self, fraction: f64) -> Option<f64> {
        let mut wanted = (fraction * self.0.values().sum::<u64>() as f64).ceil() as i64;
        let (bin, _) = self.0.iter().find(|(_, count)| {
            wanted -= **count as i64;
            wanted <= 0
        })?;
        Some(f32::from_bits(bin << BIN_SHIFT).into())
    }
}

/// Rounded up, so that a percentile is never too good.
fn bin(value: f32) -> u32 {
    value.clamp(1e-3, 1e7).to_bits().div_ceil(1 << BIN_SHIFT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_over_several_parts_errs_high_by_under_a_hundredth() {
        let mut all = Histogram::default();
        assert_eq!(all.percentile(0.99), None);
        for part in [1..=700_u16, 701..=1000] {
            all.add(&Histogram::of(&part.map(|step| f32::from(step) / 100.0).collect::<Vec<_>>()));
        }
        assert!((9.9..9.99).contains(&all.percentile(0.99).unwrap()));
    }
}

//! Percentiles in the same memory however long a run is.

/// Values are counted in these parts of their unit, and up to the second number of units.
const PARTS: f64 = 1e4;
const LARGEST: f32 = 1e7;

/// How often each size of error or delay occurred, to two significant digits.
#[derive(Clone, Debug)]
pub struct Histogram(hdrhistogram::Histogram<u64>);

impl Default for Histogram {
    fn default() -> Self {
        Self(hdrhistogram::Histogram::new(2).expect("two digits are allowed"))
    }
}

impl Histogram {
    pub fn of(values: &[f32]) -> Self {
        let mut histogram = Self::default();
        values.iter().for_each(|&value| histogram.count(value));
        histogram
    }

    /// Rounds up, so that a percentile is never too good.
    pub fn count(&mut self, value: f32) {
        self.0 += (f64::from(value.min(LARGEST)) * PARTS).ceil() as u64;
    }

    pub fn add(&mut self, other: &Self) {
        self.0 += &other.0;
    }

    /// The value that this fraction do not exceed, unless there are none.
    pub fn percentile(&self, fraction: f64) -> Option<f64> {
        (!self.0.is_empty()).then(|| self.0.value_at_quantile(fraction) as f64 / PARTS)
    }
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

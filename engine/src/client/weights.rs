//! The shares in which samples blend. Times are in ticks.

/// A sample's share of a blend, and the change of that share in one tick.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SampleWeight {
    pub weight: f32,
    pub rate: f32,
}

/// The shares that put a polynomial through samples at distinct `times` (Lagrange's form).
pub(super) fn through(times: &[f64], at: f64) -> impl Iterator<Item = SampleWeight> {
    (0..times.len()).map(move |node| {
        let mut weight = 1.0;
        let mut rate = 0.0;
        for other in (0..times.len()).filter(|&other| other != node) {
            let slope = 1.0 / (times[node] - times[other]);
            let factor = (at - times[other]) * slope;
            (weight, rate) = (weight * factor, rate * factor + weight * slope);
        }
        SampleWeight { weight: weight as f32, rate: rate as f32 }
    })
}

/// The shares of the last two samples at a later time. Motion goes on at the speed that it had, and
/// slows evenly to rest over `braking` ticks.
pub(super) fn coasting([before, last]: [f64; 2], at: f64, braking: f64) -> [SampleWeight; 2] {
    let elapsed = (at - last).min(braking);
    let weight = ((elapsed - 0.5 * elapsed * elapsed / braking) / (last - before)) as f32;
    let rate = ((1.0 - elapsed / braking) / (last - before)) as f32;
    [SampleWeight { weight: -weight, rate: -rate }, SampleWeight { weight: 1.0 + weight, rate }]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_uneven_samples_give_a_cubic_and_its_slope() {
        let times = [0.0, 1.0, 3.0, 4.0];
        let cubic = |time: f64| (time.powi(3) - 2.0 * time) as f32;
        let shares: Vec<_> = through(&times, 3.5).zip(times.map(cubic)).collect();
        let value: f32 = shares.iter().map(|(share, value)| share.weight * value).sum();
        let slope: f32 = shares.iter().map(|(share, value)| share.rate * value).sum();
        assert!((value - 35.875).abs() < 1e-4 && (slope - 34.75).abs() < 1e-4, "{value} {slope}");
    }

    #[test]
    fn coasting_starts_at_full_speed_and_comes_to_rest() {
        let last = |at| coasting([9.0, 10.0], at, 6.0)[1];
        assert_eq!(last(10.0), SampleWeight { weight: 1.0, rate: 1.0 });
        assert_eq!(last(16.0), SampleWeight { weight: 4.0, rate: 0.0 });
        assert_eq!(last(1e6), last(16.0));
    }
}

//! Predicts what an update costs, and learns from what updates did cost.

use std::ops::Add;

use super::DetailBudget;

const TERMS: usize = 8;

/// The amounts of each kind of work in an update.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Load {
    /// One for a whole update, for the work that is the same whatever is in it.
    pub updates: f32,
    /// Those that are posed.
    pub instances: f32,
    /// Those that are skinned and drawn, if only into the shadow map.
    pub triangles: f32,
    /// The points of instances in view that are sampled, averaged over their strides.
    pub points: f32,
    /// Those of instances in view.
    pub patches: f32,
    /// Those covered by the boxes of instances in view.
    pub pixels: f32,
    /// The triangles of meshes that a client does not have on screen yet.
    pub fresh_triangles: f32,
    /// The pixels of those meshes, which must all be shaded anew.
    pub fresh_pixels: f32,
}

impl Load {
    fn terms(self) -> [f64; TERMS] {
        [
            self.updates,
            self.instances,
            self.triangles,
            self.points,
            self.patches,
            self.pixels,
            self.fresh_triangles,
            self.fresh_pixels,
        ]
        .map(f64::from)
    }
}

impl Add for Load {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            updates: self.updates + other.updates,
            instances: self.instances + other.instances,
            triangles: self.triangles + other.triangles,
            points: self.points + other.points,
            patches: self.patches + other.patches,
            pixels: self.pixels + other.pixels,
            fresh_triangles: self.fresh_triangles + other.fresh_triangles,
            fresh_pixels: self.fresh_pixels + other.fresh_pixels,
        }
    }
}

/// Seconds for one unit of each term, near those of the CPU backend on two desktop cores.
const SECONDS: [f64; TERMS] = [4e-3, 5e-6, 2e-8, 3e-8, 2e-7, 1e-9, 1e-8, 2e-9];
/// Bits of geometry for one unit of each term.
const BITS: [f64; TERMS] = [500.0, 50.0, 0.0, 10.0, 0.0, 0.0, 40.0, 0.0];

/// What is learnt from an update fades by this factor with each later one: to a third in 100.
const MEMORY: f64 = 0.99;
/// How many updates' worth of belief there is that the fixed prices are right in their proportions.
const BELIEF: f64 = 0.05;
/// An update that misses its prediction by more than this factor was held up by something else.
const OUTLIER: f64 = 1.5;

/// A linear model of cost. Until it is told of a measurement it is fixed, and so repeats from run to run.
#[derive(Clone, Debug)]
pub(super) struct CostModel {
    fixed: [f64; TERMS],
    /// What each fixed price is multiplied by.
    factors: [f64; TERMS],
    /// The normal equations of a least-squares fit of the factors, to relative error.
    products: [[f64; TERMS]; TERMS],
    sums: [f64; TERMS],
    /// The running mean of measured over fixed cost, once there is one.
    scale: Option<f64>,
    /// The running mean square of the relative error.
    variance: f64,
}

impl CostModel {
    pub fn new(budget: Option<DetailBudget>) -> Self {
        let fixed = if matches!(budget, Some(DetailBudget::Bits(_))) { BITS } else { SECONDS };
        Self {
            fixed,
            factors: [1.0; TERMS],
            products: [[0.0; TERMS]; TERMS],
            sums: [0.0; TERMS],
            scale: None,
            variance: 0.0,
        }
    }

    pub fn predict(&self, load: Load) -> f64 {
        (load.terms().iter().zip(self.fixed).zip(self.factors))
            .map(|((amount, price), factor)| amount * price * factor)
            .sum()
    }

    /// The share of a budget to plan for, so that an update three deviations dearer than foreseen fits.
    pub fn caution(&self) -> f64 {
        1.0 / (1.0 + 3.0 * self.variance.sqrt())
    }

    /// Learns that a load cost `measured`.
    pub fn observe(&mut self, load: Load, measured: f64) {
        let predicted = self.predict(load);
        if !(measured > 0.0 && measured.is_finite() && predicted > 0.0) {
            return;
        }
        let measured = match self.scale {
            Some(_) => measured.clamp(predicted / OUTLIER, predicted * OUTLIER),
            None => measured,
        };
        let row: [f64; TERMS] = std::array::from_fn(|term| load.terms()[term] * self.fixed[term] / measured);
        let ratio = row.iter().sum::<f64>().recip();
        if self.scale.is_some() {
            self.variance += 0.05 * ((measured / predicted - 1.0).powi(2) - self.variance);
        }
        let scale = *self.scale.insert(self.scale.map_or(ratio, |scale| scale + 0.1 * (ratio - scale)));
        for (term, (products, sum)) in self.products.iter_mut().zip(&mut self.sums).enumerate() {
            *sum = *sum * MEMORY + row[term];
            *products = std::array::from_fn(|other| products[other] * MEMORY + row[term] * row[other]);
        }
        self.solve(scale);
    }

    /// Gauss-Seidel, kept above zero so that coarser is always cheaper. A term that updates have not
    /// varied stays near `scale`.
    fn solve(&mut self, scale: f64) {
        let belief = BELIEF / (scale * scale);
        for term in (0..TERMS).cycle().take(64 * TERMS) {
            let products = &self.products[term];
            let fitted: f64 =
                products.iter().zip(self.factors).map(|(product, factor)| product * factor).sum();
            let pull = self.sums[term] - fitted + belief * (scale - self.factors[term]);
            self.factors[term] = (self.factors[term] + pull / (products[term] + belief)).max(0.1 * scale);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(instances: f32, triangles: f32) -> Load {
        Load { updates: 1.0, instances, triangles, ..Load::default() }
    }

    fn trained() -> (CostModel, impl Fn(Load) -> f64) {
        let truth = |load: Load| f64::from(2e-3 + 4e-5 * load.instances + 9e-8 * load.triangles);
        let mut model = CostModel::new(None);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let load = load(500.0 * random.f32(), 4e5 * random.f32());
            model.observe(load, truth(load));
        }
        (model, truth)
    }

    #[test]
    fn it_learns_a_machine_whose_prices_are_unlike_the_fixed_ones() {
        let (model, truth) = trained();
        for load in [load(10.0, 3e5), load(450.0, 1e4), load(900.0, 8e5)] {
            assert!((model.predict(load) / truth(load) - 1.0).abs() < 0.05, "{load:?}");
        }
        assert!(model.caution() > 0.95);
    }

    #[test]
    fn one_stalled_update_barely_moves_it() {
        let (mut model, truth) = trained();
        let load = load(200.0, 2e5);
        for measured in [100.0 * truth(load), f64::NAN, 0.0] {
            model.observe(load, measured);
        }
        assert!((model.predict(load) / truth(load) - 1.0).abs() < 0.05);
    }
}

//! Least-squares affine maps of a run's rest positions.

use glam::{Mat3A, Vec3, Vec3A};

use super::MAX_RUN;

/// A direction with less than this share of the run's variance is rounding noise, and gets no term.
const FLAT: f32 = 1e-4;

/// The rest positions in coordinates that have zero mean and unit variance, and are uncorrelated.
///
/// In these, each term of the fit is a plain average, and an error in any term moves the points by the
/// same amount, so one step quantises them all. Both ends derive the same bits: only correctly rounded
/// operations are used, in a fixed order.
pub struct Basis {
    coordinates: [Vec3A; MAX_RUN],
    len: usize,
    /// How many directions the points span: a flat run has two.
    rank: usize,
}

impl Basis {
    pub fn new(rest: &[Vec3]) -> Self {
        let mut basis = Self { coordinates: [Vec3A::ZERO; MAX_RUN], len: rest.len(), rank: 0 };
        let share = (rest.len().max(1) as f32).recip();
        let mean = rest.iter().map(|&point| Vec3A::from(point)).sum::<Vec3A>() * share;
        let mut covariance = [Vec3A::ZERO; 3];
        for (offset, &point) in basis.coordinates.iter_mut().zip(rest) {
            *offset = Vec3A::from(point) - mean;
            covariance[0] += *offset * offset.x;
            covariance[1] += *offset * offset.y;
            covariance[2] += *offset * offset.z;
        }
        let (axes, rank) = whiten(covariance.map(|row| row * share));
        let columns = Mat3A::from_cols(axes[0], axes[1], axes[2]).transpose();
        for offset in &mut basis.coordinates[..rest.len()] {
            *offset = combine([columns.x_axis, columns.y_axis, columns.z_axis], *offset);
        }
        if rank == 0 {
            basis.coordinates.fill(Vec3A::ZERO);
        }
        basis.rank = rank;
        basis
    }

    /// How many terms of a map matter: the centre, then one for each direction.
    pub fn term_count(&self) -> usize {
        1 + self.rank
    }

    /// The terms of the map that comes closest to `targets`.
    pub fn fit(&self, targets: &[Vec3A]) -> [Vec3A; 4] {
        let share = (self.len.max(1) as f32).recip();
        let centre = targets.iter().sum::<Vec3A>() * share;
        let mut sums = [Vec3A::ZERO; 3];
        for (&target, at) in targets.iter().zip(&self.coordinates) {
            let offset = target - centre;
            sums[0] += offset * at.x;
            sums[1] += offset * at.y;
            sums[2] += offset * at.z;
        }
        let term = |axis: usize| if axis < self.rank { sums[axis] * share } else { Vec3A::ZERO };
        [centre, term(0), term(1), term(2)]
    }

    /// Where a map puts each point.
    pub fn evaluate(&self, [centre, columns @ ..]: [Vec3A; 4]) -> impl Iterator<Item = Vec3A> {
        self.coordinates[..self.len].iter().map(move |&at| centre + combine(columns, at))
    }
}

#[inline]
fn combine(columns: [Vec3A; 3], weights: Vec3A) -> Vec3A {
    columns[0] * weights.x + columns[1] * weights.y + columns[2] * weights.z
}

/// Gram-Schmidt on the three axes, under the inner product that `covariance` defines. Returns the
/// directions that were kept, then zeros, and how many were kept.
fn whiten(covariance: [Vec3A; 3]) -> ([Vec3A; 3], usize) {
    let inner = |a: Vec3A, b: Vec3A| {
        let products = a * combine(covariance, b);
        products.x + products.y + products.z
    };
    let least = (covariance[0].x + covariance[1].y + covariance[2].z) * FLAT + f32::MIN_POSITIVE;
    let mut axes = [Vec3A::ZERO; 3];
    let mut rank = 0;
    for mut axis in Vec3A::AXES {
        for &earlier in &axes[..rank] {
            axis -= earlier * inner(axis, earlier);
        }
        let variance = inner(axis, axis);
        if variance > least && variance.is_finite() {
            axes[rank] = axis / variance.sqrt();
            rank += 1;
        }
    }
    (axes, rank)
}

//! Measures the reference against an evaluation in double precision.

use farshade_math::Width;
use farshade_sim::{double, vertices};
use glam::DVec3;
use rayon::prelude::*;

use super::cpu_trace;
use crate::tools::validate::ReferenceError;
use crate::tools::validate::cases::{self, Case};

/// About how many vertices are evaluated, in at most how many cases.
const VERTICES: usize = 500_000;
const CASES: usize = 256;

/// A skinned normal shorter than this has cancelled out, and has no direction to compare.
const SHORTEST_NORMAL: f64 = 1e-3;

pub fn reference_error(cases: &[Case]) -> Option<ReferenceError> {
    let chosen: Vec<_> = cases::spread(cases, Case::vertices, VERTICES, CASES).collect();
    chosen.into_par_iter().map(error_of).reduce_with(|a, b| ReferenceError {
        vertices: a.vertices + b.vertices,
        max_position: a.max_position.max(b.max_position),
        max_relative: a.max_relative.max(b.max_relative),
        max_normal_degrees: a.max_normal_degrees.max(b.max_normal_degrees),
    })
}

fn error_of(case: &Case) -> ReferenceError {
    let single = cpu_trace(Width::best(), &case.job).vertices;
    let truth = double::vertices(&case.job);
    let mut error = ReferenceError { vertices: truth.len() as u64, ..ReferenceError::default() };
    let mut low = DVec3::INFINITY;
    let mut high = DVec3::NEG_INFINITY;
    let mut chord = 0.0_f64;
    for (slot, &[position, normal]) in (0..).zip(&truth) {
        low = low.min(position);
        high = high.max(position);
        error.max_position =
            error.max_position.max(vertices::position(&single, slot).as_dvec3().distance(position));
        let rounded = vertices::normal(&single, slot).as_dvec3();
        if rounded.length() > SHORTEST_NORMAL && normal != DVec3::ZERO {
            chord = chord.max(rounded.normalize().distance(normal));
        }
    }
    error.max_normal_degrees = (2.0 * (0.5 * chord).min(1.0).asin()).to_degrees();
    error.max_relative = if low == high { 0.0 } else { error.max_position / low.distance(high) };
    error
}

//! The scale, rotation and translation that carry some points nearest to others.

use glam::{DMat3, DMat4, DQuat, DVec3, DVec4, Vec3};

use crate::model::NodeTransform;

/// Sums over points, each with a weight `w`, a place `p`, and a goal for `w` times its transformed place.
#[derive(Default)]
pub(super) struct PointMoments {
    mass: f64,
    places: DVec3,
    squares: DVec3,
    goals: DVec3,
    /// The goals times each component of the places.
    products: [DVec3; 3],
}

impl PointMoments {
    pub fn add(&mut self, weight: f32, place: Vec3, goal: Vec3) {
        let weight = f64::from(weight);
        let place = place.as_dvec3();
        let goal = goal.as_dvec3();
        self.mass += weight * weight;
        self.places += place * (weight * weight);
        self.squares += place * place * (weight * weight);
        self.goals += goal * weight;
        for (axis, product) in self.products.iter_mut().enumerate() {
            *product += goal * (weight * place[axis]);
        }
    }

    /// The best transform. What the points leave open, such as the turn about a line, stays as in `guess`.
    pub fn solve(&self, guess: NodeTransform, may_scale: bool) -> NodeTransform {
        if self.mass <= 0.0 {
            return guess;
        }
        let place = self.places / self.mass;
        let goal = self.goals / self.mass;
        let covariance = [0, 1, 2].map(|axis| self.products[axis] - goal * self.places[axis]);
        let spread = (self.squares - place * self.places).max(DVec3::ZERO);
        // Along an axis on which the points are flat, the scale stays near 1.
        let stiffness = 1e-3 * spread.element_sum() + f64::MIN_POSITIVE;
        let mut rotation = guess.rotation.as_dquat();
        let mut scale = guess.scale.as_dvec3();
        for _ in 0..if may_scale { 2 } else { 1 } {
            rotation = best_rotation([0, 1, 2].map(|axis| covariance[axis] * scale[axis]), rotation);
            if may_scale {
                let axes = DMat3::from_quat(rotation);
                let along = DVec3::from([0, 1, 2].map(|axis| axes.col(axis).dot(covariance[axis])));
                // A mirrored bone would turn its normals inside out.
                scale = ((along + stiffness) / (spread + stiffness)).max(DVec3::splat(0.01));
            }
        }
        NodeTransform {
            translation: (goal - rotation * (scale * place)).as_vec3(),
            rotation: rotation.as_quat(),
            scale: scale.as_vec3(),
        }
    }
}

/// Horn's "Closed-form solution of absolute orientation using unit quaternions": the leading eigenvector
/// of a symmetric matrix, found here by squaring it until only that is left.
fn best_rotation([x, y, z]: [DVec3; 3], guess: DQuat) -> DQuat {
    let size = (x.length_squared() + y.length_squared() + z.length_squared()).sqrt();
    if !size.is_normal() {
        return guess;
    }
    let horn = DMat4::from_cols_array_2d(&[
        [x.x - y.y - z.z, x.y + y.x, z.x + x.z, y.z - z.y],
        [x.y + y.x, y.y - x.x - z.z, y.z + z.y, z.x - x.z],
        [z.x + x.z, y.z + z.y, z.z - x.x - y.y, x.y - y.x],
        [y.z - z.y, z.x - x.z, x.y - y.x, x.x + y.y + z.z],
    ]);
    // The shift makes every eigenvalue positive, so that the largest is also the farthest from zero.
    let mut power = horn * size.recip() + DMat4::IDENTITY * 2.0;
    for _ in 0..16 {
        power *= power;
        power *= (power.x_axis.x + power.y_axis.y + power.z_axis.z + power.w_axis.w).recip();
    }
    let starts = [DVec4::from(guess), DVec4::X, DVec4::Y, DVec4::Z, DVec4::W];
    let found = starts.into_iter().map(|start| power * start).find(|vector| vector.length() > 1e-3);
    found.map_or(guess, |vector| DQuat::from_vec4(vector.normalize()))
}

//! From a joint's matrix to its normal matrix and its dual quaternion.
//!
//! Lanes are joints.

use bytemuck::{Pod, Zeroable};
use farshade_assets::rig::RankedJoint;
use farshade_math::lanes::Lanes;
use farshade_math::unroll;

use super::hierarchy::Matrix;
use crate::exact::{cross, dot, normalize, quat_mul, rsqrt, scaled, select_all, side, snap, snap_all};

/// The length of (1, 1, 1), and of a rotation matrix taken as nine numbers.
const SQRT_3: f32 = 1.732_050_8;

/// A joint as scale followed by a rigid motion, after Xu, Chen, Xie and Wu, "A Skinning Method in
/// Real-time Skeletal Character Animation".
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Dual {
    /// The rotation, as x, y, z, w.
    pub real: [f32; 4],
    /// Half the translation times the rotation.
    pub dual: [f32; 4],
    /// The lengths of the axes, with x negated for a mirror, and then zero.
    pub scale: [f32; 4],
    /// In proportion to the inverse of the scale, and then zero.
    pub normal_scale: [f32; 4],
}

/// Fills the normal matrix of each of these bones' joints.
#[inline(always)]
pub fn normal_matrices<L: Lanes>(bones: &[RankedJoint], joints: &[Matrix], normals: &mut [Matrix]) {
    for bones in bones.chunks(L::WIDTH) {
        let [x, y, z, _] = gather::<L>(bones, joints);
        let axes = normal_matrix([x, y, z]);
        let axes = unroll!(c in 3 => pad(axes[c]));
        scatter([axes[0], axes[1], axes[2], [L::zero(); 4]], bones, bytemuck::cast_slice_mut(normals));
    }
}

/// Fills the dual quaternion of each of these bones' joints.
#[inline(always)]
pub fn dual_quaternions<L: Lanes>(bones: &[RankedJoint], joints: &[Matrix], duals: &mut [Dual]) {
    for bones in bones.chunks(L::WIDTH) {
        scatter(dual_quaternion::<L>(gather(bones, joints)), bones, bytemuck::cast_slice_mut(duals));
    }
}

#[inline(always)]
fn gather<L: Lanes>(bones: &[RankedJoint], joints: &[Matrix]) -> [[L; 3]; 4] {
    let mut lanes = [[[0.0; 16]; 3]; 4];
    for (lane, bone) in bones.iter().enumerate().take(L::WIDTH) {
        for (rows, column) in lanes.iter_mut().zip(&joints[bone.joint as usize].0) {
            for (row, &value) in rows.iter_mut().zip(column) {
                row[lane] = value;
            }
        }
    }
    unroll!(c in 4 => unroll!(r in 3 => L::load(&lanes[c][r])))
}

#[inline(always)]
fn scatter<L: Lanes>(values: [[L; 4]; 4], bones: &[RankedJoint], entries: &mut [[[f32; 4]; 4]]) {
    let lanes = unroll!(c in 4 => unroll!(r in 4 => values[c][r].to_array()));
    for (lane, bone) in bones.iter().enumerate().take(L::WIDTH) {
        entries[bone.joint as usize] = unroll!(c in 4 => unroll!(r in 4 => lanes[c][r][lane]));
    }
}

#[inline(always)]
fn pad<L: Lanes>([x, y, z]: [L; 3]) -> [L; 4] {
    [x, y, z, L::zero()]
}

/// Scales three axes together, to the size of a rotation.
#[inline(always)]
fn unit_axes<L: Lanes>([x, y, z]: [[L; 3]; 3]) -> [[L; 3]; 3] {
    let factor = rsqrt((dot(x, x) + dot(y, y)) + dot(z, z)) * L::splat(SQRT_3);
    [scaled(x, factor), scaled(y, factor), scaled(z, factor)]
}

#[inline(always)]
fn cofactors<L: Lanes>([x, y, z]: [[L; 3]; 3]) -> [[L; 3]; 3] {
    [snap_all(cross(y, z)), snap_all(cross(z, x)), snap_all(cross(x, y))]
}

/// The inverse transpose, at the size of a rotation.
///
/// Cofactors need no division, so a joint that is squashed flat still has the normal of its plane.
#[inline(always)]
pub fn normal_matrix<L: Lanes>(axes: [[L; 3]; 3]) -> [[L; 3]; 3] {
    let axes = unit_axes(axes);
    let cofactors = cofactors(axes);
    let sign = side(dot(axes[0], cofactors[0]));
    unit_axes(unroll!(c in 3 => unroll!(r in 3 => cofactors[c][r] * sign)))
}

/// The fields of a [`Dual`].
#[inline(always)]
pub fn dual_quaternion<L: Lanes>(matrix: [[L; 3]; 4]) -> [[L; 4]; 4] {
    let squares = unroll!(c in 3 => dot(matrix[c], matrix[c]));
    let inverses = unroll!(c in 3 => rsqrt(squares[c]));
    let lengths = unroll!(c in 3 => snap(squares[c] * inverses[c]));
    let axes = unroll!(c in 3 => scaled(matrix[c], inverses[c]));
    // An axis of length zero has no direction, but the other two imply one.
    let implied = cofactors(axes);
    let sign = side(snap(dot(axes[0], implied[0])));
    let [x, y, z] = unroll!(c in 3 => select_all(L::zero().less(squares[c]), axes[c], implied[c]));
    let real = rotation([scaled(x, sign), y, z]);
    let dual = quat_mul(pad(scaled(matrix[3], L::splat(0.5))), real);
    let [a, b, c] = normalize(lengths);
    let normal_scale = scaled(normalize(snap_all([(b * c) * sign, c * a, a * b])), L::splat(SQRT_3));
    [real, dual, pad(snap_all([lengths[0] * sign, lengths[1], lengths[2]])), pad(normal_scale)]
}

/// The quaternion of three unit axes.
///
/// Each candidate is the answer times one of its own components, and the largest is the least rounded.
/// Always taking w, as the paper does, fails near half turns.
#[inline(always)]
fn rotation<L: Lanes>([x, y, z]: [[L; 3]; 3]) -> [L; 4] {
    let one = L::splat(1.0);
    let (xy, xz, yz) = (x[1] + y[0], z[0] + x[2], y[2] + z[1]);
    let (wx, wy, wz) = (y[2] - z[1], z[0] - x[2], x[1] - y[0]);
    let by_x = [(one + x[0]) - (y[1] + z[2]), xy, xz, wx];
    let by_y = [xy, (one - x[0]) + (y[1] - z[2]), yz, wy];
    let by_z = [xz, yz, (one - x[0]) - (y[1] - z[2]), wz];
    let by_w = [wx, wy, wz, (one + x[0]) + (y[1] + z[2])];
    let x_or_w = select_all((y[1] + z[2]).less(L::zero()), by_x, by_w);
    let y_or_z = select_all(y[1].less(z[2]), by_z, by_y);
    normalize(snap_all(select_all(x[0].less(L::zero()), y_or_z, x_or_w)))
}

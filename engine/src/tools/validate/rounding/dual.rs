//! The bound for dual-quaternion skinning (Kavan et al., "Geometric Skinning with Approximate Dual Quaternion
//! Blending").

use glam::{DQuat, DVec3, DVec4};

use super::inputs::{AttributeInputs, Bounded, Operand};
use crate::tools::validate::batch::Attribute;
use crate::tools::validate::layout::JointShape;

/// Two rotations this near to a half turn apart may be taken for either side.
const UNDECIDED: f64 = 1e-5;

/// An error in a unit quaternion shows twice in each of the two products that rotate a vector.
const GAIN: f64 = 4.0;

/// `factor` scales the weights. The rotation mixes the components, so all three have the same bound.
pub(super) fn skin(inputs: &AttributeInputs, factor: f64, operand: &Operand) -> Option<Bounded> {
    let first = inputs.influences.first()?.matrix.x_axis;
    let scale_column = if inputs.attribute == Attribute::Normal { 3 } else { 2 };
    let mut real = DVec4::ZERO;
    let mut dual = DVec4::ZERO;
    let mut scale = DVec3::ZERO;
    let mut real_size = 0.0;
    let mut dual_size = 0.0;
    for influence in inputs.influences.iter().filter(|influence| influence.weight != 0.0) {
        let parts = influence.matrix;
        let weight = influence.weight * factor;
        let side = Some(first.dot(parts.x_axis)).filter(|side| side.abs() > UNDECIDED)?;
        let signed = if inputs.aligns_signs { weight * side.signum() } else { weight };
        real += signed * parts.x_axis;
        dual += signed * parts.y_axis;
        scale += weight * parts.col(scale_column).truncate();
        real_size += weight.abs() * parts.x_axis.length();
        dual_size += weight.abs() * parts.y_axis.length();
    }
    let scale = if inputs.shape == JointShape::ScaledDualQuaternion { scale } else { DVec3::ONE };
    let length = Some(real.length()).filter(|&length| GAIN * operand.relative * real_size < 0.25 * length)?;
    let rotation = DQuat::from_vec4(real / length);
    let dual = DQuat::from_vec4(dual / length);
    let translation = 2.0 * DVec4::from(dual * rotation.conjugate()).truncate();
    let size = (scale * operand.size.truncate()).length() + 2.0 * operand.size.w * dual_size / length;
    let error = GAIN * operand.relative * size * real_size / length + (scale * operand.error).length();
    Some(Bounded {
        value: rotation * (scale * operand.value.truncate()) + operand.value.w * translation,
        error: DVec3::splat(error),
    })
}

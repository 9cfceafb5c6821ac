//! A node's local transform, from its nine vector properties.
//!
//! From the left: translation, rotation offset, rotation pivot, pre-rotation, rotation, the inverse
//! of the post-rotation, the inverse of the rotation pivot, scaling offset, scaling pivot, scaling,
//! and the inverse of the scaling pivot. However the pivots lie, that is a scale, a rotation and a translation.

use glam::{Affine3A, DMat3, DQuat, DVec3};

use super::objects::Properties;
use crate::model::NodeTransform;

/// The vector properties, any of which a take may animate.
pub const NAMES: [&str; 9] = [
    "Lcl Translation",
    "Lcl Rotation",
    "Lcl Scaling",
    "PreRotation",
    "PostRotation",
    "RotationOffset",
    "RotationPivot",
    "ScalingOffset",
    "ScalingPivot",
];
/// Places in [`NAMES`].
pub const ROTATION: usize = 1;
pub const SCALING: usize = 2;
const PRE_ROTATION: usize = 3;
const POST_ROTATION: usize = 4;

/// The order in which Euler angles apply, numbered as in `RotationOrder`.
#[derive(Clone, Copy)]
pub struct EulerOrder(usize);

impl EulerOrder {
    pub const XYZ: Self = Self(0);
    const AXES: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 2, 0], [1, 0, 2], [2, 0, 1], [2, 1, 0]];

    pub fn rotation(self, degrees: DVec3) -> DQuat {
        Self::AXES[self.0].into_iter().filter(|axis| degrees[*axis] != 0.0).fold(
            DQuat::IDENTITY,
            |so_far, axis| {
                let (sin, cos) = libm::sincos(degrees[axis].to_radians() / 2.0);
                DQuat::from_vec4((DVec3::AXES[axis] * sin).extend(cos)) * so_far
            },
        )
    }

    /// After Shoemake, "Euler Angle Conversion". glam's takes its arctangent from the platform.
    pub fn degrees(self, rotation: DQuat) -> DVec3 {
        let [i, j, k] = Self::AXES[self.0];
        let m = DMat3::from_quat(rotation).to_cols_array_2d();
        let cos_middle = (m[i][i] * m[i][i] + m[i][j] * m[i][j]).sqrt();
        let mut radians = DVec3::ZERO;
        radians[j] = libm::atan2(-m[i][k], cos_middle);
        // In gimbal lock the first and last axes are one, and the first takes the whole turn.
        if cos_middle > 1e-9 {
            radians[i] = libm::atan2(m[j][k], m[k][k]);
            radians[k] = libm::atan2(m[i][j], m[i][i]);
        } else {
            radians[i] = libm::atan2(-m[k][j], m[j][j]);
        }
        let is_cyclic = j == (i + 1) % 3;
        radians.map(f64::to_degrees) * if is_cyclic { 1.0 } else { -1.0 }
    }
}

/// What a node's transform is made from.
#[derive(Clone, Copy)]
pub struct TransformParts {
    /// In the order of [`NAMES`].
    pub vectors: [DVec3; 9],
    pub order: EulerOrder,
    /// The pre-rotation and the inverse post-rotation. None where `RotationActive` turns them off.
    around: Option<[DQuat; 2]>,
}

impl TransformParts {
    pub fn read(properties: Properties<'_>) -> Self {
        let usual = |index| if index == SCALING { DVec3::ONE } else { DVec3::ZERO };
        let vectors = std::array::from_fn(|index| properties.vector(NAMES[index]).unwrap_or(usual(index)));
        let active = properties.flag("RotationActive").unwrap_or(true)
            && !properties.flag("RotationSpaceForLimitOnly").unwrap_or(false);
        // The seventh order, spheric, reads as XYZ.
        let order = properties.integer("RotationOrder").filter(|order| active && (0..6).contains(order));
        Self {
            vectors,
            order: EulerOrder(order.unwrap_or(0) as usize),
            around: active.then(|| around(&vectors)),
        }
    }

    pub fn set(&mut self, property: usize, value: DVec3) {
        self.vectors[property] = value;
        if matches!(property, PRE_ROTATION | POST_ROTATION) {
            self.around = self.around.map(|_| around(&self.vectors));
        }
    }

    pub fn transform(&self) -> NodeTransform {
        let [
            translation,
            angles,
            scale,
            _,
            _,
            rotation_offset,
            rotation_pivot,
            scaling_offset,
            scaling_pivot,
        ] = self.vectors;
        let rotation = self.order.rotation(angles);
        let rotation = self.around.map_or(rotation, |[before, after]| before * rotation * after);
        let scaled_origin = scaling_offset + scaling_pivot - scale * scaling_pivot;
        let origin =
            translation + rotation_offset + rotation_pivot + rotation * (scaled_origin - rotation_pivot);
        NodeTransform { translation: origin.as_vec3(), rotation: rotation.as_quat(), scale: scale.as_vec3() }
    }

    /// Whether a change of the given properties can change the translation, the rotation and the scale.
    pub fn reach(&self, properties: impl Iterator<Item = usize>) -> [bool; 3] {
        let pivoted = self.vectors[POST_ROTATION + 1..].iter().any(|vector| *vector != DVec3::ZERO);
        properties.fold([false; 3], |[moves, turns, scales], property| match property {
            ROTATION | PRE_ROTATION | POST_ROTATION => [moves || pivoted, true, scales],
            SCALING => [moves || pivoted, turns, true],
            _ => [true, turns, scales],
        })
    }
}

/// Pre- and post-rotation are XYZ whatever the node's order.
fn around(vectors: &[DVec3; 9]) -> [DQuat; 2] {
    [
        EulerOrder::XYZ.rotation(vectors[PRE_ROTATION]),
        EulerOrder::XYZ.rotation(vectors[POST_ROTATION]).conjugate(),
    ]
}

/// From a node's mesh to the node. Children do not inherit it.
pub fn geometric(properties: Properties<'_>) -> Affine3A {
    Affine3A::from_scale_rotation_translation(
        properties.vector("GeometricScaling").unwrap_or(DVec3::ONE).as_vec3(),
        EulerOrder::XYZ.rotation(properties.vector("GeometricRotation").unwrap_or_default()).as_quat(),
        properties.vector("GeometricTranslation").unwrap_or_default().as_vec3(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_order_gives_its_angles_back() {
        let degrees = DVec3::new(20.0, -35.0, 50.0);
        for order in (0..6).map(EulerOrder) {
            assert!(order.degrees(order.rotation(degrees)).abs_diff_eq(degrees, 1e-9), "order {}", order.0);
        }
    }

    #[test]
    fn the_first_axis_of_an_order_turns_first() {
        let turned = EulerOrder::XYZ.rotation(DVec3::new(90.0, 90.0, 0.0)) * DVec3::Y;
        assert!(turned.abs_diff_eq(DVec3::X, 1e-12), "{turned}");
    }

    #[test]
    fn angles_of_every_order_give_their_rotation_back_even_in_gimbal_lock() {
        for order in (0..6).map(EulerOrder) {
            for degrees in [[20.0, -50.0, 70.0], [90.0; 3], [-90.0; 3], [170.0, 100.0, -130.0]] {
                let rotation = order.rotation(degrees.into());
                let again = order.rotation(order.degrees(rotation));
                assert!(rotation.dot(again).abs() > 1.0 - 1e-12, "order {}, {degrees:?}", order.0);
            }
        }
    }
}

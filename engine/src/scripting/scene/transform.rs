//! Where a thing stands.

use farshade_assets::model;
use farshade_math::portable::determinant;
use glam::{Affine3A, Mat3, Mat3A, Quat, Vec3, Vec4};

use crate::shared::check;
use crate::{Error, Result};

/// Scale, then rotation, then translation, in a right-handed space with +Y up and metres as its unit.
///
/// As in glTF, a model's front is its +Z, and the head looks down its -Z.
///
/// Every actor has one as a hecs component. A system may change it in a query, and the change shows
/// once [`Scene::step`](crate::Scene::step) ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transform {
    /// Applied last.
    pub translation: Vec3,
    /// Normalised before use.
    pub rotation: Quat,
    /// Applied first. A negative component mirrors.
    pub scale: Vec3,
}

impl Transform {
    /// The transform that changes nothing.
    pub const IDENTITY: Self = Self::at(0.0, 0.0, 0.0);

    /// A translation.
    pub const fn at(x: f32, y: f32, z: f32) -> Self {
        Self { translation: Vec3::new(x, y, z), rotation: Quat::IDENTITY, scale: Vec3::ONE }
    }

    /// Scaled alike on all axes by `factor`.
    #[must_use]
    pub fn scaled(self, factor: f32) -> Self {
        Self { scale: self.scale * factor, ..self }
    }

    /// Turned upright, so that a model's front points along `direction`.
    #[must_use]
    pub fn facing(self, direction: Vec3) -> Self {
        let front = direction.normalize_or(Vec3::Z);
        let side = Vec3::Y.cross(front).normalize_or(Vec3::X);
        Self { rotation: Quat::from_mat3(&Mat3::from_cols(side, front.cross(side), front)), ..self }
    }

    /// Turned upright, so that the head looks at `target`.
    #[must_use]
    pub fn looking_at(self, target: Vec3) -> Self {
        self.facing(self.translation - target)
    }

    /// The simulation's form of it, if it is finite and of a sane size.
    pub(crate) fn checked(self) -> Result<model::NodeTransform> {
        let rotation = Vec4::from(self.rotation).try_normalize();
        let rotation = rotation.ok_or_else(|| Error::input("a rotation must be finite and not zero"))?;
        Ok(model::NodeTransform {
            translation: check::vector("a position", self.translation)?,
            rotation: Quat::from_vec4(rotation),
            scale: check::vector("a scale", self.scale)?,
        })
    }

    /// The nearest transform to a matrix. A mirror always goes to x, so that a move from here to a place
    /// that is mirrored in x does not pass through a scale of zero.
    pub(crate) fn from_affine(matrix: Affine3A) -> Self {
        let mirror = Vec3::new(if determinant(matrix.matrix3) < 0.0 { -1.0 } else { 1.0 }, 1.0, 1.0);
        let matrix3 = matrix.matrix3 * Mat3A::from_diagonal(mirror);
        let model::NodeTransform { translation, rotation, scale } =
            model::NodeTransform::from_affine(Affine3A { matrix3, ..matrix });
        Self { translation, rotation, scale: scale * mirror }
    }
}

impl Default for Transform {
    fn default() -> Self {
        Self::IDENTITY
    }
}

impl From<Vec3> for Transform {
    fn from(translation: Vec3) -> Self {
        Self { translation, ..Self::IDENTITY }
    }
}

/// Yaw about +Y, then pitch about +X, then roll about +Z, in degrees, as files give rotations.
pub(crate) fn from_degrees([yaw, pitch, roll]: [f32; 3]) -> Quat {
    let about = |axis: Vec3, degrees: f32| {
        let (sin, cos) = libm::sincos(0.5 * f64::from(degrees).to_radians());
        glam::DQuat::from_vec4((axis.as_dvec3() * sin).extend(cos))
    };
    (about(Vec3::Y, yaw) * about(Vec3::X, pitch) * about(Vec3::Z, roll)).as_quat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
    fn a_mirror_in_x_is_read_back_from_its_matrix() {
        let scale = Vec3::new(-3.0, 2.0, 1.0);
        let rotation = Quat::from_rotation_y(0.5);
        let read =
            Transform::from_affine(Affine3A::from_scale_rotation_translation(scale, rotation, Vec3::Z));
        assert!(
            read.scale.abs_diff_eq(scale, 1e-5) && read.rotation.dot(rotation).abs() > 0.9999,
            "{read:?}"
        );
    }
}

//! Where a thing stands.

use farshade_assets::model;
use glam::{Affine3A, Mat3, Quat, Vec3, Vec4};

use crate::{Error, Result, check};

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
    pub(crate) fn checked(self) -> Result<model::Transform> {
        let rotation = Vec4::from(self.rotation).try_normalize();
        let rotation = rotation.ok_or_else(|| Error::input("a rotation must be finite and not zero"))?;
        Ok(model::Transform {
            translation: check::vector("a position", self.translation)?,
            rotation: Quat::from_vec4(rotation),
            scale: check::vector("a scale", self.scale)?,
        })
    }

    /// The nearest transform to a matrix. One that flattens space has no rotation to recover.
    pub(crate) fn from_affine(matrix: Affine3A) -> Self {
        let axes = Mat3::from(matrix.matrix3);
        let mut scale = Vec3::new(axes.x_axis.length(), axes.y_axis.length(), axes.z_axis.length());
        scale.x = scale.x.copysign(axes.determinant());
        let rotation = Vec4::from(Quat::from_mat3(&(axes * Mat3::from_diagonal(scale.recip()))));
        Self {
            translation: matrix.translation.into(),
            rotation: Quat::from_vec4(rotation.normalize_or(Vec4::W)),
            scale,
        }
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

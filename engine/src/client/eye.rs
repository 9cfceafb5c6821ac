//! An eye, as a headset reports it.

use farshade_render::picture::MAX_SIDE;
use farshade_render::view::View;
use glam::{Quat, Vec2, Vec3, Vec4};

use crate::shared::check;
use crate::shared::head::Head;
use crate::{Error, Result};

/// No side of a view is further from its axis, in radians: 86 degrees.
const WIDEST: f32 = 1.5;

/// A pose and an off-centre projection, as in OpenXR's `XrView`. It looks down its -Z, with +Y up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Eye {
    /// In the world, in metres.
    pub position: Vec3,
    /// From the eye's space into the world's.
    pub rotation: Quat,
    /// The angles of the left, right, upper and lower sides in radians, as in `XrFovf`. The first and the last are
    /// usually negative.
    pub angles: [f32; 4],
    /// The width and height of its picture, each from 1 to 8,192.
    pub size: [u32; 2],
}

impl Eye {
    /// An eye with square pixels that looks through the middle of its picture.
    pub fn centered(position: Vec3, rotation: Quat, fov_y: f32, [width, height]: [u32; 2]) -> Self {
        let across = libm::atanf(libm::tanf(0.5 * fov_y) * width as f32 / height as f32);
        Self {
            position,
            rotation,
            angles: [-across, across, 0.5 * fov_y, -0.5 * fov_y],
            size: [width, height],
        }
    }

    pub(super) fn view(&self) -> Result<View> {
        let [left, right, up, down] = self.angles;
        if !(left + 1e-3 < right && down + 1e-3 < up && self.angles.iter().all(|angle| angle.abs() <= WIDEST))
        {
            return Err(Error::input(format_args!(
                "an eye's angles are left, right, up and down, each within {WIDEST} radians of its axis, not {:?}",
                self.angles
            )));
        }
        let rotation = Vec4::from(self.rotation).try_normalize().filter(|_| self.position.is_finite());
        let rotation = Quat::from_vec4(rotation.ok_or_else(|| Error::input("an eye's pose must be finite"))?);
        let least = Vec2::new(left, down).map(libm::tanf);
        let most = Vec2::new(right, up).map(libm::tanf);
        let [width, height] =
            self.size.map(|side| check::within("a side of an eye's picture", side, 1..=MAX_SIDE));
        let tan_half_fov = 0.5 * (most - least);
        let center = 0.5 * (most + least);
        Ok(View { position: self.position, rotation, tan_half_fov, center, width: width?, height: height? })
    }
}

/// The centred head that sees all that one or two eyes do, as sharply.
#[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
pub(super) fn head_of(eyes: &[Eye]) -> Result<Head> {
    check::within("the number of eyes", eyes.len(), 1..=2)?;
    let views = [eyes[0].view()?, eyes[eyes.len() - 1].view()?];
    let rotation = views[0].rotation.lerp(views[1].rotation, 0.5);
    let mut tan_half_fov = Vec2::splat(1e-3);
    let mut focal = Vec2::ZERO;
    for view in &views {
        for corner in [Vec2::ONE, Vec2::NEG_ONE, Vec2::new(1.0, -1.0), Vec2::new(-1.0, 1.0)] {
            let ray = rotation.conjugate()
                * view.rotation
                * (view.center + corner * view.tan_half_fov).extend(-1.0);
            tan_half_fov = tan_half_fov.max(ray.truncate().abs() / (-ray.z).max(0.07 * ray.length()));
        }
        focal = focal.max(Vec2::new(view.width as f32, view.height as f32) / view.tan_half_fov);
    }
    let [width, height] =
        (focal * tan_half_fov).round().as_uvec2().to_array().map(|side| side.clamp(1, MAX_SIDE));
    let position = views[0].position.midpoint(views[1].position);
    let view = View { position, rotation, tan_half_fov, center: Vec2::ZERO, width, height };
    Ok(Head { view, eye_separation: views[0].position.distance(views[1].position) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_head_of_two_canted_eyes_sees_every_corner_of_both() {
        let eye = |side: f32| Eye {
            position: Vec3::X * 0.03 * side,
            rotation: Quat::from_rotation_y(-0.1 * side),
            angles: [-0.8 + 0.1 * side, 0.8 + 0.1 * side, 0.7, -0.9],
            size: [500, 600],
        };
        let eyes = [eye(-1.0), eye(1.0)];
        let head = head_of(&[eye(-1.0), eye(1.0)]).unwrap();
        assert!((head.eye_separation - 0.06).abs() < 1e-6);
        for view in eyes.map(|eye| eye.view().unwrap()) {
            assert!(head.view.focal_px() > 0.999 * view.focal_px());
            for [x, y] in [[0.0, 0.0], [499.0, 0.0], [0.0, 599.0], [499.0, 599.0]] {
                let pixel = head.view.project(1e3 * (view.rays() * Vec3::new(x, y, 1.0))).unwrap();
                assert!(
                    pixel.min_element() >= 0.0
                        && pixel.x <= head.view.width as f32
                        && pixel.y <= head.view.height as f32
                );
            }
        }
    }
}

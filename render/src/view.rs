//! A pinhole camera.

use std::f32::consts::FRAC_1_SQRT_2;

use farshade_math::portable::{inverse, rotate};
use glam::{Affine3A, Mat3, Mat4, Quat, Vec2, Vec3, Vec4};

/// Nothing nearer than this many metres is drawn. There is no far plane.
pub const NEAR: f32 = 0.02;

/// What lies beyond this many metres is sky. It is drawn, and counts as background.
pub const SKY_FROM: f32 = 3e4;

/// An eye that looks down its own -Z with +Y up, and the grid of pixels that it fills.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    /// In world space.
    pub position: Vec3,
    /// From eye space into world space.
    pub rotation: Quat,
    /// The tangents of half the horizontal and vertical fields of view.
    pub tan_half_fov: Vec2,
    /// The tangents, to the right and up, of the direction in the middle of the picture. A server's are zero.
    pub center: Vec2,
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
}

impl View {
    /// A view with square pixels and a vertical field of view in radians.
    pub fn new(position: Vec3, rotation: Quat, fov_y: f32, [width, height]: [u32; 2]) -> Self {
        let tan_y = libm::tanf(0.5 * fov_y);
        let tan_half_fov = Vec2::new(tan_y * width as f32 / height as f32, tan_y);
        Self { position, rotation, tan_half_fov, center: Vec2::ZERO, width, height }
    }

    /// The faces of a cube round a point, towards +X, -X, +Y, -Y, +Z and -Z.
    ///
    /// Those round the horizon are upright. The top and the bottom join the face towards -Z.
    pub fn cube(position: Vec3, side: u32) -> [Self; 6] {
        let turn = |axis: Vec3| Quat::from_vec4((axis * FRAC_1_SQRT_2).extend(FRAC_1_SQRT_2));
        let behind = Quat::from_xyzw(0.0, 1.0, 0.0, 0.0);
        let rotations =
            [turn(Vec3::NEG_Y), turn(Vec3::Y), turn(Vec3::X), turn(Vec3::NEG_X), behind, Quat::IDENTITY];
        let tan_half_fov = Vec2::ONE;
        let center = Vec2::ZERO;
        rotations.map(|rotation| Self { position, rotation, tan_half_fov, center, width: side, height: side })
    }

    /// From world space into eye space.
    pub fn eye_from_world(&self) -> Affine3A {
        inverse(Affine3A::from_rotation_translation(self.rotation, self.position))
    }

    /// From world space into Vulkan's clip space: y runs down, and depth falls from 1 at [`NEAR`] to 0.
    pub fn clip_from_world(&self) -> Mat4 {
        let scale = self.tan_half_fov.recip();
        let skew = Vec4::new(self.center.x * scale.x, -self.center.y * scale.y, 0.0, -1.0);
        let projection = Mat4::from_cols(Vec4::X * scale.x, Vec4::NEG_Y * scale.y, skew, Vec4::Z * NEAR);
        projection * self.eye_from_world()
    }

    /// Takes a pixel's column, its row and 1 to the world-space ray through its centre, one metre deep.
    pub fn rays(&self) -> Mat3 {
        let pixel = 2.0 * self.tan_half_fov / Vec2::new(self.width as f32, self.height as f32);
        let first = 0.5 * pixel - self.tan_half_fov + Vec2::new(self.center.x, -self.center.y);
        let in_eye =
            Mat3::from_cols(Vec3::X * pixel.x, Vec3::NEG_Y * pixel.y, Vec3::new(first.x, -first.y, -1.0));
        Mat3::from_quat(self.rotation) * in_eye
    }

    /// The pixels that one metre covers, seen head-on from one metre away.
    pub fn focal_px(&self) -> f32 {
        0.5 * self.height as f32 / self.tan_half_fov.y
    }

    /// Where a point lands, in pixels from the top left corner, unless it is behind the near plane.
    pub fn project(&self, point: Vec3) -> Option<Vec2> {
        let eye = rotate(self.rotation.conjugate(), point - self.position);
        let half_size = 0.5 * Vec2::new(self.width as f32, self.height as f32);
        let off_center = Vec2::new(eye.x + eye.z * self.center.x, -eye.y - eye.z * self.center.y);
        (-eye.z >= NEAR).then(|| (off_center / (-eye.z * self.tan_half_fov) + 1.0) * half_size)
    }
}

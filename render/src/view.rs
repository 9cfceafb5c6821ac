//! A pinhole camera.

use glam::{Affine3A, Mat3, Mat4, Quat, Vec2, Vec3, Vec4};

/// Nothing nearer than this many metres is drawn. There is no far plane.
pub const NEAR: f32 = 0.02;

/// An eye that looks down its own -Z with +Y up, and the grid of pixels that it fills.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    /// In world space.
    pub position: Vec3,
    /// From eye space into world space.
    pub rotation: Quat,
    /// The tangents of half the horizontal and vertical fields of view.
    pub tan_half_fov: Vec2,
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
        Self { position, rotation, tan_half_fov, width, height }
    }

    /// From world space into eye space.
    pub fn eye_from_world(&self) -> Affine3A {
        Affine3A::from_rotation_translation(self.rotation, self.position).inverse()
    }

    /// From world space into Vulkan's clip space: y runs down, and depth falls from 1 at [`NEAR`] to 0.
    pub fn clip_from_world(&self) -> Mat4 {
        let scale = self.tan_half_fov.recip();
        let projection =
            Mat4::from_cols(Vec4::X * scale.x, Vec4::NEG_Y * scale.y, Vec4::NEG_W, Vec4::Z * NEAR);
        projection * self.eye_from_world()
    }

    /// Takes a pixel's column, its row and 1 to the world-space ray through its centre, one metre deep.
    pub fn rays(&self) -> Mat3 {
        let pixel = 2.0 * self.tan_half_fov / Vec2::new(self.width as f32, self.height as f32);
        let first = 0.5 * pixel - self.tan_half_fov;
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
        let eye = self.rotation.conjugate() * (point - self.position);
        let half_size = 0.5 * Vec2::new(self.width as f32, self.height as f32);
        (-eye.z >= NEAR).then(|| (Vec2::new(eye.x, -eye.y) / (-eye.z * self.tan_half_fov) + 1.0) * half_size)
    }
}

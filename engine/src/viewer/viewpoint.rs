//! Where a viewer looks from.

use glam::{Quat, Vec3};

/// A head, apart from the screen that it looks at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Viewpoint {
    pub position: Vec3,
    pub rotation: Quat,
    /// In radians.
    pub fov_y: f32,
}

impl Viewpoint {
    /// Whether a view can be made from it.
    pub fn is_usable(&self) -> bool {
        self.position.is_finite()
            && self.rotation.is_normalized()
            && self.fov_y > 0.0
            && self.fov_y < std::f32::consts::PI
    }
}

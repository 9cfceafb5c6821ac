//! A viewer's head, as both ends know it.

use farshade_math::portable::rotate;
use farshade_net::wire::HeadPose;
use farshade_render::view::View;
use glam::{Vec2, Vec3};

/// Where a viewer is, and what they see.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Head {
    /// One eye's picture, from the point between the eyes.
    pub view: View,
    /// The metres between the eyes, or 0 for one eye.
    pub eye_separation: f32,
}

impl Head {
    /// The left eye and the right.
    pub fn eyes(&self) -> [View; 2] {
        let half = rotate(self.view.rotation, Vec3::X) * (0.5 * self.eye_separation);
        [-half, half].map(|offset| View { position: self.view.position + offset, ..self.view })
    }

    /// The head as it travels, with the scene time of the frame that was drawn from it.
    pub fn at(&self, time: f64) -> HeadPose {
        let View { position, rotation, tan_half_fov, width, height, .. } = self.view;
        let size = [width, height];
        let eye_separation = self.eye_separation;
        HeadPose { time, position, rotation, tan_half_fov, size, eye_separation }
    }
}

impl From<&HeadPose> for Head {
    fn from(pose: &HeadPose) -> Self {
        let HeadPose { position, rotation, tan_half_fov, size: [width, height], eye_separation, .. } = *pose;
        Self {
            view: View { position, rotation, tan_half_fov, center: Vec2::ZERO, width, height },
            eye_separation,
        }
    }
}

//! The punctual lights that a file holds.

use glam::Vec3;

/// A light at a node's origin. Where it has a direction, it shines down the node's -Z.
#[derive(Clone, Debug, PartialEq)]
pub struct Light {
    /// The artist's name for it, or else its node's.
    pub name: String,
    /// The node that carries it.
    pub node: u32,
    /// Where its light goes.
    pub kind: LightKind,
    /// Linear RGB, each from 0 to 1.
    pub color: Vec3,
    /// In candela, or in lux for a directional light. Not negative.
    pub intensity: f32,
    /// The distance in metres beyond which it lights nothing, if the file gives one. Positive.
    pub range: Option<f32>,
}

/// Where a light's light goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LightKind {
    /// One way, from infinitely far.
    Directional,
    /// Every way.
    Point,
    /// Into a cone.
    Spot {
        /// The angle from the axis at which it starts to fade, in radians.
        inner_angle: f32,
        /// The angle at which it ends. At most a right angle.
        outer_angle: f32,
    },
}

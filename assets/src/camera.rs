//! The cameras that a file holds.

use crate::model::Transform;

/// A perspective camera at a node's origin. It looks down the node's -Z, with +Y up.
#[derive(Clone, Debug, PartialEq)]
pub struct Camera {
    /// The artist's name for it, or else its node's.
    pub name: String,
    /// The node that carries it.
    pub node: u32,
    /// In radians, between 0 and pi.
    pub vertical_fov: f32,
    /// Where it stands in model space in the rest pose. The scale is 1.
    pub rest: Transform,
}

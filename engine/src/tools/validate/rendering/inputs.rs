//! What shading reads for one texel.

use farshade_render::lighting::Lighting;
use farshade_render::shading::{Finish, Texel};
use farshade_render::shadow::ShadowMap;
use glam::Vec3;

/// A texel of a skinned triangle, and how it is lit.
pub struct TexelInputs {
    /// The position and the normal of each corner.
    pub corners: [[Vec3; 2]; 3],
    pub texel: Texel,
    pub finish: Finish,
    pub eye: Vec3,
    pub lighting: Lighting,
    /// The whole world's first.
    pub maps: Vec<ShadowMap>,
}

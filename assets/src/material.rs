//! Phong materials and their textures.

use glam::Vec4;

/// How a surface reflects light.
#[derive(Clone, Debug)]
pub struct Material {
    /// The artist's name for it.
    pub name: String,
    /// Linear RGBA, multiplied by the colour map and the vertex colour.
    pub color: Vec4,
    /// The index of an sRGB texture.
    pub color_map: Option<u32>,
    /// The index of a tangent-space normal map, with green pointing up the picture.
    pub normal_map: Option<u32>,
    /// The strength of the highlight, from 0 to 1.
    pub specular: f32,
    /// The Phong exponent.
    pub shininess: f32,
    /// Where alpha is below this, the surface has a hole.
    pub alpha_cutoff: Option<f32>,
    /// Whether back faces are drawn, and lit as seen.
    pub double_sided: bool,
}

impl Default for Material {
    fn default() -> Self {
        Self {
            name: String::new(),
            color: Vec4::new(0.6, 0.6, 0.6, 1.0),
            color_map: None,
            normal_map: None,
            specular: 0.15,
            shininess: 16.0,
            alpha_cutoff: None,
            double_sided: false,
        }
    }
}

/// A decoded picture.
#[derive(Clone, Debug)]
pub struct Texture {
    /// At least 1.
    pub width: u32,
    /// At least 1.
    pub height: u32,
    /// RGBA, in rows from the top.
    pub texels: Vec<[u8; 4]>,
    /// What lies outside 0..1, along u and along v.
    pub wrap: [Wrap; 2],
}

/// How texture coordinates outside 0..1 are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Wrap {
    /// The texture tiles.
    #[default]
    Repeat,
    /// The edge texel continues.
    Clamp,
    /// Every other tile is flipped.
    Mirror,
}

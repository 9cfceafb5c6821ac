//! The lights of a scene.
//!
//! Colours are linear RGB. A white surface that faces a light of colour 1 comes out white.

use glam::Vec3;

/// The most point lights that shine. Later ones are ignored.
pub const MAX_POINT_LIGHTS: usize = 8;

/// Ambient light, one sun that casts shadows, and point lights that do not.
#[derive(Clone, Debug, PartialEq)]
pub struct Lighting {
    /// The ambient light on a surface that faces up.
    pub sky: Vec3,
    /// The ambient light on a surface that faces down.
    pub ground: Vec3,
    /// Towards the sun, of any length but zero.
    pub to_sun: Vec3,
    /// The sun's colour.
    pub sun: Vec3,
    /// At most [`MAX_POINT_LIGHTS`].
    pub points: Vec<PointLight>,
    /// What shows where there is no surface.
    pub background: Vec3,
}

/// A light whose strength at distance d is `color × (1 − d²/range²)²`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PointLight {
    /// In world space.
    pub position: Vec3,
    /// The colour close by.
    pub color: Vec3,
    /// In metres. Nothing farther away is lit.
    pub range: f32,
}

impl Default for Lighting {
    /// A clear afternoon.
    fn default() -> Self {
        Self {
            sky: Vec3::new(0.34, 0.41, 0.54),
            ground: Vec3::new(0.24, 0.2, 0.16),
            to_sun: Vec3::new(0.45, 0.75, 0.5),
            sun: Vec3::new(1.15, 1.03, 0.84),
            points: Vec::new(),
            background: Vec3::new(0.36, 0.55, 0.83),
        }
    }
}

impl Lighting {
    /// The background as a pixel of a [`crate::picture::Picture`]: sRGB, with alpha 0.
    pub fn background_pixel(&self) -> [u8; 4] {
        let [red, green, blue] = self.background.to_array().map(crate::srgb::encode);
        [red, green, blue, 0]
    }
}

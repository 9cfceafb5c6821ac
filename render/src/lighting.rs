//! The lights of a scene.
//!
//! Colours are linear RGB. A white surface that faces a light of colour 1 comes out white.

use std::sync::Arc;

use farshade_assets::baked::Aabb;
use glam::Vec3;

use crate::environment::Environment;

/// The most point lights that shine. Later ones are ignored.
pub const MAX_POINT_LIGHTS: usize = 256;
/// The most reflection probes. Later ones are ignored.
pub const MAX_PROBES: usize = 4;

/// Ambient light, one sun that casts shadows, and point lights that do not.
#[derive(Clone, Debug, PartialEq)]
pub struct Lighting {
    /// The ambient light on a surface that faces up.
    pub sky: Vec3,
    /// The ambient light on a surface that faces down.
    pub ground: Vec3,
    /// A sky that takes the place of both.
    pub environment: Option<Arc<Environment>>,
    /// What is reflected in place of the sky in some boxes. Where they overlap, the last counts.
    pub probes: Vec<ReflectionProbe>,
    /// What all light is multiplied by before it is tone mapped.
    pub exposure: f32,
    /// Towards the sun, of any length but zero.
    pub to_sun: Vec3,
    /// The sun's colour.
    pub sun: Vec3,
    /// At most [`MAX_POINT_LIGHTS`].
    pub points: Vec<PointLight>,
    /// What shows where there is no surface.
    pub background: Vec3,
}

/// The surroundings of one point, which surfaces near it reflect.
#[derive(Clone, Debug, PartialEq)]
pub struct ReflectionProbe {
    /// Where they were seen from.
    pub position: Vec3,
    /// The surfaces that reflect them. They are taken to lie on its walls.
    pub bounds: Aabb,
    /// What was seen.
    pub environment: Arc<Environment>,
}

/// A light at a point. At distance d its strength is `color × (1 − d²/range²)²`, unless it is physical.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PointLight {
    /// In world space.
    pub position: Vec3,
    /// The colour close by.
    pub color: Vec3,
    /// In metres. Nothing farther away is lit.
    pub range: f32,
    /// Whether its strength is `color × (1 − d⁴/range⁴) / d²`, as in glTF.
    pub is_physical: bool,
    /// If it is a spot.
    pub cone: Option<Cone>,
}

/// Where a spot shines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cone {
    /// Of unit length.
    pub axis: Vec3,
    /// The cosines of the angles from the axis at which it starts to fade, and at which it ends.
    pub cosines: [f32; 2],
}

impl PointLight {
    /// A light that shines every way, and is not physical.
    pub fn new(position: Vec3, color: Vec3, range: f32) -> Self {
        Self { position, color, range, is_physical: false, cone: None }
    }
}

impl Default for Lighting {
    /// A clear afternoon.
    fn default() -> Self {
        Self {
            sky: Vec3::new(0.34, 0.41, 0.54),
            ground: Vec3::new(0.24, 0.2, 0.16),
            environment: None,
            probes: Vec::new(),
            exposure: 1.0,
            to_sun: Vec3::new(0.45, 0.75, 0.5),
            sun: Vec3::new(1.15, 1.03, 0.84),
            points: Vec::new(),
            background: Vec3::new(0.36, 0.55, 0.83),
        }
    }
}

impl Lighting {
    /// The sky, or else the two ambient colours as one.
    pub fn ambient(&self) -> Arc<Environment> {
        self.environment.clone().unwrap_or_else(|| Environment::hemispheres(self.sky, self.ground))
    }

    /// The background as a pixel of a [`crate::picture::Picture`]: sRGB, with alpha 0.
    pub fn background_pixel(&self) -> [u8; 4] {
        let [red, green, blue] = self.background.to_array().map(crate::srgb::encode);
        [red, green, blue, 0]
    }
}

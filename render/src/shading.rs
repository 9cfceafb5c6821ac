//! The inputs of the exact shading kernel, as flat words that the CPU and the GPU both read.
//!
//! Whatever does not depend on the pose is worked out once and kept in a *texel table*: which triangle
//! each texel of a block lies on and where, its filtered colour, and its filtered normal map. The kernel
//! only interpolates skinned vertices and lights them.

use bytemuck::{Pod, Zeroable};
use farshade_assets::material::Material;
use farshade_assets::rig::snap;
use glam::Vec3;

use crate::lighting::{Lighting, MAX_POINT_LIGHTS};
use crate::shadow::ShadowFrame;

/// Shadows are looked up this many shadow texels off the surface, along its normal. The filter reaches
/// a texel and a half each way, and must clear the surface at any slant.
const NORMAL_OFFSET_TEXELS: f32 = 2.0;

/// A caster must be this many shadow texels nearer the sun, for a surface that faces the sun squarely.
const DEPTH_BIAS_TEXELS: f32 = 1.0;

/// One entry of a texel table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Texel {
    /// An index into the level's triangles.
    pub triangle: u32,
    /// The weights of the second and third corners, in 65,535ths: low half, high half.
    pub weights: u32,
    /// From the low byte up: the square roots of linear red, green and blue in 255ths, and alpha.
    pub albedo: u32,
    /// How the normal map tilts the normal. Bits 0..12 and 12..24 give the direction, as signed multiples
    /// of the edges from the first corner. Bits 24..32 are the square root of the slope, in 128ths.
    pub tilt: u32,
}

/// What the kernel reads of a material.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Finish {
    /// The strength of the highlight.
    pub specular: f32,
    /// The Phong exponent, from 1 to 255.
    pub shininess: u32,
    /// 1 if the side that faces the eye is lit, and 0 if the front always is.
    pub double_sided: u32,
}

impl Finish {
    /// The finish of a material.
    pub fn of(material: &Material) -> Self {
        Self {
            specular: if material.specular > 1e-3 { material.specular.min(1.0) } else { 0.0 },
            shininess: ((material.shininess + 0.5) as u32).clamp(1, 255),
            double_sided: material.double_sided.into(),
        }
    }
}

/// A point light.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Lamp {
    /// In world space.
    pub position: [f32; 3],
    /// Linear RGB.
    pub color: [f32; 3],
    /// One over the square of its range.
    pub falloff: f32,
}

/// What is the same for every texel of one call. Every number is snapped.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Lights {
    /// Where highlights are seen from.
    pub eye: [f32; 3],
    /// The ambient light on an upright surface.
    pub ambient: [f32; 3],
    /// What a normal's y adds to that.
    pub ambient_up: [f32; 3],
    /// Of unit length.
    pub to_sun: [f32; 3],
    /// Linear RGB.
    pub sun: [f32; 3],
    /// Rows that take a point to the shadow filter's first tap (x and y, in 64ths of a texel) and to its
    /// biased depth (in 65,535ths).
    pub shadow_rows: [[f32; 4]; 3],
    /// In metres.
    pub normal_offset: f32,
    /// How many of `lamps` shine.
    pub lamp_count: u32,
    /// The point lights.
    pub lamps: [Lamp; MAX_POINT_LIGHTS],
}

impl Lights {
    /// Packs the lights for one eye and one shadow map.
    pub fn new(lighting: &Lighting, shadow: &ShadowFrame, eye: Vec3) -> Self {
        let mut lamps = [Lamp::zeroed(); MAX_POINT_LIGHTS];
        for (lamp, light) in lamps.iter_mut().zip(&lighting.points) {
            let falloff = snap((light.range * light.range).max(1e-6).recip());
            *lamp = Lamp { position: snapped(light.position), color: snapped(light.color), falloff };
        }
        // Three taps a side are centred on the point when the first one starts a texel before it.
        let shift = [-1.0, -1.0, DEPTH_BIAS_TEXELS * shadow.texel / shadow.depth_range + 2.0 / 65535.0];
        let scale = [64.0, 64.0, 65535.0];
        let row = |axis: usize| {
            let linear = shadow.map_from_world.matrix3.row(axis);
            (linear.extend(shadow.map_from_world.translation[axis] + shift[axis]) * scale[axis])
                .to_array()
                .map(snap)
        };
        Self {
            eye: snapped(eye),
            ambient: snapped(0.5 * (lighting.sky + lighting.ground)),
            ambient_up: snapped(0.5 * (lighting.sky - lighting.ground)),
            to_sun: snapped(lighting.to_sun.normalize_or(Vec3::Y)),
            sun: snapped(lighting.sun),
            shadow_rows: [0, 1, 2].map(row),
            normal_offset: snap(NORMAL_OFFSET_TEXELS * shadow.texel),
            lamp_count: lighting.points.len().min(MAX_POINT_LIGHTS) as u32,
            lamps,
        }
    }
}

fn snapped(vector: Vec3) -> [f32; 3] {
    vector.to_array().map(snap)
}

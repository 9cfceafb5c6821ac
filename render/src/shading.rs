//! The inputs of the exact shading kernel, as flat words that the CPU and the GPU both read.
//!
//! Whatever does not depend on the pose is worked out once and kept in a *texel table*: which triangle
//! each texel of a block lies on and where, and what its filtered maps say. The kernel
//! only interpolates skinned vertices and lights them.

use bytemuck::{Pod, Zeroable};
use farshade_assets::material::{Material, Reflectance, TextureSlot};
use farshade_assets::rig::snap;
use glam::Vec3;

use crate::display::Coverage;
use crate::environment::reflectance_table;
use crate::lighting::{Lighting, MAX_POINT_LIGHTS, MAX_PROBES, PointLight, ReflectionProbe};
use crate::shadow::{MAX_CASCADES, NEAR_RADIUS, ShadowFrame};

/// Raised whenever the same model under the same lights is shaded otherwise.
pub const REVISION: u32 = 2;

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

/// What a texel has besides, if its material has more maps than those two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Traits {
    /// From the low byte up, in 255ths: metallic, roughness, what occlusion leaves, and transmission.
    pub surface: u32,
    /// The square roots of the emission map's red, green and blue, in 255ths.
    pub emission: u32,
}

/// What the kernel reads of a material.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Finish {
    /// One of the constants here.
    pub model: u32,
    /// The strength of Phong's highlight.
    pub specular: f32,
    /// The Phong exponent, from 1 to 255.
    pub shininess: u32,
    /// 1 if the side that faces the eye is lit, and 0 if the front always is.
    pub double_sided: u32,
    /// The number of a [`Coverage`].
    pub coverage: u32,
    /// Linear RGB.
    pub emission: [f32; 3],
    /// Those of every texel, unless it has its own.
    pub traits: Traits,
}

impl Finish {
    /// Diffuse light and a highlight, clamped.
    pub const PHONG: u32 = 0;
    /// glTF's metallic-roughness model, tone mapped.
    pub const PHYSICAL: u32 = 1;
    /// The colour as it is.
    pub const UNLIT: u32 = 2;
    /// The emission, tone mapped.
    pub const BACKDROP: u32 = 3;

    /// The finish of a material.
    pub fn of(material: &Material) -> Self {
        let byte = |share: f32| (share * 255.0 + 0.5) as u8;
        let mut finish = Self {
            shininess: 1,
            double_sided: material.double_sided.into(),
            coverage: coverage_of(material) as u32,
            emission: snapped(material.emission),
            ..Self::zeroed()
        };
        let mut surface = [0, 0, 255, byte(material.transmission)];
        finish.model = match material.reflectance {
            Reflectance::Phong { specular, shininess } => {
                finish.specular = if specular > 1e-3 { specular.min(1.0) } else { 0.0 };
                finish.shininess = ((shininess + 0.5) as u32).clamp(1, 255);
                Self::PHONG
            }
            Reflectance::MetallicRoughness { metallic, roughness } => {
                [surface[0], surface[1]] = [metallic, roughness].map(byte);
                Self::PHYSICAL
            }
            Reflectance::SpecularGlossiness { .. } => Self::PHYSICAL,
            Reflectance::Unlit => Self::UNLIT,
            Reflectance::Backdrop => Self::BACKDROP,
        };
        Self { traits: Traits { surface: u32::from_le_bytes(surface), emission: 0xff_ffff }, ..finish }
    }
}

/// Whether the texels of a material have [`Traits`] of their own.
pub fn has_traits(material: &Material) -> bool {
    let is_mapped = |&slot: &TextureSlot| {
        material.maps[slot].is_some() && !matches!(slot, TextureSlot::Color | TextureSlot::Normal)
    };
    TextureSlot::ALL.iter().any(is_mapped)
        || matches!(material.reflectance, Reflectance::SpecularGlossiness { .. })
}

/// What the alpha of a material's shaded texels means.
pub fn coverage_of(material: &Material) -> Coverage {
    match material.alpha_cutoff() {
        _ if material.is_translucent() => Coverage::Blended,
        Some(_) => Coverage::Masked,
        None => Coverage::Opaque,
    }
}

/// A point light.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Lamp {
    /// In world space.
    pub position: [f32; 3],
    /// One over the square of its range.
    pub falloff: f32,
    /// Linear RGB.
    pub color: [f32; 3],
    /// 1 if it falls with the square of the distance.
    pub is_physical: u32,
    /// A row that takes the way to the lamp to the root of what its cone lets through, before that is clamped.
    pub cone: [f32; 4],
}

impl Lamp {
    /// Those of a lighting.
    pub fn all(lighting: &Lighting) -> Vec<Self> {
        lighting.points.iter().take(MAX_POINT_LIGHTS).map(Self::new).collect()
    }

    fn new(light: &PointLight) -> Self {
        let cone = light.cone.map_or([0.0, 0.0, 0.0, 1.0], |cone| {
            let [inner, outer] = cone.cosines;
            ((-cone.axis).extend(-outer) / (inner - outer).max(1e-3)).to_array().map(snap)
        });
        Self {
            position: snapped(light.position),
            falloff: snap((light.range * light.range).max(1e-6).recip()),
            color: snapped(light.color),
            is_physical: light.is_physical.into(),
            cone,
        }
    }
}

/// One shadow map.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Cascade {
    /// They take a point to the filter's first tap (x and y, in 64ths of a texel) and to its biased depth
    /// (in 65,535ths).
    pub rows: [[f32; 4]; 3],
    /// In metres.
    pub normal_offset: f32,
    /// One over the square of the distance from the eye at which it ends, or 0 for the whole world's.
    pub falloff: f32,
    padding: [f32; 2],
}

impl Cascade {
    fn new(shadow: &ShadowFrame, is_near: bool) -> Self {
        // Three taps a side are centred on the point when the first one starts a texel before it.
        let shift = [-1.0, -1.0, DEPTH_BIAS_TEXELS * shadow.texel / shadow.depth_range + 2.0 / 65535.0];
        let scale = [64.0, 64.0, 65535.0];
        let row = |axis: usize| {
            let linear = shadow.map_from_world.matrix3.row(axis);
            (linear.extend(shadow.map_from_world.translation[axis] + shift[axis]) * scale[axis])
                .to_array()
                .map(snap)
        };
        let radius = NEAR_RADIUS * shadow.texel;
        Self {
            rows: [0, 1, 2].map(row),
            normal_offset: snap(NORMAL_OFFSET_TEXELS * shadow.texel),
            falloff: if is_near { snap((radius * radius).recip()) } else { 0.0 },
            padding: [0.0; 2],
        }
    }
}

/// What is the same for every texel of one call, laid out as WGSL does. Every number is snapped.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Lights {
    /// Where reflections are seen from.
    pub eye: [f32; 3],
    /// As [`Lighting::exposure`].
    pub exposure: f32,
    /// Of unit length.
    pub to_sun: [f32; 3],
    /// How many of `cascades` there are.
    pub cascade_count: u32,
    /// Linear RGB.
    pub sun: [f32; 3],
    /// How many of `probes` there are.
    pub probe_count: u32,
    /// How many lamps shine, and three unused words.
    pub lamp_count: [u32; 4],
    /// As [`crate::environment::Environment::irradiance`], each padded to four floats.
    pub irradiance: [[f32; 4]; 9],
    /// The coarsest first.
    pub cascades: [Cascade; MAX_CASCADES],
    /// For each, its position and the least and greatest corners of its box, padded likewise.
    pub probes: [[[f32; 4]; 3]; MAX_PROBES],
}

impl Lights {
    /// Packs the lights for one eye and the shadow maps that it reads.
    pub fn new(lighting: &Lighting, shadows: impl Iterator<Item = ShadowFrame>, eye: Vec3) -> Self {
        let padded = |vector: Vec3| vector.extend(0.0).to_array().map(snap);
        let mut lights = Self {
            eye: snapped(eye),
            exposure: snap(lighting.exposure),
            to_sun: snapped(lighting.to_sun.normalize_or(Vec3::Y)),
            sun: snapped(lighting.sun),
            probe_count: lighting.probes.len().min(MAX_PROBES) as u32,
            lamp_count: [lighting.points.len().min(MAX_POINT_LIGHTS) as u32, 0, 0, 0],
            irradiance: lighting.ambient().irradiance.map(padded),
            ..Self::zeroed()
        };
        for (cascade, shadow) in lights.cascades.iter_mut().zip(shadows) {
            *cascade = Cascade::new(&shadow, lights.cascade_count > 0);
            lights.cascade_count += 1;
        }
        for (rows, ReflectionProbe { position, bounds, .. }) in lights.probes.iter_mut().zip(&lighting.probes)
        {
            *rows = [*position, bounds.min, bounds.max].map(padded);
        }
        lights
    }
}

/// The tables that reflections read, kept from one call to the next.
#[derive(Default)]
pub struct Environments {
    serials: Vec<u64>,
    words: Vec<u32>,
}

impl Environments {
    /// Brings them to a lighting, and says whether that changed them.
    pub fn update(&mut self, lighting: &Lighting) -> bool {
        let probes = lighting.probes.iter().take(MAX_PROBES).map(|probe| probe.environment.clone());
        let all: Vec<_> = std::iter::once(lighting.ambient()).chain(probes).collect();
        let serials: Vec<u64> = all.iter().map(|environment| environment.serial).collect();
        let has_changed = serials != self.serials;
        if has_changed {
            let parts = std::iter::once(reflectance_table()).chain(all.iter().map(|it| it.words()));
            *self = Self { serials, words: parts.collect::<Vec<_>>().concat() };
        }
        has_changed
    }

    /// The reflectance table, the sky, and each probe.
    pub fn words(&self) -> &[u32] {
        &self.words
    }
}

fn snapped(vector: Vec3) -> [f32; 3] {
    vector.to_array().map(snap)
}

//! Filters one material's maps into the words of a texel table.

use farshade_assets::baked::Geometry;
use farshade_assets::material::{Alpha, Material, Reflectance, TextureSlot};
use farshade_assets::mesh::SourceMesh;

use super::mappings::{Footprints, Lookup, Mappings};
use super::ripmap::Ripmap;
use crate::simd::{Floats, Ints, Isa, Vectors};

const SLOTS: usize = TextureSlot::ALL.len();
/// What anything but metal reflects head-on.
const DIELECTRIC: f32 = 0.04;
/// Filter weights that sum to a hair under 1 must not cut holes in a surface whose cutoff is 1.
pub(super) const CUTOFF_SLACK: f32 = 1e-4;

/// Samples one material of one model.
#[derive(Clone, Copy)]
pub(crate) struct Sampler<'a> {
    pub(super) mesh: &'a SourceMesh,
    pub(super) geometry: &'a Geometry,
    pub material: &'a Material,
    /// For each slot, its texture and its set of coordinates.
    pub(super) maps: [Option<(&'a Ripmap, usize)>; SLOTS],
    /// The sets that are used.
    pub(super) mappings: [Option<&'a Mappings>; 2],
}

/// The last two words of a [`crate::shading::Texel`], and those of its [`crate::shading::Traits`].
#[derive(Clone, Copy)]
pub(crate) struct Sampled<S: Isa> {
    pub albedo: Ints<S>,
    pub tilt: Ints<S>,
    pub surface: Ints<S>,
    pub emission: Ints<S>,
}

impl Sampler<'_> {
    /// Whether the footprints' steps are read.
    pub fn is_textured(&self) -> bool {
        self.mappings.iter().any(Option::is_some)
    }

    #[inline(always)]
    pub fn sample<S: Isa>(&self, at: &Footprints<S>) -> Sampled<S> {
        let (texels, material) = (self.read::<S, SLOTS>(at), self.material);
        let [red, green, blue, alpha] = self.tinted(at, texels[TextureSlot::Color as usize]);
        let mut color = Vectors { x: red, y: green, z: blue };
        let metal = texels[TextureSlot::Metallic as usize];
        let alpha = match material.alpha {
            Alpha::Opaque => Floats::splat(1.0),
            Alpha::Mask(cutoff) => ramp(alpha, cutoff - CUTOFF_SLACK),
            Alpha::Blend => alpha,
        };
        let (metallic, roughness) = match material.reflectance {
            Reflectance::MetallicRoughness { metallic, roughness } => {
                (metal[2] * metallic, texels[TextureSlot::Roughness as usize][1] * roughness)
            }
            Reflectance::SpecularGlossiness { specular, glossiness } => {
                let specular =
                    Vectors { x: metal[0], y: metal[1], z: metal[2] } * Vectors::splat(specular.into());
                (to_metal(&mut color, specular), Floats::splat(1.0) - metal[3] * glossiness)
            }
            _ => (Floats::splat(0.0), Floats::splat(0.0)),
        };
        let open = (texels[TextureSlot::Occlusion as usize][0] - 1.0) * material.occlusion_strength + 1.0;
        let passing = texels[TextureSlot::Transmission as usize][0] * material.transmission;
        let [x, y, z, _] = texels[TextureSlot::Emission as usize];
        let tilt = match self.maps[TextureSlot::Normal as usize].and_then(|(_, set)| self.mappings[set]) {
            Some(set) => tilt(
                texels[TextureSlot::Normal as usize],
                at.triangle.rows(&set.tangents),
                material.normal_scale,
            ),
            None => Ints::splat(0),
        };
        Sampled {
            albedo: roots(color) | byte(alpha) << 24,
            tilt,
            surface: byte(metallic) | byte(roughness) << 8 | byte(open) << 16 | byte(passing) << 24,
            emission: roots(Vectors { x, y, z }),
        }
    }

    /// Negative in a hole.
    #[inline(always)]
    pub fn solidity<S: Isa>(&self, at: &Footprints<S>) -> Floats<S> {
        let [color] = self.read::<S, 1>(at);
        self.tinted(at, color)[3] - (self.material.alpha_cutoff().unwrap_or(0.0) - CUTOFF_SLACK)
    }

    /// The first so many slots. An empty one gives ones, and a texture that serves several is read once.
    #[inline(always)]
    fn read<S: Isa, const COUNT: usize>(&self, at: &Footprints<S>) -> [[Floats<S>; 4]; COUNT] {
        let mut lookups = [Lookup { uv: at.weights, extent: at.weights }; 2];
        for (lookup, mappings) in lookups.iter_mut().zip(self.mappings) {
            if let Some(mappings) = mappings {
                *lookup = mappings.lookup(at);
            }
        }
        let mut texels = [[Floats::splat(1.0); 4]; COUNT];
        for slot in 0..COUNT {
            let Some((map, set)) = self.maps[slot] else { continue };
            let is_same = |other: &Option<(&Ripmap, usize)>| {
                other.is_some_and(|it| std::ptr::eq(it.0, map) && it.1 == set)
            };
            texels[slot] = match self.maps[..slot].iter().position(is_same) {
                Some(earlier) => texels[earlier],
                None => map.sample(lookups[set].uv, lookups[set].extent),
            };
        }
        texels
    }

    /// The colour map's texel, times the material's colour and the vertex colours.
    #[inline(always)]
    fn tinted<S: Isa>(&self, at: &Footprints<S>, mut color: [Floats<S>; 4]) -> [Floats<S>; 4] {
        for (channel, factor) in color.iter_mut().zip(self.material.color.to_array()) {
            *channel = *channel * factor;
        }
        if !self.mesh.colors.is_empty() {
            let [a, b, c] = [self.corner_color(at, 0), self.corner_color(at, 1), self.corner_color(at, 2)];
            for (index, channel) in color.iter_mut().enumerate() {
                let (a, b, c) = (a[index], b[index], c[index]);
                *channel = *channel * (a + (b - a) * at.weights[0] + (c - a) * at.weights[1]);
            }
        }
        color
    }

    #[inline(always)]
    fn corner_color<S: Isa>(&self, at: &Footprints<S>, corner: i32) -> [Floats<S>; 4] {
        let slot = (at.triangle * 3 + corner).gather(self.geometry.triangles.as_flattened());
        slot.gather(&self.geometry.slot_vertices).rows(bytemuck::cast_slice(&self.mesh.colors))
    }
}

#[inline(always)]
fn byte<S: Isa>(share: Floats<S>) -> Ints<S> {
    (share.clamp(0.0, 1.0) * 255.0 + 0.5).to_ints()
}

#[inline(always)]
fn roots<S: Isa>(color: Vectors<S>) -> Ints<S> {
    byte(color.x.sqrt()) | byte(color.y.sqrt()) << 8 | byte(color.z.sqrt()) << 16
}

/// Turns a diffuse colour into the base colour that reflects as much with the metallic share returned.
///
/// With base colour b and share m, diffuse is b(1 − m)(1 − 0.04) and specular is 0.04(1 − m) + bm. Taking b out
/// of those two leaves a quadratic in m.
#[inline(always)]
fn to_metal<S: Isa>(color: &mut Vectors<S>, specular: Vectors<S>) -> Floats<S> {
    let one = Floats::splat(1.0);
    let grey = Vectors::splat([0.3, 0.59, 0.11]);
    let diffuse = *color * ((one - specular.max_element()) * (1.0 / (1.0 - DIELECTRIC)));
    let excess = (specular.dot(grey) - DIELECTRIC).max(0.0);
    let linear = diffuse.dot(grey) + excess - DIELECTRIC;
    let metallic = (((linear * linear + excess * (4.0 * DIELECTRIC)).sqrt() - linear) * (0.5 / DIELECTRIC))
        .clamp(0.0, 1.0);
    let metallic = metallic.or_else(excess.gt(0.0), 0.0);
    // The sum of both equations gives b without dividing by m or 1 − m.
    let sum = diffuse + specular - Vectors::grey((one - metallic) * DIELECTRIC);
    *color = sum.or_else(excess.gt(0.0), diffuse);
    metallic
}

/// The tilt word for a normal map's texel, given the triangle's tangents.
#[inline(always)]
fn tilt<S: Isa>(texel: [Floats<S>; 4], tangents: [Floats<S>; 4], strength: f32) -> Ints<S> {
    // Maps store a flat normal as 128, not as 127.5.
    let right = (texel[0] - 128.0 / 255.0) * strength;
    let up = (texel[1] - 128.0 / 255.0) * strength;
    let out = texel[2] - 0.5;
    let slope = (right * right + up * up).sqrt() / out.max(0.01);
    let first = tangents[0] * right + tangents[2] * up;
    let second = tangents[1] * right + tangents[3] * up;
    let scale = Floats::splat(2047.0) / first.abs().max(second.abs()).max(1e-30);
    let first = (first * scale + 0.5).floor().to_ints();
    let second = (second * scale + 0.5).floor().to_ints();
    first & 0xfff | (second & 0xfff) << 12 | (slope.sqrt() * 128.0 + 0.5).clamp(0.0, 255.0).to_ints() << 24
}

/// A mask's alpha with its cutoff moved to one half. It keeps a slope across an edge, from which a display
/// finds that edge to a fraction of a texel.
#[inline(always)]
fn ramp<S: Isa>(alpha: Floats<S>, cutoff: f32) -> Floats<S> {
    let [below, above] = [cutoff, 1.0 - cutoff].map(|span| 0.5 / span.max(CUTOFF_SLACK));
    let excess = alpha - cutoff;
    ((excess * below).or_else(excess.lt(0.0), excess * above) + 0.5).clamp(0.0, 1.0)
}

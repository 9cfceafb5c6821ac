//! Materials and their textures.

use std::ops::{Index, IndexMut};

use glam::{Vec3, Vec4};

/// How a surface reflects, gives off and lets through light.
#[derive(Clone, Debug)]
pub struct Material {
    /// The artist's name for it.
    pub name: String,
    /// Linear RGBA, multiplied by the colour map and the vertex colour.
    pub color: Vec4,
    /// The lighting model, with its factors.
    pub reflectance: Reflectance,
    /// Linear RGB, multiplied by the emission map.
    pub emission: Vec3,
    /// The share of the diffuse light that passes through, multiplied by the transmission map.
    pub transmission: f32,
    /// The textures.
    pub maps: Maps,
    /// What the normal map's slopes are multiplied by.
    pub normal_scale: f32,
    /// How much of the occlusion map counts, from 0 to 1.
    pub occlusion_strength: f32,
    /// What the colour's alpha means.
    pub alpha: Alpha,
    /// Whether back faces are drawn, and lit as seen.
    pub double_sided: bool,
}

/// A lighting model. A factor is multiplied by its map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reflectance {
    /// A diffuse colour with a white highlight.
    Phong {
        /// The strength of the highlight, from 0 to 1.
        specular: f32,
        /// The exponent.
        shininess: f32,
    },
    /// glTF's physically based model.
    MetallicRoughness {
        /// From 0 to 1.
        metallic: f32,
        /// From 0 to 1.
        roughness: f32,
    },
    /// glTF's older one, which is converted into the first once its maps are filtered.
    SpecularGlossiness {
        /// Linear RGB.
        specular: Vec3,
        /// From 0 to 1.
        glossiness: f32,
    },
    /// The colour as it is.
    Unlit,
    /// A sky: its emission alone. It throws no shadow, and counts as background.
    Backdrop,
}

/// What the alpha of a material's colour means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Alpha {
    /// Nothing.
    Opaque,
    /// Where it is below this, the surface has a hole.
    Mask(f32),
    /// The share of what lies behind that the surface covers.
    Blend,
}

/// What a texture is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextureSlot {
    /// sRGB, with alpha.
    Color,
    /// In tangent space, with green pointing up the picture.
    Normal,
    /// Blue. For [`Reflectance::SpecularGlossiness`], the sRGB specular colour with glossiness as alpha.
    Metallic,
    /// Green.
    Roughness,
    /// Red.
    Occlusion,
    /// sRGB.
    Emission,
    /// Red.
    Transmission,
}

impl TextureSlot {
    /// In the order of their numbers.
    pub const ALL: [Self; 7] = [
        Self::Color,
        Self::Normal,
        Self::Metallic,
        Self::Roughness,
        Self::Occlusion,
        Self::Emission,
        Self::Transmission,
    ];
}

/// One use of a texture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Map {
    /// An index into the model's textures.
    pub texture: u32,
    /// 0 for the mesh's first texture coordinates, which the colour map always takes, and 1 for its second.
    pub uv_set: usize,
}

impl Map {
    /// A texture over the first coordinates.
    pub fn new(texture: u32) -> Self {
        Self { texture, uv_set: 0 }
    }
}

/// A material's map in each [`TextureSlot`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Maps(pub [Option<Map>; TextureSlot::ALL.len()]);

impl Maps {
    /// Those that there are.
    pub fn iter(&self) -> impl Iterator<Item = Map> {
        self.0.iter().flatten().copied()
    }

    /// The texture in a slot.
    pub fn texture(&self, slot: TextureSlot) -> Option<u32> {
        self[slot].map(|map| map.texture)
    }
}

impl Index<TextureSlot> for Maps {
    type Output = Option<Map>;

    fn index(&self, slot: TextureSlot) -> &Option<Map> {
        &self.0[slot as usize]
    }
}

impl IndexMut<TextureSlot> for Maps {
    fn index_mut(&mut self, slot: TextureSlot) -> &mut Option<Map> {
        &mut self.0[slot as usize]
    }
}

impl Material {
    /// Whether what lies behind shows through.
    pub fn is_translucent(&self) -> bool {
        self.alpha == Alpha::Blend || self.transmission > 0.0
    }

    /// The alpha below which the surface has a hole, if there is one.
    pub fn alpha_cutoff(&self) -> Option<f32> {
        if let Alpha::Mask(cutoff) = self.alpha { Some(cutoff) } else { None }
    }

    /// Whether the texture in a slot holds sRGB colours, and not numbers.
    pub fn is_srgb(&self, slot: TextureSlot) -> bool {
        let has_specular_color = matches!(self.reflectance, Reflectance::SpecularGlossiness { .. });
        matches!(slot, TextureSlot::Color | TextureSlot::Emission)
            || (slot == TextureSlot::Metallic && has_specular_color)
    }

    /// Whether its factors alone make it smooth enough to mirror its surroundings.
    pub fn is_glossy(&self) -> bool {
        /// Past this roughness a reflection is some ten degrees wide, and shows no shapes.
        const BLURRED: f32 = 0.3;
        match self.reflectance {
            Reflectance::MetallicRoughness { roughness, .. } => roughness < BLURRED,
            Reflectance::SpecularGlossiness { glossiness, .. } => {
                1.0 - glossiness < BLURRED && self.maps[TextureSlot::Metallic].is_none()
            }
            Reflectance::Phong { .. } | Reflectance::Unlit | Reflectance::Backdrop => false,
        }
    }

    /// Brings every factor into its range, and says whether all were finite.
    pub(crate) fn clamp(&mut self) -> bool {
        /// Far past white at any exposure that is allowed, and far from overflow.
        const BRIGHTEST: f32 = 1e6;
        let mut is_finite = true;
        let mut clamp = |values: &mut [f32], least: f32, most: f32| {
            for value in values {
                is_finite &= value.is_finite();
                *value = value.clamp(least, most);
            }
        };
        let one = std::slice::from_mut;
        clamp(self.color.as_mut(), 0.0, 16.0);
        clamp(self.emission.as_mut(), 0.0, BRIGHTEST);
        clamp(one(&mut self.transmission), 0.0, 1.0);
        clamp(one(&mut self.normal_scale), -16.0, 16.0);
        clamp(one(&mut self.occlusion_strength), 0.0, 1.0);
        if let Alpha::Mask(cutoff) = &mut self.alpha {
            clamp(one(cutoff), 0.0, f32::MAX);
        }
        match &mut self.reflectance {
            Reflectance::Phong { specular, shininess } => {
                clamp(one(specular), 0.0, 1.0);
                clamp(one(shininess), 1.0, 1024.0);
            }
            Reflectance::MetallicRoughness { metallic, roughness } => {
                clamp(one(metallic), 0.0, 1.0);
                clamp(one(roughness), 0.0, 1.0);
            }
            Reflectance::SpecularGlossiness { specular, glossiness } => {
                clamp(specular.as_mut(), 0.0, 1.0);
                clamp(one(glossiness), 0.0, 1.0);
            }
            Reflectance::Unlit | Reflectance::Backdrop => {}
        }
        is_finite
    }
}

impl Default for Material {
    fn default() -> Self {
        Self {
            name: String::new(),
            color: Vec4::new(0.6, 0.6, 0.6, 1.0),
            reflectance: Reflectance::Phong { specular: 0.15, shininess: 16.0 },
            emission: Vec3::ZERO,
            transmission: 0.0,
            maps: Maps::default(),
            normal_scale: 1.0,
            occlusion_strength: 1.0,
            alpha: Alpha::Opaque,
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

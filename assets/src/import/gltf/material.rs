//! Materials and their textures.

use std::collections::HashMap;

use glam::{Affine2, Mat2, Vec2, Vec3, Vec4};
use gltf::json::extensions::texture::TextureTransform;
use gltf::json::material::AlphaMode;
use gltf::json::mesh::Primitive;
use gltf::json::texture::{Info, WrappingMode};
use gltf::json::validation::Checked;
use gltf::json::{self, Index};
use serde::Deserialize;

use super::accessor::{embedded, path_of};
use super::extensions::{
    BASIS, EMISSIVE_STRENGTH, OtherExtensions, TEXTURE_TRANSFORM, TRANSMISSION, WEBP, extension, others,
};
use super::{GltfFile, item, label, shortened};
use crate::import::document::Document;
use crate::import::error::{Result, error};
use crate::import::folder;
use crate::import::pictures::{Pictures, TextureRecipe};
use crate::material::{Alpha, Map, Material, Reflectance, TextureSlot, Wrap};

/// What a primitive needs to know of its material.
pub struct GltfMaterial {
    /// The document's material.
    pub material: u32,
    /// What the mesh's first and second texture coordinates are made from, as far as maps need them.
    pub mappings: Vec<UvMapping>,
}

/// One of a primitive's sets of texture coordinates, and a transform of it.
#[derive(Clone, Copy, PartialEq)]
pub struct UvMapping {
    pub set: u32,
    pub transform: Affine2,
}

impl UvMapping {
    pub const PLAIN: Self = Self { set: 0, transform: Affine2::IDENTITY };

    fn new(set: u32, transform: Option<&TextureTransform>) -> Self {
        let Some(transform) = transform else { return Self { set, ..Self::PLAIN } };
        // Anticlockwise in a picture whose v runs down.
        let (sin, cos) = libm::sincosf(transform.rotation.0);
        let linear =
            Mat2::from_cols_array(&[cos, -sin, sin, cos]) * Mat2::from_diagonal(transform.scale.0.into());
        Self {
            set: transform.tex_coord.unwrap_or(set),
            transform: Affine2::from_mat2_translation(linear, Vec2::from(transform.offset.0)),
        }
    }
}

/// A material's reference to a texture.
#[derive(Clone, Copy)]
struct TextureReference {
    texture: Index<json::Texture>,
    mapping: UvMapping,
}

impl TextureReference {
    fn of(info: Option<&Info>) -> Option<Self> {
        let transform = info?.extensions.as_ref().and_then(|all| all.texture_transform.as_ref());
        Some(Self { texture: info?.index, mapping: UvMapping::new(info?.tex_coord, transform) })
    }

    /// For normal and occlusion maps, whose transform the `gltf` crate leaves as JSON.
    fn with_others(texture: Index<json::Texture>, set: u32, others: OtherExtensions<'_>) -> Result<Self> {
        Ok(Self { texture, mapping: UvMapping::new(set, extension(others, TEXTURE_TRANSFORM)?.as_ref()) })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct EmissiveStrength {
    emissive_strength: Option<f32>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Transmission {
    transmission_factor: f32,
    transmission_texture: Option<Info>,
}

/// The surfaces in use, by the index that primitives give.
pub type GltfSurfaces = HashMap<Option<Index<json::Material>>, GltfMaterial>;

pub fn read(file: &GltfFile<'_>, primitives: &[&Primitive], document: &mut Document) -> Result<GltfSurfaces> {
    let mut surfaces = GltfSurfaces::new();
    for primitive in primitives {
        if surfaces.contains_key(&primitive.material) {
            continue;
        }
        let mut surface = GltfMaterial { material: document.materials.len() as u32, mappings: Vec::new() };
        let material = match primitive.material {
            Some(index) => {
                let source = item(&file.root.materials, index, "material")?;
                convert(file, source, &mut surface, document)
                    .map_err(|error| error.within(label("material", source.name.as_ref(), index.value())))?
            }
            None => Material { color: Vec3::splat(0.8).extend(1.0), ..Material::default() },
        };
        document.materials.push(material);
        surfaces.insert(primitive.material, surface);
    }
    Ok(surfaces)
}

fn convert(
    file: &GltfFile<'_>,
    source: &json::Material,
    surface: &mut GltfMaterial,
    document: &mut Document,
) -> Result<Material> {
    let (mut material, references) = factors(source)?;
    for (slot, reference) in TextureSlot::ALL.into_iter().zip(references) {
        let is_read = slot == TextureSlot::Color || material.reflectance != Reflectance::Unlit;
        let Some(TextureReference { texture: index, mapping }) = reference.filter(|_| is_read) else {
            continue;
        };
        let Some(texture) = texture(file, index, &mut document.pictures)? else { continue };
        let mappings = &mut surface.mappings;
        if !mappings.contains(&mapping) && mappings.len() < 2 {
            mappings.push(mapping);
        }
        let uv_set = mappings.iter().position(|known| *known == mapping);
        material.maps[slot] = uv_set.map(|uv_set| Map { texture, uv_set });
        if uv_set.is_none() {
            let name = &material.name;
            document.warnings.push(format!(
                "material {name:?} lays its maps out in more than two ways, and its {slot:?} map is left out"
            ));
        }
    }
    Ok(material)
}

/// The material without its maps, and the reference for each [`TextureSlot`].
fn factors(
    source: &json::Material,
) -> Result<(Material, [Option<TextureReference>; TextureSlot::ALL.len()])> {
    let pbr = &source.pbr_metallic_roughness;
    let extensions = source.extensions.as_ref();
    let mut references = [None; TextureSlot::ALL.len()];
    let mut refer = |slot: TextureSlot, reference| references[slot as usize] = reference;
    let mut material = Material {
        name: source.name.clone().unwrap_or_default(),
        double_sided: source.double_sided,
        alpha: match source.alpha_mode {
            Checked::Valid(AlphaMode::Mask) => {
                Alpha::Mask(source.alpha_cutoff.map_or(0.5, |cutoff| cutoff.0))
            }
            Checked::Valid(AlphaMode::Blend) => Alpha::Blend,
            _ => Alpha::Opaque,
        },
        ..Material::default()
    };
    if let Some(old) = extensions.and_then(|all| all.pbr_specular_glossiness.as_ref()) {
        material.color = Vec4::from(old.diffuse_factor.0);
        let specular = old.specular_factor.0.into();
        let glossiness = old.glossiness_factor.0;
        material.reflectance = Reflectance::SpecularGlossiness { specular, glossiness };
        refer(TextureSlot::Color, TextureReference::of(old.diffuse_texture.as_ref()));
        refer(TextureSlot::Metallic, TextureReference::of(old.specular_glossiness_texture.as_ref()));
    } else {
        material.color = Vec4::from(pbr.base_color_factor.0);
        let metallic = pbr.metallic_factor.0;
        let roughness = pbr.roughness_factor.0;
        material.reflectance = Reflectance::MetallicRoughness { metallic, roughness };
        refer(TextureSlot::Color, TextureReference::of(pbr.base_color_texture.as_ref()));
        refer(TextureSlot::Metallic, TextureReference::of(pbr.metallic_roughness_texture.as_ref()));
        refer(TextureSlot::Roughness, TextureReference::of(pbr.metallic_roughness_texture.as_ref()));
    }
    if material.alpha == Alpha::Opaque {
        material.color.w = 1.0;
    }
    if extensions.is_some_and(|all| all.unlit.is_some()) {
        return Ok((Material { reflectance: Reflectance::Unlit, ..material }, references));
    }
    if let Some(map) = &source.normal_texture {
        material.normal_scale = map.scale;
        refer(
            TextureSlot::Normal,
            Some(TextureReference::with_others(map.index, map.tex_coord, others!(map))?),
        );
    }
    if let Some(map) = &source.occlusion_texture {
        material.occlusion_strength = map.strength.0;
        refer(
            TextureSlot::Occlusion,
            Some(TextureReference::with_others(map.index, map.tex_coord, others!(map))?),
        );
    }
    let strength = extension::<EmissiveStrength>(others!(source), EMISSIVE_STRENGTH)?;
    material.emission =
        Vec3::from(source.emissive_factor.0) * strength.and_then(|it| it.emissive_strength).unwrap_or(1.0);
    let emission_map = source.emissive_texture.as_ref().filter(|_| material.emission != Vec3::ZERO);
    refer(TextureSlot::Emission, TextureReference::of(emission_map));
    let transmission: Transmission = extension(others!(source), TRANSMISSION)?.unwrap_or_default();
    material.transmission = transmission.transmission_factor;
    refer(TextureSlot::Transmission, TextureReference::of(transmission.transmission_texture.as_ref()));
    Ok((material, references))
}

fn texture(file: &GltfFile<'_>, index: Index<json::Texture>, pictures: &mut Pictures) -> Result<Option<u32>> {
    let texture = item(&file.root.textures, index, "texture")?;
    let sampler = texture.sampler.map(|sampler| item(&file.root.samplers, sampler, "sampler")).transpose()?;
    let wrap = sampler.map_or_else(Default::default, |sampler| [sampler.wrap_s, sampler.wrap_t].map(wrap));
    // The plain image is there for every reader, and WebP keeps more of it than Basis does.
    let extended =
        [WEBP, BASIS].into_iter().filter_map(|name| others!(texture)?.get(name)?["source"].as_u64());
    let mut sources = std::iter::once(texture.source.value()).chain(extended.map(|source| source as usize));
    let source = sources.find(|source| *source < file.root.images.len());
    let image = source.map(|source| &file.root.images[source]);
    let path = image.and_then(|image| image.uri.as_ref()).filter(|uri| !uri.starts_with("data:"));
    let name = path.or(image.and_then(|image| image.name.as_ref()));
    let name = name.map_or_else(|| format!("#{index}"), |name| shortened(name).to_owned());
    let fetch = || match image.map(|image| (&image.uri, image.buffer_view)) {
        Some((Some(uri), _)) => embedded(uri)
            .unwrap_or_else(|| folder::read(&file.context.folder.texture(&[path_of(uri), uri.clone()])?)),
        Some((None, Some(view))) => {
            let bytes = file.view(view)?;
            file.context.budget.bytes.add(bytes.len()).map(|()| bytes.to_vec())
        }
        _ => Err(error!("it has no PNG, JPEG, WebP or KTX2 image")),
    };
    let picture = pictures.picture(&format!("{source:?}"), &name, fetch);
    Ok(picture.and_then(|picture| pictures.texture(TextureRecipe { picture, opacity: None, wrap })))
}

fn wrap(mode: Checked<WrappingMode>) -> Wrap {
    match mode {
        Checked::Valid(WrappingMode::ClampToEdge) => Wrap::Clamp,
        Checked::Valid(WrappingMode::MirroredRepeat) => Wrap::Mirror,
        _ => Wrap::Repeat,
    }
}

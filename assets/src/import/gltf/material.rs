//! Turns physically based materials into Phong ones.

use std::collections::HashMap;

use glam::{Affine2, Mat2, Vec2, Vec3, Vec4};
use gltf::json::material::AlphaMode;
use gltf::json::texture::{Info, WrappingMode};
use gltf::json::validation::Checked;
use gltf::json::{self, Index};

use super::accessor::{embedded, path_of};
use super::extensions::{BASIS, WEBP, others};
use super::mesh::Instance;
use super::{File, item, label, shortened};
use crate::import::document::Document;
use crate::import::error::{Result, error};
use crate::import::folder;
use crate::import::pictures::{Pictures, Recipe};
use crate::material::{Material, Wrap};

/// What a primitive needs to know of its material.
pub struct Surface {
    /// The document's material.
    pub material: u32,
    /// A vertex has one pair of uvs, so the colour map's set and transform serve the normal map too.
    pub uv_set: u32,
    pub uv_transform: Affine2,
    pub textured: bool,
}

/// The surfaces in use, by the index that primitives give.
pub type Surfaces = HashMap<Option<Index<json::Material>>, Surface>;

pub fn read(file: &File<'_>, instances: &[Instance<'_>], document: &mut Document) -> Result<Surfaces> {
    let mut surfaces = Surfaces::new();
    for primitive in instances.iter().map(|instance| instance.primitive) {
        if surfaces.contains_key(&primitive.material) {
            continue;
        }
        let mut surface = Surface {
            material: document.materials.len() as u32,
            uv_set: 0,
            uv_transform: Affine2::IDENTITY,
            textured: false,
        };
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
    file: &File<'_>,
    source: &json::Material,
    surface: &mut Surface,
    document: &mut Document,
) -> Result<Material> {
    let (pbr, extensions) = (&source.pbr_metallic_roughness, source.extensions.as_ref());
    let (color, color_map, roughness, roughness_mapped) =
        match extensions.and_then(|all| all.pbr_specular_glossiness.as_ref()) {
            Some(old) => (
                old.diffuse_factor.0,
                &old.diffuse_texture,
                1.0 - old.glossiness_factor.0,
                old.specular_glossiness_texture.is_some(),
            ),
            None => (
                pbr.base_color_factor.0,
                &pbr.base_color_texture,
                pbr.roughness_factor.0,
                pbr.metallic_roughness_texture.is_some(),
            ),
        };
    // With a map, the factor only scales texels that are not read. A middling value stands for them.
    let roughness = if roughness_mapped { 0.6 } else { roughness.clamp(0.1, 1.0) };
    let unlit = extensions.is_some_and(|all| all.unlit.is_some());
    let mut material = Material {
        name: source.name.clone().unwrap_or_default(),
        color: Vec4::from(color),
        specular: if unlit { 0.0 } else { 0.04 + 0.5 * (1.0 - roughness) * (1.0 - roughness) },
        // The Phong lobe as wide as the microfacet one.
        shininess: (0.5 / (roughness * roughness * roughness * roughness)).clamp(2.0, 256.0),
        double_sided: source.double_sided,
        ..Material::default()
    };
    if let Some(normals) = &source.normal_texture {
        surface.uv_set = normals.tex_coord;
        material.normal_map = texture(file, normals.index, &mut document.pictures)?;
    }
    if let Some(info) = color_map {
        (surface.uv_set, surface.uv_transform) = mapping(info);
        material.color_map = texture(file, info.index, &mut document.pictures)?;
    }
    surface.textured = material.color_map.or(material.normal_map).is_some();
    if source.alpha_mode == Checked::Valid(AlphaMode::Mask) {
        material.alpha_cutoff = Some(source.alpha_cutoff.map_or(0.5, |cutoff| cutoff.0));
    } else {
        material.color.w = 1.0;
    }
    if source.alpha_mode == Checked::Valid(AlphaMode::Blend) {
        material.alpha_cutoff = material.color_map.map(|_| 0.5);
        let drawn = if material.color_map.is_some() {
            "with holes where its map is under half opaque"
        } else {
            "opaque"
        };
        document
            .warnings
            .push(format!("material {:?} asks for blending, and is drawn {drawn}", material.name));
    }
    Ok(material)
}

fn mapping(info: &Info) -> (u32, Affine2) {
    let Some(transform) = info.extensions.as_ref().and_then(|all| all.texture_transform.as_ref()) else {
        return (info.tex_coord, Affine2::IDENTITY);
    };
    // Anticlockwise in a picture whose v runs down.
    let (sin, cos) = libm::sincosf(transform.rotation.0);
    let linear =
        Mat2::from_cols_array(&[cos, -sin, sin, cos]) * Mat2::from_diagonal(transform.scale.0.into());
    (
        transform.tex_coord.unwrap_or(info.tex_coord),
        Affine2::from_mat2_translation(linear, Vec2::from(transform.offset.0)),
    )
}

fn texture(file: &File<'_>, index: Index<json::Texture>, pictures: &mut Pictures) -> Result<Option<u32>> {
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
    Ok(picture.and_then(|picture| pictures.texture(Recipe { picture, opacity: None, wrap })))
}

fn wrap(mode: Checked<WrappingMode>) -> Wrap {
    match mode {
        Checked::Valid(WrappingMode::ClampToEdge) => Wrap::Clamp,
        Checked::Valid(WrappingMode::MirroredRepeat) => Wrap::Mirror,
        _ => Wrap::Repeat,
    }
}

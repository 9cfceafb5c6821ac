//! Materials and their textures.

use std::collections::HashMap;

use glam::{Affine2, DVec3, Mat2, Vec2, Vec3, Vec4};

use super::FbxFile;
use super::instance::NodeMesh;
use super::objects::{FbxObject, Properties};
use super::shaders::{self, last_step};
use crate::import::document::Document;
use crate::import::error::{Result, error};
use crate::import::pictures::{PictureId, Pictures, TextureRecipe};
use crate::import::text::decode_base64;
use crate::import::{folder, limits};
use crate::material::{Alpha, Map, Material, TextureSlot, Wrap};

/// The properties that each kind of map connects to, most telling first.
const COLOR_MAPS: [&str; 8] = [
    "DiffuseColor",
    "baseColor",
    "base_color_map",
    "TEX_color_map",
    "diffuse_map",
    "diff_color_map",
    "color",
    "Diffuse",
];
const NORMAL_MAPS: [&str; 6] =
    ["NormalMap", "normalCamera", "TEX_normal_map", "norm_map", "bump_map", "Bump"];
const OPACITY_MAPS: [&str; 5] =
    ["TransparentColor", "TransparencyFactor", "opacity", "opacity_map", "cutout_map"];
const METALLIC_MAPS: [&str; 3] = ["metalness", "metalness_map", "TEX_metallic_map"];
const ROUGHNESS_MAPS: [&str; 3] = ["specularRoughness", "roughness_map", "TEX_roughness_map"];
const OCCLUSION_MAPS: [&str; 2] = ["ao_map", "TEX_ao_map"];
const EMISSION_MAPS: [&str; 4] = ["EmissiveColor", "emissionColor", "emit_color_map", "TEX_emissive_map"];

/// What a mesh needs to know of a material.
pub struct FbxMaterial {
    /// The document's material.
    pub material: u32,
    /// The one for meshes with vertex colours.
    pub painted: u32,
    pub uv_set: String,
    /// The texture's own transform, and then the flip that puts v = 0 at the top.
    pub uv_transform: Affine2,
    pub has_color_map: bool,
    pub textured: bool,
}

/// The surfaces in use, by object. None is the surface of a mesh without materials.
pub struct FbxMaterials(HashMap<Option<usize>, FbxMaterial>);

impl FbxMaterials {
    pub fn of(&self, material: Option<FbxObject<'_>>) -> &FbxMaterial {
        &self.0[&material.map(|material| material.index)]
    }
}

pub fn read(file: &FbxFile<'_>, instances: &[NodeMesh<'_>], document: &mut Document) -> Result<FbxMaterials> {
    let mut reader =
        MaterialReader { file, embedded: embedded_by_name(file), pictures: &mut document.pictures };
    let mut surfaces = HashMap::new();
    let materials = &mut document.materials;
    for instance in instances {
        let mut slots = instance.entry.object.slots("Material").peekable();
        let bare = slots.peek().is_none().then_some(None);
        for slot in slots.map(Some).chain(bare) {
            let surface = surfaces.entry(slot.map(|slot| slot.index)).or_insert_with(|| {
                let (material, texture) = slot.map(|slot| reader.material(slot)).unwrap_or_default();
                let surface = surface(materials.len() as u32, &material, texture);
                materials.push(material);
                surface
            });
            // Vertex colours with no material under them show as they are, not on the default grey.
            if slot.is_none() && instance.is_painted() && surface.painted == surface.material {
                surface.painted = materials.len() as u32;
                materials.push(Material { color: Vec4::ONE, ..Material::default() });
            }
            limits::MATERIALS.check(materials.len())?;
        }
    }
    Ok(FbxMaterials(surfaces))
}

/// A vertex colour in linear light. Its alpha is dropped, since FBX materials do not use it.
pub fn linear(srgb: Vec4) -> Vec4 {
    let decode = |x: f32| if x <= 0.04045 { x / 12.92 } else { libm::powf((x + 0.055) / 1.055, 2.4) };
    srgb.truncate().clamp(Vec3::ZERO, Vec3::ONE).map(decode).extend(1.0)
}

fn surface(index: u32, material: &Material, texture: Option<FbxObject<'_>>) -> FbxMaterial {
    let flip = Affine2::from_cols(Vec2::X, Vec2::NEG_Y, Vec2::Y);
    let properties = texture.map(FbxObject::properties);
    FbxMaterial {
        material: index,
        painted: index,
        uv_set: properties.and_then(|properties| properties.text("UVSet")).unwrap_or_default().into_owned(),
        uv_transform: properties.map(uv_transform).filter(Affine2::is_finite).map_or(flip, |own| flip * own),
        has_color_map: material.maps[TextureSlot::Color].is_some(),
        textured: texture.is_some(),
    }
}

fn uv_transform(texture: Properties<'_>) -> Affine2 {
    let vector = |name: &str, usual: f64| texture.vector(name).unwrap_or(DVec3::splat(usual)).as_vec3();
    let about = |pivot: &str, linear: Mat2| {
        let pivot = vector(pivot, 0.0).truncate();
        Affine2::from_mat2_translation(linear, pivot - linear * pivot)
    };
    let (sin, cos) = libm::sincosf(vector("Rotation", 0.0).z.to_radians());
    let swap =
        if texture.flag("UVSwap") == Some(true) { Mat2::from_cols(Vec2::Y, Vec2::X) } else { Mat2::IDENTITY };
    Affine2::from_mat2(swap)
        * Affine2::from_translation(vector("Translation", 0.0).truncate())
        * about("TextureRotationPivot", Mat2::from_cols_array(&[cos, sin, -sin, cos]))
        * about("TextureScalingPivot", Mat2::from_diagonal(vector("Scaling", 1.0).truncate()))
}

/// The paths that a texture or a video gives for its file, the relative one first.
fn paths(object: FbxObject<'_>) -> impl Iterator<Item = String> {
    let element = object.element;
    let paths = ["RelativeFilename", "FileName", "Filename"].map(|field| element.word(field));
    paths
        .into_iter()
        .filter(|path| (1..4096).contains(&path.len()))
        .map(move |path| element.decode(path).into_owned())
}

fn content(video: FbxObject<'_>) -> impl Iterator<Item = &[u8]> {
    let values = video.element.child("Content").into_iter().flat_map(|content| content.values());
    values.filter_map(|value| value.bytes()).filter(|bytes| !bytes.is_empty())
}

/// Where several videos name one file, only one of them holds it.
fn embedded_by_name<'a>(file: &'a FbxFile<'a>) -> HashMap<String, FbxObject<'a>> {
    let videos = file.objects.all("Video").filter(|video| content(*video).next().is_some());
    videos.flat_map(|video| paths(video).map(move |path| (path, video))).collect()
}

struct MaterialReader<'a> {
    file: &'a FbxFile<'a>,
    embedded: HashMap<String, FbxObject<'a>>,
    pictures: &'a mut Pictures,
}

impl<'a> MaterialReader<'a> {
    /// The material, and the texture whose uv set and transform its meshes take.
    fn material(&mut self, object: FbxObject<'a>) -> (Material, Option<FbxObject<'a>>) {
        let color = self.map(object, &COLOR_MAPS);
        let opacity = color.and_then(|_| self.map(object, &OPACITY_MAPS)).map(|(_, picture)| picture);
        let mut material = Material { name: object.name(), ..Material::default() };
        let mut first = None;
        let physical: [(TextureSlot, &[&str]); 3] = [
            (TextureSlot::Metallic, &METALLIC_MAPS),
            (TextureSlot::Roughness, &ROUGHNESS_MAPS),
            (TextureSlot::Occlusion, &OCCLUSION_MAPS),
        ];
        let common: [(TextureSlot, &[&str]); 3] = [
            (TextureSlot::Color, &COLOR_MAPS),
            (TextureSlot::Normal, &NORMAL_MAPS),
            (TextureSlot::Emission, &EMISSION_MAPS),
        ];
        let is_physical = shaders::is_physical(object.properties());
        for (slot, names) in common.into_iter().chain(physical.into_iter().filter(|_| is_physical)) {
            let Some((texture, picture)) = self.map(object, names) else { continue };
            let wrap =
                |mode| if texture.properties().integer(mode) == Some(1) { Wrap::Clamp } else { Wrap::Repeat };
            let opacity = opacity.filter(|opacity| slot == TextureSlot::Color && *opacity != picture);
            let recipe = TextureRecipe { picture, opacity, wrap: ["WrapModeU", "WrapModeV"].map(wrap) };
            material.maps[slot] = self.pictures.texture(recipe).map(Map::new);
            first.get_or_insert(texture);
        }
        let is_map_missing = color.is_none() && find_map(object, &COLOR_MAPS).is_some();
        shaders::read_factors(object, is_map_missing, &mut material);
        if opacity.is_some() {
            // What is cut out is a leaf or a lock of hair.
            material = Material { alpha: Alpha::Mask(0.5), double_sided: true, ..material };
            material.color.w = 1.0;
        }
        (material, first)
    }

    fn map(&mut self, material: FbxObject<'a>, names: &[&str]) -> Option<(FbxObject<'a>, PictureId)> {
        let texture = find_map(material, names)?;
        let video = texture.slots("Video").next();
        let paths: Vec<String> = paths(texture).chain(video.into_iter().flat_map(paths)).collect();
        let own = video.filter(|video| content(*video).next().is_some());
        let holder = own.or_else(|| paths.iter().find_map(|path| self.embedded.get(path).copied()));
        let name = paths.first().cloned().unwrap_or_else(|| texture.name());
        let key = holder.map_or_else(|| paths.join("\n"), |holder| holder.index.to_string());
        let fetch = || match holder {
            Some(holder) if holder.element.is_text() => {
                let chunks: Vec<&[u8]> = content(holder).collect();
                let apart = || chunks.iter().map(|chunk| decode_base64(chunk)).collect::<Option<Vec<_>>>();
                let bytes = apart().map(|parts| parts.concat()).or_else(|| decode_base64(&chunks.concat()));
                bytes.ok_or_else(|| error!("its content is not valid base64"))
            }
            Some(holder) => Ok(content(holder).collect::<Vec<_>>().concat()),
            None => folder::read(&self.file.context.folder.texture(&paths)?),
        };
        Some((texture, self.pictures.picture(&key, &name, fetch)?))
    }
}

/// The file texture behind one of a material's properties: the bottom one of a layered texture, or
/// the input of a node such as 3ds Max's normal bump.
fn find_map<'a>(material: FbxObject<'a>, names: &[&str]) -> Option<FbxObject<'a>> {
    const DEEPEST: usize = 8;
    const SEARCHED_INPUTS: usize = 256;
    let textures = |object: FbxObject<'a>| {
        object
            .inputs()
            .take(SEARCHED_INPUTS)
            .filter(|(input, _)| input.is("Texture") || input.is("LayeredTexture"))
    };
    let connected =
        |name: &&str| textures(material).find(|(_, property)| last_step(property) == name.as_bytes());
    let first = names.iter().find_map(connected).map(|(texture, _)| texture);
    let chain = std::iter::successors(first, |texture| textures(*texture).next().map(|(input, _)| input));
    chain
        .take(DEEPEST)
        .find(|texture| paths(*texture).next().is_some() || texture.slots("Video").next().is_some())
}

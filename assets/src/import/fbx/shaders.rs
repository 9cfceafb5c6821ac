//! The factors of FBX's own Lambert and Phong, and of the physically based shaders of Maya and 3ds Max.
//!
//! Tools write the latter's properties under names such as `Maya|baseColor`. Only the last step of such a name
//! is looked at. A map takes the place of its factor, which exporters then leave at anything, often black.

use glam::{DVec3, Vec3};

use super::array::FbxValue;
use super::objects::{FbxObject, Properties};
use crate::material::{Alpha, Material, Reflectance, TextureSlot};

/// The colours of the physically based shaders, which leave `DiffuseColor` at a placeholder.
const BASE_COLORS: [&str; 3] = ["baseColor", "base_color", "basecolor"];
const METALLIC: [&str; 2] = ["metalness", "metallic"];
const ROUGHNESS: [&str; 2] = ["specularRoughness", "roughness"];
const EMISSION_COLORS: [&str; 3] = ["emissionColor", "emit_color", "emissive"];
const EMISSION_STRENGTHS: [&str; 2] = ["emission", "emissive_intensity"];
const TRANSMISSION: [&str; 2] = ["transmission", "transparency"];

pub fn last_step(name: &[u8]) -> &[u8] {
    name.rsplit(|byte| *byte == b'|').next().unwrap_or(name)
}

/// The first `N` numbers of the first of some properties that a material has.
fn numbers<const N: usize>(properties: Properties<'_>, names: &[&str]) -> Option<[f32; N]> {
    let named = |wanted: &&str| properties.own().find(|(name, _)| last_step(name) == wanted.as_bytes());
    let (_, values) = names.iter().find_map(named)?;
    let numbers = values.first_chunk::<N>()?.map(|value| FbxValue::number(value).unwrap_or(f64::NAN) as f32);
    numbers.iter().all(|number| number.is_finite()).then_some(numbers)
}

fn number(properties: Properties<'_>, names: &[&str]) -> Option<f32> {
    numbers(properties, names).map(|[number]| number)
}

pub fn is_physical(properties: Properties<'_>) -> bool {
    numbers::<3>(properties, &BASE_COLORS).is_some() && number(properties, &ROUGHNESS).is_some()
}

/// Fills in a material that has its maps. `is_map_missing` says that it names a colour map which was not found.
pub fn read_factors(object: FbxObject<'_>, is_map_missing: bool, material: &mut Material) {
    let properties = object.properties();
    material.color =
        base_color(properties, material.maps[TextureSlot::Color].is_some(), is_map_missing).extend(1.0);
    if is_physical(properties) { read_physical(properties, material) } else { read_phong(object, material) }
}

fn read_physical(properties: Properties<'_>, material: &mut Material) {
    let factor = |slot, names: &[&str]| {
        material.maps[slot].map_or_else(|| number(properties, names).unwrap_or(0.0), |_| 1.0)
    };
    let metallic = factor(TextureSlot::Metallic, &METALLIC);
    let mut roughness = factor(TextureSlot::Roughness, &ROUGHNESS);
    let is_glossiness = number(properties, &["roughness_inv"]) == Some(1.0)
        || number(properties, &["useGlossiness"]) == Some(1.0);
    if is_glossiness {
        // A map of glossiness cannot be turned over here, and a middling value stands for it.
        roughness = material.maps[TextureSlot::Roughness].take().map_or(1.0 - roughness, |_| 0.5);
    }
    material.reflectance = Reflectance::MetallicRoughness { metallic, roughness };
    let color = numbers(properties, &EMISSION_COLORS).map_or(Vec3::ZERO, Vec3::from_array);
    material.emission = material.maps[TextureSlot::Emission].map_or(color, |_| Vec3::ONE)
        * number(properties, &EMISSION_STRENGTHS).unwrap_or(1.0);
    material.transmission = number(properties, &TRANSMISSION).unwrap_or(0.0);
}

fn read_phong(object: FbxObject<'_>, material: &mut Material) {
    let properties = object.properties();
    let number = |name: &str| properties.number(name).map(|number| number as f32).filter(|it| it.is_finite());
    let is_lambert = object.element.word("ShadingModel").eq_ignore_ascii_case(b"lambert");
    let highlight = properties.vector("SpecularColor").map_or(0.0, DVec3::max_element) as f32
        * number("SpecularFactor").unwrap_or(1.0);
    let shininess = properties.without_defaults().number("Shininess").map(|number| number as f32);
    material.reflectance = Reflectance::Phong {
        // Exporters write a full white highlight where the artist saw a faint one, or had a map for it.
        specular: if is_lambert || highlight.is_nan() { 0.0 } else { highlight.clamp(0.0, 0.3) },
        shininess: shininess
            .or(number("ShininessExponent"))
            .filter(|exponent| (4.0..1e4).contains(exponent))
            .unwrap_or(16.0),
    };
    let color =
        properties.vector("EmissiveColor").map(|color| color.as_vec3()).filter(|color| color.is_finite());
    material.emission = material.maps[TextureSlot::Emission].map_or(color.unwrap_or_default(), |_| Vec3::ONE)
        * number("EmissiveFactor").unwrap_or(1.0);
    // Some exporters write 0 for a surface that is solid.
    if let Some(opacity) = number("Opacity").filter(|opacity| (0.01..0.99).contains(opacity)) {
        material.alpha = Alpha::Blend;
        material.color.w = opacity;
    }
}

fn base_color(properties: Properties<'_>, is_mapped: bool, is_map_missing: bool) -> Vec3 {
    let factor = properties.number("DiffuseFactor").filter(|factor| *factor > 0.0).unwrap_or(1.0);
    let diffuse = || properties.vector("DiffuseColor").map(|color| (color * factor).as_vec3());
    match numbers(properties, &BASE_COLORS).map(Vec3::from_array).or_else(diffuse).filter(|it| it.is_finite())
    {
        _ if is_mapped => Vec3::splat(factor.min(1.0) as f32),
        Some(color) if !(is_map_missing && color.max_element() < 0.05) => color,
        _ => Material::default().color.truncate(),
    }
}

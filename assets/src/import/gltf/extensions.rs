//! Which extensions are read, and their JSON as types.

use gltf::json::Buffer;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::import::error::{Result, ensure, error};

pub const DRACO: &str = "KHR_draco_mesh_compression";
/// The ratified name and the earlier one. The later adds a filter and a version of the vertex codec.
pub const MESHOPT: [&str; 2] = ["KHR_meshopt_compression", "EXT_meshopt_compression"];
pub const WEBP: &str = "EXT_texture_webp";
pub const BASIS: &str = "KHR_texture_basisu";
pub const INSTANCING: &str = "EXT_mesh_gpu_instancing";
pub const LIGHTS: &str = "KHR_lights_punctual";
pub const EMISSIVE_STRENGTH: &str = "KHR_materials_emissive_strength";
pub const TRANSMISSION: &str = "KHR_materials_transmission";
pub const TEXTURE_TRANSFORM: &str = "KHR_texture_transform";
pub const VISIBILITY: &str = "KHR_node_visibility";

const SUPPORTED: &[&str] = &[
    DRACO,
    MESHOPT[0],
    MESHOPT[1],
    WEBP,
    BASIS,
    INSTANCING,
    LIGHTS,
    VISIBILITY,
    EMISSIVE_STRENGTH,
    TRANSMISSION,
    TEXTURE_TRANSFORM,
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_unlit",
    "KHR_mesh_quantization",
];

/// The extensions of one object that the `gltf` crate has no types for.
pub type OtherExtensions<'a> = Option<&'a Map<String, Value>>;

/// The [`OtherExtensions`] of any of the `gltf` crate's objects, which share no trait.
macro_rules! others {
    ($object:expr) => {
        $object.extensions.as_ref().map(|extensions| &extensions.others)
    };
}
pub(super) use others;

/// An object's extension, if it has it.
pub fn extension<T: DeserializeOwned>(others: OtherExtensions<'_>, name: &str) -> Result<Option<T>> {
    let value = others.and_then(|others| others.get(name));
    value.map(T::deserialize).transpose().map_err(|cause| error!("its {name} is not valid: {cause}"))
}

/// Refuses a file whose shapes cannot be read without an extension that we lack, and warns of the rest.
pub fn check(root: &Value, warnings: &mut Vec<String>) -> Result<()> {
    let required = unsupported(&root["extensionsRequired"]);
    let missing = listed(required.clone().filter(|name| !only_changes_the_look(name)));
    ensure!(missing.is_empty(), "it requires {missing}, which farshade lacks: export the model without that");
    let ignored = listed(unsupported(&root["extensionsUsed"]).chain(required));
    if !ignored.is_empty() {
        warnings.push(format!("these glTF extensions are ignored: {ignored}"));
    }
    Ok(())
}

/// Names are a vendor, a scope and a feature, as in `KHR_materials_sheen`.
fn only_changes_the_look(name: &str) -> bool {
    matches!(name.split('_').nth(1), Some("materials" | "texture" | "lights"))
}

fn unsupported(names: &Value) -> impl Iterator<Item = &str> + Clone {
    names.as_array().into_iter().flatten().filter_map(Value::as_str).filter(|name| !SUPPORTED.contains(name))
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut names: Vec<&str> = names.take(16).map(super::shortened).collect();
    names.sort_unstable();
    names.dedup();
    names.join(", ")
}

/// Whether a buffer only serves readers that cannot decompress. Its file is often not shipped.
pub fn is_fallback(buffer: &Buffer) -> bool {
    let mut marks = MESHOPT.iter().filter_map(|name| others!(buffer)?.get(*name));
    marks.any(|mark| mark["fallback"] == true)
}

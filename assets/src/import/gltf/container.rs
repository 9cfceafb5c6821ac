//! GLB's chunks, and the JSON.

use gltf::json::{Root, animation::VALID_PROPERTIES};
use serde_json::{Value, json};

use super::{extensions, label, shortened};
use crate::import::error::{Result, ensure, error};
use crate::import::limits;

/// The JSON chunk and the binary chunk of a GLB file.
pub fn split(bytes: &[u8]) -> Result<(&[u8], Option<&[u8]>)> {
    let cut = || error!("the GLB file is cut short");
    let word = |bytes: &[u8], at: usize| {
        bytes
            .get(at..)
            .and_then(<[u8]>::first_chunk)
            .map(|word| u32::from_le_bytes(*word) as usize)
            .ok_or_else(cut)
    };
    let version = word(bytes, 4)?;
    ensure!(version == 2, "this is GLB version {version}: export the model as glTF 2.0");
    let mut rest = bytes.get(12..word(bytes, 8)?).ok_or_else(cut)?;
    let mut json = None;
    let mut binary = None;
    while rest.len() >= 8 {
        let (chunk, after) = rest[8..].split_at_checked(word(rest, 0)?).ok_or_else(cut)?;
        match &rest[4..8] {
            b"JSON" => json = json.or(Some(chunk)),
            b"BIN\0" => binary = binary.or(Some(chunk)),
            _ => {}
        }
        rest = after;
    }
    Ok((json.ok_or_else(|| error!("the GLB file has no JSON chunk"))?, binary))
}

pub fn parse(json: &str, warnings: &mut Vec<String>) -> Result<Root> {
    check_size(json)?;
    let mut value: Value = serde_json::from_str(json).map_err(|cause| {
        if cause.is_eof() {
            error!("the glTF file is cut short: {cause}")
        } else {
            error!("not valid JSON: {cause}")
        }
    })?;
    let version = value["asset"]["version"].as_str();
    let version = version.ok_or_else(|| error!("this JSON is not glTF: it has no asset.version"))?;
    ensure!(version.split('.').next() == Some("2"), "this is glTF {version}: export the model as glTF 2.0");
    extensions::check(&value, warnings)?;
    warn_of_unknown_paths(&value, warnings);
    fill_optional_fields(&mut value);
    make_whole(&mut value);
    serde_json::from_value(value).map_err(|cause| {
        // Only the text knows the line.
        let located = serde_json::from_str::<Root>(json).err().map(|located| located.to_string());
        let cause = cause.to_string();
        error!("not valid glTF: {}", located.filter(|located| located.starts_with(&cause)).unwrap_or(cause))
    })
}

/// The `gltf` crate forgets what an unknown path said. Extensions' paths have no node.
fn warn_of_unknown_paths(root: &Value, warnings: &mut Vec<String>) {
    for (index, animation) in root["animations"].as_array().into_iter().flatten().enumerate() {
        let targets =
            animation["channels"].as_array().into_iter().flatten().map(|channel| &channel["target"]);
        let mut paths =
            targets.filter(|target| !target["node"].is_null()).filter_map(|target| target["path"].as_str());
        if let Some(path) = paths.find(|path| !VALID_PROPERTIES.contains(path)).map(shortened) {
            let animation = label("animation", animation["name"].as_str().map(str::to_owned).as_ref(), index);
            let known = VALID_PROPERTIES.join(", ");
            warnings
                .push(format!("a channel of {animation} is left out: its path {path:?} is none of {known}"));
        }
    }
}

/// Parsed JSON can take a hundred times the space of its text, so its parts are counted first.
fn check_size(json: &str) -> Result<()> {
    let mut objects = 0;
    let mut values = 0;
    let mut depth = 0_usize;
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => {
                while bytes.find(|byte| matches!(byte, b'"' | b'\\')) == Some(b'\\') {
                    bytes.next();
                }
            }
            b'{' | b'[' => {
                objects += 1;
                depth += 1;
                limits::NESTING.check(depth)?;
            }
            b'}' | b']' => depth = depth.saturating_sub(1),
            b',' => values += 1,
            _ => {}
        }
    }
    limits::JSON_OBJECTS.check(objects)?;
    limits::JSON_VALUES.check(values)
}

/// The format allows a scene without nodes and a channel without a node, and the `gltf` crate does not.
fn fill_optional_fields(root: &mut Value) {
    for scene in objects(root, "scenes").filter_map(Value::as_object_mut) {
        scene.entry("nodes").or_insert(json!([]));
    }
    for channels in
        objects(root, "animations").filter_map(|animation| animation.get_mut("channels")?.as_array_mut())
    {
        channels.retain(|channel| !channel["target"]["node"].is_null());
    }
}

/// The format allows an integer to be written as `3.0` or `3e0`, and the `gltf` crate does not.
fn make_whole(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(make_whole),
        Value::Object(fields) => fields.values_mut().for_each(make_whole),
        _ => {
            if let Some(whole) = value.as_f64().filter(|number| f64::from(*number as u32) == *number) {
                *value = (whole as u32).into();
            }
        }
    }
}

fn objects<'a>(root: &'a mut Value, key: &str) -> impl Iterator<Item = &'a mut Value> {
    root.get_mut(key).and_then(Value::as_array_mut).into_iter().flatten()
}

//! Reads glTF 2.0, as text or as GLB.
//!
//! The `gltf` crate gives the JSON its types. Its validation and accessor readers are not used: they
//! refuse faults that can be repaired, and panic on some that cannot. Compressed views and primitives
//! are first rewritten as plain ones, so the rest of the reader knows nothing of compression.

mod accessor;
mod animation;
mod cameras;
mod container;
mod draco;
mod extensions;
mod instancing;
mod lights;
mod material;
mod mesh;
mod meshopt;
mod nodes;
mod skin;

use std::collections::HashSet;

use gltf::json::{Index, Root};
use rayon::prelude::*;

use super::document::{Context, Document};
use super::error::{Result, error};
use super::limits;
use accessor::GltfBuffers;
use nodes::GltfHierarchy;

/// A parsed file.
struct GltfFile<'a> {
    root: &'a Root,
    buffers: GltfBuffers<'a>,
    context: &'a Context,
}

pub fn is_binary(bytes: &[u8]) -> bool {
    bytes.starts_with(b"glTF")
}

pub fn read_binary(bytes: &[u8], context: &Context) -> Result<Document> {
    let (json, binary) = container::split(bytes)?;
    read(super::decode_text(json).trim_end_matches('\0'), binary, context)
}

pub fn read_text(json: &str, context: &Context) -> Result<Document> {
    read(json, None, context)
}

fn read(json: &str, binary: Option<&[u8]>, context: &Context) -> Result<Document> {
    let mut document = Document::default();
    let mut root = container::parse(json, &mut document.warnings)?;
    limits::NODES.check(root.nodes.len())?;
    limits::MATERIALS.check(root.materials.len())?;
    limits::CLIPS.check(root.animations.len())?;
    let mut buffers = GltfBuffers::load(&root, binary, context)?;
    meshopt::decompress(&mut root, &mut buffers, &context.budget)?;
    if context.with_meshes {
        draco::decompress(&mut root, &mut buffers, &context.budget)?;
    }
    let file = GltfFile { root: &root, buffers, context };
    let hierarchy = GltfHierarchy::read(&file, &mut document)?;
    if context.with_meshes {
        lights::read(&root, &hierarchy, &mut document);
        cameras::read(&root, &hierarchy, &mut document);
        let instances = mesh::instances(&file, &hierarchy)?;
        let primitives: Vec<_> = instances.iter().map(|instance| instance.primitive).collect();
        let surfaces = material::read(&file, &primitives, &mut document)?;
        let parts: Vec<_> =
            instances.par_iter().map(|instance| instance.read(&file, &hierarchy, &surfaces)).collect();
        // A small file can have millions of instances, and one warning serves all those of a mesh.
        let mut noted = HashSet::new();
        for (instance, part) in instances.iter().zip(parts) {
            let (part, notes) = part?;
            document.parts.extend(part);
            let fresh = notes.into_iter().filter(|note| noted.insert((instance.mesh, *note)));
            document.warnings.extend(fresh.map(|note| format!("{} {note}", instance.label(&file))));
        }
    }
    for (index, animation) in root.animations.iter().enumerate() {
        let name =
            animation.name.clone().filter(|name| !name.is_empty()).unwrap_or_else(|| format!("#{index}"));
        let take = animation::read(&file, &hierarchy, animation, &name);
        document.takes.push(take.map_err(|error| error.within(format_args!("animation {name:?}")))?);
    }
    Ok(document)
}

/// The item that an index in the file names.
fn item<'a, T>(items: &'a [T], index: Index<T>, what: &str) -> Result<&'a T> {
    items.get(index.value()).ok_or_else(|| error!("{what} {index} does not exist"))
}

/// How messages call an item that may have no name.
fn label(what: &str, name: Option<&String>, index: usize) -> String {
    name.map_or_else(|| format!("{what} {index}"), |name| format!("{what} {:?}", shortened(name)))
}

/// A name that is cheap to copy many times.
fn shortened(name: &str) -> &str {
    &name[..name.floor_char_boundary(limits::LONGEST_NAME)]
}

//! The copies of a node's mesh that `EXT_mesh_gpu_instancing` asks for.

use std::collections::BTreeMap;

use farshade_math::portable::rotation_along;
use glam::Vec3;
use gltf::json::{Accessor, Index, Node};
use serde::Deserialize;

use super::GltfFile;
use super::extensions::{INSTANCING, extension, others};
use crate::import::error::{Result, ensure};
use crate::import::limits;
use crate::model::NodeTransform;

#[derive(Deserialize)]
struct Instancing {
    attributes: BTreeMap<String, Index<Accessor>>,
}

/// Each copy's transform into the node's space, or None if the mesh is simply at the node.
pub fn transforms(file: &GltfFile<'_>, node: &Node) -> Result<Option<Vec<NodeTransform>>> {
    // A skin places its mesh whatever the node does, so its copies would all coincide.
    if node.mesh.is_none() || node.skin.is_some() || !file.context.with_meshes {
        return Ok(None);
    }
    let Some(Instancing { attributes }) = extension(others!(node), INSTANCING)? else { return Ok(None) };
    let Some(first) = attributes.values().next() else { return Ok(None) };
    let count = file.count(*first)?;
    limits::NODES.check(count)?;
    let mut copies = vec![NodeTransform::IDENTITY; count];
    for (name, &accessor) in &attributes {
        let own = file.count(accessor)?;
        ensure!(own == count, "it has {count} instances, but accessor {accessor} has {own} elements");
        match name.as_str() {
            "TRANSLATION" => {
                for (copy, translation) in copies.iter_mut().zip(file.read(accessor)?) {
                    copy.translation = Vec3::from_array(translation);
                }
            }
            "ROTATION" => {
                for (copy, rotation) in copies.iter_mut().zip(file.read_fractions::<4>(accessor)?) {
                    copy.rotation = rotation_along(rotation.into());
                }
            }
            "SCALE" => {
                for (copy, scale) in copies.iter_mut().zip(file.read(accessor)?) {
                    copy.scale = Vec3::from_array(scale);
                }
            }
            _ => {}
        }
    }
    Ok(Some(copies))
}

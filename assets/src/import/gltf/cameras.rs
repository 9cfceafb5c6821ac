//! Perspective cameras. One that cannot be used is left out with a warning.

use std::f32::consts::PI;

use glam::{Affine3A, Vec3};
use gltf::json::Root;

use super::nodes::GltfHierarchy;
use super::{label, shortened};
use crate::import::document::Document;
use crate::model::ModelCamera;
use crate::model::{NodeTransform, model_matrices};

pub fn read(root: &Root, hierarchy: &GltfHierarchy, document: &mut Document) {
    let mut matrices = Vec::new();
    model_matrices(&document.nodes, document.nodes.iter().map(|node| node.rest), &mut matrices);
    for shown in hierarchy.shown_nodes(root) {
        let Some(index) = shown.source.camera else { continue };
        let source = root.cameras.get(index.value());
        if source.is_some_and(|source| source.orthographic.is_some()) {
            continue;
        }
        let fov = source.and_then(|source| Some(source.perspective.as_ref()?.yfov));
        let name = shown.source.name.as_ref();
        let matrix = matrices[shown.node as usize];
        let Some(vertical_fov) = fov.filter(|fov| *fov > 0.0 && *fov < PI && matrix.is_finite()) else {
            let node = label("node", name, shown.index);
            document.warnings.push(format!("the camera of {node} is left out: it has no usable view"));
            continue;
        };
        let name = source.and_then(|source| source.name.as_ref()).or(name);
        document.cameras.push(ModelCamera {
            name: name.map_or("", |name| shortened(name)).to_owned(),
            node: shown.node,
            vertical_fov,
            rest: unscaled(matrix),
        });
    }
}

/// The rigid transform that looks the same way, with the same way up, however `matrix` scales or mirrors.
fn unscaled(matrix: Affine3A) -> NodeTransform {
    let back = Vec3::from(matrix.z_axis).normalize_or(Vec3::Z);
    let right = Vec3::from(matrix.y_axis).cross(back).normalize_or(back.any_orthonormal_vector());
    let rigid = Affine3A::from_cols(right.into(), back.cross(right).into(), back.into(), matrix.translation);
    NodeTransform { scale: Vec3::ONE, ..NodeTransform::from_affine(rigid) }
}

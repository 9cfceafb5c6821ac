//! The node hierarchy, and the morph weights that nodes own.

use std::ops::Range;

use farshade_math::portable::{renormalized, rotation_along};
use glam::{Affine3A, Mat3, Mat4, Quat, Vec3};
use gltf::json::{self, Index, Root};

use super::extensions::{VISIBILITY, others};
use super::{GltfFile, instancing, item, label, shortened};
use crate::import::document::{Document, parents_first};
use crate::import::error::{Result, ensure};
use crate::import::limits;
use crate::mesh::MorphTarget;
use crate::model::{Node, NodeTransform};

/// Where the file's nodes went. Each list is indexed as the file's are.
pub struct GltfHierarchy {
    nodes: Vec<u32>,
    /// Each node's run of the document's morph targets.
    pub morphs: Vec<Range<u32>>,
    /// The document's nodes at which each node's mesh stands: its own, or one for each GPU instance.
    pub carriers: Vec<Range<u32>>,
    /// Whether the node is visible, and in the scene that the file shows.
    shown: Vec<bool>,
}

/// A node that the file shows.
pub struct ShownNode<'a> {
    pub index: usize,
    pub source: &'a json::Node,
    /// The document's node for it.
    pub node: u32,
}

impl GltfHierarchy {
    pub fn read(file: &GltfFile<'_>, document: &mut Document) -> Result<Self> {
        let root = file.root;
        let count = file.root.nodes.len();
        let parents = parents(root)?;
        let mut hierarchy = Self {
            nodes: vec![0; count],
            morphs: vec![0..0; count],
            carriers: vec![0..0; count],
            shown: scene_roots(root)?,
        };
        let mut hidden = vec![false; count];
        for index in parents_first(&parents)? {
            let node = &root.nodes[index];
            let mut parent = parents[index].map(|parent| hierarchy.nodes[parent]);
            let (outer, rest) = transforms(node);
            if let Some(rest) = outer {
                document.nodes.push(Node { name: String::new(), parent, rest });
                parent = Some(document.nodes.len() as u32 - 1);
            }
            hierarchy.nodes[index] = document.nodes.len() as u32;
            document.nodes.push(Node { name: node.name.clone().unwrap_or_default(), parent, rest });
            hierarchy.shown[index] |= parents[index].is_some_and(|parent| hierarchy.shown[parent]);
            hidden[index] = !is_visible(node) || parents[index].is_some_and(|parent| hidden[parent]);
            hierarchy.shown[index] &= !hidden[index] || file.context.as_authored;
            hierarchy.carriers[index] = add_carriers(file, node, &mut document.nodes)
                .map_err(|error| error.within(label("node", node.name.as_ref(), index)))?;
            let first = document.morphs.len() as u32;
            if let Some(mesh) = node.mesh {
                add_morphs(node, item(&root.meshes, mesh, "mesh")?, &mut document.morphs)?;
            }
            hierarchy.morphs[index] = first..document.morphs.len() as u32;
        }
        Ok(hierarchy)
    }

    pub fn shown_nodes<'a>(&self, root: &'a Root) -> impl Iterator<Item = ShownNode<'a>> {
        let shown = root.nodes.iter().enumerate().filter(|(index, _)| self.shown[*index]);
        shown.map(|(index, source)| ShownNode { index, source, node: self.nodes[index] })
    }

    /// The document's node for one of the file's.
    pub fn node(&self, index: Index<json::Node>) -> Result<u32> {
        ensure!(index.value() < self.nodes.len(), "node {index} does not exist");
        Ok(self.nodes[index.value()])
    }
}

fn is_visible(node: &json::Node) -> bool {
    others!(node).and_then(|all| all.get(VISIBILITY)).is_none_or(|visibility| visibility["visible"] != false)
}

/// Adds a child for each GPU instance of the node that was added last, and gives its mesh's carriers.
fn add_carriers(file: &GltfFile<'_>, node: &json::Node, nodes: &mut Vec<Node>) -> Result<Range<u32>> {
    let own = nodes.len() as u32 - 1;
    let Some(copies) = instancing::transforms(file, node)? else { return Ok(own..own + 1) };
    limits::NODES.check(nodes.len() + copies.len())?;
    nodes.extend(copies.into_iter().map(|rest| Node { name: String::new(), parent: Some(own), rest }));
    Ok(own + 1..nodes.len() as u32)
}

fn parents(root: &Root) -> Result<Vec<Option<usize>>> {
    let mut parents = vec![None; root.nodes.len()];
    for (index, node) in root.nodes.iter().enumerate() {
        for child in node.children.iter().flatten() {
            item(&root.nodes, *child, "node")?;
            let earlier = parents[child.value()].replace(index);
            ensure!(earlier.is_none_or(|earlier| earlier == index), "node {child} has two parents");
        }
    }
    Ok(parents)
}

/// Marks the roots of the default scene, or else of the first. Without a scene, all nodes are shown.
fn scene_roots(root: &Root) -> Result<Vec<bool>> {
    let scene =
        root.scene.map(|scene| item(&root.scenes, scene, "scene")).transpose()?.or(root.scenes.first());
    let mut shown = vec![scene.is_none(); root.nodes.len()];
    for node in scene.into_iter().flat_map(|scene| &scene.nodes) {
        item(&root.nodes, *node, "node")?;
        shown[node.value()] = true;
    }
    Ok(shown)
}

/// A node's transform, after that of an added parent if its matrix has shear.
fn transforms(node: &json::Node) -> (Option<NodeTransform>, NodeTransform) {
    let matrix = node.matrix.map(|matrix| Affine3A::from_mat4(Mat4::from_cols_array(&matrix)));
    let Some(matrix) = matrix.filter(|matrix| *matrix != Affine3A::IDENTITY) else {
        let rotation = node.rotation.map_or(Quat::IDENTITY, |rotation| rotation_along(rotation.0.into()));
        let translation = node.translation.map_or(Vec3::ZERO, Vec3::from);
        let scale = node.scale.map_or(Vec3::ONE, Vec3::from);
        return (None, NodeTransform { translation, rotation, scale });
    };
    let turn = unshearing_turn(matrix.matrix3.into());
    if turn == Quat::IDENTITY {
        return (None, NodeTransform::from_affine(matrix));
    }
    let outer = NodeTransform::from_affine(matrix * Affine3A::from_quat(turn));
    (Some(outer), NodeTransform { rotation: turn.inverse(), ..NodeTransform::IDENTITY })
}

/// The rotation that sets a matrix's columns at right angles, by one-sided Jacobi sweeps.
///
/// The format forbids shear, but converters from FBX write it.
fn unshearing_turn(matrix: Mat3) -> Quat {
    let mut turn = Quat::IDENTITY;
    for axis in (0..3).cycle().take(24) {
        let turned = matrix * Mat3::from_quat(turn);
        let a = turned.col((axis + 1) % 3);
        let b = turned.col((axis + 2) % 3);
        if a.dot(b).abs() > 1e-5 * a.length() * b.length() {
            let angle = 0.5 * libm::atanf(2.0 * a.dot(b) / (a.length_squared() - b.length_squared()));
            let (sin, cos) = libm::sincosf(angle / 2.0);
            turn = renormalized(turn * Quat::from_vec4((Vec3::AXES[axis] * sin).extend(cos)));
        }
    }
    turn
}

fn add_morphs(node: &json::Node, mesh: &json::Mesh, morphs: &mut Vec<MorphTarget>) -> Result<()> {
    let count = mesh.primitives.first().and_then(|primitive| primitive.targets.as_ref()).map_or(0, Vec::len);
    if count == 0 {
        return Ok(());
    }
    limits::MORPHS.check(morphs.len() + count)?;
    // Not in the specification, but where every exporter puts the names.
    let extras = mesh.extras.as_ref().map(|extras| extras.get()).filter(|extras| extras.len() < 1 << 16);
    let extras: serde_json::Value =
        extras.and_then(|extras| serde_json::from_str(extras).ok()).unwrap_or_default();
    let owner = node.name.as_ref().or(mesh.name.as_ref()).map_or("", |name| shortened(name));
    let weights = node.weights.as_ref().or(mesh.weights.as_ref());
    let stated = |target: usize| extras["targetNames"][target].as_str().map(shortened);
    morphs.extend((0..count).map(|target| MorphTarget {
        name: stated(target).map_or_else(|| format!("{owner}#{target}"), str::to_owned),
        rest_weight: weights.and_then(|weights| weights.get(target)).copied().unwrap_or(0.0),
        offsets: Vec::new(),
    }));
    Ok(())
}

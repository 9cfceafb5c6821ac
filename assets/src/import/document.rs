//! What a format's reader hands to the shared stages.

use std::collections::HashSet;

use super::animation::Take;
use super::error::{Result, ensure};
use super::folder::Folder;
use super::limits::ImportBudget;
use super::pictures::Pictures;
use super::space::Space;
use crate::light::Light;
use crate::material::Material;
use crate::mesh::{MorphOffset, MorphTarget, SourceMesh};
use crate::model::ModelCamera;
use crate::model::{Joint, Node};

/// What a reader needs besides the bytes.
pub struct Context {
    pub folder: Folder,
    pub budget: ImportBudget,
    pub as_authored: bool,
    /// False for a file that only lends its clips.
    pub with_meshes: bool,
}

impl Context {
    pub fn new(folder: Folder, as_authored: bool, with_meshes: bool) -> Self {
        Self { folder, budget: ImportBudget::default(), as_authored, with_meshes }
    }
}

/// One file's contents, in its own axes and units. Every index in it is in range.
#[derive(Default)]
pub struct Document {
    pub name: String,
    /// Parents first. Unless `space` is the default, node 0 is an added root that nothing animates.
    pub nodes: Vec<Node>,
    /// One per node, or empty if every node simply multiplies its parent's matrix.
    pub inherits: Vec<Inherit>,
    pub parts: Vec<MeshInstance>,
    /// Names and rest weights. The offsets are in the parts.
    pub morphs: Vec<MorphTarget>,
    pub materials: Vec<Material>,
    pub pictures: Pictures,
    pub takes: Vec<Take>,
    /// Only formats with the default `space` and no `inherits` have lights and cameras.
    pub lights: Vec<Light>,
    pub cameras: Vec<ModelCamera>,
    pub space: Space,
    pub warnings: Vec<String>,
}

/// One instance of one mesh.
#[derive(Default)]
pub struct MeshInstance {
    /// With a normal and at least one influence for every vertex. Its uvs may be missing.
    pub mesh: SourceMesh,
    /// What the mesh's influences index.
    pub joints: Vec<Joint>,
    /// Offsets in ascending vertex order, for distinct morph targets of the document.
    pub offsets: Vec<(u32, Vec<MorphOffset>)>,
}

impl Document {
    /// Makes clip names unique, and puts last the empty takes that some exporters always write.
    pub fn name_takes_apart(&mut self) {
        let mut taken = HashSet::new();
        for (index, take) in self.takes.iter_mut().enumerate() {
            if take.name.is_empty() {
                take.name = format!("#{index}");
            }
            if taken.contains(&take.name) {
                take.name = format!("{}|{}", take.file.as_ref().unwrap_or(&self.name), take.name);
            }
            while !taken.insert(take.name.clone()) {
                take.name = format!("{}#{index}", take.name);
            }
        }
        self.takes.sort_by_key(|take| take.channels.is_empty());
    }
}

/// The indices of `parents` in depth-first order, with siblings in the order given.
pub fn parents_first(parents: &[Option<usize>]) -> Result<Vec<usize>> {
    let mut children = vec![Vec::new(); parents.len()];
    let mut pending = Vec::new();
    for (index, parent) in parents.iter().enumerate().rev() {
        parent.map_or(&mut pending, |parent| &mut children[parent]).push(index);
    }
    let mut order = Vec::with_capacity(parents.len());
    while let Some(index) = pending.pop() {
        order.push(index);
        pending.append(&mut children[index]);
    }
    ensure!(order.len() == parents.len(), "the node hierarchy has a cycle: a node is its own ancestor");
    Ok(order)
}

/// What a node takes from the scale of its parent. The parent's scale always moves its origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inherit {
    /// All of it, along the parent's axes, which can shear (`RSrs`).
    Matrix,
    /// All of it, along the node's own axes (`RrSs`).
    OwnAxes,
    /// Only what the parent inherited in these two ways: Maya's segment scale compensation (`Rrs`).
    SkipParent,
}

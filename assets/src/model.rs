//! A model: one node hierarchy, one skinned mesh and the clips that move it.

use glam::{Affine3A, Quat, Vec3};

use crate::clip::Clip;
use crate::material::{Material, Texture};
use crate::mesh::Mesh;

/// Everything that a file or a generator says about one model.
///
/// All the meshes of a file are merged into one, and every vertex is bound to [`Model::joints`]. A
/// rigid mesh is a run of vertices with a single influence, so one kernel poses them all.
#[derive(Clone, Debug, Default)]
pub struct Model {
    /// The file's stem, or the name of a built-in model.
    pub name: String,
    /// The hierarchy. A parent comes before its children.
    pub nodes: Vec<Node>,
    /// The entries of the skinning palette.
    pub joints: Vec<Joint>,
    /// The geometry, in bind space.
    pub mesh: Mesh,
    /// What [`Mesh::triangle_materials`] indexes.
    pub materials: Vec<Material>,
    /// What materials index.
    pub textures: Vec<Texture>,
    /// The animations.
    pub clips: Vec<Clip>,
    /// What was missing or repaired, one sentence each.
    pub warnings: Vec<String>,
}

/// A node of the hierarchy.
#[derive(Clone, Debug)]
pub struct Node {
    /// Empty for a node that an importer added.
    pub name: String,
    /// The index of an earlier node.
    pub parent: Option<u32>,
    /// The transform into the parent's space where no clip says otherwise.
    pub rest: Transform,
}

/// One palette entry: the node's model-space matrix times `inverse_bind`.
#[derive(Clone, Copy, Debug)]
pub struct Joint {
    /// The node that moves the joint.
    pub node: u32,
    /// From bind space into the node's space.
    pub inverse_bind: Affine3A,
}

/// Scale, then rotation, then translation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transform {
    /// Applied last.
    pub translation: Vec3,
    /// A unit quaternion.
    pub rotation: Quat,
    /// Applied first. Components may be zero or negative.
    pub scale: Vec3,
}

impl Transform {
    /// The transform that changes nothing.
    pub const IDENTITY: Self = Self { translation: Vec3::ZERO, rotation: Quat::IDENTITY, scale: Vec3::ONE };

    /// The same transform as a matrix.
    pub fn to_affine(&self) -> Affine3A {
        Affine3A::from_scale_rotation_translation(self.scale, self.rotation, self.translation)
    }
}

impl Default for Transform {
    fn default() -> Self {
        Self::IDENTITY
    }
}

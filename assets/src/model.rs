//! A model: one node hierarchy, one skinned mesh and the clips that move it.

use farshade_math::portable::renormalized;
use glam::{Affine3A, Mat3, Quat, Vec3};

use crate::clip::SourceClip;
use crate::light::Light;
use crate::material::{Material, Texture};
use crate::mesh::SourceMesh;

/// Everything that a file or a generator says about one model.
///
/// All the meshes of a file are merged into one, and every vertex is bound to [`SourceModel::joints`]. A
/// rigid mesh is a run of vertices with a single influence, so one kernel poses them all.
#[derive(Clone, Debug, Default)]
pub struct SourceModel {
    /// The file's stem, or the name of a built-in model.
    pub name: String,
    /// The hierarchy. A parent comes before its children.
    pub nodes: Vec<Node>,
    /// The entries of the skinning palette.
    pub joints: Vec<Joint>,
    /// The geometry, in bind space.
    pub mesh: SourceMesh,
    /// What [`SourceMesh::triangle_materials`] indexes.
    pub materials: Vec<Material>,
    /// What materials index.
    pub textures: Vec<Texture>,
    /// The animations.
    pub clips: Vec<SourceClip>,
    /// The file's punctual lights.
    pub lights: Vec<Light>,
    /// The file's perspective cameras.
    pub cameras: Vec<ModelCamera>,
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
    pub rest: NodeTransform,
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
pub struct NodeTransform {
    /// Applied last.
    pub translation: Vec3,
    /// A unit quaternion.
    pub rotation: Quat,
    /// Applied first. Components may be zero or negative.
    pub scale: Vec3,
}

impl SourceModel {
    /// Each node's model-space matrix in the rest pose.
    pub fn rest_matrices(&self) -> Vec<Affine3A> {
        let mut matrices = Vec::new();
        model_matrices(&self.nodes, self.nodes.iter().map(|node| node.rest), &mut matrices);
        matrices
    }

    /// Each vertex in the rest pose, skinned linearly, with morph targets at their rest weights.
    pub fn rest_positions(&self) -> Vec<Vec3> {
        let mut positions = self.mesh.positions.clone();
        for morph in self.mesh.morphs.iter().filter(|morph| morph.rest_weight != 0.0) {
            for offset in &morph.offsets {
                positions[offset.vertex as usize] += offset.position * morph.rest_weight;
            }
        }
        let palette = self.palette(&self.rest_matrices());
        for (vertex, position) in positions.iter_mut().enumerate() {
            *position = self.mesh.skin(vertex, *position, &palette);
        }
        positions
    }

    /// Each joint's skinning matrix, given each node's model-space matrix.
    pub(crate) fn palette(&self, matrices: &[Affine3A]) -> Vec<Affine3A> {
        self.joints.iter().map(|joint| matrices[joint.node as usize] * joint.inverse_bind).collect()
    }
}

/// Fills `matrices` with each node's model-space matrix, given each one's local transform.
pub(crate) fn model_matrices(
    nodes: &[Node],
    locals: impl Iterator<Item = NodeTransform>,
    matrices: &mut Vec<Affine3A>,
) {
    matrices.clear();
    for (node, local) in nodes.iter().zip(locals) {
        let local = local.to_affine();
        matrices.push(node.parent.map_or(local, |parent| matrices[parent as usize] * local));
    }
}

/// The lowest and highest corner of the box around some points. Both are zero if there are none.
pub fn bounds(points: impl Iterator<Item = Vec3>) -> (Vec3, Vec3) {
    points.map(|point| (point, point)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
}

impl NodeTransform {
    /// The transform that changes nothing.
    pub const IDENTITY: Self = Self { translation: Vec3::ZERO, rotation: Quat::IDENTITY, scale: Vec3::ONE };

    /// The same transform as a matrix.
    pub fn to_affine(&self) -> Affine3A {
        Affine3A::from_scale_rotation_translation(self.scale, self.rotation, self.translation)
    }

    /// The transform of a matrix whose columns are at right angles. They may be mirrored, or zero.
    pub fn from_affine(matrix: Affine3A) -> Self {
        let linear = Mat3::from(matrix.matrix3);
        let columns = [linear.x_axis, linear.y_axis, linear.z_axis];
        let mut order = [0, 1, 2];
        order.sort_by(|a, b| columns[*b].length_squared().total_cmp(&columns[*a].length_squared()));
        // The two longest columns fix the rotation, so the scale along the third may be anything.
        let [first, second, third] = order;
        let mut axes = Vec3::AXES;
        axes[first] = columns[first].normalize_or(axes[first]);
        let across = columns[second].reject_from_normalized(axes[first]).try_normalize();
        axes[second] = across.unwrap_or(if columns[first] == Vec3::ZERO {
            axes[second]
        } else {
            axes[first].any_orthonormal_vector()
        });
        axes[third] = axes[(third + 1) % 3].cross(axes[(third + 2) % 3]);
        Self {
            translation: matrix.translation.into(),
            rotation: renormalized(Quat::from_mat3(&Mat3::from_cols(axes[0], axes[1], axes[2]))),
            scale: Vec3::from_array([0, 1, 2].map(|axis| columns[axis].dot(axes[axis]))),
        }
    }
}

impl Default for NodeTransform {
    fn default() -> Self {
        Self::IDENTITY
    }
}

/// A perspective camera at a node's origin. It looks down the node's -Z, with +Y up.
#[derive(Clone, Debug, PartialEq)]
pub struct ModelCamera {
    /// The artist's name for it, or else its node's.
    pub name: String,
    /// The node that carries it.
    pub node: u32,
    /// In radians, between 0 and pi.
    pub vertical_fov: f32,
    /// Where it stands in model space in the rest pose. The scale is 1.
    pub rest: NodeTransform,
}

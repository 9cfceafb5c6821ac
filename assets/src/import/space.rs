//! Turns a file's axes and units into Y-up metres.

use farshade_math::portable::determinant;
use glam::Vec3;
use glam::{Affine3A, Mat3};

use crate::clip::ClipChannel;
use crate::mesh::SourceMesh;
use crate::model::Joint;
use crate::model::{NodeTransform, SourceModel};

/// The axes and unit of a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Space {
    /// From the file's axes to right, up and front. A signed permutation, which may mirror.
    pub axes: Mat3,
    pub metres_per_unit: f32,
}

impl Default for Space {
    fn default() -> Self {
        Self { axes: Mat3::IDENTITY, metres_per_unit: 1.0 }
    }
}

impl Space {
    pub fn to_metres(self) -> Affine3A {
        Affine3A::from_mat3(self.axes * self.metres_per_unit)
    }

    /// Converts a model whose node 0 is an added root.
    ///
    /// The unit can scale that root, or every length. Whichever leaves the bones nearer to scale 1 is
    /// chosen, so that a prop attached to one keeps its size. Blender's centimetre files, with their
    /// objects scaled by 100, need the first, and Maya's the second.
    pub fn convert(self, model: &mut SourceModel) {
        if self == Self::default() {
            return;
        }
        let unit = self.metres_per_unit;
        let scale = typical_joint_scale(model);
        let in_root = libm::logf(scale * unit).abs() < libm::logf(scale).abs();
        scale_lengths(model, if in_root { 1.0 } else { unit });
        let root = Affine3A::from_mat3(self.axes * if in_root { unit } else { 1.0 });
        model.nodes[0].rest = NodeTransform::from_affine(root);
        if model.mesh.dual_shares.is_empty() {
            move_bind_space(&mut model.mesh, &mut model.joints, root);
        } else if self.axes.determinant() < 0.0 {
            model.mesh.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
    }
}

fn typical_joint_scale(model: &SourceModel) -> f32 {
    let matrices = model.rest_matrices();
    let scale = |node: u32| libm::cbrtf(determinant(matrices[node as usize].matrix3).abs());
    let mut scales: Vec<f32> = model.joints.iter().map(|joint| scale(joint.node)).collect();
    scales.sort_by(f32::total_cmp);
    scales.get(scales.len() / 2).copied().unwrap_or(1.0)
}

fn scale_lengths(model: &mut SourceModel, factor: f32) {
    model.nodes.iter_mut().for_each(|node| node.rest.translation *= factor);
    model.joints.iter_mut().for_each(|joint| joint.inverse_bind.translation *= factor);
    model.mesh.positions.iter_mut().for_each(|position| *position *= factor);
    let offsets = model.mesh.morphs.iter_mut().flat_map(|morph| &mut morph.offsets);
    offsets.for_each(|offset| offset.position *= factor);
    let tracks = model.clips.iter_mut().flat_map(|clip| &mut clip.tracks);
    for track in tracks.filter(|track| matches!(track.channel, ClipChannel::Translation(_))) {
        track.keys.as_flattened_mut().iter_mut().for_each(|length| *length *= factor);
    }
}

/// Moves the vertices by an invertible `change`, and the joints so that every pose stays the same.
pub fn move_bind_space(mesh: &mut SourceMesh, joints: &mut [Joint], change: Affine3A) {
    if change == Affine3A::IDENTITY {
        return;
    }
    let inverse = change.as_daffine3().inverse();
    for joint in joints {
        joint.inverse_bind = (joint.inverse_bind.as_daffine3() * inverse).as_affine3a();
    }
    let for_normals = inverse.matrix3.transpose().as_mat3();
    for offset in mesh.morphs.iter_mut().flat_map(|morph| &mut morph.offsets) {
        offset.position = change.transform_vector3(offset.position);
        let length = (for_normals * mesh.normals[offset.vertex as usize]).length();
        offset.normal = if length > 0.0 { for_normals * offset.normal / length } else { Vec3::ZERO };
    }
    mesh.positions.iter_mut().for_each(|position| *position = change.transform_point3(*position));
    mesh.normals.iter_mut().for_each(|normal| *normal = (for_normals * *normal).normalize_or_zero());
    if determinant(change.matrix3) < 0.0 {
        mesh.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    }
}

//! Merges a file's meshes into one, in one bind space.
//!
//! Files give each mesh a space of its own. Here each is moved to where it stands in the model, and
//! its inverse bind matrices make up for the move. Meshes on one skeleton then share joints, mirrored
//! and squashed meshes get true normals, and distances in bind space mean the same everywhere.

use farshade_math::portable::{determinant, inverse};
use glam::{Affine3A, Vec2, Vec4};

use super::corners::area_normal;
use super::document::MeshInstance;
use super::space::move_bind_space;
use crate::mesh::{Influence, MorphOffset, MorphTarget, SourceMesh};
use crate::model::{Joint, SourceModel, bounds};

/// Adds the parts to a model that has its nodes and the names of its morph targets.
pub fn add_parts(model: &mut SourceModel, parts: Vec<MeshInstance>) {
    let rest = model.rest_matrices();
    let mut palette = MergedJoints { joints: Vec::new(), by_node: vec![Vec::new(); rest.len()] };
    for MeshInstance { mut mesh, mut joints, offsets } in parts {
        let targets: Vec<u32> = offsets.iter().map(|(target, _)| *target).collect();
        mesh.morphs =
            offsets.into_iter().map(|(_, offsets)| MorphTarget { offsets, ..Default::default() }).collect();
        if reconcile_normals(&mut mesh) {
            model
                .warnings
                .push("a mesh's normals opposed its triangles, and both now face outward".to_owned());
        }
        let used = used_joints(&mesh, joints.len());
        let in_use = joints.iter().zip(&used).filter_map(|(joint, used)| used.then_some(joint));
        // Dual quaternions scale along the axes of bind space, so moving that would change the result.
        if mesh.dual_shares.is_empty()
            && let Some(placement) = palette.placement(in_use, &rest)
            && keeps_precision(placement, &mesh)
        {
            move_bind_space(&mut mesh, &mut joints, placement);
        }
        unmirror(&mut mesh, &joints, &rest);
        let reach = mesh.positions.iter().fold(0.0, |reach: f32, point| reach.max(point.abs().max_element()));
        let indices: Vec<u32> = joints
            .iter()
            .zip(&used)
            .map(|(joint, used)| if *used { palette.add(*joint, reach) } else { 0 })
            .collect();
        append(&mut model.mesh, mesh, &indices, &targets);
    }
    model.joints = palette.joints;
}

struct MergedJoints {
    joints: Vec<Joint>,
    by_node: Vec<Vec<u32>>,
}

impl MergedJoints {
    /// Where a mesh with these joints belongs: with an earlier mesh on the same bone, or else where
    /// its topmost joint puts it at rest.
    fn placement<'a>(
        &self,
        joints: impl Iterator<Item = &'a Joint> + Clone,
        rest: &[Affine3A],
    ) -> Option<Affine3A> {
        let shared = joints.clone().find_map(|joint| {
            let earlier = self.joints[*self.by_node[joint.node as usize].first()? as usize];
            Some(inverse(earlier.inverse_bind) * joint.inverse_bind)
        });
        let topmost = joints.min_by_key(|joint| joint.node)?;
        Some(shared.unwrap_or(rest[topmost.node as usize] * topmost.inverse_bind))
    }

    /// The index of a joint that moves points within `reach` of the origin as this one does.
    fn add(&mut self, joint: Joint, reach: f32) -> u32 {
        const TOLERANCE: f32 = 4e-6;
        /// Keeps a file with thousands of binds to one bone from taking quadratic time.
        const SEARCHED: usize = 8;
        let new = joint.inverse_bind;
        let scale = new.matrix3.x_axis.length();
        let same = |index: &&u32| {
            let old = self.joints[**index as usize].inverse_bind;
            old.matrix3.abs_diff_eq(new.matrix3, TOLERANCE * scale)
                && old.translation.abs_diff_eq(new.translation, TOLERANCE * scale * reach)
        };
        let on_node = &mut self.by_node[joint.node as usize];
        if let Some(index) = on_node.iter().take(SEARCHED).find(same) {
            return *index;
        }
        on_node.push(self.joints.len() as u32);
        self.joints.push(joint);
        self.joints.len() as u32 - 1
    }
}

fn used_joints(mesh: &SourceMesh, count: usize) -> Vec<bool> {
    let mut used = vec![false; count];
    mesh.influences.iter().flatten().for_each(|influence| used[influence.joint as usize] = true);
    used
}

/// False if the move would flatten the mesh or shrink it into rounding noise, as happens to a part
/// that is hidden at rest by a tiny scale and grows in a clip.
fn keeps_precision(change: Affine3A, mesh: &SourceMesh) -> bool {
    let stretch = |matrix: glam::Mat3A| matrix.to_cols_array().iter().map(|x| x * x).sum::<f32>().sqrt();
    let largest = stretch(change.matrix3);
    let smallest = stretch(inverse(change).matrix3).recip();
    let (low, high) = bounds(mesh.positions.iter().copied());
    change.is_finite()
        && (1e-6..1e6).contains(&smallest)
        && largest < smallest * 1e3
        && smallest * low.distance(high) >= change.translation.length() * 1e-3
}

/// If nearly every triangle faces against its normals, turns over whichever of the two face inward.
///
/// Modelling tools draw both sides and hide the fault, which here would leave the mesh unlit.
fn reconcile_normals(mesh: &mut SourceMesh) -> bool {
    /// A mesh of a few cards may have had its normals bent on purpose.
    const FEWEST: usize = 12;
    let samples = mesh.triangles.iter().step_by(mesh.triangles.len() / 1024 + 1);
    let opposed = samples.clone().filter(|triangle| {
        area_normal(&mesh.positions, *triangle).dot(mesh.normals[triangle[0] as usize]) < 0.0
    });
    if samples.len() < FEWEST || opposed.count() * 10 < samples.len() * 9 {
        return false;
    }
    let (low, high) = bounds(mesh.positions.iter().copied());
    let volume = |triangle: &[u32; 3]| {
        area_normal(&mesh.positions, triangle).dot(mesh.positions[triangle[0] as usize] - low.midpoint(high))
    };
    if mesh.triangles.iter().map(volume).sum::<f32>() < 0.0 {
        mesh.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    } else {
        let offsets =
            mesh.morphs.iter_mut().flat_map(|morph| &mut morph.offsets).map(|offset| &mut offset.normal);
        mesh.normals.iter_mut().chain(offsets).for_each(|normal| *normal = -*normal);
    }
    true
}

/// Turns over the triangles that the rest pose mirrors.
fn unmirror(mesh: &mut SourceMesh, joints: &[Joint], rest: &[Affine3A]) {
    let mirrors = |joint: &Joint| determinant((rest[joint.node as usize] * joint.inverse_bind).matrix3) < 0.0;
    let signs: Vec<f32> = joints.iter().map(|joint| if mirrors(joint) { -1.0 } else { 1.0 }).collect();
    if !signs.contains(&-1.0) {
        return;
    }
    for triangle in &mut mesh.triangles {
        let influences = triangle.iter().flat_map(|vertex| mesh.influences.of(*vertex as usize));
        if influences.map(|influence| signs[influence.joint as usize] * influence.weight).sum::<f32>() < 0.0 {
            triangle.swap(1, 2);
        }
    }
}

fn append(whole: &mut SourceMesh, mut part: SourceMesh, joints: &[u32], targets: &[u32]) {
    let first = whole.positions.len();
    let count = part.positions.len();
    let mut list = Vec::new();
    for influences in part.influences.iter() {
        list.clear();
        list.extend(influences.iter().map(|old| Influence { joint: joints[old.joint as usize], ..*old }));
        whole.influences.push(&list);
    }
    for (morph, target) in part.morphs.into_iter().zip(targets) {
        let moved = |offset: MorphOffset| MorphOffset { vertex: offset.vertex + first as u32, ..offset };
        whole.morphs[*target as usize].offsets.extend(morph.offsets.into_iter().map(moved));
    }
    part.triangles.as_flattened_mut().iter_mut().for_each(|vertex| *vertex += first as u32);
    part.uvs.resize(count, Vec2::ZERO);
    extend(&mut whole.positions, part.positions);
    extend(&mut whole.normals, part.normals);
    extend(&mut whole.uvs, part.uvs);
    extend(&mut whole.triangles, part.triangles);
    extend(&mut whole.triangle_materials, part.triangle_materials);
    extend_optional(&mut whole.second_uvs, part.second_uvs, first..first + count, Vec2::ZERO);
    extend_optional(&mut whole.colors, part.colors, first..first + count, Vec4::ONE);
    extend_optional(&mut whole.dual_shares, part.dual_shares, first..first + count, 0.0);
}

/// Spares a model of one large mesh a copy.
fn extend<T>(whole: &mut Vec<T>, mut part: Vec<T>) {
    if whole.is_empty() { *whole = part } else { whole.append(&mut part) }
}

/// Extends an attribute that stays empty until some part has it.
fn extend_optional<T: Copy>(whole: &mut Vec<T>, part: Vec<T>, range: std::ops::Range<usize>, absent: T) {
    if !(whole.is_empty() && part.is_empty()) {
        whole.resize(range.start, absent);
        whole.extend(part);
        whole.resize(range.end, absent);
    }
}

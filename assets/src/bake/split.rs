//! Splits a model into the parts that stand still, those that move rigidly, and the rest.
//!
//! A building with a fan in it would otherwise be one skinned mesh, all of whose points are sent in every
//! sample, and a forest would be sent tree by tree.

use std::collections::BTreeMap;

use farshade_math::portable::determinant;
use glam::Affine3A;

use super::points::Points;
use super::renumber;
use super::repeats::TriangleSet;
use super::repeats::turn_normal;
use crate::baked::Mount;
use crate::clip::ClipChannel;
use crate::mesh::{Influence, MorphOffset, MorphTarget, SourceMesh};
use crate::model::{Joint, Node, NodeTransform, SourceModel};

/// A smaller part is not worth its own transform in every sample, or a root of its own that is always drawn.
const FEWEST_TRIANGLES: usize = 512;

/// One share of a model's mesh, and its uses.
pub(super) struct MeshShare {
    pub model: SourceModel,
    pub mounts: Vec<Mount>,
}

/// The parts of a model, or none if it is best streamed whole.
pub(super) fn split(model: &SourceModel) -> Vec<MeshShare> {
    let mesh = &model.mesh;
    let moves = moving_nodes(model);
    let is_still = model.clips.iter().all(|clip| clip.tracks.is_empty());
    if (is_still && model.joints.len() < 2) || !mesh.dual_shares.is_empty() {
        return Vec::new();
    }
    let (by_joint, mut skinned) = rigid_triangles(model, is_still);
    let palette = model.palette(&model.rest_matrices());
    let mount = |joint: u32, place: Affine3A| {
        let Joint { node, inverse_bind } = model.joints[joint as usize];
        match moves[node as usize] {
            true => Mount::Node(node, inverse_bind * place),
            false => Mount::Fixed(palette[joint as usize] * place),
        }
    };
    let mut shares = Vec::new();
    let mut fixed = Vec::new();
    for copies in find_copies(mesh, &by_joint) {
        let joint = copies[0].0;
        let triangles = &by_joint[&copies[0].0];
        let is_moving = moves[model.joints[joint as usize].node as usize];
        if triangles.len() >= FEWEST_TRIANGLES && (is_moving || copies.len() > 1) {
            // The rest pose's mirror is in the winding already, and the mount will bring it again.
            let is_mirrored = determinant(palette[joint as usize].matrix3) < 0.0;
            let model = rigid_model(model, triangles, |_| Affine3A::IDENTITY, is_mirrored);
            shares.push(MeshShare {
                model,
                mounts: copies.iter().map(|&(joint, place)| mount(joint, place)).collect(),
            });
        } else {
            if is_moving { &mut skinned } else { &mut fixed }.extend(triangles);
        }
    }
    if 2 * skinned.len() > mesh.triangles.len() || (is_still && shares.is_empty()) {
        return Vec::new();
    }
    if !fixed.is_empty() {
        let at_rest = |vertex: u32| palette[mesh.influences.of(vertex as usize)[0].joint as usize];
        let model = rigid_model(model, &fixed, at_rest, false);
        shares.push(MeshShare { model, mounts: vec![Mount::Fixed(Affine3A::IDENTITY)] });
    }
    if !skinned.is_empty() {
        shares.push(MeshShare { model: skinned_model(model, &skinned), mounts: vec![Mount::Skinned] });
    }
    shares
}

/// For each node, whether a clip moves it or an ancestor.
fn moving_nodes(model: &SourceModel) -> Vec<bool> {
    let mut moves = vec![false; model.nodes.len()];
    for track in model.clips.iter().flat_map(|clip| &clip.tracks) {
        if let ClipChannel::Translation(node) | ClipChannel::Rotation(node) | ClipChannel::Scale(node) =
            track.channel
        {
            moves[node as usize] = true;
        }
    }
    for (index, node) in model.nodes.iter().enumerate() {
        moves[index] |= node.parent.is_some_and(|parent| moves[parent as usize]);
    }
    moves
}

/// The triangles of each joint that moves whole connected pieces by itself, and all the others.
fn rigid_triangles(model: &SourceModel, is_still: bool) -> (BTreeMap<u32, Vec<u32>>, Vec<u32>) {
    let mesh = &model.mesh;
    let sole = |list: &[Influence]| (list.len() == 1).then_some(list[0].joint);
    let mut joints: Vec<Option<u32>> = mesh.influences.iter().map(sole).collect();
    for offset in mesh.morphs.iter().flat_map(|target| &target.offsets) {
        joints[offset.vertex as usize] = None;
    }
    let joint_of = |joints: &[Option<u32>], &[a, b, c]: &[u32; 3]| {
        joints[a as usize]
            .filter(|_| joints[a as usize] == joints[b as usize] && joints[b as usize] == joints[c as usize])
    };
    // A piece that bends anywhere stays whole, or it would crack where the two shares meet.
    if !is_still && mesh.triangles.iter().any(|triangle| joint_of(&joints, triangle).is_none()) {
        let pieces = Points::weld(mesh).parts(mesh.triangles.iter().copied());
        let mut bends = vec![false; pieces.len()];
        for triangle in mesh.triangles.iter().filter(|triangle| joint_of(&joints, triangle).is_none()) {
            bends[pieces[triangle[0] as usize] as usize] = true;
        }
        joints
            .iter_mut()
            .zip(pieces)
            .for_each(|(joint, piece)| *joint = joint.filter(|_| !bends[piece as usize]));
    }
    let (mut by_joint, mut others) = (BTreeMap::<u32, Vec<u32>>::new(), Vec::new());
    for (number, triangle) in (0..).zip(&mesh.triangles) {
        joint_of(&joints, triangle)
            .map_or(&mut others, |joint| by_joint.entry(joint).or_default())
            .push(number);
    }
    (by_joint, others)
}

/// Sorts joints into lists whose triangles are copies of the first one's, each with the transform from those.
fn find_copies(mesh: &SourceMesh, by_joint: &BTreeMap<u32, Vec<u32>>) -> Vec<Vec<(u32, Affine3A)>> {
    /// Keeps thousands of meshes that differ only in their positions from taking quadratic time.
    const SEARCHED: usize = 8;
    let (mut lists, mut originals) =
        (Vec::<Vec<_>>::new(), BTreeMap::<u64, Vec<(usize, TriangleSet)>>::new());
    for (&joint, triangles) in by_joint {
        if triangles.len() >= FEWEST_TRIANGLES && by_joint.len() > 1 {
            let shape = TriangleSet::new(mesh, triangles);
            let alike = originals.entry(shape.key).or_default();
            let mut candidates = alike.iter().rev().take(SEARCHED);
            if let Some((list, place)) =
                candidates.find_map(|(list, it)| Some((*list, it.onto(&shape, mesh)?)))
            {
                lists[list].push((joint, place));
                continue;
            }
            alike.push((lists.len(), shape));
        }
        lists.push(vec![(joint, Affine3A::IDENTITY)]);
    }
    lists
}

/// Some triangles with their vertices and materials, and the whole's number for each vertex.
fn extract(whole: &SourceModel, triangles: &[u32]) -> (SourceModel, Vec<u32>) {
    fn pick<T: Clone>(all: &[T], chosen: &[u32]) -> Vec<T> {
        chosen.iter().filter_map(|&index| all.get(index as usize).cloned()).collect()
    }
    let (vertices, indices) = renumber(pick(&whole.mesh.triangles, triangles).as_flattened());
    let (materials, triangle_materials) = renumber(&pick(&whole.mesh.triangle_materials, triangles));
    let mesh = SourceMesh {
        positions: pick(&whole.mesh.positions, &vertices),
        normals: pick(&whole.mesh.normals, &vertices),
        uvs: pick(&whole.mesh.uvs, &vertices),
        second_uvs: pick(&whole.mesh.second_uvs, &vertices),
        colors: pick(&whole.mesh.colors, &vertices),
        triangles: indices.as_chunks().0.to_vec(),
        triangle_materials,
        ..SourceMesh::default()
    };
    (
        SourceModel {
            name: whole.name.clone(),
            mesh,
            materials: pick(&whole.materials, &materials),
            ..SourceModel::default()
        },
        vertices,
    )
}

/// A model of one node, with each vertex moved by a transform of its own.
fn rigid_model(
    whole: &SourceModel,
    triangles: &[u32],
    place: impl Fn(u32) -> Affine3A,
    is_mirrored: bool,
) -> SourceModel {
    let (mut model, vertices) = extract(whole, triangles);
    let mesh = &mut model.mesh;
    for ((position, normal), &vertex) in mesh.positions.iter_mut().zip(&mut mesh.normals).zip(&vertices) {
        let transform = place(vertex);
        *position = transform.transform_point3(*position);
        *normal = turn_normal(transform.matrix3.into(), *normal);
        mesh.influences.push(&[Influence { joint: 0, weight: 1.0 }]);
    }
    if is_mirrored {
        mesh.triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    }
    model.nodes.push(Node { name: String::new(), parent: None, rest: NodeTransform::IDENTITY });
    model.joints.push(Joint { node: 0, inverse_bind: Affine3A::IDENTITY });
    model
}

/// A model with the whole's nodes, clips and morph targets, and the joints that it needs.
fn skinned_model(whole: &SourceModel, triangles: &[u32]) -> SourceModel {
    let (mut model, vertices) = extract(whole, triangles);
    let influences = whole.mesh.influences.gather(&vertices);
    let (joints, numbers) = renumber(&influences.iter().flatten().map(|it| it.joint).collect::<Vec<_>>());
    let mut numbers = numbers.into_iter();
    for list in influences.iter() {
        let list: Vec<_> =
            list.iter().zip(&mut numbers).map(|(old, joint)| Influence { joint, ..*old }).collect();
        model.mesh.influences.push(&list);
    }
    let moved = |offset: &MorphOffset| {
        Some(MorphOffset { vertex: vertices.binary_search(&offset.vertex).ok()? as u32, ..*offset })
    };
    let target = |target: &MorphTarget| MorphTarget {
        name: target.name.clone(),
        offsets: target.offsets.iter().filter_map(moved).collect(),
        ..*target
    };
    model.mesh.morphs = whole.mesh.morphs.iter().map(target).collect();
    let joints = joints.iter().map(|&joint| whole.joints[joint as usize]).collect();
    SourceModel { nodes: whole.nodes.clone(), clips: whole.clips.clone(), joints, ..model }
}

//! Turns a list of triangles into a level: patches, slots and points, each in a useful order.

use glam::Vec2;

use super::Patches;
use super::patches::{self, Face, FlatPatch};
use super::source::{Source, Triangle};
use crate::baked::{Geomorph, Level, Patch};
use crate::rig::SkinLayout;

const UNUSED: u32 = u32::MAX;

/// What a level is made from.
pub(super) struct Recipe<'a> {
    pub triangles: &'a [Triangle],
    pub patches: Patches,
    /// The longest side of a patch, if the model is scenery.
    pub scenery_side: Option<f32>,
    /// Whether vertices that no triangle uses get slots too.
    pub whole: bool,
}

/// A level with the whole skin, no error and no geomorph.
pub(super) fn build(source: &Source, recipe: &Recipe) -> Level {
    let (model, mesh) = (source.poser.model, source.mesh());
    let faces: Vec<Face> = recipe.triangles.iter().map(|triangle| face(source, triangle)).collect();
    let mut flats = patches::build(&faces, recipe.patches, recipe.scenery_side);
    // Patches on one bone move alike, and those of one material are drawn together.
    flats.sort_by_cached_key(|flat| {
        (faces[flat.faces[0].0 as usize].material, main_node(source, &faces, flat))
    });

    let (mut patches, mut triangle_patches) = (Vec::new(), Vec::new());
    let mut ordered: Vec<(u32, [Vec2; 3])> = Vec::with_capacity(faces.len());
    for (index, flat) in (0..).zip(flats) {
        let (start, material) = (ordered.len() as u32, faces[flat.faces[0].0 as usize].material);
        ordered.extend(if recipe.patches == Patches::Large {
            in_strips(&faces, flat.faces)
        } else {
            flat.faces
        });
        triangle_patches.resize(ordered.len(), index);
        patches.push(Patch { triangles: start..ordered.len() as u32, material, extent: flat.extent });
    }
    let triangles = || ordered.iter().map(|&(face, _)| recipe.triangles[face as usize].vertices);

    let unused = 0..if recipe.whole { mesh.positions.len() as u32 } else { 0 };
    let (vertices, _) = first_uses(triangles().flatten().chain(unused), mesh.positions.len());
    let welded = |vertex: &u32| source.points.of_vertex[*vertex as usize];
    let (points, point_numbers) = first_uses(vertices.iter().map(welded), mesh.positions.len());
    let (skin, slot_vertices) = SkinLayout::new(model, &vertices);
    let slot_points: Vec<u32> =
        slot_vertices.iter().map(|vertex| point_numbers[welded(vertex) as usize]).collect();
    let (mut vertex_slots, mut point_slots) =
        (vec![UNUSED; mesh.positions.len()], vec![UNUSED; points.len()]);
    for (slot, (&vertex, &point)) in slot_vertices.iter().zip(&slot_points).enumerate().rev() {
        vertex_slots[vertex as usize] = slot as u32;
        point_slots[point as usize] = slot as u32;
    }
    Level {
        error: 0.0,
        bones: model.joints.len() as u32,
        weights: mesh.influences.iter().map(|list| list.len() as u32).max().unwrap_or(1),
        skin,
        slot_vertices,
        slot_points,
        point_slots,
        rest_points: points.iter().map(|&vertex| source.positions[vertex as usize]).collect(),
        triangles: triangles().map(|corners| corners.map(|vertex| vertex_slots[vertex as usize])).collect(),
        patch_uvs: ordered.iter().map(|&(_, uvs)| uvs).collect(),
        triangle_patches,
        patches,
        geomorph: Geomorph::default(),
    }
}

fn face(source: &Source, triangle: &Triangle) -> Face {
    Face {
        points: source.points.of_triangle(triangle.vertices),
        positions: triangle.vertices.map(|vertex| source.positions[vertex as usize]),
        normals: triangle.vertices.map(|vertex| source.normals[vertex as usize]),
        material: triangle.material,
    }
}

/// The median of the nodes that move a patch's triangles most. Nodes near in number are near in the body.
fn main_node(source: &Source, faces: &[Face], flat: &FlatPatch) -> u32 {
    let model = source.poser.model;
    let node = |&(face, _): &(u32, _)| {
        let heaviest = model.mesh.influences.of(faces[face as usize].points[0] as usize)[0];
        model.joints[heaviest.joint as usize].node
    };
    let mut nodes: Vec<u32> = flat.faces.iter().map(node).collect();
    *nodes.select_nth_unstable(flat.faces.len() / 2).1
}

/// A patch's faces in an order in which each mostly shares an edge with the one before, so that its
/// topology codes in few bits, and points that are first used together lie together.
fn in_strips(faces: &[Face], patch: Vec<(u32, [Vec2; 3])>) -> Vec<(u32, [Vec2; 3])> {
    let points: Vec<u32> = patch.iter().flat_map(|&(face, _)| faces[face as usize].points).collect();
    let (count, local) = meshopt::generate_vertex_remap(&points, None);
    let strips = meshopt::optimize_vertex_cache_strip(&local, count);
    // meshoptimizer returns the triangles and not their numbers, so the two lists are sorted and paired.
    let sorted = |indices: &[u32]| {
        let mut order: Vec<([u32; 3], usize)> = indices.as_chunks().0.iter().copied().zip(0..).collect();
        order.sort_unstable();
        order.into_iter().map(|(_, index)| index)
    };
    let mut reordered = patch.clone();
    sorted(&strips).zip(sorted(&local)).for_each(|(to, from)| reordered[to] = patch[from]);
    reordered
}

/// The distinct items in the order of their first use, and each possible item's place in that order.
fn first_uses(items: impl Iterator<Item = u32>, possible: usize) -> (Vec<u32>, Vec<u32>) {
    let (mut order, mut numbers) = (Vec::new(), vec![UNUSED; possible]);
    for item in items {
        if numbers[item as usize] == UNUSED {
            numbers[item as usize] = order.len() as u32;
            order.push(item);
        }
    }
    (order, numbers)
}

//! Lays out the groups of a hierarchy: their clusters, patches and triangles, each in a useful order.

use glam::Vec2;
use rayon::prelude::*;

use super::hierarchy::{Draft, DraftCluster};
use super::patches::{self, FlatPatch, RestFace, Sizing};
use super::source::{BakeSource, SourceTriangle};
use super::{BakeProgress, Patches};
use crate::baked::{Aabb, Cluster, Geometry, Group, Patch};

/// The groups that get their patches at one time, which bounds the memory in flight.
const BATCH: usize = 256;

/// How clusters are cut into patches.
#[derive(Clone, Copy, Debug)]
pub(super) struct PatchRecipe {
    pub patches: Patches,
    /// The pitch of the slicing, if the model is scenery.
    pub scenery_pitch: Option<f32>,
}

/// A geometry that has no slots yet: its triangles and seams name the model's vertices.
pub(super) fn lay_out(
    source: &BakeSource,
    drafts: &[Draft],
    recipe: PatchRecipe,
    progress: &BakeProgress,
) -> Geometry {
    // Among equal errors, a later draft may hold what an earlier one was simplified into.
    let mut order: Vec<usize> = (0..drafts.len()).rev().collect();
    order.sort_by(|&a, &b| drafts[b].error.total_cmp(&drafts[a].error));
    let mut numbers = vec![0; drafts.len()];
    order.iter().zip(0..).for_each(|(&draft, number)| numbers[draft] = number);

    let triangles = drafts.iter().flat_map(|draft| &draft.clusters).map(|it| it.triangles.len()).sum();
    let mut geometry = Geometry {
        triangles: Vec::with_capacity(triangles),
        patch_uvs: Vec::with_capacity(triangles),
        triangle_patches: Vec::with_capacity(triangles),
        ..Geometry::default()
    };
    for batch in order.chunks(BATCH) {
        let flatten_all = |&draft: &usize| -> Vec<Vec<FlatPatch>> {
            let Draft { clusters, surface, .. } = &drafts[draft];
            progress.advance(clusters.iter().map(|cluster| cluster.triangles.len()).sum());
            clusters.par_iter().map(|cluster| flatten(source, &cluster.triangles, *surface, recipe)).collect()
        };
        let flats: Vec<_> = batch.par_iter().map(flatten_all).collect();
        for (&draft, flats) in batch.iter().zip(flats) {
            push_group(&mut geometry, source, &drafts[draft], flats, &numbers);
        }
    }
    linked(geometry)
}

/// Gives each group the clusters that name it as their source.
pub(super) fn linked(mut geometry: Geometry) -> Geometry {
    for (number, cluster) in (0..).zip(&geometry.clusters) {
        if let Some(group) = cluster.source {
            geometry.groups[group as usize].coarse.push(number);
        }
    }
    geometry
}

fn push_group(
    geometry: &mut Geometry,
    source: &BakeSource,
    draft: &Draft,
    flats: Vec<Vec<FlatPatch>>,
    numbers: &[u32],
) {
    let group = geometry.groups.len() as u32;
    let first = geometry.clusters.len();
    for (DraftCluster { source: origin, triangles, seam }, flats) in draft.clusters.iter().zip(flats) {
        let first_triangle = geometry.triangles.len() as u32;
        let first_patch = geometry.patches.len() as u32;
        for FlatPatch { faces, extent } in flats {
            let start = geometry.triangles.len() as u32;
            let material = triangles[faces[0].0 as usize].material;
            geometry.triangles.extend(faces.iter().map(|&(face, _)| triangles[face as usize].vertices));
            geometry.patch_uvs.extend(faces.iter().map(|&(_, uvs)| uvs));
            geometry.triangle_patches.resize(geometry.triangles.len(), geometry.patches.len() as u32);
            geometry.patches.push(Patch {
                triangles: start..geometry.triangles.len() as u32,
                material,
                extent,
            });
        }
        let corners = triangles.iter().flat_map(|triangle| triangle.vertices);
        geometry.clusters.push(Cluster {
            group,
            source: origin.map(|draft| numbers[draft as usize]),
            triangles: first_triangle..geometry.triangles.len() as u32,
            patches: first_patch..geometry.patches.len() as u32,
            bounds: Aabb::around(corners.map(|vertex| source.positions[vertex as usize])),
            seam: seam.clone(),
        });
    }
    let boxes = geometry.clusters[first..].iter().map(|cluster| cluster.bounds);
    geometry.groups.push(Group {
        error: draft.error,
        fine: first as u32..geometry.clusters.len() as u32,
        coarse: Vec::new(),
        bounds: boxes.reduce(Aabb::union).unwrap_or(source.aabb),
        area: draft.clusters.iter().flat_map(|it| &it.triangles).map(|it| source.area(it.vertices)).sum(),
    });
}

/// One cluster's patches, in a surface of so many triangles.
fn flatten(
    source: &BakeSource,
    triangles: &[SourceTriangle],
    surface: usize,
    recipe: PatchRecipe,
) -> Vec<FlatPatch> {
    let faces: Vec<RestFace> = triangles.iter().map(|triangle| face(source, triangle)).collect();
    let longest =
        || triangles.iter().flat_map(|triangle| source.edges(triangle.vertices)).fold(0.0, f32::max);
    let sizing =
        Sizing { surface, scenery_side: recipe.scenery_pitch.map(|pitch| pitch.max(longest() / 1.5)) };
    let mut flats = patches::build(&faces, recipe.patches, sizing);
    // Patches on one bone move alike, and those of one material are drawn together.
    flats.sort_by_cached_key(|flat| {
        (faces[flat.faces[0].0 as usize].material, main_node(source, &faces, flat))
    });
    if recipe.patches == Patches::Large {
        flats.iter_mut().for_each(|flat| flat.faces = in_strips(&faces, std::mem::take(&mut flat.faces)));
    }
    flats
}

fn face(source: &BakeSource, triangle: &SourceTriangle) -> RestFace {
    RestFace {
        points: source.points.of_triangle(triangle.vertices),
        positions: triangle.vertices.map(|vertex| source.positions[vertex as usize]),
        normals: triangle.vertices.map(|vertex| source.normals[vertex as usize]),
        material: triangle.material,
    }
}

/// The median of the nodes that move a patch's triangles most. Nodes near in number are near in the body.
fn main_node(source: &BakeSource, faces: &[RestFace], flat: &FlatPatch) -> u32 {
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
fn in_strips(faces: &[RestFace], patch: Vec<(u32, [Vec2; 3])>) -> Vec<(u32, [Vec2; 3])> {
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

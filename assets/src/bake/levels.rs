//! Chooses the levels of a hierarchy, gives their vertices slots, and settles each one's bones and weights.

use rayon::prelude::*;

use super::BoneOrder;
use super::gauge::SkinGauge;
use super::poses::BakePoser;
use super::source::BakeSource;
use crate::baked::{Geometry, Level};
use crate::rig::SkinLayout;

/// A level has at most this share of the triangles before it. A cost is then never far above the need.
const RATIO: f32 = 0.75;
/// Bones and weights are chosen on about this many vertices.
const GAUGED: usize = 1024;
/// A level's skin may stray by this share of its mesh's error. The two seldom peak in one place, so
/// the level's error hardly grows.
const SKIN_SHARE: f32 = 0.3;
const UNUSED: u32 = u32::MAX;

/// The levels of a geometry whose triangles name the model's vertices. Afterwards they name slots.
pub(super) fn build(source: &BakeSource, geometry: &mut Geometry, order: &BoneOrder) -> Vec<Level> {
    let model = source.poser.model;
    let count = source.positions.len();
    let mut has_slot = vec![false; count];
    let mut slots = vec![0; count];
    let mut points = vec![UNUSED; count];
    let mut levels = Vec::new();
    let mut skin = SkinLayout::default();
    let mut done = 0;
    for groups in group_counts(geometry) {
        let clusters = &geometry.clusters[..geometry.groups[groups as usize - 1].fine.end as usize];
        let end = clusters.last().map_or(0, |cluster| cluster.triangles.end as usize);
        let unused = 0..if groups as usize == geometry.groups.len() { count as u32 } else { 0 };
        let used = geometry.triangles[done..end].as_flattened().iter().copied().chain(unused);
        let fresh: Vec<u32> =
            used.filter(|&it| !std::mem::replace(&mut has_slot[it as usize], true)).collect();
        for vertex in skin.extend(model, &fresh) {
            let first = source.points.of_vertex[vertex as usize] as usize;
            if points[first] == UNUSED {
                points[first] = geometry.rest_points.len() as u32;
                geometry.rest_points.push(source.positions[first]);
            }
            slots[vertex as usize] = geometry.slot_vertices.len() as u32;
            geometry.slot_vertices.push(vertex);
            geometry.slot_points.push(points[first]);
        }
        levels.push(level(source, geometry, groups, skin.clone()));
        done = end;
    }
    geometry.triangles.par_iter_mut().for_each(|corners| *corners = corners.map(|it| slots[it as usize]));
    for cluster in &mut geometry.clusters {
        cluster.seam.iter_mut().for_each(|point| *point = points[*point as usize]);
        cluster.seam.sort_unstable();
    }
    levels.reverse();
    settle_skins(&mut levels, source, geometry, order);
    levels
}

/// How many groups each level refines, the coarsest first.
fn group_counts(geometry: &Geometry) -> Vec<u32> {
    let size = |cluster: u32| geometry.triangles_of(cluster).len();
    let finest = geometry.clusters.iter().filter(|cluster| cluster.source.is_none());
    let mut triangles: usize = finest.map(|cluster| cluster.triangles.len()).sum();
    let mut counts = vec![geometry.groups.len() as u32];
    let mut last = triangles;
    for count in (geometry.roots()..geometry.groups.len() as u32).rev() {
        let group = &geometry.groups[count as usize];
        triangles += group.coarse.iter().copied().map(size).sum::<usize>();
        triangles -= group.fine.clone().map(size).sum::<usize>();
        if triangles as f32 <= RATIO * last as f32 || count == geometry.roots() {
            counts.push(count);
            last = triangles;
        }
    }
    counts.reverse();
    counts
}

/// The level that the slots so far make, with the whole skin.
fn level(source: &BakeSource, geometry: &Geometry, groups: u32, skin: SkinLayout) -> Level {
    let refined = 0..geometry.groups[groups as usize - 1].fine.end;
    let is_drawn = |&cluster: &u32| geometry.clusters[cluster as usize].source.is_none_or(|it| it >= groups);
    let clusters: Vec<u32> = refined.filter(is_drawn).collect();
    Level {
        error: geometry.groups.get(groups as usize).map_or(0.0, |group| group.error),
        bones: source.poser.model.joints.len() as u32,
        weights: source.mesh().influences.iter().map(|list| list.len() as u32).max().unwrap_or(1),
        skin_error: 0.0,
        skin,
        groups,
        triangles: clusters.iter().map(|&cluster| geometry.triangles_of(cluster).len()).sum(),
        patches: clusters.iter().map(|&cluster| geometry.patches_of(cluster).len()).sum(),
        points: geometry.rest_points.len(),
        clusters,
    }
}

/// Gives each level the fewest bones and weights that its error hides, and no more than a finer one has.
fn settle_skins(levels: &mut [Level], source: &BakeSource, geometry: &Geometry, order: &BoneOrder) {
    if levels.len() == 1 || source.is_rigid {
        return;
    }
    let gauged = levels.iter().find(|level| level.points <= GAUGED).unwrap_or(&levels[levels.len() - 1]);
    let vertices = geometry.slot_vertices[..gauged.skin.slots()].to_vec();
    let gauge = SkinGauge::of_vertices(BakePoser::new(source.poser.model, 0.0), vertices);
    let mut bones = levels[0].bones;
    let mut weights = levels[0].weights;
    for level in &mut levels[1..] {
        let within = |bones, weights| gauge.error(order, bones, weights).max <= SKIN_SHARE * level.error;
        while weights > 1 && within(u32::MAX, weights - 1) {
            weights -= 1;
        }
        // A tenth fewer at a time: a finer choice would not show in the cost.
        let fewer = |bones: u32| bones - bones.div_ceil(10);
        while bones > 1 && within(fewer(bones), weights) {
            bones = fewer(bones);
        }
        level.bones = bones;
        level.weights = weights;
        level.skin_error = gauge.error(order, bones, weights).max;
    }
}

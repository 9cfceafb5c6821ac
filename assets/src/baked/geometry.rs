//! A mesh as a hierarchy of clusters, after Karis, Stubbe and Wihlidal, "Nanite: A Deep Dive".
//!
//! Neighbouring clusters form a *group*, which is simplified with its border locked into coarser clusters,
//! and those are grouped again. A group is *refined* if its own clusters are drawn in place of the coarser
//! ones. That needs the groups which hold the coarser ones to be refined too. Any such set of groups gives a
//! *cut*: a whole surface without cracks.

use std::collections::HashMap;
use std::ops::Range;

use glam::{Vec2, Vec3};

use super::Aabb;

/// Every cluster of a model.
///
/// Vertices are numbered by *slot*, the order in which skinning writes them, with those of coarse clusters
/// first. Slots that share a position in every pose are one *point*, and the stream sends points.
#[derive(Debug, Default)]
pub struct Geometry {
    /// The vertex of the model's mesh in each slot. Every vertex has one.
    pub slot_vertices: Vec<u32>,
    /// The point of each slot.
    pub slot_points: Vec<u32>,
    /// Each point's model-space position in the rest pose.
    pub rest_points: Vec<Vec3>,
    /// Slots, with the triangles of each patch together.
    pub triangles: Vec<[u32; 3]>,
    /// Each triangle's corners in its patch's unit square.
    pub patch_uvs: Vec<[Vec2; 3]>,
    /// The patch of each triangle.
    pub triangle_patches: Vec<u32>,
    /// The units of visibility, shading and priority, with those of each cluster together.
    pub patches: Vec<Patch>,
    /// The units of streaming, with those of each group together.
    pub clusters: Vec<Cluster>,
    /// The units of refinement, with the greatest error first. So each comes after all that it needs.
    pub groups: Vec<Group>,
}

impl Geometry {
    /// A cluster's triangles.
    pub fn triangles_of(&self, cluster: u32) -> &[[u32; 3]] {
        let Range { start, end } = self.clusters[cluster as usize].triangles;
        &self.triangles[start as usize..end as usize]
    }

    /// A cluster's patches.
    pub fn patches_of(&self, cluster: u32) -> &[Patch] {
        let Range { start, end } = self.clusters[cluster as usize].patches;
        &self.patches[start as usize..end as usize]
    }

    /// The slot of each point of a cluster, and its triangles as those points. They are numbered as the
    /// triangles first use them, so neighbours in this order lie close together and move alike.
    pub fn points_of(&self, cluster: u32) -> (Vec<u32>, Vec<[u32; 3]>) {
        let mut slots = Vec::new();
        let mut numbers = HashMap::new();
        let mut number = |slot: u32| {
            *numbers.entry(self.slot_points[slot as usize]).or_insert_with(|| {
                slots.push(slot);
                slots.len() as u32 - 1
            })
        };
        let triangles = self.triangles_of(cluster).iter().map(|corners| corners.map(&mut number)).collect();
        (slots, triangles)
    }

    /// How many groups have nothing coarser. They come first, and are refined in every cut.
    pub fn roots(&self) -> u32 {
        self.groups.partition_point(|group| group.coarse.is_empty()) as u32
    }

    /// The runs of one material that a cluster's triangles make.
    pub fn material_runs(&self, cluster: u32) -> impl Iterator<Item = (u32, Range<u32>)> {
        let runs = self.patches_of(cluster).chunk_by(|a, b| a.material == b.material);
        runs.map(|run| (run[0].material, run[0].triangles.start..run[run.len() - 1].triangles.end))
    }
}

/// Triangles that are drawn, or not, together.
#[derive(Clone, Debug)]
pub struct Cluster {
    /// It is drawn while this group is refined,
    pub group: u32,
    /// and the one that it was simplified from, if any, is not.
    pub source: Option<u32>,
    /// Its run of the triangles.
    pub triangles: Range<u32>,
    /// Its run of the patches, with those of each material together.
    pub patches: Range<u32>,
    /// Round its rest pose, in model space.
    pub bounds: Aabb,
    /// The points that it shares with its neighbours, in ascending order. Empty in a rigid model.
    pub seam: Vec<u32>,
}

/// Clusters that were simplified together.
#[derive(Clone, Debug)]
pub struct Group {
    /// How wrong the coarser clusters look, in model units. Infinite for a root.
    pub error: f32,
    /// Its own clusters.
    pub fine: Range<u32>,
    /// Those that they were simplified into.
    pub coarse: Vec<u32>,
    /// Round the rest pose of its own.
    pub bounds: Aabb,
    /// Of its own, in the rest pose.
    pub area: f32,
}

/// Connected triangles of one material, flattened without overlap into a rectangle.
#[derive(Clone, Debug)]
pub struct Patch {
    /// Its run of the triangles.
    pub triangles: Range<u32>,
    /// An index into the model's materials.
    pub material: u32,
    /// The rectangle's sides in the rest pose, in model units.
    pub extent: Vec2,
}

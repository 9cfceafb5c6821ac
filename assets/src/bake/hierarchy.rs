//! Groups and simplifies a mesh, round after round, until it is as coarse as it can be.
//!
//! meshoptimizer makes the meshlets and partitions them. Its `clod_build` would run this whole loop, but on
//! one thread, and with no way to measure a collapse and try again.

use glam::Vec3;
use meshopt::VertexDataAdapter;
use rayon::prelude::*;

use super::simplify::{Face, Simplified, Simplifier};
use super::source::{BakeSource, SourceTriangle};
use super::{BakeProgress, renumber};

/// The most triangles in a meshlet. Meshlets only serve to lay out groups.
const MESHLET: usize = 128;
/// The meshlets in a group of scenery. Smaller groups follow the view more closely, and lock more borders.
const RIGID_GROUP: usize = 16;
/// The same for a mesh that deforms. Each of its clusters has a header, and its border twice, in every sample.
const DEFORMING_GROUP: usize = 48;
/// A round that keeps more than this share of the triangles is the last.
const STALLED: f32 = 0.95;

/// A group as it was made.
pub(super) struct Draft {
    /// Infinite for a root.
    pub error: f32,
    pub clusters: Vec<DraftCluster>,
    /// The triangles of the whole surface in the round that made it.
    pub surface: usize,
}

/// The triangles of one group that came from one source.
pub(super) struct DraftCluster {
    /// The number of an earlier draft.
    pub source: Option<u32>,
    pub triangles: Vec<SourceTriangle>,
    /// The points that other clusters of its round have too.
    pub seam: Vec<u32>,
}

/// Some triangles that lie together, and have one source.
struct Meshlet {
    source: Option<u32>,
    faces: Vec<Face>,
}

/// A mesh as one root.
pub(super) fn whole(triangles: Vec<SourceTriangle>) -> Vec<Draft> {
    let surface = triangles.len();
    let clusters = (surface > 0).then_some(DraftCluster { source: None, triangles, seam: Vec::new() });
    vec![Draft { error: f32::INFINITY, clusters: clusters.into_iter().collect(), surface }]
}

/// The groups, each after those that it was made from.
pub(super) fn build(
    source: &BakeSource,
    triangles: Vec<SourceTriangle>,
    progress: &BakeProgress,
) -> Vec<Draft> {
    let Some((mut simplifier, faces)) = Simplifier::new(source, &triangles) else { return whole(triangles) };
    drop(triangles);
    let mut drafts = Vec::<Draft>::new();
    let mut surface = faces.len();
    let mut meshlets = cut_into_meshlets(source, &simplifier, None, faces);
    let mut is_last = false;
    while !meshlets.is_empty() {
        let groups = partition(source, &simplifier, std::mem::take(&mut meshlets));
        let shared = SharedPoints::new(source, &simplifier, &groups);
        let simplify = |group: &Vec<Meshlet>| {
            let faces: Vec<Face> = group.iter().flat_map(|meshlet| meshlet.faces.iter().copied()).collect();
            progress.advance(faces.len());
            let floor =
                group.iter().filter_map(|it| Some(drafts[it.source? as usize].error)).fold(0.0, f32::max);
            let mut coarse = simplifier.step(&faces, floor, surface, |point| shared.is_border(point))?;
            Some((cut_into_meshlets(source, &simplifier, None, std::mem::take(&mut coarse.faces)), coarse))
        };
        let results: Vec<_> = groups.par_iter().map(|group| (!is_last).then(|| simplify(group))?).collect();
        for (group, result) in groups.into_iter().zip(results) {
            match result {
                Some((coarse, Simplified { error, blame, .. })) => {
                    simplifier.remember(&blame);
                    let source = Some(drafts.len() as u32);
                    meshlets.extend(coarse.into_iter().map(|meshlet| Meshlet { source, ..meshlet }));
                    drafts.push(Draft { error, clusters: clusters(&simplifier, &shared, group), surface });
                }
                None if is_last => {
                    drafts.push(Draft {
                        error: f32::INFINITY,
                        clusters: clusters(&simplifier, &shared, group),
                        surface,
                    });
                }
                // With other neighbours, it will have another border.
                None => meshlets.extend(group),
            }
        }
        let left: usize = meshlets.iter().map(|meshlet| meshlet.faces.len()).sum();
        is_last = left as f32 > STALLED * surface as f32;
        surface = left;
    }
    drafts
}

fn positions_of(positions: &[Vec3]) -> VertexDataAdapter<'_> {
    VertexDataAdapter::new(bytemuck::cast_slice(positions), size_of::<Vec3>(), 0)
        .expect("the stride is the size")
}

fn cut_into_meshlets(
    mesh: &BakeSource,
    simplifier: &Simplifier,
    source: Option<u32>,
    faces: Vec<Face>,
) -> Vec<Meshlet> {
    let corners: Vec<u32> = faces.iter().flat_map(|face| simplifier.points(face)).collect();
    let (points, indices) = renumber(&corners);
    let positions: Vec<Vec3> = points.iter().map(|&point| mesh.positions[point as usize]).collect();
    let built = meshopt::build_meshlets_flex(
        &indices,
        &positions_of(&positions),
        255,
        MESHLET / 2,
        MESHLET,
        0.0,
        2.0,
    );
    // meshoptimizer returns the triangles and not their numbers, so the two lists are sorted and paired.
    let mut given: Vec<([u32; 3], Face)> = indices.as_chunks().0.iter().copied().zip(faces).collect();
    let mut returned: Vec<([u32; 3], usize)> = Vec::with_capacity(given.len());
    for (number, meshlet) in built.iter().enumerate() {
        let triangles = meshlet.triangles.as_chunks::<3>().0.iter();
        returned.extend(triangles.map(|it| (it.map(|corner| meshlet.vertices[usize::from(corner)]), number)));
    }
    given.sort_by_key(|entry| entry.0);
    returned.sort_unstable();
    let mut meshlets: Vec<_> = (0..built.len()).map(|_| Meshlet { source, faces: Vec::new() }).collect();
    for ((_, face), (_, number)) in given.into_iter().zip(returned) {
        meshlets[number].faces.push(face);
    }
    meshlets
}

/// Meshlets that share the most points go together, so the borders that the last round locked fall inside.
fn partition(source: &BakeSource, simplifier: &Simplifier, meshlets: Vec<Meshlet>) -> Vec<Vec<Meshlet>> {
    let size = if source.is_rigid { RIGID_GROUP } else { DEFORMING_GROUP };
    if meshlets.len() <= size {
        return vec![meshlets];
    }
    let faces = meshlets.iter().flat_map(|meshlet| &meshlet.faces);
    let corners: Vec<u32> = faces.flat_map(|face| simplifier.points(face)).collect();
    let counts: Vec<u32> = meshlets.iter().map(|meshlet| 3 * meshlet.faces.len() as u32).collect();
    let mut numbers = vec![0; meshlets.len()];
    let positions = positions_of(&source.positions);
    let count = meshopt::partition_clusters_with_positions(&mut numbers, &corners, &counts, &positions, size);
    let mut groups: Vec<Vec<Meshlet>> = (0..count).map(|_| Vec::new()).collect();
    for (meshlet, number) in meshlets.into_iter().zip(numbers) {
        groups[number as usize].push(meshlet);
    }
    groups
}

/// Which points of one round lie between groups, and which between clusters.
struct SharedPoints {
    is_border: Vec<bool>,
    /// Empty for a rigid model, whose clusters meet because their points are the same to the bit.
    is_seam: Vec<bool>,
}

impl SharedPoints {
    fn new(source: &BakeSource, simplifier: &Simplifier, groups: &[Vec<Meshlet>]) -> Self {
        let count = source.positions.len();
        let mut users = vec![None; count];
        let mut is_border = vec![false; count];
        let mut is_seam = vec![false; count];
        for (number, group) in (0_u32..).zip(groups) {
            for meshlet in group {
                for point in meshlet.faces.iter().flat_map(|face| simplifier.points(face)) {
                    let first = *users[point as usize].get_or_insert((number, meshlet.source));
                    is_border[point as usize] |= first.0 != number;
                    is_seam[point as usize] |= first != (number, meshlet.source);
                }
            }
        }
        Self { is_border, is_seam: if source.is_rigid { Vec::new() } else { is_seam } }
    }

    fn is_border(&self, point: u32) -> bool {
        self.is_border[point as usize]
    }
}

fn clusters(simplifier: &Simplifier, shared: &SharedPoints, mut group: Vec<Meshlet>) -> Vec<DraftCluster> {
    group.sort_by_key(|meshlet| meshlet.source);
    let cluster = |meshlets: &[Meshlet]| {
        let faces = || meshlets.iter().flat_map(|meshlet| &meshlet.faces);
        let points = faces().flat_map(|face| simplifier.points(face));
        let mut seam: Vec<u32> =
            points.filter(|&point| shared.is_seam.get(point as usize) == Some(&true)).collect();
        seam.sort_unstable();
        seam.dedup();
        let triangles = faces().map(|face| simplifier.triangle(face)).collect();
        DraftCluster { source: meshlets[0].source, triangles, seam }
    };
    group.chunk_by(|a, b| a.source == b.source).map(cluster).collect()
}

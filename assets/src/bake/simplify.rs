//! Coarser meshes by edge collapse, through meshoptimizer.
//!
//! Each mesh is made from the one before and keeps a subset of its vertices, so every level shares the
//! model's skin, morph targets and texture coordinates, and a finer one can geomorph into it.

use glam::Vec3;
use meshopt::{SimplifyOptions, SimplifyVertex, VertexDataAdapter};

use super::points::{bits, first_equals};
use super::source::{Source, Triangle};

/// Each level aims at this share of the triangles before it. A cost is then never far above the need.
const RATIO: f32 = 0.6;
/// A mesh that keeps more than this share is not worth a level.
const WORTHWHILE: f32 = 0.75;
/// Below this many triangles, an instance's fixed costs outweigh them.
const FEWEST: usize = 100;
/// A mesh that strays by more than this share of the model's diagonal no longer resembles it.
const WORST_ERROR: f32 = 0.15;

/// A coarser mesh.
pub(super) struct Coarse {
    pub triangles: Vec<Triangle>,
    /// Where seams had to be torn, colours smear across whole triangles, and the error is at least this.
    pub smear: f32,
}

/// How much a mesh may be harmed to get it smaller.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Force {
    KeepSeams,
    TearSeams,
    /// Vertices are merged on a grid, whatever joins them: for foliage and other heaps of islands.
    Cluster,
}

/// Ever coarser meshes, starting below `triangles`.
pub(super) fn chain(source: &Source, motions: &[[Vec3; 2]], triangles: &[Triangle]) -> Vec<Coarse> {
    let size = source.aabb.size().length();
    if triangles.len() as f32 * RATIO < FEWEST as f32 || !size.is_normal() {
        return Vec::new();
    }
    let (wedges, mut indices) = Wedges::new(source, motions, triangles);
    let mut chain: Vec<Coarse> = Vec::new();
    let (mut force, mut limit) = (Force::KeepSeams, 1e-3 * size);
    let mut before = triangles.len() as f32;
    let mut edge = mean_edge(source, triangles);
    while before * WORTHWHILE >= FEWEST as f32 && limit < WORST_ERROR * size {
        let target = ((before * RATIO) as usize).max(FEWEST);
        let (simpler, error) = wedges.simplify(&indices, Goal { force, target, limit, edge: edge / size });
        let triangles = wedges.triangles(source, &simpler);
        if triangles.is_empty() {
            break;
        }
        indices = simpler;
        if triangles.len() as f32 <= before * WORTHWHILE {
            (before, edge) = (triangles.len() as f32, mean_edge(source, &triangles));
            limit = limit.max(2.5 * error).min(0.99 * WORST_ERROR * size);
            chain.push(Coarse { triangles, smear: if force > Force::KeepSeams { 0.5 * edge } else { 0.0 } });
        } else if force == Force::KeepSeams && limit > edge {
            // Saving the seams now costs the outline more than tearing them costs the colours.
            force = Force::TearSeams;
        } else if force == Force::TearSeams && limit > 2.0 * edge {
            force = Force::Cluster;
        } else {
            limit *= 2.0;
        }
    }
    chain
}

fn mean_edge(source: &Source, triangles: &[Triangle]) -> f32 {
    let sum: f64 = triangles.iter().flat_map(|triangle| source.edges(triangle)).map(f64::from).sum();
    (sum / (3 * triangles.len()) as f64) as f32
}

#[derive(Clone, Copy)]
struct Goal {
    force: Force,
    /// In triangles.
    target: usize,
    /// The error at which to stop short, in model units.
    limit: f32,
    /// The length of a typical edge, over the model's size.
    edge: f32,
}

/// Normal, texture coordinates, brightness, and two sums of motion.
type Attributes = [f32; 12];

/// The vertices, split further by material so that borders between materials are seams too.
struct Wedges {
    /// A vertex and a material.
    keys: Vec<[u32; 2]>,
    positions: Vec<Vec3>,
    attributes: Vec<Attributes>,
    seams: Vec<SimplifyVertex>,
    size: f32,
    animated: bool,
}

impl Wedges {
    /// The wedges, and the triangles as indices of them.
    fn new(source: &Source, motions: &[[Vec3; 2]], triangles: &[Triangle]) -> (Self, Vec<u32>) {
        let (mesh, materials) = (source.mesh(), &source.poser.model.materials);
        let corners: Vec<[u32; 2]> =
            triangles.iter().flat_map(|triangle| triangle.vertices.map(|v| [v, triangle.material])).collect();
        let (count, indices) = meshopt::generate_vertex_remap(&corners, None);
        let keys = meshopt::remap_vertex_buffer(&corners, count, &indices);
        let attributes = |&[vertex, material]: &[u32; 2]| -> Attributes {
            let (vertex, material) = (vertex as usize, &materials[material as usize]);
            // Where no texture is read, a seam in its coordinates is no seam.
            let textured = material.color_map.is_some() || material.normal_map.is_some();
            let uv = if textured { mesh.uvs[vertex] } else { glam::Vec2::ZERO };
            let brightness =
                mesh.colors.get(vertex).map_or(0.0, |color| color.dot(glam::vec4(0.3, 0.6, 0.1, 0.0)));
            let (n, [a, b]) = (source.normals[vertex], motions[vertex]);
            [n.x, n.y, n.z, uv.x, uv.y, brightness, a.x, a.y, a.z, b.x, b.y, b.z]
        };
        let attributes: Vec<Attributes> = keys.iter().map(attributes).collect();
        let positions: Vec<Vec3> = keys.iter().map(|key| source.positions[key[0] as usize] + 0.0).collect();

        let firsts = first_equals(&positions.iter().map(|&position| bits(position)).collect::<Vec<_>>());
        let look = |wedge: usize| {
            (keys[wedge][1], &attributes[wedge][3..6], source.points.of_vertex[keys[wedge][0] as usize])
        };
        let mut on_seam = vec![false; count];
        for (wedge, &first) in firsts.iter().enumerate() {
            on_seam[first as usize] |= look(wedge) != look(first as usize);
        }
        let flag = |first: &u32| {
            if on_seam[*first as usize] { SimplifyVertex::Protect } else { SimplifyVertex::None }
        };
        let seams = firsts.iter().map(flag).collect();
        let (size, animated) = (source.aabb.size().max_element(), source.poser.poses.len() > 1);
        (Self { keys, positions, attributes, seams, size, animated }, indices)
    }

    /// The indices that are left, and meshoptimizer's estimate of their error in model units.
    fn simplify(&self, indices: &[u32], goal: Goal) -> (Vec<u32>, f32) {
        let Ok(positions) =
            VertexDataAdapter::new(bytemuck::cast_slice(&self.positions), size_of::<Vec3>(), 0)
        else {
            return (Vec::new(), 0.0);
        };
        let (mut error, target) = (0.0, (3 * goal.target).min(indices.len()));
        if goal.force == Force::Cluster {
            let left = meshopt::simplify_sloppy(indices, &positions, target, 1.0, Some(&mut error));
            return (left, error * self.size);
        }
        // An attribute's error is weighed by the area round a vertex, and a distance is not. Dividing by
        // the root of that area makes motion, which is a distance, count as one.
        let (normal, uv, motion) = (0.1, 0.5, 0.3 / (self.size * goal.edge.max(1e-6)));
        let weights = [[normal; 3], [uv, uv, 0.3], [motion; 3], [motion; 3]];
        let torn =
            vec![SimplifyVertex::None; if goal.force == Force::TearSeams { self.seams.len() } else { 0 }];
        let left = meshopt::simplify_with_attributes_and_locks(
            indices,
            &positions,
            self.attributes.as_flattened(),
            weights[..if self.animated { 4 } else { 2 }].as_flattened(),
            size_of::<Attributes>(),
            if torn.is_empty() { &self.seams } else { &torn },
            target,
            goal.limit,
            SimplifyOptions::Sparse
                | SimplifyOptions::ErrorAbsolute
                | SimplifyOptions::Prune
                | SimplifyOptions::Permissive,
            Some(&mut error),
        );
        (left, error)
    }

    fn triangles(&self, source: &Source, indices: &[u32]) -> Vec<Triangle> {
        let triangle = |wedges: &[u32; 3]| {
            let [a, b, c] = wedges.map(|wedge| self.keys[wedge as usize]);
            Triangle { vertices: [a[0], b[0], c[0]], material: if b[1] == c[1] { b[1] } else { a[1] } }
        };
        indices
            .as_chunks()
            .0
            .iter()
            .map(triangle)
            .filter(|triangle| source.points.span(triangle.vertices))
            .collect()
    }
}

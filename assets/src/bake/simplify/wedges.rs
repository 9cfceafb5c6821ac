//! The mesh as meshoptimizer's edge collapse takes it.

use farshade_math::portable::dot;
use glam::Vec3;
use meshopt::{SimplifyOptions, SimplifyVertex, VertexDataAdapter};

use crate::bake::points::{bits, first_equals};
use crate::bake::source::{BakeSource, SourceTriangle};
use crate::material::Material;

// What each attribute counts for beside a distance. They are low, because the outline is what is seen
// from afar, and higher ones raise the measured error.
const NORMAL_WEIGHT: f32 = 0.08;
const UV_WEIGHT: f32 = 0.05;
const BRIGHTNESS_WEIGHT: f32 = 0.3;
const MOTION_WEIGHT: f32 = 0.3;

const OPTIONS: SimplifyOptions = SimplifyOptions::Sparse
    .union(SimplifyOptions::ErrorAbsolute)
    .union(SimplifyOptions::Permissive)
    .union(SimplifyOptions::PreserveFolds)
    .union(SimplifyOptions::ErrorClamped);

/// How much a mesh may be harmed to get it smaller.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Aggressiveness {
    KeepSeams,
    TearSeams,
    /// Vertices are merged on a grid, whatever joins them: for foliage and other heaps of islands.
    Cluster,
}

impl Aggressiveness {
    /// The force that does less harm than an error of so many edges' lengths would.
    pub fn worth(edges: f32) -> Self {
        match edges {
            ..0.5 => Self::KeepSeams,
            ..3.0 => Self::TearSeams,
            _ => Self::Cluster,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct SimplifyGoal {
    pub force: Aggressiveness,
    /// In triangles.
    pub target: usize,
    /// The error at which to stop short, in model units.
    pub limit: f32,
    /// The length of a typical edge.
    pub edge: f32,
}

/// Normal, texture coordinates, brightness, and two sums of motion.
type WedgeAttributes = [f32; 12];

/// The vertices, split further by material so that borders between materials are seams too.
pub(super) struct Wedges {
    /// A vertex and a material.
    keys: Vec<[u32; 2]>,
    positions: Vec<Vec3>,
    attributes: Vec<WedgeAttributes>,
    on_seam: Vec<bool>,
    points: Vec<u32>,
    size: f32,
    animated: bool,
}

impl Wedges {
    /// The wedges, and the triangles as indices of them.
    pub fn new(source: &BakeSource, triangles: &[SourceTriangle]) -> (Self, Vec<u32>) {
        let mesh = source.mesh();
        let motions = if source.is_rigid { Vec::new() } else { source.motions() };
        let corners: Vec<[u32; 2]> =
            triangles.iter().flat_map(|triangle| triangle.vertices.map(|v| [v, triangle.material])).collect();
        let (count, indices) = meshopt::generate_vertex_remap(&corners, None);
        let keys = meshopt::remap_vertex_buffer(&corners, count, &indices);
        let uv_scales = uv_scales(source, triangles);
        let attributes = |&[vertex, material]: &[u32; 2]| -> WedgeAttributes {
            let vertex = vertex as usize;
            let uv = mesh.uvs[vertex] * uv_scales[material as usize];
            let brightness =
                mesh.colors.get(vertex).map_or(0.0, |&color| dot(color, glam::vec4(0.3, 0.6, 0.1, 0.0)));
            let n = source.normals[vertex];
            let [a, b] = motions.get(vertex).copied().unwrap_or_default();
            [n.x, n.y, n.z, uv.x, uv.y, brightness, a.x, a.y, a.z, b.x, b.y, b.z]
        };
        let attributes: Vec<WedgeAttributes> = keys.iter().map(attributes).collect();
        let positions = parted_positions(source, &keys);

        let firsts = first_equals(&positions.iter().map(|&position| bits(position)).collect::<Vec<_>>());
        let look = |wedge: usize| {
            let [vertex, material] = keys[wedge];
            (material, &attributes[wedge][3..6], mesh.second_uvs.get(vertex as usize))
        };
        let mut on_seam = vec![false; count];
        for (wedge, &first) in firsts.iter().enumerate() {
            on_seam[first as usize] |= look(wedge) != look(first as usize);
        }
        let on_seam = firsts.iter().map(|&first| on_seam[first as usize]).collect();
        let points = keys.iter().map(|key| source.points.of_vertex[key[0] as usize]).collect();
        let size = source.aabb.size().max_element();
        let animated = !source.is_rigid;
        (Self { keys, positions, attributes, on_seam, points, size, animated }, indices)
    }

    /// Some of the wedges, numbered in the order given, with other numbers for their points.
    pub fn subset(&self, wedges: &[u32], number: impl Fn(u32) -> u32) -> Self {
        fn pick<T: Copy>(all: &[T], chosen: &[u32]) -> Vec<T> {
            chosen.iter().map(|&index| all[index as usize]).collect()
        }
        Self {
            keys: pick(&self.keys, wedges),
            positions: pick(&self.positions, wedges),
            attributes: pick(&self.attributes, wedges),
            on_seam: pick(&self.on_seam, wedges),
            points: wedges.iter().map(|&wedge| number(self.points[wedge as usize])).collect(),
            ..*self
        }
    }

    /// The indices that are left. No point for which `is_locked` holds is collapsed into another.
    pub fn simplify(&self, indices: &[u32], goal: SimplifyGoal, is_locked: impl Fn(u32) -> bool) -> Vec<u32> {
        let Ok(positions) =
            VertexDataAdapter::new(bytemuck::cast_slice(&self.positions), size_of::<Vec3>(), 0)
        else {
            return Vec::new();
        };
        let target = (3 * goal.target).min(indices.len());
        let mut flags = vec![SimplifyVertex::None; self.keys.len()];
        for ((flags, &point), &on_seam) in flags.iter_mut().zip(&self.points).zip(&self.on_seam) {
            flags.set(SimplifyVertex::Lock, is_locked(point));
            flags.set(SimplifyVertex::Protect, goal.force == Aggressiveness::KeepSeams && on_seam);
        }
        if goal.force == Aggressiveness::Cluster {
            return meshopt::simplify_sloppy_with_locks(indices, &positions, &flags, target, 1.0, None);
        }
        // An attribute's error is weighed by the area round a vertex, and a distance is not. Dividing by
        // the root of that area makes the attributes that are distances count as such.
        let [uv, motion] = [UV_WEIGHT, MOTION_WEIGHT].map(|weight| weight / goal.edge.max(1e-6 * self.size));
        let weights = [[NORMAL_WEIGHT; 3], [uv, uv, BRIGHTNESS_WEIGHT], [motion; 3], [motion; 3]];
        meshopt::simplify_with_attributes_and_locks(
            indices,
            &positions,
            self.attributes.as_flattened(),
            weights[..if self.animated { 4 } else { 2 }].as_flattened(),
            size_of::<WedgeAttributes>(),
            &flags,
            target,
            goal.limit,
            OPTIONS,
            None,
        )
    }

    pub fn points(&self, wedges: [u32; 3]) -> [u32; 3] {
        wedges.map(|wedge| self.points[wedge as usize])
    }

    /// Where a seam has been torn, the material of most corners wins.
    pub fn triangle(&self, wedges: [u32; 3]) -> SourceTriangle {
        let [a, b, c] = wedges.map(|wedge| self.keys[wedge as usize]);
        SourceTriangle { vertices: [a[0], b[0], c[0]], material: if b[1] == c[1] { b[1] } else { a[1] } }
    }
}

/// For each material, what turns its texture coordinates into distances on the model.
///
/// It is zero where no texture is read, as a seam in the coordinates is then no seam.
fn uv_scales(source: &BakeSource, triangles: &[SourceTriangle]) -> Vec<f32> {
    let materials = &source.poser.model.materials;
    let uvs = &source.mesh().uvs;
    let mut lengths = vec![(0.0, 0.0); materials.len()];
    for triangle in triangles {
        let [a, b, c] = triangle.vertices.map(|vertex| uvs[vertex as usize]);
        let (on_model, on_texture) = &mut lengths[triangle.material as usize];
        *on_model += f64::from(source.edges(triangle.vertices).iter().sum::<f32>());
        *on_texture += f64::from(a.distance(b) + b.distance(c) + c.distance(a));
    }
    let scale = |(material, (on_model, on_texture)): (&Material, (f64, f64))| {
        let textured = material.maps.iter().next().is_some();
        // A texture that is only a palette of colours has hardly any extent to compare with.
        if textured { ((on_model / on_texture) as f32).min(10.0 * source.aabb.radius()) } else { 0.0 }
    };
    materials.iter().zip(lengths).map(scale).collect()
}

/// Rest positions, with wedges moved a hair apart where they touch without being one surface.
///
/// meshoptimizer welds by position alone. It would lock a membrane whose two faces lie back to back, and
/// treat as one the lips of a mouth that is only shut for now.
fn parted_positions(source: &BakeSource, keys: &[[u32; 2]]) -> Vec<Vec3> {
    const BACK_TO_BACK: f32 = -0.95;
    let hair = 1e-6 * source.aabb.min.abs().max(source.aabb.max.abs()).max_element();
    let sheet = |&[vertex, _]: &[u32; 2]| {
        let point = source.points.of_vertex[vertex as usize];
        [point, u32::from(source.normals[vertex as usize].dot(source.normals[point as usize]) < BACK_TO_BACK)]
    };
    let mut positions: Vec<Vec3> = keys.iter().map(|key| source.positions[key[0] as usize] + 0.0).collect();
    let same_place = first_equals(&positions.iter().map(|&position| bits(position)).collect::<Vec<_>>());
    let same_sheet = first_equals(&keys.iter().map(sheet).collect::<Vec<_>>());
    let mut sheets = vec![0.0; keys.len()];
    for (wedge, (place, sheet)) in same_place.into_iter().zip(same_sheet).enumerate() {
        if sheet as usize == wedge {
            positions[wedge] += hair * sheets[place as usize];
            sheets[place as usize] += 1.0;
        } else {
            positions[wedge] = positions[sheet as usize];
        }
    }
    positions
}

//! Slices huge rigid triangles along a grid, so that their patches can follow projected size.
//!
//! A whole connected part is cut by the same planes in the same order, and a cut is computed from the
//! edge's ends in an order that their positions fix. Both triangles of an edge therefore get the same
//! new points, to the bit, and no crack opens.

use std::collections::HashMap;

use glam::Vec3;

use super::points::{Points, motion_keys};
use crate::baked::Aabb;
use crate::mesh::SourceMesh;

/// However large a model is, the grid has about this many cells along its diagonal at most.
const MOST_CELLS: f32 = 96.0;
/// The pitch doubles until slicing adds no more than about this many triangles.
const MOST_TRIANGLES: f32 = 32_768.0;

/// The pitch that the grid of a model has when `wanted` is asked for.
pub(super) fn pitch(wanted: f32, rest: &Aabb) -> f32 {
    wanted.max(rest.size().length() / MOST_CELLS).max(f32::MIN_POSITIVE)
}

/// Slices the rigid parts that have an edge well over `pitch`, and says whether there were any.
pub(super) fn slice(mesh: &mut SourceMesh, rest: Vec<Vec3>, mut pitch: f32) -> bool {
    let corners = |triangle: &[u32; 3]| triangle.map(|vertex| rest[vertex as usize]);
    let added = |triangle: &[u32; 3], pitch: f32| {
        let [a, b, c] = corners(triangle);
        let longest = a.distance(b).max(b.distance(c)).max(c.distance(a)) / pitch;
        // The diagonal of a cell is no reason to slice.
        if longest > 1.5 { (b - a).cross(c - a).length() / (pitch * pitch) + 4.0 * longest } else { 0.0 }
    };
    let total = |pitch| mesh.triangles.iter().map(|triangle| added(triangle, pitch)).sum::<f32>();
    while total(pitch) > MOST_TRIANGLES && pitch.is_finite() {
        pitch *= 2.0;
    }
    if total(pitch) == 0.0 {
        return false;
    }
    let parts = rigid_parts(mesh);
    let part_of = |triangle: &[u32; 3]| parts[triangle[0] as usize];
    let huge = mesh.triangles.iter().filter(|triangle| added(triangle, pitch) > 0.0);
    let mut boxes: HashMap<u32, Aabb> =
        huge.filter_map(|triangle| Some((part_of(triangle)?, Aabb::around(corners(triangle))))).collect();
    for triangle in &mesh.triangles {
        if let Some(aabb) = part_of(triangle).and_then(|part| boxes.get_mut(&part)) {
            *aabb = aabb.union(Aabb::around(corners(triangle)));
        }
    }

    let triangles = std::mem::take(&mut mesh.triangles);
    let materials = std::mem::take(&mut mesh.triangle_materials);
    let mut slicer = Slicer { mesh, rest, cuts: HashMap::new() };
    for (triangle, material) in triangles.iter().zip(materials) {
        let mut polygons = vec![triangle.to_vec()];
        if let Some(aabb) = part_of(triangle).and_then(|part| boxes.get(&part)) {
            polygons = (0..3).fold(polygons, |polygons, axis| slicer.cut_along(polygons, aabb, axis, pitch));
        }
        for polygon in polygons {
            for edge in polygon[1..].windows(2) {
                slicer.mesh.triangles.push([polygon[0], edge[0], edge[1]]);
                slicer.mesh.triangle_materials.push(material);
            }
        }
    }
    !boxes.is_empty()
}

/// For each vertex, a name for its connected part if all of that part moves as one.
fn rigid_parts(mesh: &SourceMesh) -> Vec<Option<u32>> {
    let parts = Points::weld(mesh).parts(mesh.triangles.iter().copied());
    let keys = motion_keys(mesh);
    let mut rigid = vec![true; parts.len()];
    for (key, &part) in keys.iter().zip(&parts) {
        rigid[part as usize] &= *key == keys[part as usize];
    }
    for offset in mesh.morphs.iter().flat_map(|target| &target.offsets) {
        rigid[parts[offset.vertex as usize] as usize] = false;
    }
    parts.into_iter().map(|part| rigid[part as usize].then_some(part)).collect()
}

struct Slicer<'a> {
    mesh: &'a mut SourceMesh,
    rest: Vec<Vec3>,
    /// The vertex made on each edge. An edge is cut once, as its halves are other edges.
    cuts: HashMap<[u32; 2], u32>,
}

#[derive(Clone, Copy)]
struct SlicingPlane {
    axis: usize,
    offset: f32,
    /// A vertex this near counts as on the plane, which avoids slivers.
    thickness: f32,
}

impl Slicer<'_> {
    /// Cuts convex polygons by the planes that divide one axis of a box evenly.
    fn cut_along(&mut self, polygons: Vec<Vec<u32>>, aabb: &Aabb, axis: usize, pitch: f32) -> Vec<Vec<u32>> {
        let cells = (aabb.size()[axis] / pitch - 1e-3).ceil().max(1.0);
        let mut pieces = Vec::new();
        for mut polygon in polygons {
            for cell in 1..cells as u32 {
                let offset = aabb.min[axis] + aabb.size()[axis] * cell as f32 / cells;
                if let Some([below, above]) =
                    self.split(&polygon, SlicingPlane { axis, offset, thickness: 1e-3 * pitch })
                {
                    pieces.push(below);
                    polygon = above;
                }
            }
            pieces.push(polygon);
        }
        pieces
    }

    fn split(&mut self, polygon: &[u32], plane: SlicingPlane) -> Option<[Vec<u32>; 2]> {
        let side = |rest: &[Vec3], vertex: u32| {
            let height = rest[vertex as usize][plane.axis] - plane.offset;
            i32::from(height > plane.thickness) - i32::from(height < -plane.thickness)
        };
        if ![-1, 1].iter().all(|&wanted| polygon.iter().any(|&vertex| side(&self.rest, vertex) == wanted)) {
            return None;
        }
        let mut below = Vec::new();
        let mut above = Vec::new();
        for (index, &vertex) in polygon.iter().enumerate() {
            let next = polygon[(index + 1) % polygon.len()];
            let here = side(&self.rest, vertex);
            below.extend((here <= 0).then_some(vertex));
            above.extend((here >= 0).then_some(vertex));
            if here * side(&self.rest, next) < 0 {
                let cut = self.cut(if here < 0 { [vertex, next] } else { [next, vertex] }, plane);
                below.push(cut);
                above.push(cut);
            }
        }
        Some([below, above])
    }

    /// The vertex where a plane meets an edge that runs from below it to above it.
    fn cut(&mut self, edge: [u32; 2], plane: SlicingPlane) -> u32 {
        *self.cuts.entry(edge).or_insert_with(|| {
            let mesh = &mut *self.mesh;
            let [a, b] = edge.map(|vertex| vertex as usize);
            let from = self.rest[a];
            let to = self.rest[b];
            let share = (plane.offset - from[plane.axis]) / (to[plane.axis] - from[plane.axis]);
            self.rest.push(from + (to - from) * share);
            mesh.positions.push(mesh.positions[a] + (mesh.positions[b] - mesh.positions[a]) * share);
            mesh.normals.push(mesh.normals[a].lerp(mesh.normals[b], share).normalize_or(mesh.normals[a]));
            mesh.uvs.push(mesh.uvs[a].lerp(mesh.uvs[b], share));
            if !mesh.second_uvs.is_empty() {
                mesh.second_uvs.push(mesh.second_uvs[a].lerp(mesh.second_uvs[b], share));
            }
            if !mesh.colors.is_empty() {
                mesh.colors.push(mesh.colors[a].lerp(mesh.colors[b], share));
            }
            mesh.dual_shares.extend(mesh.dual_shares.get(a).copied());
            let influences = mesh.influences.of(a).to_vec();
            mesh.influences.push(&influences);
            mesh.positions.len() as u32 - 1
        })
    }
}

//! Finds whether one share of a mesh is a moved copy of another.
//!
//! It goes by content, so it finds a file's instances whatever their format, and those that an exporter has
//! written out one by one.

use farshade_math::portable::determinant;
use glam::{Affine3A, Mat3, Vec3};

use super::points::mix;
use super::renumber;
use crate::mesh::SourceMesh;

/// A copy's vertices lie within this share of its size, beyond the rounding of their coordinates.
const TOLERANCE: f32 = 1e-5;
/// Its normals lie within about a quarter of a degree, which is under a level of shading.
const NORMAL_TOLERANCE: f32 = 4e-3;

/// Some triangles of a mesh.
pub(super) struct TriangleSet {
    /// A hash of all that copies have in common.
    pub key: u64,
    vertices: Vec<u32>,
}

impl TriangleSet {
    pub fn new(mesh: &SourceMesh, triangles: &[u32]) -> Self {
        let corners: Vec<u32> =
            triangles.iter().flat_map(|&triangle| mesh.triangles[triangle as usize]).collect();
        let (vertices, indices) = renumber(&corners);
        let materials = triangles.iter().map(|&triangle| mesh.triangle_materials[triangle as usize]);
        let uvs = vertices.iter().flat_map(|&vertex| [0, 1].map(|set| mesh.uv_set(set)[vertex as usize]));
        let uvs = uvs.flat_map(|uv| uv.to_array());
        let colors = vertices
            .iter()
            .filter_map(|&vertex| mesh.colors.get(vertex as usize))
            .flat_map(|it| it.to_array());
        let words = indices.into_iter().chain(materials).chain(uvs.chain(colors).map(f32::to_bits));
        Self { key: words.fold(0, mix), vertices }
    }

    /// The transform that takes this shape onto one with the same key, if there is one that does not mirror.
    pub fn onto(&self, other: &Self, mesh: &SourceMesh) -> Option<Affine3A> {
        let [from, to] = [self, other].map(|shape| -> Vec<Vec3> {
            shape.vertices.iter().map(|&vertex| mesh.positions[vertex as usize]).collect()
        });
        (from.len() == to.len()).then_some(())?;
        let corners = spanning_corners(&from);
        let place =
            (frame(&to, corners).as_daffine3() * frame(&from, corners).as_daffine3().inverse()).as_affine3a();
        let reach = to.iter().fold(0.0, |reach: f32, point| reach.max(point.abs().max_element()));
        let slack = TOLERANCE * to[corners.across].distance(to[0]) + 8.0 * f32::EPSILON * reach;
        let fits = |(from, to): (&Vec3, &Vec3)| place.transform_point3(*from).distance(*to) <= slack;
        let is_turned = |(&from, &to): (&u32, &u32)| {
            turn_normal(place.matrix3.into(), mesh.normals[from as usize]).distance(mesh.normals[to as usize])
                <= NORMAL_TOLERANCE
        };
        let is_copy =
            from.iter().zip(&to).all(fits) && self.vertices.iter().zip(&other.vertices).all(is_turned);
        (is_copy && determinant(place.matrix3) > 0.0).then_some(place)
    }
}

/// Points that lie far from the first in three directions. A flat shape has no third.
#[derive(Clone, Copy)]
struct ExtremePoints {
    across: usize,
    aside: usize,
    above: Option<usize>,
}

fn spanning_corners(points: &[Vec3]) -> ExtremePoints {
    let farthest = |measure: &dyn Fn(Vec3) -> f32| {
        let of = |index: &usize| measure(points[*index] - points[0]);
        (0..points.len()).max_by(|a, b| of(a).total_cmp(&of(b))).unwrap_or(0)
    };
    let across = farthest(&Vec3::length_squared);
    let first = points[across] - points[0];
    let aside = farthest(&|offset| offset.cross(first).length_squared());
    let normal = first.cross(points[aside] - points[0]).normalize_or_zero();
    let above = farthest(&|offset| offset.dot(normal).abs());
    let is_solid = (points[above] - points[0]).dot(normal).abs() > TOLERANCE * first.length();
    ExtremePoints { across, aside, above: is_solid.then_some(above) }
}

fn frame(points: &[Vec3], ExtremePoints { across, aside, above }: ExtremePoints) -> Affine3A {
    let [first, second] = [across, aside].map(|corner| points[corner] - points[0]);
    let third = above.map_or(first.cross(second) / first.length(), |corner| points[corner] - points[0]);
    Affine3A::from_mat3_translation(Mat3::from_cols(first, second, third), points[0])
}

/// A unit normal after a linear map. One that the map flattens stays as it is.
pub(super) fn turn_normal(Mat3 { x_axis: x, y_axis: y, z_axis: z }: Mat3, normal: Vec3) -> Vec3 {
    let cofactors = Mat3::from_cols(y.cross(z), z.cross(x), x.cross(y));
    (cofactors * normal * x.dot(y.cross(z)).signum()).normalize_or(normal)
}

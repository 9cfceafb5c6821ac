//! How large a view shows a patch.

use farshade_assets::baked::Geometry;
use farshade_math::portable::rotate;
use farshade_sim::vertices::{VertexBlock, position};
use glam::{Vec2, Vec3};

use crate::view::{NEAR, View};

/// The triangles of a patch that are measured. More change the result by less than a step of size.
const PROBES: usize = 4;

/// The pixels that a patch's unit square spans along u and along v.
///
/// Each span is the inverse of how fast that coordinate changes across the screen. A block of this size
/// is therefore not minified, however the patch is slanted, and needs no mipmaps. A curved patch takes the
/// mean over a few of its triangles, each counted by the pixels that it covers.
pub fn projected_size(geometry: &Geometry, vertices: &[VertexBlock], patch: u32, view: &View) -> Vec2 {
    let triangles = &geometry.patches[patch as usize].triangles;
    let eye = view.position;
    let probes = triangles.len().min(PROBES);
    let mut spans = Vec2::ZERO;
    let mut weights = 0.0;
    let mut centre = Vec3::ZERO;
    for probe in 0..probes {
        let triangle = triangles.start as usize + (2 * probe + 1) * triangles.len() / (2 * probes);
        let corners = geometry.triangles[triangle].map(|slot| position(vertices, slot) - eye);
        let (span, solid_angle) = angular_spans(corners, geometry.patch_uvs[triangle]);
        if span.is_finite() {
            spans += span * solid_angle;
            weights += solid_angle;
            centre += corners[0];
        }
    }
    // Beyond the middle of an edge, a wider angle would ask for texels that a turn of the head wastes.
    let least_cosine = (1.0 + view.tan_half_fov.min_element().powi(2)).sqrt().recip();
    let cosine = centre.normalize_or_zero().dot(rotate(view.rotation, Vec3::NEG_Z)).max(least_cosine);
    spans / weights.max(f32::MIN_POSITIVE) * (view.focal_px() / (cosine * cosine.sqrt()))
}

/// The radians that one unit of u, and of v, takes up on a triangle seen from the origin, and a measure of
/// the triangle's solid angle.
fn angular_spans(corners: [Vec3; 3], uvs: [Vec2; 3]) -> (Vec2, f32) {
    let first = corners[1] - corners[0];
    let second = corners[2] - corners[0];
    let first_uv = uvs[1] - uvs[0];
    let second_uv = uvs[2] - uvs[0];
    let centre = corners[0] + (first + second) / 3.0;
    let squared_distance = centre.length_squared().max(NEAR * NEAR);
    // Both are too long by the triangle's area in the patch, as is the volume below, so it cancels.
    let along_u = first * second_uv.y - second * first_uv.y;
    let along_v = second * first_uv.x - first * second_uv.x;
    let volume = first.cross(second).dot(centre).abs();
    let seen = Vec2::new(along_v.cross(centre).length_squared(), along_u.cross(centre).length_squared());
    (volume / (seen * squared_distance).map(f32::sqrt), volume / squared_distance)
}

//! Which patches a view shows, and how large.

use farshade_assets::baked::Level;
use farshade_sim::vertices::{VertexBlock, position};
use glam::{Vec2, Vec3};

use crate::view::{NEAR, View};

/// The triangles of a patch that are measured. More change the result by less than a step of size.
const PROBES: usize = 6;

/// The visible patches of one instance, each with the ID-buffer pixels that it covered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PatchSet {
    pixels: Vec<u32>,
}

impl PatchSet {
    /// Empties the set, and keeps its memory.
    pub fn clear(&mut self) {
        self.pixels.clear();
    }

    /// Counts `pixels` more for a patch.
    pub fn add(&mut self, patch: u32, pixels: u32) {
        if self.pixels.len() <= patch as usize {
            self.pixels.resize(patch as usize + 1, 0);
        }
        self.pixels[patch as usize] = self.pixels[patch as usize].saturating_add(pixels);
    }

    /// The pixels counted for a patch, which are 0 only if it is hidden.
    pub fn pixels(&self, patch: u32) -> u32 {
        self.pixels.get(patch as usize).copied().unwrap_or(0)
    }

    /// Whether a patch is visible.
    pub fn contains(&self, patch: u32) -> bool {
        self.pixels(patch) > 0
    }

    /// Whether the whole instance is hidden.
    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    /// The visible patches in ascending order, each with its pixels.
    pub fn iter(&self) -> impl Iterator<Item = (u32, u32)> + '_ {
        (0..).zip(self.pixels.iter().copied()).filter(|&(_, pixels)| pixels > 0)
    }
}

/// The pixels that a patch's unit square spans along u and along v, where the view shows it largest.
///
/// Each span is the inverse of how fast that coordinate changes across the screen. A block of this size
/// is therefore never minified, however the patch is slanted, and needs no mipmaps.
pub fn projected_size(level: &Level, vertices: &[VertexBlock], patch: u32, view: &View) -> Vec2 {
    let triangles = level.patches[patch as usize].triangles.clone();
    let stride = triangles.len().div_ceil(PROBES).max(1);
    let ahead = view.rotation * Vec3::NEG_Z;
    // Beyond the middle of an edge, a wider angle would ask for texels that a turn of the head wastes.
    let least_cosine = (1.0 + view.tan_half_fov.min_element().powi(2)).sqrt().recip();
    let spans = triangles.step_by(stride).map(|triangle| {
        let corners = level.triangles[triangle as usize].map(|slot| position(vertices, slot) - view.position);
        let nearest = nearest_probe(corners);
        let cosine = nearest.normalize_or_zero().dot(ahead).max(least_cosine);
        let pixels_per_radian = view.focal_px() / (cosine * cosine.sqrt());
        angular_spans(corners, level.patch_uvs[triangle as usize], nearest) * pixels_per_radian
    });
    spans.filter(|span| span.is_finite()).fold(Vec2::ZERO, Vec2::max)
}

/// A point of a triangle that is close to the origin, without the weight of its very nearest corner.
fn nearest_probe(corners: [Vec3; 3]) -> Vec3 {
    let centre = (corners[0] + corners[1] + corners[2]) / 3.0;
    let probes = corners.map(|corner| corner.lerp(centre, 0.4));
    let nearer = |a: Vec3, b: Vec3| if b.length_squared() < a.length_squared() { b } else { a };
    probes.into_iter().fold(centre, nearer)
}

/// The radians that one unit of u, and of v, takes up at `probe`, seen from the origin.
fn angular_spans(corners: [Vec3; 3], uvs: [Vec2; 3], probe: Vec3) -> Vec2 {
    let (first, second) = (corners[1] - corners[0], corners[2] - corners[0]);
    let (first_uv, second_uv) = (uvs[1] - uvs[0], uvs[2] - uvs[0]);
    let area = first_uv.perp_dot(second_uv);
    let along_u = (first * second_uv.y - second * first_uv.y) / area;
    let along_v = (second * first_uv.x - first * second_uv.x) / area;
    let distance = probe.length().max(NEAR);
    let sight = probe / distance;
    let seen_area = along_u.cross(along_v).dot(sight).abs();
    let seen_lengths = Vec2::new(along_v.cross(sight).length(), along_u.cross(sight).length());
    seen_area / (seen_lengths * distance)
}

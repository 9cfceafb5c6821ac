//! Cuts a triangle at the near plane and the guard band (Sutherland and Hodgman).
//!
//! The guard band comes first. Its planes meet at the eye, so a huge triangle is cut where floats are precise
//! beside its distance, and the near plane has little left to cut. `raster.wgsl` does the same, bit for bit.

use glam::{Vec2, Vec3, Vec4};

use super::Projection;
use super::project::{Corner, GUARD_BAND, NEEDS_CLIPPING, SUBPIXELS};
use crate::view::NEAR;

/// The weights of the second and third corners, at each corner of a whole triangle.
pub(crate) const WHOLE: [Vec2; 3] = [Vec2::ZERO, Vec2::X, Vec2::Y];

/// Part of a triangle.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub triangle: u32,
    pub corners: [Corner; 3],
    /// Where each corner lies in the whole triangle.
    pub weights: [Vec2; 3],
}

#[derive(Clone, Copy)]
struct ClipVertex {
    position: Vec4,
    weights: Vec2,
    /// An original corner keeps the coordinates that unclipped neighbours use.
    snapped: Option<Corner>,
}

/// The pieces of a triangle, given its points and their projections.
pub(super) fn clip(
    projection: &Projection,
    triangle: u32,
    points: [Vec3; 3],
    corners: [Corner; 3],
) -> impl Iterator<Item = Piece> + use<> {
    let vertex = |corner: usize| ClipVertex {
        position: projection.rows.map(|row| points[corner].dot(row.truncate()) + row.w).into(),
        weights: WHOLE[corner],
        snapped: Some(corners[corner]).filter(|corner| corner[3] & NEEDS_CLIPPING as u32 == 0),
    };
    let mut polygon = [0, 1, 2].map(vertex).to_vec();
    for (axis, side) in [(0, -1.0), (1, -1.0), (0, 1.0), (1, 1.0)] {
        let middle = 0.5 * projection.size[axis] as f32;
        polygon = cut(&polygon, |at| GUARD_BAND * at.w + side * (at[axis] - middle * at.w));
    }
    polygon = cut(&polygon, |at| at.w - NEAR);
    (2..polygon.len()).map(move |last| {
        let fan = [polygon[0], polygon[last - 1], polygon[last]];
        Piece { triangle, corners: fan.map(snap), weights: fan.map(|vertex| vertex.weights) }
    })
}

/// The part of a polygon where `distance` is not negative.
fn cut(polygon: &[ClipVertex], distance: impl Fn(Vec4) -> f32) -> Vec<ClipVertex> {
    let is_inside = |vertex: &ClipVertex| distance(vertex.position) >= 0.0;
    let mut kept = Vec::with_capacity(polygon.len() + 1);
    for (from, to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        if is_inside(from) {
            kept.push(*from);
        }
        if is_inside(from) != is_inside(to) {
            // Always from the inside out, so that both triangles of an edge find the same point.
            let (inner, outer) = if is_inside(from) { (from, to) } else { (to, from) };
            let share = distance(inner.position) / (distance(inner.position) - distance(outer.position));
            let position = inner.position + (outer.position - inner.position) * share;
            kept.push(ClipVertex {
                position,
                weights: inner.weights + (outer.weights - inner.weights) * share,
                snapped: None,
            });
        }
    }
    kept
}

fn snap(vertex: ClipVertex) -> Corner {
    let at = vertex.position * (1.0 / vertex.position.w.max(0.5 * NEAR));
    // The clamp matters only for points so far away that floats have lost the planes.
    let limit = 1.5 * GUARD_BAND;
    let subpixels =
        |pixels: f32| (pixels.clamp(-limit, limit) * SUBPIXELS as f32 + 0.5).floor() as i32 as u32;
    vertex.snapped.unwrap_or_else(|| [subpixels(at.x), subpixels(at.y), at.z.to_bits(), 0])
}

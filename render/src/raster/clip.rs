//! Cuts a triangle at the near plane and the guard band (Sutherland and Hodgman).

use glam::{DVec4, Vec2, Vec3};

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
struct Vertex {
    position: DVec4,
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
    let vertex = |corner: usize| Vertex {
        position: projection.rows.map(|row| row.as_dvec4().dot(points[corner].as_dvec3().extend(1.0))).into(),
        weights: WHOLE[corner],
        snapped: Some(corners[corner]).filter(|corner| corner[3] & NEEDS_CLIPPING as u32 == 0),
    };
    let [middle_x, middle_y] = projection.size.map(|side| 0.5 * f64::from(side));
    let guard = f64::from(GUARD_BAND);
    let mut polygon = cut(&[0, 1, 2].map(vertex), |at| at.w - f64::from(NEAR));
    for side in [-1.0, 1.0] {
        polygon = cut(&polygon, |at| guard * at.w + side * (at.x - middle_x * at.w));
        polygon = cut(&polygon, |at| guard * at.w + side * (at.y - middle_y * at.w));
    }
    (2..polygon.len()).map(move |last| {
        let fan = [polygon[0], polygon[last - 1], polygon[last]];
        Piece { triangle, corners: fan.map(snap), weights: fan.map(|vertex| vertex.weights) }
    })
}

/// The part of a polygon where `distance` is not negative.
fn cut(polygon: &[Vertex], distance: impl Fn(DVec4) -> f64) -> Vec<Vertex> {
    let is_inside = |vertex: &Vertex| distance(vertex.position) >= 0.0;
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
            kept.push(Vertex {
                position,
                weights: inner.weights.lerp(outer.weights, share as f32),
                snapped: None,
            });
        }
    }
    kept
}

fn snap(vertex: Vertex) -> Corner {
    let at = vertex.position / vertex.position.w;
    // The clamp matters only for points so far away that even doubles have lost the near plane.
    let limit = 2.0 * f64::from(GUARD_BAND);
    let subpixels = |pixels: f64| (pixels.clamp(-limit, limit) * f64::from(SUBPIXELS)).round() as i32 as u32;
    vertex.snapped.unwrap_or_else(|| [subpixels(at.x), subpixels(at.y), (at.z as f32).to_bits(), 0])
}

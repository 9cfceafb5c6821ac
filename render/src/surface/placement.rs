//! Finds the point of a patch that each texel of its block shows.

use glam::{Mat2, UVec2, Vec2};

/// A bilinear read on a triangle reaches texels up to √2 away from it.
const REACH: f32 = 1.5;

/// Where a texel lies on the patch.
#[derive(Clone, Copy, Debug)]
pub(super) struct TexelPlace {
    /// Counted from the patch's first.
    pub triangle: u32,
    /// Of the second and third corners.
    pub weights: Vec2,
    /// The square of the distance in texels: 0 on the patch, and infinite until a triangle is found.
    distance: f32,
}

/// The change of a triangle's weights in one texel, along x and along y. Zero if it has no area.
pub(super) fn steps([a, b, c]: [Vec2; 3]) -> Mat2 {
    let inverse = Mat2::from_cols(b - a, c - a).inverse();
    if inverse.is_finite() { inverse } else { Mat2::ZERO }
}

/// The place of each texel in rows, given the triangles' corners in texels from the first centre.
///
/// A texel off the patch shows the nearest point on it, so filtering and coding never see a false edge.
pub(super) fn place_texels(triangles: &[[Vec2; 3]], size: UVec2) -> Vec<TexelPlace> {
    let unknown = TexelPlace { triangle: 0, weights: Vec2::ZERO, distance: f32::INFINITY };
    let mut places = vec![unknown; size.element_product() as usize];
    for (triangle, &corners) in (0..).zip(triangles) {
        let steps = steps(corners);
        visit(&mut places, size, corners, 0.0, |texel, place| {
            let weights = steps * (texel - corners[0]);
            if weights.min_element() >= 0.0 && weights.element_sum() <= 1.0 && steps != Mat2::ZERO {
                *place = TexelPlace { triangle, weights, distance: 0.0 };
            }
        });
    }
    for (triangle, &corners) in (0..).zip(triangles) {
        visit(&mut places, size, corners, REACH, |texel, place| {
            if place.distance > 0.0 {
                approach_edges(place, texel, triangle, corners);
            }
        });
    }
    let width = size.x as usize;
    for row in 0..size.y as usize {
        spread(&mut places[row * width..][..width], 1);
    }
    spread(&mut places, width);
    places
}

/// Calls `each` for the texels within `margin` of a triangle's box.
fn visit(
    places: &mut [TexelPlace],
    size: UVec2,
    [a, b, c]: [Vec2; 3],
    margin: f32,
    mut each: impl FnMut(Vec2, &mut TexelPlace),
) {
    let first = (a.min(b).min(c) - margin + 0.999).as_uvec2();
    let end = (a.max(b).max(c) + margin + 1.0).as_uvec2().min(size);
    for y in first.y..end.y {
        for x in first.x..end.x {
            each(Vec2::new(x as f32, y as f32), &mut places[(y * size.x + x) as usize]);
        }
    }
}

/// Moves a place to the nearest point on a triangle's edges, if that is nearer than where it is.
fn approach_edges(place: &mut TexelPlace, texel: Vec2, triangle: u32, corners: [Vec2; 3]) {
    const WEIGHTS: [Vec2; 3] = crate::raster::WHOLE;
    for (from, to) in [(0, 1), (1, 2), (2, 0)] {
        let edge = corners[to] - corners[from];
        let offset = texel - corners[from];
        let share = (offset.dot(edge) / edge.length_squared().max(1e-12)).clamp(0.0, 1.0);
        let distance = (offset - edge * share).length_squared();
        if distance < place.distance {
            *place = TexelPlace { triangle, weights: WEIGHTS[from].lerp(WEIGHTS[to], share), distance };
        }
    }
}

/// Gives each unknown place that of its neighbour `stride` before it, or else after it.
fn spread(places: &mut [TexelPlace], stride: usize) {
    for index in stride..places.len() {
        if places[index].distance.is_infinite() {
            places[index] = places[index - stride];
        }
    }
    for index in (stride..places.len()).rev() {
        if places[index - stride].distance.is_infinite() {
            places[index - stride] = places[index];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texels_show_themselves_on_the_patch_and_its_nearest_point_off_it() {
        let corners = [Vec2::ZERO, Vec2::new(4.0, 0.0), Vec2::new(0.0, 4.0)];
        let places = place_texels(&[corners], UVec2::splat(12));
        let shown = |x: usize, y: usize| places[y * 12 + x].weights * 4.0;
        assert_eq!(shown(1, 2), Vec2::new(1.0, 2.0));
        assert_eq!(shown(3, 3), Vec2::new(2.0, 2.0));
        assert_eq!(shown(11, 0), Vec2::new(4.0, 0.0));
        assert!(places.iter().all(|place| place.distance.is_finite()));
    }
}

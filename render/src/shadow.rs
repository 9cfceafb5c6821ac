//! The sun's shadow map: where it lies in the world, and what it holds.

use glam::{Affine3A, Mat3, Vec2, Vec3, Vec3Swizzles};

/// The texels along a side of a shadow map.
pub const SIDE: u32 = 2048;

/// The texels that stay empty round the casters. Lookups beyond the map are clamped into them.
const BORDER: f32 = 8.0;

/// Extents are rounded up to a power of this, so that moving casters seldom change the grid.
const EXTENT_STEP: f32 = 1.25;

/// The map moves in steps of this share of its side, which are whole texels.
const ORIGIN_STEP: f32 = 1.0 / 16.0;

/// An orthographic view from the sun.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ShadowFrame {
    /// From world space to texels from the top left corner (x, y), and to depth in 0..1 (z).
    ///
    /// Faces keep the winding that a [`crate::view::View`] at the sun would give them.
    pub map_from_world: Affine3A,
    /// The longer side of a texel, in metres.
    pub texel: f32,
    /// The metres between depths 0 and 1.
    pub depth_range: f32,
}

impl ShadowFrame {
    /// The frame that holds every box, each given by its least and greatest corners.
    ///
    /// The grid is snapped to the world and does not depend on any view, so shadows do not crawl, and
    /// one map serves all clients.
    pub fn fit(to_sun: Vec3, boxes: impl Iterator<Item = [Vec3; 2]>) -> Self {
        let back = to_sun.normalize_or(Vec3::Y);
        let right = Vec3::Y.cross(back).normalize_or(Vec3::X);
        let light_from_world = Mat3::from_cols(right, right.cross(back), back).transpose();
        let (mut least, mut greatest) = (Vec3::INFINITY, Vec3::NEG_INFINITY);
        for [low, high] in boxes.filter(|[low, high]| low.is_finite() && high.is_finite()) {
            let centre = light_from_world * (0.5 * (low + high));
            let reach = light_from_world.abs() * (0.5 * (high - low));
            (least, greatest) = (least.min(centre - reach), greatest.max(centre + reach));
        }
        if !(greatest - least).is_finite() {
            (least, greatest) = (Vec3::ZERO, Vec3::ONE);
        }
        let margin = BORDER / SIDE as f32;
        let needed = (greatest - least) / (1.0 - ORIGIN_STEP - 2.0 * margin);
        let extent = needed.max(Vec3::splat(needed.max_element() / 4.0)).map(round_extent);
        let origin = ((least / extent - margin) / ORIGIN_STEP).floor() * ORIGIN_STEP;
        let size = Vec2::splat(SIDE as f32).extend(1.0);
        let matrix = Mat3::from_diagonal(size / extent) * light_from_world;
        Self {
            map_from_world: Affine3A::from_mat3_translation(matrix, -origin * size),
            texel: extent.xy().max_element() / SIDE as f32,
            depth_range: extent.z,
        }
    }
}

fn round_extent(needed: f32) -> f32 {
    let mut extent = 1.0 / 1024.0;
    while extent < needed {
        extent *= EXTENT_STEP;
    }
    extent
}

/// The depth of the surface nearest the sun in each texel.
#[derive(Clone, Debug, PartialEq)]
pub struct ShadowMap {
    /// Where it lies.
    pub frame: ShadowFrame,
    /// [`SIDE`] rows of [`SIDE`] depths in 65,535ths, two to a word with the left one in the low half.
    ///
    /// Depth grows towards the sun, and is 0 where there is no caster.
    pub depths: Vec<u32>,
}

impl Default for ShadowMap {
    /// A map that shades nothing.
    fn default() -> Self {
        let frame = ShadowFrame::fit(Vec3::Y, std::iter::empty());
        let mut depths = vec![0; (SIDE * SIDE / 2) as usize];
        crate::simd::prefer_huge_pages(&mut depths);
        Self { frame, depths }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SUN: Vec3 = Vec3::new(0.4, 0.8, 0.3);

    #[test]
    fn every_corner_lies_inside_the_border() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut point = || Vec3::new(random.f32(), random.f32(), random.f32()) * 40.0;
        for _ in 0..200 {
            let (low, size) = (point() - 20.0, point());
            let frame = ShadowFrame::fit(SUN, [[low, low + size]].into_iter());
            for corner in 0..8 {
                let pick = Vec3::from_array([1, 2, 4].map(|bit| f32::from(corner & bit != 0)));
                let at = frame.map_from_world.transform_point3(low + size * pick);
                assert!(at.xy().min_element() > 7.9 && at.xy().max_element() < SIDE as f32 - 7.9, "{at}");
                assert!(at.z > 0.0 && at.z < 1.0);
            }
        }
    }

    #[test]
    fn a_moving_caster_shifts_the_grid_by_whole_texels() {
        let frame_at = |x| ShadowFrame::fit(SUN, [[Vec3::X * x, Vec3::X * x + 10.0]].into_iter());
        for step in 1..100 {
            let (first, later) = (frame_at(0.0).map_from_world, frame_at(step as f32 * 0.37).map_from_world);
            let shift = (later.translation - first.translation).xy();
            assert_eq!((later.matrix3, shift), (first.matrix3, shift.round()));
        }
    }
}

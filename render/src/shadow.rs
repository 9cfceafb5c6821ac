//! The sun's shadow maps: where they lie in the world, and what they hold.

use glam::{Affine3A, Mat3, Vec2, Vec3, Vec3Swizzles};

/// The texels along a side of a shadow map.
pub const SIDE: u32 = 2048;

/// The texels that stay empty round the casters. Lookups beyond the map are clamped into them.
const BORDER: f32 = 8.0;

/// Extents are rounded up to a power of this, so that moving casters seldom change the grid.
const EXTENT_STEP: f32 = 1.25;

/// The map moves in steps of this share of its side, which are whole texels.
const ORIGIN_STEP: f32 = 1.0 / 16.0;

/// The most maps that one eye reads: the whole world's, and finer ones round it.
pub const MAX_CASCADES: usize = 3;
/// The most finer maps for all eyes together. Eyes that come after those have only the world's.
const MOST_NEAR_MAPS: usize = 16;
/// A finer map moves in steps of this many texels,
const NEAR_STEP: f32 = 256.0;
/// so it holds all that is within this many of its eye.
pub const NEAR_RADIUS: f32 = 0.5 * (SIDE as f32 - NEAR_STEP) - BORDER;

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
        let mut least = Vec3::INFINITY;
        let mut greatest = Vec3::NEG_INFINITY;
        for [low, high] in boxes.filter(|[low, high]| low.is_finite() && high.is_finite()) {
            let centre = light_from_world * (0.5 * (low + high));
            let reach = light_from_world.abs() * (0.5 * (high - low));
            least = least.min(centre - reach);
            greatest = greatest.max(centre + reach);
        }
        if !(greatest - least).is_finite() {
            least = Vec3::ZERO;
            greatest = Vec3::ONE;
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

    /// The finer frames round an eye, the finest last, if this one's texels are over 5 cm.
    ///
    /// They are clipmap levels: each is a window on a grid that is fixed in the world, so nothing crawls as it moves.
    pub fn near(&self, eye: Vec3) -> impl Iterator<Item = Self> {
        let ratios: &[f32] = match self.texel {
            ..=0.05 => &[],
            ..=0.1 => &[4.0],
            ..=0.4 => &[4.0, 16.0],
            _ => &[8.0, 64.0],
        };
        ratios.iter().map(move |ratio| {
            let texel = self.texel / ratio;
            let matrix = Mat3::from(self.map_from_world.matrix3);
            let [x, y] = [0, 1].map(|axis| matrix.row(axis).normalize() / texel);
            let middle = (Vec2::new(x.dot(eye), y.dot(eye)) / NEAR_STEP + 0.5).floor() * NEAR_STEP;
            let translation = (0.5 * SIDE as f32 - middle).extend(self.map_from_world.translation.z);
            let matrix = Mat3::from_cols(x, y, matrix.row(2)).transpose();
            Self { map_from_world: Affine3A::from_mat3_translation(matrix, translation), texel, ..*self }
        })
    }

    /// This frame, and then those that some eyes need, each once.
    pub fn with_near(&self, eyes: &[Vec3]) -> Vec<Self> {
        let mut frames = vec![*self];
        for near in eyes.iter().flat_map(|&eye| self.near(eye)) {
            if frames.len() <= MOST_NEAR_MAPS && !frames.contains(&near) {
                frames.push(near);
            }
        }
        frames
    }

    /// The places of the frames that an eye reads, among some that [`Self::with_near`] gave.
    pub fn read_by(frames: &[Self], eye: Vec3) -> Vec<usize> {
        let near = frames[0].near(eye).filter_map(|near| frames.iter().position(|frame| *frame == near));
        std::iter::once(0).chain(near).collect()
    }
}

/// For each frame, the old map that has it, or else one that is no longer needed, if any is.
pub(crate) fn keep_for<T>(
    frames: &[ShadowFrame],
    mut old: Vec<T>,
    frame_of: impl Fn(&T) -> ShadowFrame,
) -> Vec<Option<T>> {
    let mut take = |frame: &ShadowFrame| {
        old.iter().position(|map| frame_of(map) == *frame).map(|place| old.remove(place))
    };
    let kept: Vec<Option<T>> = frames.iter().map(&mut take).collect();
    kept.into_iter().map(|map| map.or_else(|| old.pop())).collect()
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
            let low = point() - 20.0;
            let size = point();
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
    fn near_frames_hold_their_radius_and_move_by_whole_texels() {
        let world = ShadowFrame::fit(SUN, [[Vec3::splat(-150.0), Vec3::splat(150.0)]].into_iter());
        let first = world.near(Vec3::ZERO).last().unwrap();
        assert!(world.texel > 0.2 && first.texel < 0.025, "{world:?}");
        for eye in (0..50).map(|step| Vec3::new(1.7, 0.3, -2.9) * step as f32) {
            let near = world.near(eye).last().unwrap().map_from_world;
            let shift = (near.translation - first.map_from_world.translation).xy();
            assert_eq!((near.matrix3, shift), (first.map_from_world.matrix3, shift.round()));
            let from_middle = (near.transform_point3(eye).xy() - 0.5 * SIDE as f32).abs().max_element();
            assert!(from_middle + NEAR_RADIUS < 0.5 * SIDE as f32 - 7.0);
        }
    }

    #[test]
    fn a_moving_caster_shifts_the_grid_by_whole_texels() {
        let frame_at = |x| ShadowFrame::fit(SUN, [[Vec3::X * x, Vec3::X * x + 10.0]].into_iter());
        for step in 1..100 {
            let first = frame_at(0.0).map_from_world;
            let later = frame_at(step as f32 * 0.37).map_from_world;
            let shift = (later.translation - first.translation).xy();
            assert_eq!((later.matrix3, shift), (first.matrix3, shift.round()));
        }
    }
}

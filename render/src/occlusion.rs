//! Tests boxes against the depths of an ID buffer.

use farshade_assets::baked::Aabb;
use glam::{Vec2, Vec3, Vec3A};

use crate::view::{NEAR, View};

/// The most rays along a side of a box's picture. What they miss, other rays find on a later turn.
const RAYS: f32 = 8.0;

/// What a view shows, as depths.
#[derive(Clone, Debug)]
pub struct DepthBuffer {
    /// What it was drawn from.
    pub view: View,
    /// In rows, as [`View::clip_from_world`] gives them: 0 where there is nothing.
    pub depths: Vec<f32>,
}

impl DepthBuffer {
    /// About how many pixels look into a box before they meet a surface. Each `turn` casts other rays.
    pub fn open_pixels(&self, bounds: Aabb, turn: u32) -> f32 {
        let view = &self.view;
        // A pixel's width keeps a speck, or a flat wall, from falling between the rays.
        let bounds = bounds.grown(bounds.distance(view.position) / view.focal_px());
        let Some([low, high]) = self.rectangle(bounds) else { return 0.0 };
        let counts = (high - low).ceil().min(Vec2::splat(RAYS));
        // Roberts's sequence, whose points never bunch up.
        let jitter = (Vec2::new(0.754_877_7, 0.569_840_3) * (turn % 1024) as f32 + 0.5).fract();
        let step = (high - low) / counts;
        let rays = view.rays();
        let [near, far] = [bounds.min, bounds.max].map(|corner| Vec3A::from(corner - view.position));
        let is_open = |&cell: &Vec2| {
            let pixel =
                (low + (cell + jitter) * step).as_uvec2().min([view.width - 1, view.height - 1].into());
            let inverse = Vec3A::from(rays * pixel.as_vec2().extend(1.0)).recip();
            let first = near * inverse;
            let second = far * inverse;
            let entry = first.min(second).max_element().max(0.0);
            entry <= first.max(second).min_element()
                && entry * self.depths[(pixel.y * view.width + pixel.x) as usize] <= NEAR
        };
        let cells = (0..counts.y as u32)
            .flat_map(|y| (0..counts.x as u32).map(move |x| Vec2::new(x as f32, y as f32)));
        cells.filter(is_open).count() as f32 * step.element_product()
    }

    /// The part of the picture that a box may cover, unless it is out of view.
    fn rectangle(&self, bounds: Aabb) -> Option<[Vec2; 2]> {
        let view = &self.view;
        let size = Vec2::new(view.width as f32, view.height as f32);
        let in_eye = bounds.transformed(&view.eye_from_world());
        let nearest = (-in_eye.max.z).max(NEAR);
        let farthest = -in_eye.min.z;
        let tangents = |corner: Vec3| [nearest, farthest].map(|depth| Vec2::new(corner.x, -corner.y) / depth);
        let [a, b] = tangents(in_eye.min);
        let [c, d] = tangents(in_eye.max);
        let pixel =
            |tangent: Vec2| (0.5 * (tangent / view.tan_half_fov + 1.0) * size).max(Vec2::ZERO).min(size);
        let [low, high] = [a.min(b).min(c).min(d), a.max(b).max(c).max(d)].map(pixel);
        (farthest >= NEAR && low.cmplt(high).all()).then_some([low, high])
    }
}

#[cfg(test)]
mod tests {
    use glam::Quat;

    use super::*;

    #[test]
    fn a_box_is_open_before_a_wall_and_round_the_eye_but_not_behind_either() {
        let view = View::new(Vec3::ZERO, Quat::IDENTITY, std::f32::consts::FRAC_PI_2, [100, 100]);
        let wall = DepthBuffer { view, depths: vec![NEAR / 10.0; 10_000] };
        let open = |z: f32| wall.open_pixels(Aabb::around([Vec3::Z * z]).grown(1.0), 0);
        assert!((400.0..600.0).contains(&open(-6.0)), "{}", open(-6.0));
        assert_eq!([open(-12.0), open(3.0), open(0.0)], [0.0, 0.0, 10_000.0]);
        assert!(wall.open_pixels(Aabb::around([Vec3::new(0.31, 0.17, -9.0)]), 0) > 0.0);
    }
}

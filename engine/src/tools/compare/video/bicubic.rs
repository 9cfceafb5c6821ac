//! Turns a picture as sharply as a video client can.

use farshade_render::picture::Picture;
use farshade_render::view::View;
use glam::{Vec3, Vec4};
use rayon::prelude::*;

/// Catmull and Rom's weights of the four pixels round a place that is `t` past the second.
fn weights(t: f32) -> [f32; 4] {
    let square = t * t;
    let cube = t * t * t;
    [2.0 * square - cube - t, 2.0 - 5.0 * square + 3.0 * cube, t + 4.0 * square - 3.0 * cube, cube - square]
        .map(|weight| 0.5 * weight)
}

/// `picture`, which was seen from `from`, as the turned view `to` sees it. Its edges continue outwards.
pub fn rotate(picture: &Picture, from: &View, to: &View) -> Picture {
    let turn = from.rays().inverse() * to.rays();
    let [right, bottom] = [picture.width, picture.height].map(|side| side as i32 - 1);
    let pixel = |index: u32| {
        let place = turn * Vec3::new((index % to.width) as f32, (index / to.width) as f32, 1.0);
        let place = (place.truncate() / place.z.max(1e-6))
            .clamp([0.0; 2].into(), [right as f32, bottom as f32].into());
        let corner = place.floor();
        let mut sum = Vec4::ZERO;
        for (row, down) in (corner.y as i32 - 1..).zip(weights(place.y - corner.y)) {
            for (column, across) in (corner.x as i32 - 1..).zip(weights(place.x - corner.x)) {
                let texel =
                    picture.pixels[(row.clamp(0, bottom) * (right + 1) + column.clamp(0, right)) as usize];
                sum += down * across * Vec4::from(texel.map(f32::from));
            }
        }
        sum.to_array().map(|level| (level + 0.5) as u8)
    };
    Picture {
        width: to.width,
        height: to.height,
        pixels: (0..to.width * to.height).into_par_iter().map(pixel).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_pass_through_the_pixels_and_follow_a_parabola() {
        assert_eq!(weights(0.0), [0.0, 1.0, 0.0, 0.0]);
        let between: f32 =
            weights(0.25).iter().zip([1.0, 0.0, 1.0, 4.0]).map(|(weight, value)| weight * value).sum();
        assert_eq!(between, 0.0625);
    }
}

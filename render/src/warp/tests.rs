use glam::{Quat, Vec3Swizzles};

use super::*;
use crate::simd::tests::same_on_every_isa;
use crate::view::NEAR;

const SQUARE_VELOCITY: Vec3 = Vec3::new(1.5, 0.5, 1.0);

/// A ray-traced scene: a red square 3 m away that moves, before a wall 9 m away with soft bands of colour.
fn trace(view: &View, time: f32) -> Layers {
    let mut layers =
        Layers { picture: Picture::filled(view.width, view.height, [0; 4]), ..Layers::default() };
    let centre = Vec3::new(0.0, 0.0, -3.0) + SQUARE_VELOCITY * time;
    for (index, pixel) in (0..).zip(&mut layers.picture.pixels) {
        let ray = view.rays() * Vec3::new((index % view.width) as f32, (index / view.width) as f32, 1.0);
        let reach = |z: f32| (z - view.position.z) / ray.z;
        let on_square = (view.position + ray * reach(centre.z) - centre).xy();
        let on_wall = view.position + ray * reach(-9.0);
        let is_square = on_square.abs().max_element() < 0.7;
        let wave = |at: f32| (128.0 + 100.0 * at.sin()) as u8;
        let wall = [20, wave(on_wall.x * 0.4), wave(on_wall.y * 0.4), 255];
        *pixel = if is_square { [240, wave(on_square.x * 4.0), 30, 255] } else { wall };
        layers.depth.push(NEAR / reach(if is_square { centre.z } else { -9.0 }));
        layers.motion.push(if is_square { SQUARE_VELOCITY } else { Vec3::ZERO });
    }
    layers
}

fn view(position: Vec3, yaw: f32, fov_y: f32) -> View {
    View::new(position, Quat::from_rotation_y(yaw), fov_y, [203, 150])
}

fn warped(from: &View, to: &View, seconds: f32) -> Picture {
    let layers = trace(from, 0.0);
    same_on_every_isa(|| {
        let mut out = Picture::default();
        Warper::default().warp(&layers, from, to, seconds, &mut out);
        out
    })
}

fn rotated(from: &View, to: &View) -> Picture {
    let mut out = Picture::default();
    rotate(&trace(from, 0.0).picture, from, to, &mut out);
    out
}

/// The square's outline is about this long, and resampling may blur any pixel of it.
const OUTLINE: usize = 4 * 64;

#[test]
fn a_warp_to_the_same_view_and_time_changes_nothing() {
    let from = view(Vec3::ZERO, 0.1, 1.2);
    assert_eq!(warped(&from, &from, 0.0), trace(&from, 0.0).picture);
    assert_eq!(rotated(&from, &from), trace(&from, 0.0).picture);
}

#[test]
fn rotation_alone_follows_a_turn_of_the_head() {
    let from = view(Vec3::ZERO, 0.0, 1.4);
    let to = view(Vec3::ZERO, 0.12, 1.1);
    let truth = trace(&to, 0.0).picture;
    assert!(error_pixels(&truth, &trace(&from, 0.0).picture) > 10 * OUTLINE);
    assert!(error_pixels(&truth, &rotated(&from, &to)) < OUTLINE * 3 / 2);
}

#[test]
fn motion_carries_the_square_and_the_wall_fills_the_gap_behind_it() {
    let from = view(Vec3::ZERO, 0.0, 1.2);
    let truth = trace(&from, 0.2).picture;
    let shown = warped(&from, &from, 0.2);
    assert!(error_pixels(&truth, &rotated(&from, &from)) > 4 * OUTLINE);
    assert!(error_pixels(&truth, &shown) < OUTLINE, "{}", error_pixels(&truth, &shown));
}

#[test]
fn a_square_that_has_moved_leaves_no_ghost_of_its_edge() {
    let from = view(Vec3::ZERO, 0.0, 1.2);
    let to = view(Vec3::ZERO, 0.004, 1.2);
    let shown = warped(&from, &to, 0.2);
    // Its left edge was at column 76, and is now at 86. Only the square has any red.
    assert!((60..90).all(|y| shown.pixels[y * 203..][60..83].iter().all(|pixel| pixel[0] == 20)));
}

#[test]
fn a_surface_that_comes_nearer_does_not_crack() {
    let from = view(Vec3::ZERO, 0.0, 1.2);
    let to = view(Vec3::NEG_Z, 0.0, 1.2);
    let shown = warped(&from, &to, 0.0);
    let middle = (45..105).flat_map(|y| (72..132).map(move |x| y * 203 + x));
    assert!(middle.into_iter().all(|index| shown.pixels[index][0] == 240));
}

#[test]
fn the_second_eye_gets_its_parallax() {
    let left = view(Vec3::ZERO, 0.0, 1.2);
    let right = view(Vec3::X * 0.25, 0.0, 1.2);
    let truth = trace(&right, 0.0).picture;
    assert!(error_pixels(&truth, &rotated(&left, &right)) > 4 * OUTLINE);
    assert!(error_pixels(&truth, &warped(&left, &right, 0.0)) < OUTLINE / 2);
}

#[test]
fn wild_depths_and_motions_do_not_panic_or_leave_pixels_unwritten() {
    let from = view(Vec3::ZERO, 0.0, 1.2);
    let mut random = fastrand::Rng::with_seed(5);
    let mut layers = trace(&from, 0.0);
    layers.depth.fill_with(|| f32::from_bits(random.u32(..)));
    layers.motion.fill_with(|| Vec3::splat(f32::from_bits(random.u32(..))));
    let mut out = Picture::default();
    Warper::default().warp(&layers, &from, &view(Vec3::ONE, 3.0, 1.2), 0.1, &mut out);
    assert!(out.pixels.iter().all(|pixel| pixel[3] == 255));
}

#[test]
fn wrong_pixels_are_red_on_grey() {
    let truth = Picture::filled(2, 1, [100, 100, 100, 255]);
    let shown = Picture { pixels: vec![[125, 75, 100, 0], [100, 100, 126, 255]], ..truth.clone() };
    assert_eq!(error_pixels(&truth, &shown), 1);
    assert_eq!(error_picture(&truth, &shown).pixels, [[121, 121, 121, 255], [255, 0, 0, 255]]);
}

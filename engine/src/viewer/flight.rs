//! Flying with the keyboard and the mouse.

use std::collections::HashSet;
use std::f32::consts::FRAC_PI_2;

use glam::{EulerRot, Quat, Vec2, Vec3};
use winit::keyboard::KeyCode;

use super::viewpoint::Viewpoint;

/// In metres a second: a brisk walk.
const FIRST_SPEED: f32 = 3.0;
/// What holding shift multiplies the speed by.
const HURRY: f32 = 4.0;
/// What one notch of the wheel multiplies it by.
const NOTCH: f32 = 1.25;
/// In radians a second, with the arrow keys.
const TURN_RATE: f32 = 1.5;

/// Keys are named by their place on a US keyboard, so they lie together on any layout.
const MOVES: [(KeyCode, Vec3); 6] = [
    (KeyCode::KeyW, Vec3::NEG_Z),
    (KeyCode::KeyS, Vec3::Z),
    (KeyCode::KeyA, Vec3::NEG_X),
    (KeyCode::KeyD, Vec3::X),
    (KeyCode::KeyQ, Vec3::NEG_Y),
    (KeyCode::KeyE, Vec3::Y),
];
/// To the right and down.
const TURNS: [(KeyCode, Vec2); 4] = [
    (KeyCode::ArrowLeft, Vec2::NEG_X),
    (KeyCode::ArrowRight, Vec2::X),
    (KeyCode::ArrowUp, Vec2::NEG_Y),
    (KeyCode::ArrowDown, Vec2::Y),
];

/// The head follows the scene's until the user first steers it.
pub(super) struct Flight {
    /// The position and rotation, unless it follows.
    own: Option<(Vec3, Quat)>,
    held: HashSet<KeyCode>,
    /// The heights of the screen that the mouse has been dragged since the last frame.
    dragged: Vec2,
    speed: f32,
}

impl Flight {
    pub fn new() -> Self {
        Self { own: None, held: HashSet::new(), dragged: Vec2::ZERO, speed: FIRST_SPEED }
    }

    pub fn set_key(&mut self, key: KeyCode, is_down: bool) {
        if is_down {
            self.held.insert(key);
        } else {
            self.held.remove(&key);
        }
    }

    /// A window that loses the focus is not told of the keys that are let go.
    pub fn release_keys(&mut self) {
        self.held.clear();
    }

    pub fn drag(&mut self, screen_heights: Vec2) {
        self.dragged += screen_heights;
    }

    pub fn scroll(&mut self, notches: f32) {
        self.speed = (self.speed * NOTCH.powf(notches)).clamp(0.01, 1000.0);
    }

    pub fn follow(&mut self) {
        self.own = None;
    }

    /// The head, `seconds` after the last call, given the one that it would follow.
    #[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
    pub fn steer(&mut self, camera: Viewpoint, seconds: f32) -> Viewpoint {
        let is_held = |key: &KeyCode| self.held.contains(key);
        let way: Vec3 = MOVES.iter().filter(|(key, _)| is_held(key)).map(|(_, way)| way).sum();
        let arrows: Vec2 = TURNS.iter().filter(|(key, _)| is_held(key)).map(|(_, way)| way).sum();
        let hurry = if [KeyCode::ShiftLeft, KeyCode::ShiftRight].iter().any(is_held) { HURRY } else { 1.0 };
        let turn = arrows * TURN_RATE * seconds + std::mem::take(&mut self.dragged) * camera.fov_y;
        if way != Vec3::ZERO || turn != Vec2::ZERO {
            let (position, rotation) = self.own.unwrap_or((camera.position, camera.rotation));
            let (yaw, pitch, _) = rotation.to_euler(EulerRot::YXZ);
            let pitch = (pitch - turn.y).clamp(0.01 - FRAC_PI_2, FRAC_PI_2 - 0.01);
            let rotation = Quat::from_euler(EulerRot::YXZ, yaw - turn.x, pitch, 0.0);
            let way = (rotation * way.with_y(0.0) + Vec3::Y * way.y).normalize_or_zero();
            self.own = Some((position + way * self.speed * hurry * seconds, rotation));
        }
        self.own.map_or(camera, |(position, rotation)| Viewpoint { position, rotation, ..camera })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_head_follows_until_it_is_steered_and_again_when_told_to() {
        let at = |x| Viewpoint { position: Vec3::X * x, ..Viewpoint::default() };
        let mut flight = Flight::new();
        assert_eq!(flight.steer(at(1.0), 0.5), at(1.0));
        flight.set_key(KeyCode::KeyW, true);
        assert_eq!(flight.steer(at(2.0), 0.5).position, Vec3::new(2.0, 0.0, -1.5));
        flight.release_keys();
        assert_eq!(flight.steer(at(3.0), 0.5).position, Vec3::new(2.0, 0.0, -1.5));
        flight.follow();
        assert_eq!(flight.steer(at(4.0), 0.5), at(4.0));
    }

    #[test]
    fn dragging_turns_the_way_of_the_mouse_and_stops_short_of_the_zenith() {
        let mut flight = Flight::new();
        flight.drag(Vec2::X * FRAC_PI_2);
        assert!((flight.steer(Viewpoint::default(), 0.0).rotation * Vec3::NEG_Z).abs_diff_eq(Vec3::X, 1e-5));
        flight.drag(Vec2::NEG_Y * 9.0);
        let ahead = flight.steer(Viewpoint::default(), 0.0).rotation * Vec3::NEG_Z;
        assert!(ahead.y > 0.999 && ahead.x > 0.0);
    }
}

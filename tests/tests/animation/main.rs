//! Inverse kinematics, root motion, blend spaces and events, as a user scripts them.

mod blending;
mod controls;
mod devices;
mod root_motion;

use std::f32::consts::TAU;

use farshade::glam::{Quat, Vec3};
use farshade::hecs::Entity;
use farshade::{Clip, Mesh, Model, ModelBuilder, Scene, Transform};

/// A cycle of the walker.
#[derive(Clone, Copy)]
struct Gait {
    name: &'static str,
    seconds: f32,
    metres: f32,
    /// Radians to the left.
    turn: f32,
}

const WALK: Gait = Gait { name: "walk", seconds: 1.1, metres: 1.4, turn: 0.0 };
const RUN: Gait = Gait { name: "run", seconds: 0.6, metres: 2.4, turn: 0.0 };
const VEER: Gait = Gait { name: "veer", seconds: 1.1, metres: 1.4, turn: 0.9 };

/// The phases between which the walker's foot is planted.
const STANCE: [f32; 2] = [0.1, 0.6];

/// Hips that sway, bob and twist as they travel, a foot, and a `dial` whose x runs from 0 to 1 in each cycle.
fn walker() -> Model {
    let mut builder = ModelBuilder::new("walker");
    let hips = builder.bone("hips", None, Vec3::new(0.0, 1.0, 0.1)).unwrap();
    let foot = builder.bone("foot", Some(hips), Vec3::NEG_Y).unwrap();
    let dial = builder.bone("dial", None, Vec3::ZERO).unwrap();
    builder.mesh(card().on_bone(hips)).unwrap();
    builder.mesh(card().on_bone(foot)).unwrap();
    for gait in [WALK, RUN, VEER] {
        let phases = || (0..=60_u8).map(|key| f32::from(key) / 60.0);
        let time = |phase: f32| f64::from(phase * gait.seconds);
        let clip = Clip::new(gait.name)
            .translate(hips, phases().map(|phase| (time(phase), gait.hips(phase).translation)))
            .rotate(hips, phases().map(|phase| (time(phase), gait.hips(phase).rotation)))
            .translate(foot, phases().map(|phase| (time(phase), gait.foot_on_hips(phase))))
            .translate(dial, [(0.0, Vec3::ZERO), (time(1.0), Vec3::X)]);
        builder.clip(clip);
    }
    builder.build().unwrap()
}

impl Gait {
    /// A point that is carried along the gait's line or arc.
    fn carried(self, phase: f32, point: Vec3) -> Vec3 {
        if self.turn == 0.0 {
            return point + Vec3::Z * self.metres * phase;
        }
        let centre = Vec3::X * self.metres / self.turn;
        centre + Quat::from_rotation_y(self.turn * phase) * (point - centre)
    }

    fn hips(self, phase: f32) -> Transform {
        let wave = (TAU * phase).sin();
        let translation = self.carried(phase, Vec3::new(0.05 * wave, 1.0 + 0.03 * wave, 0.1));
        Transform { rotation: Quat::from_rotation_y(self.turn * phase + 0.15 * wave), ..translation.into() }
    }

    fn foot_on_hips(self, phase: f32) -> Vec3 {
        let [down, up] = STANCE;
        let swung = if phase < down { phase - down } else { (phase - up).max(0.0) } / (1.0 - up + down);
        let hips = self.hips(phase);
        hips.rotation.inverse() * (self.carried(down.midpoint(up) + swung, Vec3::ZERO) - hips.translation)
    }
}

fn card() -> Mesh {
    Mesh::new([Vec3::ZERO, Vec3::X * 0.5, Vec3::Y * 0.5], [[0, 1, 2]]).double_sided()
}

fn bone(scene: &mut Scene, actor: Entity, name: &str) -> Transform {
    scene.actor(actor).unwrap().bone(name).unwrap().world_transform()
}

fn run_until(scene: &mut Scene, time: f64) {
    while scene.time() < time - 1e-9 {
        scene.step().unwrap();
    }
}

#[track_caller]
fn assert_near(point: Vec3, expected: Vec3) {
    assert!(point.distance(expected) < 2e-3, "{point} is not {expected}");
}

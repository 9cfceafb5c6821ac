//! The dragon's two clips, as sums of waves that fit a whole number of times into the loop.

use std::f64::consts::TAU;

use glam::{DQuat, DVec3};

use super::body::Backbone;
use super::legs::Leg;
use super::wings::Wing;
use crate::clip::{ChannelKeys, ClipChannel, SourceClip};
use crate::model::Node;

const SECONDS: f64 = 4.0;
/// 30 keys a second.
const INTERVALS: u32 = 120;
/// Wing beats in one loop.
const BEATS: f64 = 3.0;

pub struct DragonBones {
    pub body: Backbone,
    pub jaw: u32,
    pub legs: Vec<Leg>,
    pub wings: [Wing; 2],
}

/// The skeleton at one moment of a loop.
struct DragonPose {
    /// From 0 to 1.
    phase: f64,
    lift: f64,
    /// Per bone, in radians: pitch (nose down), yaw (to the left) and roll (left wing up).
    angles: Vec<DVec3>,
}

impl DragonPose {
    /// A sine with `cycles` in the loop, late by `lag` of a cycle.
    fn wave(&self, cycles: f64, lag: f64) -> f64 {
        libm::sin(TAU * (cycles * self.phase - lag))
    }

    /// Turns each bone of a chain by `angles(self, how far along the chain it is)`.
    fn bend(&mut self, chain: &[u32], angles: impl Fn(&Self, f64) -> [f64; 3]) {
        for (index, &bone) in chain.iter().enumerate() {
            let turn = DVec3::from(angles(self, index as f64 / chain.len() as f64));
            self.angles[bone as usize] += turn;
        }
    }

    fn turn(&mut self, bone: u32, angles: [f64; 3]) {
        self.angles[bone as usize] += DVec3::from(angles);
    }

    fn rotation(&self, bone: usize) -> [f32; 4] {
        let about = |axis: DVec3| {
            let (sin, cos) = libm::sincos(0.5 * self.angles[bone].dot(axis));
            DQuat::from_vec4((axis * sin).extend(cos))
        };
        (about(DVec3::Z) * about(DVec3::Y) * about(DVec3::X)).as_quat().to_array()
    }
}

pub fn clips(nodes: &[Node], bones: &DragonBones) -> Vec<SourceClip> {
    vec![sample("fly", nodes, bones, fly), sample("idle", nodes, bones, idle)]
}

fn sample(
    name: &str,
    nodes: &[Node],
    bones: &DragonBones,
    animate: fn(&mut DragonPose, &DragonBones),
) -> SourceClip {
    let pose_at = |key: u32| {
        let phase = f64::from(key % INTERVALS) / f64::from(INTERVALS);
        let mut pose = DragonPose { phase, lift: 0.0, angles: vec![DVec3::ZERO; nodes.len()] };
        animate(&mut pose, bones);
        pose
    };
    let poses: Vec<DragonPose> = (0..=INTERVALS).map(pose_at).collect();
    let track = |channel, key: &dyn Fn(&DragonPose) -> [f32; 4]| {
        let mut keys: Vec<_> = poses.iter().map(key).collect();
        if keys.iter().all(|key| *key == keys[0]) {
            keys.truncate(1);
        }
        ChannelKeys { channel, keys, steps: Vec::new() }
    };
    let hips = nodes[bones.body.root as usize].rest.translation;
    let lift = track(ClipChannel::Translation(bones.body.root), &|pose| {
        [hips.x, hips.y + pose.lift as f32, hips.z, 0.0]
    });
    let turns =
        (0..nodes.len()).map(|bone| track(ClipChannel::Rotation(bone as u32), &|pose| pose.rotation(bone)));
    let tracks = std::iter::once(lift).chain(turns).collect();
    SourceClip {
        name: name.to_owned(),
        duration: SECONDS,
        intervals: INTERVALS,
        tracks,
        ..SourceClip::default()
    }
}

/// The beat travels out along each wing, and the body rises as they push down.
fn fly(pose: &mut DragonPose, DragonBones { body, jaw, legs, wings }: &DragonBones) {
    pose.lift = 0.55 - 0.13 * pose.wave(BEATS, 0.08);
    pose.turn(body.root, [-0.06 + 0.04 * pose.wave(BEATS, 0.3), 0.0, 0.04 * pose.wave(1.0, 0.2)]);
    pose.bend(&body.spine, |pose, along| {
        [0.012 * pose.wave(BEATS, 0.4 + 0.2 * along), 0.008 * pose.wave(1.0, 0.0), 0.0]
    });
    pose.bend(&body.neck, |pose, along| {
        [
            0.1 - 0.19 * along - 0.02 * pose.wave(BEATS, 0.3 + 0.3 * along),
            0.022 * pose.wave(1.0, 0.2 * along),
            0.0,
        ]
    });
    pose.turn(body.head, [0.02 + 0.1 * pose.wave(BEATS, 0.4), 0.12 * pose.wave(1.0, 0.25), 0.0]);
    pose.turn(*jaw, [0.16 + 0.14 * pose.wave(1.0, 0.4), 0.0, 0.0]);
    pose.bend(&body.tail, |pose, along| {
        let whip = 0.4 + along;
        [
            0.006 + 0.028 * whip * pose.wave(BEATS, 0.4 + 0.9 * along),
            0.05 * whip * pose.wave(1.0, 0.9 * along),
            0.0,
        ]
    });
    for leg in legs {
        let tucked = if leg.hind { [0.85, 0.15, 0.75] } else { [0.55, -1.35, 1.35] };
        for (&bone, pitch) in leg.limb.iter().zip(tucked) {
            pose.turn(bone, [pitch + 0.07 * pose.wave(BEATS, 0.35), 0.0, 0.0]);
        }
        pose.bend(&leg.toes, |pose, _| [0.4 + 0.1 * pose.wave(BEATS, 0.5), 0.0, 0.0]);
    }
    for &Wing { side, ref arm, ref fingers } in wings {
        pose.turn(arm[0], [0.1 * pose.wave(BEATS, 0.25), 0.0, side * (0.12 + 0.52 * pose.wave(BEATS, 0.0))]);
        pose.bend(&arm[1..], |pose, along| [0.0, 0.0, side * 0.08 * pose.wave(BEATS, 0.08 + 0.1 * along)]);
        for (finger, sweep) in fingers.iter().zip([0.16, 0.11, 0.06, 0.0]) {
            pose.turn(finger[0], [0.0, side * sweep * (0.6 - pose.wave(BEATS, 0.25)), 0.0]);
            pose.bend(finger, |pose, along| {
                let flex = pose.wave(BEATS, 0.18 + 0.14 * along) - 0.25;
                [0.02 * flex, 0.0, side * 0.07 * flex]
            });
        }
    }
}

/// It stands with its wings half folded, looks about, and roars once.
fn idle(pose: &mut DragonPose, DragonBones { body, jaw, wings, .. }: &DragonBones) {
    let roar = libm::pow(0.5 + 0.5 * pose.wave(1.0, 0.25), 4.0);
    pose.bend(&body.neck, |pose, along| {
        [
            0.008 * pose.wave(2.0, 0.3 * along) + roar * (0.07 - 0.16 * along),
            0.05 * pose.wave(1.0, 0.1 * along),
            0.0,
        ]
    });
    pose.turn(body.head, [0.16 - 0.35 * roar, 0.2 * pose.wave(1.0, 0.1), 0.0]);
    pose.turn(*jaw, [0.03 + 0.55 * roar, 0.0, 0.0]);
    pose.bend(&body.tail, |pose, along| {
        [0.075 * along - 0.028, 0.06 * (0.4 + along) * pose.wave(1.0, 0.7 * along), 0.0]
    });
    let fold = 1.0 - 0.6 * roar + 0.05 * pose.wave(2.0, 0.0);
    for &Wing { side, ref arm, ref fingers } in wings {
        pose.turn(arm[0], [-0.15, side * 0.5 * fold, side * 0.62]);
        pose.turn(arm[2], [0.0, -side * 0.75 * fold, 0.0]);
        for (finger, close) in fingers.iter().zip([1.15, 0.9, 0.65, 0.4]) {
            pose.turn(finger[0], [-0.1 * fold, side * close * fold, -side * 0.45 * fold]);
        }
    }
}

//! Writes humanoids that differ in names, units, bone axes, rest pose and proportions.

use glam::{Quat, Vec3};
use serde_json::json;

use super::gltf::Gltf;

/// One joint of a figure that faces +Z in a T-pose.
struct Joint {
    /// As Mixamo and as Unreal spell it. A star stands for the side.
    names: [&'static str; 2],
    /// From the joint before it in its chain, on the left.
    offset: [f32; 3],
}

const TRUNK: [Joint; 4] = [
    Joint { names: ["Hips", "pelvis"], offset: [0.0; 3] },
    Joint { names: ["Spine", "spine_01"], offset: [0.0, 0.15, 0.0] },
    Joint { names: ["Spine1", "spine_02"], offset: [0.0, 0.2, 0.0] },
    Joint { names: ["Head", "head"], offset: [0.0, 0.25, 0.0] },
];
const ARM: [Joint; 3] = [
    Joint { names: ["*Arm", "upperarm_*"], offset: [0.2, 0.1, 0.0] },
    Joint { names: ["*ForeArm", "lowerarm_*"], offset: [0.3, 0.0, 0.0] },
    Joint { names: ["*Hand", "hand_*"], offset: [0.25, 0.0, 0.0] },
];
const LEG: [Joint; 3] = [
    Joint { names: ["*UpLeg", "thigh_*"], offset: [0.1, 0.0, 0.0] },
    Joint { names: ["*Leg", "calf_*"], offset: [0.0, -0.45, 0.0] },
    Joint { names: ["*Foot", "foot_*"], offset: [0.0, -0.45, 0.0] },
];

/// The file's nodes, by the first joint of each limb: left arm, left leg, right arm, right leg.
pub const LIMBS: [usize; 4] = [4, 7, 10, 13];

/// How a body differs from the plainest.
#[derive(Clone, Copy, Default)]
pub struct Body {
    pub has_unreal_names: bool,
    /// Seeds a random turn of every bone's axes.
    pub axes: Option<u64>,
    /// How far below a T-pose the arms rest, in radians.
    pub droop: f32,
    /// How much longer the limbs are, as a share.
    pub longer_arms: f32,
    pub longer_legs: f32,
    pub in_centimetres: bool,
    pub faces_backwards: bool,
    /// Stores the end of the clip, and not the rest pose.
    pub is_stored_posed: bool,
    /// Hangs the feet from the scene, as the controls of an IK rig do.
    pub has_loose_feet: bool,
}

/// A joint in space.
#[derive(Clone, Copy)]
struct Placed {
    parent: Option<usize>,
    position: Vec3,
    /// From the T-pose.
    turn: Quat,
}

impl Body {
    /// With a clip of one second, that goes from rest to a stride 1 m ahead.
    pub fn file(self, has_clip: bool) -> Gltf {
        let mut file = Gltf::triangle();
        file.json["nodes"] = json!([]);
        let rest = self.locals(false);
        let posed = self.locals(true);
        let parents: Vec<_> = self.joints(false).iter().map(|joint| joint.parent).collect();
        for (node, name) in self.names().into_iter().enumerate() {
            let (translation, rotation) = if self.is_stored_posed { posed[node] } else { rest[node] };
            let children: Vec<usize> =
                (0..parents.len()).filter(|child| parents[*child] == Some(node)).collect();
            file.push("nodes", json!({ "name": name, "children": children, "translation": translation, "rotation": rotation }));
            if has_clip {
                file.animate((node, "translation"), "LINEAR", &[0.0, 1.0], &[rest[node].0, posed[node].0]);
                file.animate((node, "rotation"), "LINEAR", &[0.0, 1.0], &[rest[node].1, posed[node].1]);
            }
        }
        file.json["nodes"][0]["mesh"] = 0.into();
        let tops: Vec<usize> = (0..parents.len()).filter(|node| parents[*node].is_none()).collect();
        file.push("nodes", json!({ "children": tops, "scale": vec![self.unit(); 3] }));
        file
    }

    /// Where each joint is at the end of the clip, in metres.
    pub fn stride(self) -> Vec<Vec3> {
        self.joints(true).iter().map(|joint| joint.position).collect()
    }

    pub fn names(self) -> Vec<String> {
        let style = usize::from(self.has_unreal_names);
        let sides = [["Left", "l"], ["Right", "r"]].into_iter();
        let limbs = sides
            .flat_map(|side| ARM.iter().chain(&LEG).map(move |it| it.names[style].replace('*', side[style])));
        TRUNK.iter().map(|joint| joint.names[style].to_owned()).chain(limbs).collect()
    }

    fn unit(self) -> f32 {
        if self.in_centimetres { 0.01 } else { 1.0 }
    }

    fn joints(self, is_posed: bool) -> Vec<Placed> {
        let arms = 1.0 + self.longer_arms;
        let legs = 1.0 + self.longer_legs;
        let heading = Quat::from_rotation_y(if self.faces_backwards { std::f32::consts::PI } else { 0.0 });
        let hips = if is_posed { Vec3::new(0.0, 0.8, 1.0) } else { Vec3::new(0.0, 0.9, 0.0) } * legs;
        let mut joints: Vec<Placed> = Vec::new();
        let mut add = |chain: &[Joint], from: Option<usize>, side: f32, length: f32, rest: Quat| {
            for (link, joint) in chain.iter().enumerate() {
                let parent = if link == 0 { from } else { Some(joints.len() - 1) };
                let offset = Vec3::from(joint.offset)
                    * Vec3::new(side, 1.0, 1.0)
                    * if link == 0 { 1.0 } else { length };
                let position =
                    parent.map_or(heading * hips, |it| joints[it].position + joints[it].turn * offset);
                let angle = joints.len() as f32;
                let stride = Quat::from_scaled_axis(
                    Vec3::new(angle.sin(), (2.0 * angle).cos(), (3.0 * angle).sin()) * 0.5,
                );
                joints.push(Placed {
                    parent,
                    position,
                    turn: heading * if is_posed { stride } else { rest },
                });
            }
        };
        add(&TRUNK, None, 1.0, 1.0, Quat::IDENTITY);
        for side in [1.0, -1.0] {
            add(&ARM, Some(2), side, arms, Quat::from_rotation_z(-side * self.droop));
            add(&LEG, Some(0), side, legs, Quat::IDENTITY);
        }
        if self.has_loose_feet {
            joints[LIMBS[1] + 2].parent = None;
            joints[LIMBS[3] + 2].parent = None;
        }
        joints
    }

    /// Each node's translation and rotation.
    fn locals(self, is_posed: bool) -> Vec<([f32; 3], [f32; 4])> {
        let mut joints = self.joints(is_posed);
        if let Some(mut random) = self.axes.map(fastrand::Rng::with_seed) {
            for joint in &mut joints {
                joint.turn *=
                    Quat::from_scaled_axis(Vec3::from_array([(); 3].map(|()| 6.0 * random.f32() - 3.0)));
            }
        }
        let local = |joint: &Placed| {
            let (origin, turn) = joint
                .parent
                .map_or((Vec3::ZERO, Quat::IDENTITY), |it| (joints[it].position, joints[it].turn));
            (
                (turn.inverse() * (joint.position - origin) / self.unit()).into(),
                (turn.inverse() * joint.turn).into(),
            )
        };
        joints.iter().map(local).collect()
    }
}

//! Models for tests: small ones whose poses are known, and seeded random ones.

use farshade_assets::clip::{ChannelKeys, ClipChannel, SourceClip};
use farshade_assets::material::Material;
use farshade_assets::mesh::{Influence, MorphOffset, MorphTarget};
use farshade_assets::model::{Joint, Node, NodeTransform, SourceModel};
use farshade_assets::rig::{Rig, snap};
use fastrand::Rng;
use glam::{Affine3A, Quat, Vec2, Vec3, Vec4};

use crate::job::{PoseInputs, PoseLayer, Ramp, SkinningMode};

/// A model with one joint for each of these nodes, bound at the origin.
pub fn skeleton(nodes: impl IntoIterator<Item = (Option<u32>, NodeTransform)>) -> SourceModel {
    let nodes: Vec<Node> =
        nodes.into_iter().map(|(parent, rest)| Node { name: String::new(), parent, rest }).collect();
    let joints =
        (0..nodes.len() as u32).map(|node| Joint { node, inverse_bind: Affine3A::IDENTITY }).collect();
    SourceModel { nodes, joints, materials: vec![Material::default()], ..SourceModel::default() }
}

/// Adds a vertex, and gives its index.
pub fn add_vertex(model: &mut SourceModel, position: Vec3, normal: Vec3, weights: &[(u32, f32)]) -> usize {
    let mesh = &mut model.mesh;
    mesh.positions.push(position);
    mesh.normals.push(normal);
    mesh.uvs.push(Vec2::ZERO);
    mesh.influences
        .push(&weights.iter().map(|&(joint, weight)| Influence { joint, weight }).collect::<Vec<_>>());
    mesh.positions.len() - 1
}

/// A clip in which every key is a second after the last.
pub fn clip(tracks: &[(ClipChannel, &[Vec4])]) -> SourceClip {
    let intervals = tracks.iter().map(|(_, keys)| keys.len() as u32 - 1).max().unwrap_or(0).max(1);
    let track = |&(channel, keys): &(ClipChannel, &[Vec4])| ChannelKeys {
        channel,
        keys: keys.iter().map(Vec4::to_array).collect(),
        steps: Vec::new(),
    };
    SourceClip {
        duration: intervals.into(),
        intervals,
        tracks: tracks.iter().map(track).collect(),
        ..SourceClip::default()
    }
}

pub fn moved(x: f32, y: f32, z: f32) -> NodeTransform {
    NodeTransform { translation: Vec3::new(x, y, z), ..NodeTransform::IDENTITY }
}

pub fn turned(rotation: Quat) -> NodeTransform {
    NodeTransform { rotation, ..NodeTransform::IDENTITY }
}

pub fn scaled(x: f32, y: f32, z: f32) -> NodeTransform {
    NodeTransform { scale: Vec3::new(x, y, z), ..NodeTransform::IDENTITY }
}

#[track_caller]
pub fn assert_near(found: Vec3, expected: [f32; 3]) {
    assert!(found.abs_diff_eq(expected.into(), 1e-5), "found {found}, expected {expected:?}");
}

/// Draws models and poses that use every feature at once.
pub struct Random {
    rng: Rng,
    /// Whether numbers range from denormal to overflowing, with signed zeros and exact half turns.
    wild: bool,
    /// Whether scales differ between axes.
    uneven: bool,
}

impl Random {
    pub fn new(seed: u64, wild: bool) -> Self {
        Self { rng: Rng::with_seed(seed), wild, uneven: seed % 2 == 1 }
    }

    pub fn model(&mut self) -> SourceModel {
        let count = self.rng.u32(1..40);
        let mut model =
            skeleton((0..count).map(|node| (self.rng.u32(..node + 1).checked_sub(1), self.transform())));
        for joint in &mut model.joints {
            *joint = Joint { node: self.rng.u32(..count), inverse_bind: self.transform().to_affine() };
        }
        for _ in 0..self.rng.u32(1..100) {
            let weights = self.weights(count);
            add_vertex(&mut model, self.vector(), self.rotation() * Vec3::X, &weights);
            model.mesh.dual_shares.push(self.fraction());
        }
        let vertices = model.mesh.positions.len() as u32;
        model.mesh.morphs = (0..self.rng.u32(..20)).map(|_| self.morph(vertices)).collect();
        model.clips = (0..2).map(|_| self.clip(&model)).collect();
        model
    }

    /// A rig whose bones are in any order.
    pub fn rig(&mut self, model: &SourceModel) -> Rig {
        let mut order: Vec<u32> = (0..model.joints.len() as u32).collect();
        self.rng.shuffle(&mut order);
        let mut stand_ins = vec![0; order.len()];
        for rank in 1..order.len() {
            stand_ins[order[rank] as usize] = order[self.rng.usize(..rank)];
        }
        Rig::progressive(model, &order, &stand_ins)
    }

    pub fn pose(&mut self, rig: &Rig) -> PoseInputs {
        PoseInputs {
            layers: (0..self.rng.u32(..4)).map(|_| self.layer(rig)).collect(),
            overrides: Vec::new(),
            to_world: self.transform().to_affine(),
            skinning: [SkinningMode::Linear, SkinningMode::DualQuaternion, SkinningMode::Blended]
                [self.rng.usize(..3)],
            bones: self.ramp(rig.bones.len() as u32),
            weights: self.ramp(6),
        }
    }

    fn layer(&mut self, rig: &Rig) -> PoseLayer {
        let places = [0; 2].map(|_| self.rng.usize(..rig.parents.len() + 2) as f32);
        let mask = if self.rng.bool() { PoseLayer::EVERYWHERE } else { [places[0], places[0] + places[1]] };
        let additive = self.rng.u32(..9).checked_sub(6);
        let layer = PoseLayer::at(rig, self.rng.u32(..3), 0.0);
        PoseLayer { fraction: snap(self.fraction()), weight: snap(self.fraction()), mask, additive, ..layer }
    }

    fn ramp(&mut self, count: u32) -> Ramp {
        let ramp = Ramp::between(self.rng.u32(..=count), self.rng.u32(..=count), self.fraction());
        if self.rng.bool() { ramp } else { Ramp::ALL }
    }

    fn number(&mut self) -> f32 {
        let plain = 2.0 * self.rng.f32() - 1.0;
        match self.rng.u32(..if self.wild { 8 } else { 1 }) {
            0..3 => plain,
            3 => 0.0 * plain,
            4 => plain * 2f32.powi(self.rng.i32(-34..-28)),
            5 => plain * 2f32.powi(self.rng.i32(-140..40)),
            6 => plain * 2f32.powi(self.rng.i32(-32..32)),
            _ => plain.signum(),
        }
    }

    fn fraction(&mut self) -> f32 {
        (1.25 * self.number().abs()).min(1.0)
    }

    fn vector(&mut self) -> Vec3 {
        Vec3::new(self.number(), self.number(), self.number())
    }

    #[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
    fn rotation(&mut self) -> Quat {
        Quat::from_vec4(self.vector().extend(self.number()).normalize_or(Vec4::W))
    }

    fn scale(&mut self) -> Vec3 {
        let scale = if self.wild { self.vector() } else { 1.0 + 0.2 * self.vector() };
        if self.uneven { scale } else { Vec3::splat(scale.x) }
    }

    fn transform(&mut self) -> NodeTransform {
        NodeTransform { translation: self.vector(), rotation: self.rotation(), scale: self.scale() }
    }

    fn weights(&mut self, joints: u32) -> Vec<(u32, f32)> {
        let most = if self.rng.bool() { 3 } else { 16 };
        let joints = self.rng.choose_multiple(0..joints, self.rng.clone().usize(1..=most));
        let mut weights: Vec<(u32, f32)> =
            joints.into_iter().map(|joint| (joint, self.fraction() + 1e-9)).collect();
        self.rng.shuffle(&mut weights);
        weights.sort_by(|a, b| b.1.total_cmp(&a.1));
        let sum: f32 = weights.iter().map(|(_, weight)| weight).sum();
        weights.into_iter().map(|(joint, weight)| (joint, weight / sum)).collect()
    }

    fn morph(&mut self, vertices: u32) -> MorphTarget {
        let touched = (self.rng.u32(..vertices)..vertices).step_by(7);
        let offsets = touched.map(|vertex| MorphOffset {
            vertex,
            position: self.vector(),
            normal: 0.1 * self.vector(),
        });
        MorphTarget { offsets: offsets.collect(), name: String::new(), rest_weight: self.number() }
    }

    fn clip(&mut self, model: &SourceModel) -> SourceClip {
        let of_node =
            |node| [ClipChannel::Translation(node), ClipChannel::Rotation(node), ClipChannel::Scale(node)];
        let morphs = (0..model.mesh.morphs.len() as u32).map(ClipChannel::Morph);
        let channels = (0..model.nodes.len() as u32).flat_map(of_node).chain(morphs);
        let animated: Vec<ClipChannel> = channels.filter(|_| self.rng.bool()).collect();
        let tracks = animated.into_iter().map(|channel| self.track(channel)).collect();
        SourceClip { duration: 1.0, intervals: 1, tracks, ..SourceClip::default() }
    }

    fn track(&mut self, channel: ClipChannel) -> ChannelKeys {
        let (keys, steps) = [(1, 0), (2, 0), (2, 0), (2, 1)][self.rng.usize(..4)];
        let steps = (0..steps).map(|_| self.fraction()).collect();
        let key = |_| match channel {
            ClipChannel::Rotation(_) => self.rotation().to_array(),
            ClipChannel::Scale(_) => self.scale().extend(0.0).to_array(),
            _ => self.vector().extend(0.0).to_array(),
        };
        ChannelKeys { channel, keys: (0..keys).map(key).collect(), steps }
    }
}

//! Seeded models and poses made of the values that break kernels.
//!
//! Nothing here calls the platform's mathematical library, so a seed gives the same bits everywhere.

use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_assets::clip::{ChannelKeys, ClipChannel, SourceClip};
use farshade_assets::mesh::{Influence, MorphOffset, MorphTarget, SourceMesh};
use farshade_assets::model::{Joint, Node, NodeTransform, SourceModel};
use farshade_assets::rig::{LEAST_WEIGHT, MOST_WEIGHTS, Rig, TINY};
use farshade_sim::exact::normalize;
use farshade_sim::job::{PoseInputs, PoseJob, PoseLayer, Ramp, SkinningMode};
use glam::{Quat, Vec3};

use super::{Case, Effort, unbaked};
use crate::tools::validate::report::CaseLabel;

/// A prime, so that no workgroup size divides it.
const VERTICES: usize = 1031;
/// More than two blocks of nodes, and not a whole number of them.
const NODES: u32 = 37;
const MORPHS: u32 = 3;
const CLIPS: u32 = 2;
const INTERVALS: u32 = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum HardFamily {
    Ordinary,
    HalfTurns,
    Tiny,
    Huge,
    SignedZeros,
    Weights,
}

const FAMILIES: [(HardFamily, &str); 6] = [
    (HardFamily::Ordinary, "random poses"),
    (HardFamily::HalfTurns, "half turns"),
    (HardFamily::Tiny, "tiny values"),
    (HardFamily::Huge, "huge values"),
    (HardFamily::SignedZeros, "signed zeros and mirrors"),
    (HardFamily::Weights, "degenerate weights"),
];

/// The poses of each family's model, together. The first model has ordinary values.
pub fn hard_cases(seed: u64, effort: &Effort) -> Vec<Case> {
    let mut seeds = fastrand::Rng::with_seed(seed);
    let mut cases = Vec::new();
    for (family, name) in FAMILIES {
        let mut dice = CaseRandom { family, random: seeds.fork() };
        let model = dice.model(name);
        for number in 0..effort.poses_per_hard_case {
            let label = CaseLabel::new(format!("hard case: {name}, pose {number} of seed {seed}"));
            let pose = dice.pose(&model.rig, number);
            cases.push(Case { label, job: PoseJob { model: model.clone(), level: 0, pose } });
        }
    }
    cases
}

struct CaseRandom {
    family: HardFamily,
    random: fastrand::Rng,
}

impl CaseRandom {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.u32(..choices.len() as u32) as usize]
    }

    fn signed(&mut self) -> f32 {
        2.0 * self.random.f32() - 1.0
    }

    /// A coordinate. Half of them have the family's trouble, so that it meets ordinary values too.
    fn number(&mut self) -> f32 {
        let ordinary = self.signed();
        let power = |exponent: i32| libm::scalbnf(ordinary, exponent);
        match self.family {
            _ if self.random.bool() => ordinary,
            HardFamily::Tiny => [power(self.random.i32(-36..-8)), power(self.random.i32(-149..-120)), TINY]
                [self.pick(&[0, 0, 1, 2])],
            HardFamily::Huge => {
                [power(self.random.i32(8..32)), power(self.random.i32(32..128))][self.pick(&[0, 0, 0, 1])]
            }
            HardFamily::SignedZeros => self.pick(&[0.0, -0.0, -0.0, -1.0]),
            _ => ordinary,
        }
    }

    fn vector(&mut self) -> Vec3 {
        Vec3::new(self.number(), self.number(), self.number())
    }

    fn rotation(&mut self) -> Quat {
        let mut parts = [(); 4].map(|()| self.signed());
        match self.family {
            HardFamily::HalfTurns => {
                parts[3] = self.pick(&[0.0, -0.0, 1e-7, -1e-7, 3e-4]);
                parts[self.pick(&[0, 1, 2, 3])] = 0.0;
            }
            HardFamily::Tiny => parts[..3].fill_with(|| self.number()),
            HardFamily::SignedZeros => parts = parts.map(|_| self.pick(&[0.0, -0.0, 1.0, -1.0])),
            _ => {}
        }
        if parts.iter().all(|part| part.abs() < 0.01) {
            parts[self.pick(&[0, 1, 2])] = 1.0;
        }
        Quat::from_array(normalize(parts))
    }

    /// Mostly near 1, or a chain of nodes would leave nothing but zeros.
    fn scale(&mut self) -> Vec3 {
        match (self.family, self.random.u32(..6)) {
            (HardFamily::Tiny | HardFamily::Huge | HardFamily::SignedZeros, 0) => self.vector(),
            (HardFamily::Ordinary, 0 | 1) => {
                Vec3::new(self.signed(), self.signed(), self.signed()) * 0.3 + 1.0
            }
            _ => Vec3::ONE,
        }
    }

    fn transform(&mut self) -> NodeTransform {
        NodeTransform { translation: self.vector(), rotation: self.rotation(), scale: self.scale() }
    }

    fn influences(&mut self) -> Vec<Influence> {
        let degenerate = self.family == HardFamily::Weights;
        let count = self.random.u32(1..=if degenerate { MOST_WEIGHTS as u32 } else { 4 });
        let mut weights: Vec<f32> = (0..count).map(|_| 0.05 + self.random.f32()).collect();
        if degenerate {
            let odd = [1.0, 1.0, LEAST_WEIGHT, 2.0 * LEAST_WEIGHT, 1e-30, 0.0];
            weights[1..].iter_mut().for_each(|weight| *weight = self.pick(&odd));
        }
        weights.sort_by(|a, b| b.total_cmp(a));
        // With few joints to choose from, a vertex names some of them twice.
        let total = weights.iter().sum::<f32>();
        let joints = if degenerate { self.pick(&[2, NODES]) } else { NODES };
        weights
            .iter()
            .map(|weight| Influence { joint: self.random.u32(..joints), weight: weight / total })
            .collect()
    }

    fn mesh(&mut self) -> SourceMesh {
        let mut mesh = SourceMesh::default();
        for _ in 0..VERTICES {
            mesh.positions.push(self.vector());
            mesh.normals.push(self.vector());
            mesh.influences.push(&self.influences());
            let share = self.random.f32();
            mesh.dual_shares.push(self.pick(&[0.0, 1.0, share]));
        }
        for target in 0..MORPHS {
            let vertices = (target..VERTICES as u32).step_by(2 + 60 * target as usize);
            let offsets = vertices
                .map(|vertex| MorphOffset { vertex, position: self.vector(), normal: self.vector() })
                .collect();
            mesh.morphs.push(MorphTarget {
                name: format!("morph{target}"),
                rest_weight: self.number(),
                offsets,
            });
        }
        mesh
    }

    fn track(&mut self, channel: ClipChannel) -> ChannelKeys {
        let keys = (0..self.pick(&[1, INTERVALS + 1, INTERVALS + 1])).map(|_| match channel {
            ClipChannel::Rotation(_) => self.rotation().to_array(),
            ClipChannel::Scale(_) => self.scale().extend(0.0).to_array(),
            ClipChannel::Translation(_) => self.vector().extend(0.0).to_array(),
            ClipChannel::Morph(_) => [self.number(), 0.0, 0.0, 0.0],
        });
        let keys = keys.collect();
        let steps = (0..self.pick(&[0, 0, 0, INTERVALS])).map(|_| self.pick(&[0.0, 0.5, 1.0])).collect();
        ChannelKeys { channel, keys, steps }
    }

    fn model(&mut self, name: &str) -> Arc<BakedModel> {
        let mut model = SourceModel { name: name.into(), mesh: self.mesh(), ..SourceModel::default() };
        for node in 0..NODES {
            let parent = (node % 13 != 0).then(|| self.random.u32(node.saturating_sub(8)..node));
            model.nodes.push(Node { name: format!("node{node}"), parent, rest: self.transform() });
            model.joints.push(Joint { node, inverse_bind: self.transform().to_affine() });
        }
        for clip in 0..CLIPS {
            let nodes = (0..NODES).flat_map(|node| {
                [ClipChannel::Translation(node), ClipChannel::Rotation(node), ClipChannel::Scale(node)]
            });
            let tracks =
                nodes.chain((0..MORPHS).map(ClipChannel::Morph)).map(|channel| self.track(channel)).collect();
            model.clips.push(SourceClip {
                name: format!("clip{clip}"),
                duration: 1.0,
                intervals: INTERVALS,
                tracks,
                ..SourceClip::default()
            });
        }
        let stand_ins: Vec<_> = (0..NODES).map(|joint| self.random.u32(..joint.max(1))).collect();
        let rig = Rig::progressive(&model, &(0..NODES).collect::<Vec<_>>(), &stand_ins);
        unbaked(model, rig)
    }

    /// From 0 to 1, and often at or beside an end.
    fn share(&mut self) -> f32 {
        let any = self.random.f32().max(TINY);
        self.pick(&[0.0, 1.0, 0.5, TINY, 1.0_f32.next_down(), any, any, any])
    }

    fn layer(&mut self, rig: &Rig) -> PoseLayer {
        let node = self.random.u32(..NODES);
        let subtree = [rig.place(node), rig.place(node) + rig.subtree_sizes[node as usize] as f32];
        let clip = self.random.u32(..CLIPS);
        PoseLayer {
            clip,
            key: self.random.u32(..INTERVALS),
            fraction: self.share(),
            weight: self.share(),
            mask: self.pick(&[PoseLayer::EVERYWHERE, PoseLayer::EVERYWHERE, subtree]),
            additive: self.pick(&[None, None, Some(clip)]),
        }
    }

    fn ramp(&mut self, count: u32) -> Ramp {
        Ramp::between(self.random.u32(1..=count), self.random.u32(1..=count), self.share())
    }

    /// The first two poses have every bone and weight.
    fn pose(&mut self, rig: &Rig, number: usize) -> PoseInputs {
        let base = PoseLayer { weight: 1.0, mask: PoseLayer::EVERYWHERE, additive: None, ..self.layer(rig) };
        let mut pose = PoseInputs { to_world: self.transform().to_affine(), ..PoseInputs::rest(rig) };
        pose.layers = std::iter::once(base).chain((0..number % 4).map(|_| self.layer(rig))).collect();
        pose.skinning =
            [SkinningMode::Linear, SkinningMode::DualQuaternion, SkinningMode::Blended][number % 3];
        if number >= 2 && number.is_multiple_of(2) {
            (pose.bones, pose.weights) = (self.ramp(NODES), self.ramp(6));
        }
        pose
    }
}

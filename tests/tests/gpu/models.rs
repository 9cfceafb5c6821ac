//! Seeded models and poses that use every feature of the kernels.

use std::sync::{Arc, LazyLock};

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::baked::BakedModel;
use farshade_assets::builtin;
use farshade_assets::clip::{ChannelKeys, ClipChannel, SourceClip};
use farshade_assets::mesh::{Influence, MorphOffset, MorphTarget, SourceMesh};
use farshade_assets::model::{Joint, Node, NodeTransform, SourceModel};
use farshade_sim::job::{Override, PoseInputs, PoseJob, PoseLayer, Ramp, SkinningMode};
use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3};

pub static DRAGON: LazyLock<Arc<BakedModel>> =
    LazyLock::new(|| Arc::new(bake(builtin::dragon(), &BakeOptions::default())));

/// The size and character of a random model.
#[derive(Clone, Copy)]
pub struct Shape {
    pub nodes: u32,
    pub joints: u32,
    /// Each node's parent is at most this far before it, so 1 makes a chain.
    pub reach: u32,
    pub morphs: u32,
    /// Whether scales are uneven, mirrored, zero, tiny and huge.
    pub hostile: bool,
}

pub fn random_model(random: &mut Rng, shape: Shape) -> Arc<BakedModel> {
    let node = |index: u32| Node {
        name: String::new(),
        parent: index.checked_sub(random.u32(1..=shape.reach)),
        rest: NodeTransform {
            translation: vector(random),
            rotation: rotation(random),
            scale: scale(random, shape).min(Vec3::ONE),
        },
    };
    let nodes = (0..shape.nodes).map(node).collect();
    let joint = |node| Joint {
        node,
        inverse_bind: Affine3A::from_rotation_translation(rotation(random), vector(random)),
    };
    let joints = (shape.nodes - shape.joints..shape.nodes).map(joint).collect();
    let clips = (0..2).map(|_| clip(random, shape)).collect();
    let mut model = SourceModel { nodes, joints, clips, mesh: mesh(random, shape), ..SourceModel::default() };
    model.repair().unwrap();
    Arc::new(bake(model, &BakeOptions::POSE_ONLY))
}

/// Up to four layers of any kind and a few overrides, under any placement, in any mode and at any detail.
pub fn random_job(random: &mut Rng, model: &Arc<BakedModel>) -> PoseJob {
    let rig = &model.rig;
    let layer = |_| {
        let first = random.usize(..=rig.parents.len()) as f32;
        let clip = random.u32(0..3);
        let seconds = [0.0, 0.25, 9.0, random.f64()][random.usize(..4)];
        PoseLayer {
            weight: [0.0, 1.0, 1.0, random.f32()][random.usize(..4)],
            mask: if random.bool() { PoseLayer::EVERYWHERE } else { [first, first + 20.0] },
            additive: (random.u8(..4) == 0).then(|| random.u32(0..2)),
            ..PoseLayer::at(rig, clip, seconds)
        }
    };
    let mut layers: Vec<_> = (0..4).map(layer).collect();
    layers.truncate(random.usize(..=4));
    let stretch = if random.u8(..4) == 0 { 3.0 * vector(random) } else { Vec3::ONE };
    let pose = PoseInputs {
        layers: layers.into(),
        overrides: random_overrides(random, rig.parents.len() as u32),
        to_world: Affine3A::from_scale_rotation_translation(stretch, rotation(random), 50.0 * vector(random)),
        skinning: [SkinningMode::Linear, SkinningMode::DualQuaternion, SkinningMode::Blended]
            [random.usize(..3)],
        bones: ramp(random, rig.bones.len() as u32),
        weights: ramp(random, 5),
    };
    PoseJob { model: model.clone(), level: random.u32(..model.levels.len() as u32), pose }
}

fn random_overrides(random: &mut Rng, nodes: u32) -> Vec<Override> {
    let count = [0, 0, 1, 5][random.usize(..4)];
    let chosen = random.choose_multiple(0..nodes, count);
    let local = |random: &mut Rng| NodeTransform {
        translation: vector(random),
        rotation: rotation(random),
        scale: 2.0 * vector(random),
    };
    chosen.into_iter().map(|node| Override::new(node, local(random))).collect()
}

fn ramp(random: &mut Rng, most: u32) -> Ramp {
    match random.u8(..3) {
        0 => Ramp::ALL,
        1 => Ramp::first(random.u32(..=most)),
        _ => Ramp::between(random.u32(..=most), random.u32(..=most), random.f32()),
    }
}

fn vector(random: &mut Rng) -> Vec3 {
    Vec3::from_array([(); 3].map(|()| if random.u8(..16) == 0 { -0.0 } else { 2.0 * random.f32() - 1.0 }))
}

#[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
fn rotation(random: &mut Rng) -> Quat {
    let w = if random.u8(..4) == 0 { 0.0 } else { 2.0 * random.f32() - 1.0 };
    Quat::from_vec4(vector(random).extend(w).normalize_or(glam::Vec4::W))
}

fn scale(random: &mut Rng, shape: Shape) -> Vec3 {
    let extreme = |random: &mut Rng| [0.0, -1.0, 1e-9, 3e-20, 1e6, 1.0, 1.0, 0.7][random.usize(..8)];
    if shape.hostile && random.u8(..4) == 0 {
        Vec3::from_array([(); 3].map(|()| extreme(random)))
    } else {
        Vec3::ONE
    }
}

fn clip(random: &mut Rng, shape: Shape) -> SourceClip {
    let intervals = 4;
    let of_nodes = (0..shape.nodes.min(300)).flat_map(|node| {
        [ClipChannel::Translation(node), ClipChannel::Rotation(node), ClipChannel::Scale(node)]
    });
    let mut tracks = Vec::new();
    for channel in of_nodes.chain((0..shape.morphs).map(ClipChannel::Morph)) {
        let Some(keys) = [None, Some(1), Some(intervals + 1), Some(intervals + 1)][random.usize(..4)] else {
            continue;
        };
        let key = |_| match channel {
            ClipChannel::Translation(_) => vector(random).extend(0.0).into(),
            ClipChannel::Rotation(_) => rotation(random).into(),
            ClipChannel::Scale(_) => scale(random, shape).extend(0.0).into(),
            ClipChannel::Morph(_) => [vector(random).x, 0.0, 0.0, 0.0],
        };
        let keys: Vec<_> = (0..keys).map(key).collect();
        let stepped = keys.len() > 1 && random.u8(..4) == 0;
        let steps = if stepped { vec![0.0, 0.5, 1.0, random.f32()] } else { Vec::new() };
        tracks.push(ChannelKeys { channel, keys, steps });
    }
    SourceClip { duration: 1.0, intervals, tracks, ..SourceClip::default() }
}

fn mesh(random: &mut Rng, shape: Shape) -> SourceMesh {
    let count = 3 * random.u32(1..100);
    let mut mesh = SourceMesh::default();
    for _ in 0..count {
        mesh.positions.push(vector(random));
        mesh.normals.push(vector(random).normalize_or(Vec3::Y));
        mesh.dual_shares.push([0.0, 1.0, random.f32()][random.usize(..3)]);
        let influence = |_| Influence { joint: random.u32(..shape.joints), weight: random.f32().powi(4) };
        let influences: Vec<_> = (0..12).map(influence).collect();
        mesh.influences.push(&influences[..[1, 2, 4, 12][random.usize(..4)]]);
    }
    mesh.triangles = (0..count / 3).map(|triangle| [0, 1, 2].map(|corner| 3 * triangle + corner)).collect();
    for _ in 0..shape.morphs {
        let offset = |vertex| MorphOffset { vertex, position: vector(random), normal: vector(random) };
        let offsets = (0..count).step_by(7).map(offset).collect();
        mesh.morphs.push(MorphTarget { offsets, rest_weight: random.f32(), ..MorphTarget::default() });
    }
    mesh
}

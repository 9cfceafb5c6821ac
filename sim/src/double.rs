//! A job in double precision, to measure the rounding error of the reference itself.
//!
//! It reads the same packed data, but shares no arithmetic with the kernels: it uses glam's matrices, true
//! square roots and division, and snaps nothing. So it is also a second opinion on their formulas.

use farshade_assets::model::NodeTransform;
use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{MOST_WEIGHTS, NONE, PackedTrack, RestBlock, Rig, SkinLayout};
use glam::{DAffine3, DMat3, DQuat, DVec3, DVec4, Vec3};

use crate::job::{PoseInputs, PoseJob, PoseLayer, Ramp, SkinningMode};

/// The position and the unit normal in each slot of a job.
pub fn vertices(job: &PoseJob) -> Vec<[DVec3; 2]> {
    skin(&job.model.rig, job.skin(), &job.pose)
}

/// The same for any vertices of a rig.
pub fn skin(rig: &Rig, layout: &SkinLayout, pose: &PoseInputs) -> Vec<[DVec3; 2]> {
    // Normal matrices are scaled joint by joint, so it matters which space the joints are in.
    let placed = pose.to_world.as_daffine3();
    let (space, to_world) = if pose.skinning == SkinningMode::Linear {
        (placed, DAffine3::IDENTITY)
    } else {
        (DAffine3::IDENTITY, placed)
    };
    let joints: Vec<DoubleJoint> =
        joint_matrices(rig, pose).into_iter().map(|joint| DoubleJoint::new(space * joint)).collect();
    let morphs: Vec<f64> =
        (0..rig.clips.morph_blocks as usize * BLOCK).map(|at| morph_weight(rig, pose, at)).collect();
    let normal_to_world = normal_matrix(to_world.matrix3);
    let own_normals = pose.needs_normal_matrices(rig);
    let vertex = |slot: usize| {
        let rest = morphed(layout, &morphs, slot);
        let influences = folded(layout, &joints, pose.weights, slot);
        let share = match pose.skinning {
            SkinningMode::Linear => 0.0,
            SkinningMode::DualQuaternion => 1.0,
            SkinningMode::Blended => {
                layout.dual_shares.get(slot / BLOCK).map_or(0.0, |row| row.0[slot % BLOCK].into())
            }
        };
        let linear = skin_linear(&influences, rest, own_normals);
        let dual = skin_dual(&influences, rest);
        let [position, normal] = [0, 1].map(|part| linear[part].lerp(dual[part], share));
        [to_world.transform_point3(position), (normal_to_world * normal).normalize_or_zero()]
    };
    (0..layout.blocks() * BLOCK).map(vertex).collect()
}

/// One lane of a track at a layer's moment.
fn sample(rig: &Rig, track: PackedTrack, components: usize, lane: usize, layer: &PoseLayer) -> DVec4 {
    let read = |row: usize| f64::from(rig.clips.rows[row].0[lane]);
    let key = |key: u32| {
        let first = (track.first + key * track.stride) as usize;
        DVec4::from(std::array::from_fn(|c| if c < components { read(first + c) } else { 0.0 }))
    };
    let step = if track.steps == NONE { 0.0 } else { read((track.steps + layer.key) as usize) };
    let fraction = f64::from(layer.fraction);
    key(layer.key).lerp(key(layer.key + 1), if step > 0.0 { f64::from(fraction >= step) } else { fraction })
}

/// Applies the layers that touch `place`, starting from the rest pose.
fn layered<T>(
    rig: &Rig,
    pose: &PoseInputs,
    place: f32,
    sample: impl Fn(&PoseLayer) -> T,
    blend: impl Fn(T, T, Option<T>, f64) -> T,
) -> T {
    let first_key = |clip: u32| sample(&PoseLayer::at(rig, clip, 0.0));
    let layers = pose.layers.iter().filter(|layer| (layer.mask[0]..layer.mask[1]).contains(&place));
    layers.fold(first_key(rig.clips.rest()), |below, layer| {
        blend(below, sample(layer), layer.additive.map(first_key), layer.weight.into())
    })
}

fn morph_weight(rig: &Rig, pose: &PoseInputs, target: usize) -> f64 {
    layered(
        rig,
        pose,
        rig.morph_place(),
        |layer| sample(rig, rig.clips.morph_track(layer.clip, target / BLOCK), 1, target % BLOCK, layer).x,
        |below, sample, reference, weight| below + (sample - reference.unwrap_or(below)) * weight,
    )
}

fn local_matrix(rig: &Rig, pose: &PoseInputs, node: usize) -> DAffine3 {
    if let Some(own) = pose.overrides.iter().find(|own| own.node as usize == node) {
        let NodeTransform { translation, rotation, scale } = own.local;
        return DAffine3::from_scale_rotation_translation(
            scale.into(),
            rotation.as_dquat(),
            translation.into(),
        );
    }
    let sample = |layer: &PoseLayer| {
        let tracks = rig.clips.node_tracks(layer.clip, node / BLOCK);
        let [translation, rotation, scale] =
            [0, 1, 2].map(|kind| sample(rig, tracks[kind], 3 + kind % 2, node % BLOCK, layer));
        (scale.truncate(), DQuat::from_vec4(rotation.normalize_or(DVec4::W)), translation.truncate())
    };
    let (scale, rotation, translation) =
        layered(rig, pose, rig.place(node as u32), sample, |below, sample, reference, weight| {
            let from = reference.unwrap_or(below);
            let turn = DQuat::IDENTITY.lerp(from.1.conjugate() * sample.1, weight);
            (below.0 + (sample.0 - from.0) * weight, below.1 * turn, below.2 + (sample.2 - from.2) * weight)
        });
    DAffine3::from_scale_rotation_translation(scale, rotation, translation)
}

/// In model space.
fn joint_matrices(rig: &Rig, pose: &PoseInputs) -> Vec<DAffine3> {
    let mut nodes: Vec<DAffine3> = Vec::with_capacity(rig.parents.len());
    for (node, &parent) in rig.parents.iter().enumerate() {
        nodes.push(
            nodes.get(parent as usize).copied().unwrap_or(DAffine3::IDENTITY) * local_matrix(rig, pose, node),
        );
    }
    let ramp = pose.bones.within(rig.bones.len() as u32);
    let with_active = |count: u32| {
        let mut ranked: Vec<[f64; 12]> = Vec::with_capacity(rig.bones.len());
        for (rank, bone) in (0..).zip(&rig.bones) {
            let inverse_bind =
                DAffine3::from_cols_array_2d(&bone.inverse_bind.map(|column| column.map(f64::from)));
            let own = (nodes[bone.node as usize] * inverse_bind).to_cols_array();
            ranked.push(if rank < count { own } else { ranked[bone.stand_in as usize] });
        }
        ranked
    };
    let mut joints = vec![DAffine3::IDENTITY; rig.bones.len()];
    for (bone, (off, on)) in
        rig.bones.iter().zip(with_active(ramp.whole).into_iter().zip(with_active(ramp.active)))
    {
        let mixed = std::array::from_fn(|at| off[at] + (on[at] - off[at]) * f64::from(ramp.share));
        joints[bone.joint as usize] = DAffine3::from_cols_array(&mixed);
    }
    joints
}

struct DoubleJoint {
    matrix: DAffine3,
    normals: DMat3,
    real: DQuat,
    dual: DQuat,
    scale: DVec3,
    normal_scale: DVec3,
}

impl DoubleJoint {
    fn new(matrix: DAffine3) -> Self {
        let columns = [matrix.x_axis, matrix.y_axis, matrix.z_axis];
        let mirror = DVec3::new(if matrix.matrix3.determinant() < 0.0 { -1.0 } else { 1.0 }, 1.0, 1.0);
        let scale = DVec3::from(columns.map(DVec3::length)) * mirror;
        let axes = columns.map(DVec3::normalize_or_zero);
        let implied = |axis: usize| axes[(axis + 1) % 3].cross(axes[(axis + 2) % 3]);
        let [x, y, z] = [0, 1, 2].map(|axis| if scale[axis] == 0.0 { implied(axis) } else { axes[axis] });
        let real = rotation(x * mirror.x, y, z);
        let normal_scale = normal_matrix(DMat3::from_diagonal(scale)) * DVec3::ONE;
        let dual = DQuat::from_vec4((0.5 * matrix.translation).extend(0.0)) * real;
        Self { matrix, normals: normal_matrix(matrix.matrix3), real, dual, scale, normal_scale }
    }
}

/// A sheared joint has no one rotation, so this must choose among its candidates as the kernels do.
fn rotation(x: DVec3, y: DVec3, z: DVec3) -> DQuat {
    let candidate = match (x.x < 0.0, y.y < z.z, y.y + z.z < 0.0) {
        (false, _, true) => [1.0 + x.x - y.y - z.z, x.y + y.x, z.x + x.z, y.z - z.y],
        (false, _, false) => [y.z - z.y, z.x - x.z, x.y - y.x, 1.0 + x.x + y.y + z.z],
        (true, false, _) => [x.y + y.x, 1.0 - x.x + y.y - z.z, y.z + z.y, z.x - x.z],
        (true, true, _) => [z.x + x.z, y.z + z.y, 1.0 - x.x - y.y + z.z, x.y - y.x],
    };
    DQuat::from_array(candidate).normalize()
}

/// The inverse transpose, at the size of a rotation.
fn normal_matrix(m: DMat3) -> DMat3 {
    let cofactors =
        DMat3::from_cols(m.y_axis.cross(m.z_axis), m.z_axis.cross(m.x_axis), m.x_axis.cross(m.y_axis));
    let size = (cofactors.to_cols_array().iter().map(|entry| entry * entry).sum::<f64>() / 3.0).sqrt();
    let sign = if m.determinant() < 0.0 { -1.0 } else { 1.0 };
    if size > 0.0 { cofactors * (sign / size) } else { DMat3::ZERO }
}

fn morphed(layout: &SkinLayout, weights: &[f64], slot: usize) -> [DVec3; 2] {
    let read = |block: &RestBlock| {
        [block.position, block.normal].map(|rows| Vec3::from(rows.map(|row| row.0[slot % BLOCK])).as_dvec3())
    };
    let [start, end] = layout.spans[slot / BLOCK].morphs;
    (start as usize..end as usize).fold(read(&layout.rest[slot / BLOCK]), |vertex, entry| {
        let offset = read(&layout.morph_offsets[entry]);
        let weight = weights[layout.morph_targets[entry] as usize];
        [vertex[0] + offset[0] * weight, vertex[1] + offset[1] * weight]
    })
}

fn folded<'a>(
    layout: &SkinLayout,
    joints: &'a [DoubleJoint],
    ramp: Ramp,
    slot: usize,
) -> Vec<(&'a DoubleJoint, f64)> {
    let ramp = ramp.within(MOST_WEIGHTS as u32);
    let share = |index: u32| if index < ramp.whole { 1.0 } else { f64::from(ramp.share) };
    let mut influences: Vec<(&DoubleJoint, f64)> = (0..ramp.active)
        .zip(layout.influences(slot as u32))
        .map(|(index, influence)| {
            (&joints[influence.joint as usize], f64::from(influence.weight) * share(index))
        })
        .collect();
    influences[0].1 = 1.0 - influences[1..].iter().map(|(_, weight)| weight).sum::<f64>();
    influences
}

fn skin_linear(
    influences: &[(&DoubleJoint, f64)],
    [position, normal]: [DVec3; 2],
    own_normals: bool,
) -> [DVec3; 2] {
    let normals = |joint: &DoubleJoint| if own_normals { joint.normals } else { joint.matrix.matrix3 };
    [
        influences.iter().map(|(joint, weight)| joint.matrix.transform_point3(position) * weight).sum(),
        influences.iter().map(|(joint, weight)| normals(joint) * normal * weight).sum(),
    ]
}

fn skin_dual(influences: &[(&DoubleJoint, f64)], [position, normal]: [DVec3; 2]) -> [DVec3; 2] {
    let pivot = influences[0].0.real;
    let signed = |part: fn(&DoubleJoint) -> DQuat| -> DQuat {
        let side = |joint: &DoubleJoint| if joint.real.dot(pivot) < 0.0 { -1.0 } else { 1.0 };
        influences.iter().map(|(joint, weight)| part(joint) * (weight * side(joint))).sum()
    };
    let summed = |part: fn(&DoubleJoint) -> DVec3| -> DVec3 {
        influences.iter().map(|(joint, weight)| part(joint) * weight).sum()
    };
    let real = signed(|joint| joint.real);
    let dual = signed(|joint| joint.dual);
    let translation = 2.0 * (dual * real.conjugate()).xyz() / real.length_squared();
    let rotation = real.normalize();
    [
        rotation * (summed(|joint| joint.scale) * position) + translation,
        rotation * (summed(|joint| joint.normal_scale) * normal),
    ]
}

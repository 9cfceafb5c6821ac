//! From a pose's layers to each node's local matrix and each morph target's weight.
//!
//! Lanes are nodes, or morph targets.

use farshade_assets::model::NodeTransform;
use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{LaneRow, NONE, PackedClips, PackedTrack, Rig};
use farshade_math::lanes::Lanes;
use farshade_math::unroll;
use glam::Quat;

use crate::exact::{mix, nlerp, normalize, quat_mul, scaled, select_all, snap};
use crate::job::{Override, PoseInputs, PoseLayer};

/// The local matrices of a block of nodes, by column and row.
pub type LocalBlock = [[LaneRow; 3]; 4];

/// Some lanes of one block of the clips' tracks.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    clips: &'a PackedClips,
    block: usize,
    lane: usize,
}

#[derive(Clone, Copy)]
struct Local<L> {
    translation: [L; 3],
    rotation: [L; 4],
    scale: [L; 3],
}

/// Fills the local matrices of the first `count` packed nodes.
#[inline(always)]
pub fn sample_nodes<L: Lanes>(rig: &Rig, pose: &PoseInputs, count: usize, locals: &mut [LocalBlock]) {
    for node in (0..count).step_by(L::WIDTH) {
        store(locals, node, local_matrix(sample_node::<L>(rig, &pose.layers, node)));
    }
    for own in pose.overrides.iter().filter(|own| (own.node as usize) < count) {
        store(locals, own.node as usize, transform_matrix(own.local));
    }
}

#[inline(always)]
fn store<L: Lanes>(locals: &mut [LocalBlock], node: usize, matrix: [[L; 3]; 4]) {
    for (rows, column) in locals[node / BLOCK].iter_mut().zip(&matrix) {
        for (row, value) in rows.iter_mut().zip(column) {
            value.store(&mut row.0[node % BLOCK..]);
        }
    }
}

/// The local transforms of the packed nodes from `node` on.
#[inline(always)]
fn sample_node<L: Lanes>(rig: &Rig, layers: &[PoseLayer], node: usize) -> Local<L> {
    let (base, layers) = split_base(&rig.clips, layers);
    let at = Cursor { clips: &rig.clips, block: node / BLOCK, lane: node % BLOCK };
    let mut local = sample_local::<L>(at, &base);
    for layer in layers {
        let weight = masked_weight(layer, L::load(&rig.places[at.block].0[at.lane..]));
        let sample = sample_local(at, layer);
        let blended = match layer.additive {
            Some(reference) => add_local(local, sample, sample_local(at, &first_key(reference)), weight),
            None => replace_local(local, sample, weight),
        };
        local = select_local(L::zero().less(weight), blended, local);
    }
    local
}

/// One packed node's local transform, as the kernels have it.
pub fn node_transform(rig: &Rig, layers: &[PoseLayer], overrides: &[Override], node: u32) -> NodeTransform {
    if let Some(own) = overrides.iter().find(|own| own.node == node) {
        return own.local;
    }
    let Local { translation, rotation, scale } = sample_node::<f32>(rig, layers, node as usize);
    NodeTransform {
        translation: translation.into(),
        rotation: Quat::from_array(rotation),
        scale: scale.into(),
    }
}

/// The local matrix that the kernels make of a snapped transform.
pub fn transform_matrix(NodeTransform { translation, rotation, scale }: NodeTransform) -> [[f32; 3]; 4] {
    local_matrix(Local { translation: translation.into(), rotation: rotation.into(), scale: scale.into() })
}

/// Fills the weights of all morph targets.
#[inline(always)]
pub fn sample_morphs<L: Lanes>(rig: &Rig, layers: &[PoseLayer], weights: &mut [f32]) {
    let (base, layers) = split_base(&rig.clips, layers);
    for target in (0..weights.len()).step_by(L::WIDTH) {
        let at = Cursor { clips: &rig.clips, block: target / BLOCK, lane: target % BLOCK };
        let mut value = sample_morph::<L>(at, &base);
        for layer in layers {
            let weight = masked_weight(layer, L::splat(rig.morph_place()));
            let sample = sample_morph(at, layer);
            value = match layer.additive {
                Some(reference) => add(value, sample, sample_morph(at, &first_key(reference)), weight),
                None => L::select(weight.less(L::splat(1.0)), mix(value, sample, weight), sample),
            };
        }
        value.store(&mut weights[target..]);
    }
}

/// The layer to start from, and those that follow it. Skipping what a layer replaces changes no bit.
#[inline(always)]
fn split_base<'a>(clips: &PackedClips, layers: &'a [PoseLayer]) -> (PoseLayer, &'a [PoseLayer]) {
    match layers.iter().rposition(PoseLayer::replaces_all) {
        Some(base) => (layers[base], &layers[base + 1..]),
        None => (first_key(clips.rest()), layers),
    }
}

#[inline(always)]
fn first_key(clip: u32) -> PoseLayer {
    PoseLayer { clip, key: 0, fraction: 0.0, weight: 1.0, mask: PoseLayer::EVERYWHERE, additive: None }
}

#[inline(always)]
fn masked_weight<L: Lanes>(layer: &PoseLayer, place: L) -> L {
    let before_end = L::select(place.less(L::splat(layer.mask[1])), L::splat(layer.weight), L::zero());
    L::select(place.less(L::splat(layer.mask[0])), L::zero(), before_end)
}

#[inline(always)]
fn sample_track<L: Lanes, const N: usize>(at: Cursor, track: PackedTrack, layer: &PoseLayer) -> [L; N] {
    let rows = &at.clips.rows;
    let first = track.first as usize + layer.key as usize * track.stride as usize;
    let mut value = [L::zero(); N];
    for (value, row) in value.iter_mut().zip(&rows[first..first + N]) {
        *value = L::load(&row.0[at.lane..]);
    }
    // Mixing a key with itself would give the same bits.
    if track.stride == 0 {
        return value;
    }
    let mut fraction = L::splat(layer.fraction);
    if track.steps != NONE {
        let step = L::load(&rows[(track.steps + layer.key) as usize].0[at.lane..]);
        let stepped = L::select(fraction.less(step), L::zero(), L::splat(1.0));
        fraction = L::select(L::zero().less(step), stepped, fraction);
    }
    for (value, next) in value.iter_mut().zip(&rows[first + N..first + 2 * N]) {
        *value = mix(*value, L::load(&next.0[at.lane..]), fraction);
    }
    value
}

#[inline(always)]
fn sample_local<L: Lanes>(at: Cursor, layer: &PoseLayer) -> Local<L> {
    let [translation, rotation, scale] = at.clips.node_tracks(layer.clip, at.block);
    Local {
        translation: sample_track(at, translation, layer),
        rotation: normalize(sample_track(at, rotation, layer)),
        scale: sample_track(at, scale, layer),
    }
}

#[inline(always)]
fn sample_morph<L: Lanes>(at: Cursor, layer: &PoseLayer) -> L {
    sample_track::<L, 1>(at, at.clips.morph_track(layer.clip, at.block), layer)[0]
}

#[inline(always)]
fn select_local<L: Lanes>(mask: L::Mask, yes: Local<L>, no: Local<L>) -> Local<L> {
    Local {
        translation: select_all(mask, yes.translation, no.translation),
        rotation: select_all(mask, yes.rotation, no.rotation),
        scale: select_all(mask, yes.scale, no.scale),
    }
}

#[inline(always)]
fn replace_local<L: Lanes>(local: Local<L>, sample: Local<L>, weight: L) -> Local<L> {
    let mixed = Local {
        translation: unroll!(c in 3 => mix(local.translation[c], sample.translation[c], weight)),
        rotation: nlerp(local.rotation, sample.rotation, weight),
        scale: unroll!(c in 3 => mix(local.scale[c], sample.scale[c], weight)),
    };
    select_local(weight.less(L::splat(1.0)), mixed, sample)
}

#[inline(always)]
fn add<L: Lanes>(value: L, sample: L, reference: L, weight: L) -> L {
    snap(value + (sample - reference) * weight)
}

/// Scale adds as translation does. A ratio would need a division, and fail on a scale of zero.
#[inline(always)]
fn add_local<L: Lanes>(local: Local<L>, sample: Local<L>, reference: Local<L>, weight: L) -> Local<L> {
    let [x, y, z, w] = reference.rotation;
    let turn = quat_mul([-x, -y, -z, w], sample.rotation);
    let identity = [L::zero(), L::zero(), L::zero(), L::splat(1.0)];
    Local {
        translation: unroll!(c in 3 => add(local.translation[c], sample.translation[c], reference.translation[c], weight)),
        rotation: normalize(quat_mul(local.rotation, nlerp(identity, turn, weight))),
        scale: unroll!(c in 3 => add(local.scale[c], sample.scale[c], reference.scale[c], weight)),
    }
}

#[inline(always)]
fn local_matrix<L: Lanes>(local: Local<L>) -> [[L; 3]; 4] {
    let [x, y, z, w] = local.rotation;
    let (x2, y2, z2) = (x + x, y + y, z + z);
    let (xx, yy, zz) = (x * x2, y * y2, z * z2);
    let (xy, xz, yz) = (x * y2, x * z2, y * z2);
    let (wx, wy, wz) = (w * x2, w * y2, w * z2);
    let one = L::splat(1.0);
    [
        scaled([one - (yy + zz), xy + wz, xz - wy], local.scale[0]),
        scaled([xy - wz, one - (xx + zz), yz + wx], local.scale[1]),
        scaled([xz + wy, yz - wx, one - (xx + yy)], local.scale[2]),
        local.translation,
    ]
}

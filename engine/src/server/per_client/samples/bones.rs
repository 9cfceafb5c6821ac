//! Sends a body's joints in place of its clusters' points, where that is cheaper.

use std::collections::HashMap;

use farshade_net::codec::{Grid, JointWriter, RunJoint, SkinRun};
use farshade_net::wire::{MAX_POSED, Message, Sample, SkinnedSurface, Tick};
use farshade_sim::cpu::Poser;
use farshade_sim::job::SkinningMode;
use glam::{Affine3A, Vec3};
use hecs::Entity;

use super::{Deforming, MotionKind, SampledSurface};
use crate::server::bodies::BodyPose;

/// A joint takes about the bytes of so many points of a mesh so coarse that the choice is close.
const POINTS_PER_JOINT: usize = 5;

/// What one body's clusters would cost either way.
#[derive(Default)]
struct Costs {
    points_in_sight: usize,
    is_used: Vec<bool>,
}

/// Names the body of each surface that should go by bones, and puts those of each body together.
pub(super) fn choose(subjects: &mut [SampledSurface], tick: Tick) {
    let mut costs = HashMap::<Entity, Costs>::new();
    for cluster in subjects.iter().filter_map(skinned) {
        let costs = costs.entry(cluster.surface.body).or_default();
        let is_sent = cluster.seen.is_visible(tick.0) || !cluster.is_wanted;
        costs.points_in_sight += if is_sent { cluster.surface.coded.rest_points.len() } else { 0 };
        costs.is_used.resize(cluster.source.model.rig.bones.len(), false);
        joints(cluster).for_each(|joint| costs.is_used[usize::from(joint.number)] = true);
    }
    costs.retain(|_, it| it.points_in_sight > POINTS_PER_JOINT * it.is_used.iter().filter(|&&is| is).count());
    for subject in subjects.iter_mut() {
        subject.skeleton = skinned(subject).map(|it| it.surface.body).filter(|body| costs.contains_key(body));
    }
    subjects.sort_by_key(|subject| subject.skeleton);
}

/// The cluster, if the client could pose it.
fn skinned<'a, 'b>(subject: &'a SampledSurface<'b>) -> Option<&'a Deforming<'b>> {
    let MotionKind::Deforming(cluster) = &subject.kind else { return None };
    let is_linear = subject.pose.pose.skinning == SkinningMode::Linear;
    (is_linear && cluster.is_resident && !cluster.surface.coded.skin.is_empty()).then_some(cluster)
}

fn joints<'a>(cluster: &'a Deforming) -> impl Iterator<Item = &'a RunJoint> {
    cluster.surface.coded.skin.iter().flat_map(SkinRun::joints)
}

/// The messages for some clusters of one body, each with how many of them it holds, in turn. Nothing if a morph target
/// is in use, or one cluster's joints do not fit a message.
pub(super) fn encode(
    clusters: &[&Deforming],
    pose: &BodyPose,
    tick: Tick,
    sample: Sample,
    grid: Grid,
) -> Option<Vec<(Vec<u8>, usize)>> {
    let mut poser = Poser::default();
    let palette = poser.pose(&clusters.first()?.source.model.rig, &pose.pose);
    if palette.morphs.iter().any(|&weight| weight != 0.0) {
        return None;
    }
    let mut boxes = vec![[Vec3::MAX, Vec3::MIN]; palette.joints.len()];
    for joint in clusters.iter().flat_map(|cluster| joints(cluster)) {
        let [min, max] = &mut boxes[usize::from(joint.number)];
        *min = min.min(joint.min);
        *max = max.max(joint.max);
    }
    let source = |joint: u16| {
        let joint = usize::from(joint);
        (Affine3A::from_cols_array_2d(&palette.joints[joint].columns()), boxes[joint])
    };
    let mut messages = Vec::new();
    let mut left = clusters;
    while !left.is_empty() {
        let mut message = Message::Bones(tick, sample, grid, &[]).writer();
        let mut joints = JointWriter::new(grid);
        let mut before = SkinnedSurface::START;
        let mut points = 0;
        let mut count = 0;
        for Deforming { surface, .. } in left {
            let named = SkinnedSurface { surface: surface.id, mesh: surface.mesh_id };
            let mut entry = Vec::new();
            named.write_after(before, &mut entry);
            joints.encode(&surface.coded.skin, source, &mut entry);
            points += surface.coded.rest_points.len();
            if entry.len() > message.room() || points > MAX_POSED {
                break;
            }
            message.extend(&entry);
            before = named;
            count += 1;
        }
        left = (count > 0).then(|| &left[count..])?;
        messages.push((message.finish(), count));
    }
    Some(messages)
}

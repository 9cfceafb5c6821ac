//! Poses a model with plain matrices, to measure what baking does to it.
//!
//! Nothing here is exact, or reaches a picture: the runtime poses with its own kernels.

use farshade_math::portable;
use glam::{Affine3A, Vec3, Vec3A, Vec4};

use crate::clip::{ChannelKeys, ClipChannel, SourceClip};
use crate::mesh::Influence;
use crate::model::{NodeTransform, SourceModel};

/// A model at one instant.
#[derive(Clone)]
pub(super) struct BakePose {
    /// One matrix for each joint.
    pub palette: Vec<Affine3A>,
    /// One weight for each morph target.
    pub morphs: Vec<f32>,
}

impl BakePose {
    pub fn rest(model: &SourceModel) -> Self {
        Self::at(model, &SourceClip::default(), 0.0)
    }

    /// The pose at `key`, which may lie between two of the clip's keys.
    pub fn at(model: &SourceModel, clip: &SourceClip, key: f64) -> Self {
        let mut locals: Vec<NodeTransform> = model.nodes.iter().map(|node| node.rest).collect();
        let mut morphs: Vec<f32> = model.mesh.morphs.iter().map(|target| target.rest_weight).collect();
        for track in &clip.tracks {
            let value = sample(track, key);
            match track.channel {
                ClipChannel::Translation(node) => locals[node as usize].translation = value.truncate(),
                ClipChannel::Rotation(node) => {
                    locals[node as usize].rotation = portable::rotation_along(value);
                }
                ClipChannel::Scale(node) => locals[node as usize].scale = value.truncate(),
                ClipChannel::Morph(target) => morphs[target as usize] = value.x,
            }
        }
        let mut matrices: Vec<Affine3A> = Vec::with_capacity(locals.len());
        for (node, local) in model.nodes.iter().zip(&locals) {
            let local = local.to_affine();
            matrices.push(node.parent.map_or(local, |parent| matrices[parent as usize] * local));
        }
        let palette = model.joints.iter().map(|joint| matrices[joint.node as usize] * joint.inverse_bind);
        Self { palette: palette.collect(), morphs }
    }
}

fn sample(track: &ChannelKeys, key: f64) -> Vec4 {
    let Some(last) = track.keys.len().checked_sub(2) else { return Vec4::from(track.keys[0]) };
    let interval = (key as usize).min(last);
    let fraction = match (track.steps.get(interval), (key - interval as f64) as f32) {
        (Some(&step), fraction) if step > 0.0 => f32::from(fraction >= step),
        (_, fraction) => fraction,
    };
    let (from, to) = (Vec4::from(track.keys[interval]), Vec4::from(track.keys[interval + 1]));
    let opposed = matches!(track.channel, ClipChannel::Rotation(_)) && portable::dot(from, to) < 0.0;
    from.lerp(if opposed { -to } else { to }, fraction)
}

/// A model, some of its poses, and the means to find any vertex in them.
pub(super) struct BakePoser<'a> {
    pub model: &'a SourceModel,
    /// Spread over the clips. The last is the rest pose.
    pub poses: Vec<BakePose>,
    /// For each vertex, its morph targets and offsets. Empty if the model has none.
    offsets: Vec<Vec<(u32, Vec3)>>,
}

impl<'a> BakePoser<'a> {
    /// Samples the clips. Another `phase`, from 0 to 1, gives other poses.
    pub fn new(model: &'a SourceModel, phase: f64) -> Self {
        // Steps of the golden ratio never fall in time with a cycle that repeats within a clip.
        const STEP: f64 = 0.618_033_988_749_895;
        let clips: Vec<&SourceClip> = model.clips.iter().filter(|clip| !clip.tracks.is_empty()).collect();
        let count = if clips.is_empty() { 0 } else { (3 * clips.len()).clamp(24, 128) };
        let pose = |index: usize| {
            let clip = clips[index * clips.len() / count];
            BakePose::at(model, clip, (phase + index as f64 * STEP).fract() * f64::from(clip.intervals))
        };
        let poses = (0..count).map(pose).chain([BakePose::rest(model)]).collect();

        let mesh = &model.mesh;
        let mut offsets = vec![Vec::new(); if mesh.morphs.is_empty() { 0 } else { mesh.positions.len() }];
        for (index, target) in mesh.morphs.iter().enumerate() {
            for offset in &target.offsets {
                offsets[offset.vertex as usize].push((index as u32, offset.position));
            }
        }
        Self { model, poses, offsets }
    }

    pub fn rest(&self) -> &BakePose {
        &self.poses[self.poses.len() - 1]
    }

    /// A vertex in bind space, with the pose's morph targets added.
    #[inline]
    pub fn morphed(&self, pose: &BakePose, vertex: u32) -> Vec3 {
        let offsets = self.offsets.get(vertex as usize).into_iter().flatten();
        let position = self.model.mesh.positions[vertex as usize];
        offsets.fold(position, |sum, &(target, offset)| sum + offset * pose.morphs[target as usize])
    }

    /// A vertex in model space, skinned linearly.
    #[inline]
    pub fn position(&self, pose: &BakePose, vertex: u32) -> Vec3 {
        self.folded(pose, vertex, u32::MAX)
    }

    /// The same, with all but its first `weights` influences folded into the first.
    #[inline]
    pub fn folded(&self, pose: &BakePose, vertex: u32, weights: u32) -> Vec3 {
        let influences = self.model.mesh.influences.of(vertex as usize);
        let point = Vec3A::from(self.morphed(pose, vertex));
        let moved = |influence: &Influence| pose.palette[influence.joint as usize].transform_point3a(point);
        let first = moved(&influences[0]);
        let others = influences.iter().take(weights as usize).skip(1);
        others.fold(first, |sum, influence| sum + (moved(influence) - first) * influence.weight).into()
    }

    /// Every vertex in one pose.
    pub fn positions(&self, pose: &BakePose) -> Vec<Vec3> {
        (0..self.model.mesh.positions.len() as u32).map(|vertex| self.position(pose, vertex)).collect()
    }

    /// Every vertex's unit normal in the rest pose, as its heaviest joint turns it.
    pub fn rest_normals(&self) -> Vec<Vec3> {
        let mesh = &self.model.mesh;
        let turned = |(normal, influences): (&Vec3, &[Influence])| {
            self.rest().palette[influences[0].joint as usize].transform_vector3(*normal).normalize_or_zero()
        };
        mesh.normals.iter().zip(mesh.influences.iter()).map(turned).collect()
    }
}

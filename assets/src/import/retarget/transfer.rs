//! Poses a model from a rig with other units, bone axes, rest pose or proportions.
//!
//! Each bone turns in space as its partner does, and keeps its own length. Travel is scaled by the size.

use std::collections::BTreeSet;

use glam::{DMat3, DVec3, Vec3};

use super::NodeMapping;
use super::bones::{self, BoneKind, PairedBone};
use super::calibration::{Calibration, Rigs};
use super::humanoid::Humanoid;
use super::names::{self, Pair};
use super::skeleton::{NodeFrame, Skeleton, half_turn};
use crate::clip::ClipChannel;
use crate::import::document::Document;
use crate::model::NodeTransform;

pub struct MotionTransfer {
    model: Skeleton,
    source: Skeleton,
    bones: Vec<PairedBone>,
    /// The bone at each of the model's nodes.
    node_bones: Vec<Option<usize>>,
    /// Bones that the model hangs elsewhere than a body does, such as a foot that is an IK control.
    detached: Vec<Detached>,
    calibration: Calibration,
}

/// One of the model's nodes that must be kept in its place on another.
struct Detached {
    node: usize,
    holder: usize,
    /// In the holder's space.
    place: DVec3,
}

impl MotionTransfer {
    /// Also gives the reasons to doubt it.
    pub fn between(model_file: &Document, source_file: &Document) -> (Self, Vec<String>) {
        let model = Skeleton::of(model_file);
        let source = Skeleton::of(source_file);
        let body = Humanoid::find(model_file, source_file);
        let bones = bones::tree(body.as_ref(), &names::pair_nodes(model_file, source_file), &model, &source);
        let mut calibration =
            Rigs { model: &model, source: &source, bones: &bones, body: body.as_ref() }.calibrate();
        let mut doubts = std::mem::take(&mut calibration.doubts);
        let mut node_bones = vec![None; model.parents.len()];
        for (index, bone) in bones.iter().enumerate() {
            node_bones[bone.pair.model] = Some(index);
        }
        let above = model.inherited(&node_bones);
        if let Some(stray) =
            bones.iter().find(|bone| bone.parent.is_none() && above[bone.pair.model].is_some())
        {
            let name = &model_file.nodes[stray.pair.model].name;
            doubts.push(format!(
                "{name:?} hangs from another bone than in the model, and may come apart from it"
            ));
        }
        let detached = detached(&bones, &node_bones, &model);
        (Self { model, source, bones, node_bones, detached, calibration }, doubts)
    }

    /// A bone's local transform under its posed parent.
    fn local(
        &self,
        index: usize,
        parent: NodeFrame,
        locals: &[NodeTransform],
        frames: &[NodeFrame],
    ) -> NodeTransform {
        let Calibration { heading, size, .. } = self.calibration;
        let bone = &self.bones[index];
        let offset = self.calibration.offsets[index];
        let rest = self.model.locals[bone.pair.model];
        let from = bone.pair.source;
        let now = locals[from];
        let stored = self.source.locals[from];
        let into_parent = parent.matrix.inverse();
        let translation = if bone.parent.is_none() {
            let position = self.calibration.origins[index] + heading * frames[from].matrix.translation * size;
            into_parent.transform_point3(position)
        } else {
            let slide = (now.translation - stored.translation).as_dvec3();
            let slide = heading * self.source.above(from, frames).matrix.transform_vector3(slide) * size;
            rest.translation.as_dvec3() + into_parent.transform_vector3(slide)
        };
        let in_space = heading
            * frames[from].rotation
            * half_turn(now.scale).inverse()
            * half_turn(stored.scale)
            * offset;
        NodeTransform {
            translation: finite_or(translation, rest.translation),
            rotation: (parent.rotation.inverse() * in_space * half_turn(rest.scale).inverse())
                .normalize()
                .as_quat(),
            scale: rest.scale * along_axes(now.scale / stored.scale, DMat3::from_quat(offset)),
        }
    }
}

impl NodeMapping for MotionTransfer {
    fn pairs(&self) -> Vec<Pair> {
        self.bones.iter().map(|bone| bone.pair).collect()
    }

    fn apply(&self, source: &[NodeTransform], model: &mut [NodeTransform]) {
        let source_frames = self.source.posed(source);
        let mut frames = Vec::with_capacity(model.len());
        for (node, bone) in self.node_bones.iter().enumerate() {
            let parent = self.model.above(node, &frames);
            model[node] =
                bone.map_or(self.model.locals[node], |bone| self.local(bone, parent, source, &source_frames));
            frames.push(parent.child(&model[node]));
        }
        for &Detached { node, holder, place } in &self.detached {
            let position = frames[holder].matrix.transform_point3(place);
            let translation = self.model.above(node, &frames).matrix.inverse().transform_point3(position);
            model[node].translation = finite_or(translation, model[node].translation);
            frames = self.model.posed(model);
        }
    }

    /// A node that the model lacks still turns those below it, so any channel may move any rotation. The
    /// resampler drops the tracks that turn out to be still.
    fn moved_by(&self, animated: &BTreeSet<ClipChannel>) -> BTreeSet<ClipChannel> {
        let mut moved = BTreeSet::new();
        if animated.iter().all(|channel| channel.node().is_none()) {
            return moved;
        }
        for bone in &self.bones {
            let node = bone.pair.model as u32;
            let from = bone.pair.source as u32;
            let slides = bone.parent.is_none() || animated.contains(&ClipChannel::Translation(from));
            moved.insert(ClipChannel::Rotation(node));
            moved.extend(slides.then_some(ClipChannel::Translation(node)));
            moved.extend(animated.contains(&ClipChannel::Scale(from)).then_some(ClipChannel::Scale(node)));
        }
        moved.extend(self.detached.iter().map(|it| ClipChannel::Translation(it.node as u32)));
        moved
    }
}

fn detached(bones: &[PairedBone], node_bones: &[Option<usize>], model: &Skeleton) -> Vec<Detached> {
    let is_known = |bone: &usize| bones[*bone].kind != BoneKind::Unknown;
    let above = model.inherited(&node_bones.iter().map(|bone| bone.filter(is_known)).collect::<Vec<_>>());
    let strays =
        bones.iter().filter(|bone| bone.kind != BoneKind::Unknown && above[bone.pair.model] != bone.parent);
    let attach = |bone: &PairedBone| {
        let node = bone.pair.model;
        let holder = bones[bone.parent?].pair.model;
        Some(Detached {
            node,
            holder,
            place: model.frames[holder].matrix.inverse().transform_point3(model.position(node)),
        })
    };
    strays.filter_map(attach).collect()
}

/// A parent of scale zero leaves no way to place its child, which is then not seen either.
fn finite_or(translation: DVec3, otherwise: Vec3) -> Vec3 {
    Some(translation.as_vec3()).filter(|translation| translation.is_finite()).unwrap_or(otherwise)
}

/// A stretch along the source's axes, as one along `axes`. That is exact if it is uniform or they line up.
fn along_axes(stretch: Vec3, axes: DMat3) -> Vec3 {
    let growth = Vec3::select(stretch.is_finite_mask(), stretch - 1.0, Vec3::ZERO).as_dvec3();
    Vec3::from_array(
        [axes.x_axis, axes.y_axis, axes.z_axis].map(|axis| 1.0 + (axis * axis).dot(growth) as f32),
    )
}

//! Makes a job of a saved case, trusting nothing in it.

use std::collections::BTreeSet;

use farshade_assets::clip::{ChannelKeys, ClipChannel, SourceClip};
use farshade_assets::mesh::{Influence, MorphOffset, MorphTarget, SourceMesh};
use farshade_assets::model::{Joint, Node, NodeTransform, SourceModel};
use farshade_assets::rig::{MOST_WEIGHTS, Rig, snap};
use farshade_sim::job::{Override, PoseInputs, PoseJob, PoseLayer, Ramp, SkinningMode};
use glam::{Affine3A, Quat, Vec3};

use super::{PoseCase, SavedLayer, SavedOverride, SavedRamp, SavedSkinning};
use crate::tools::validate::cases::{Case, unbaked};
use crate::tools::validate::stored::HexWords;

/// A float from 0 to 1.
fn share(words: &HexWords) -> Option<f32> {
    words.one().filter(|share| (0.0..=1.0).contains(share)).map(snap)
}

fn ramp(saved: &SavedRamp) -> Option<Ramp> {
    Some(Ramp { whole: saved.whole, active: saved.active, share: share(&saved.share)? })
}

impl PoseCase {
    /// Nothing if its counts or indices do not fit together.
    pub fn rebuild(&self) -> Option<Case> {
        let model = self.model()?;
        let stand_ins: Vec<_> = self.joints.iter().map(|joint| joint.stand_in).collect();
        if !(0..).zip(&stand_ins).all(|(rank, &stand_in)| stand_in < rank.max(1)) {
            return None;
        }
        let order: Vec<_> = (0..stand_ins.len() as u32).collect();
        let rig = Rig { stretches: self.stretches, ..Rig::progressive(&model, &order, &stand_ins) };
        let pose = PoseInputs {
            layers: (0..)
                .zip(&self.layers)
                .map(|(number, saved)| layer(&rig, number, saved))
                .collect::<Option<_>>()?,
            overrides: overrides(&rig, &self.overrides)?,
            to_world: Affine3A::from_cols_array(&self.to_world.one()?),
            skinning: match self.skinning {
                SavedSkinning::Linear => SkinningMode::Linear,
                SavedSkinning::DualQuaternion => SkinningMode::DualQuaternion,
                SavedSkinning::Blended => SkinningMode::Blended,
            },
            bones: ramp(&self.bones)?,
            weights: ramp(&self.weights)?,
        };
        Some(Case { label: self.label.clone(), job: PoseJob { model: unbaked(model, rig), level: 0, pose } })
    }

    /// Each channel's value in a frame, padded to four numbers.
    fn frame(&self, words: &HexWords) -> Option<Vec<[f32; 4]>> {
        let values = words.all::<f32>()?;
        let (nodes, morphs) = values.split_at_checked(10 * self.nodes.len())?;
        let nodes = nodes
            .as_chunks()
            .0
            .iter()
            .flat_map(|&[x, y, z, i, j, k, w, a, b, c]| [[x, y, z, 0.0], [i, j, k, w], [a, b, c, 0.0]]);
        (morphs.len() == self.morphs.len())
            .then(|| nodes.chain(morphs.iter().map(|&weight| [weight, 0.0, 0.0, 0.0])).collect())
    }

    fn clip(&self, [before, after]: [&HexWords; 2], steps: &[f32]) -> Option<SourceClip> {
        let nodes = (0..self.nodes.len() as u32).flat_map(|node| {
            [ClipChannel::Translation(node), ClipChannel::Rotation(node), ClipChannel::Scale(node)]
        });
        let channels = nodes.chain((0..self.morphs.len() as u32).map(ClipChannel::Morph));
        let keys = self.frame(before)?.into_iter().zip(self.frame(after)?);
        let tracks = channels.zip(keys).enumerate().map(|(index, (channel, (before, after)))| ChannelKeys {
            channel,
            keys: vec![before, after],
            steps: steps
                .get(index)
                .filter(|&&step| step > 0.0)
                .map(|step| step.min(1.0))
                .into_iter()
                .collect(),
        });
        Some(SourceClip { duration: 1.0, intervals: 1, tracks: tracks.collect(), ..SourceClip::default() })
    }

    /// Layer `n` plays clip `2n`, and clip `2n + 1` holds what it adds its difference from.
    fn model(&self) -> Option<SourceModel> {
        let rest = self.frame(&self.rest)?;
        let mut model = SourceModel {
            name: "the saved case".into(),
            mesh: self.mesh(&rest[3 * self.nodes.len()..])?,
            ..SourceModel::default()
        };
        for ((index, node), &[translation, rotation, scale]) in (0..).zip(&self.nodes).zip(rest.as_chunks().0)
        {
            if node.parent.is_some_and(|parent| parent >= index) {
                return None;
            }
            let [translation, scale] = [translation, scale].map(|values| Vec3::from_slice(&values));
            let rest = NodeTransform { translation, rotation: Quat::from_array(rotation), scale };
            model.nodes.push(Node { name: node.name.clone(), parent: node.parent, rest });
        }
        for joint in &self.joints {
            let node = Some(joint.node).filter(|&node| (node as usize) < self.nodes.len())?;
            model
                .joints
                .push(Joint { node, inverse_bind: Affine3A::from_cols_array(&joint.inverse_bind.one()?) });
        }
        for layer in &self.layers {
            model.clips.push(self.clip(layer.keys.each_ref(), &layer.steps.all()?)?);
            model.clips.push(
                layer
                    .additive
                    .as_ref()
                    .map_or(Some(SourceClip::default()), |frame| self.clip([frame; 2], &[]))?,
            );
        }
        Some(model)
    }

    fn mesh(&self, rest_weights: &[[f32; 4]]) -> Option<SourceMesh> {
        let vertex = &self.vertex;
        let pairs = vertex.joints.iter().zip(vertex.weights.all()?);
        let influences: Vec<_> = pairs.map(|(&joint, weight)| Influence { joint, weight }).collect();
        let known = |influence: &Influence| (influence.joint as usize) < self.joints.len();
        if !(1..=MOST_WEIGHTS).contains(&influences.len()) || !influences.iter().all(known) {
            return None;
        }
        let mut mesh = SourceMesh {
            positions: vec![vertex.position.one()?],
            normals: vec![vertex.normal.one()?],
            dual_shares: vec![share(&vertex.dual_share)?],
            ..SourceMesh::default()
        };
        mesh.influences.push(&influences);
        for (morph, &[rest_weight, ..]) in self.morphs.iter().zip(rest_weights) {
            let [position, normal] = morph.offset.one()?;
            let offsets = vec![MorphOffset { vertex: 0, position, normal }];
            mesh.morphs.push(MorphTarget { name: morph.name.clone(), rest_weight, offsets });
        }
        Some(mesh)
    }
}

fn overrides(rig: &Rig, saved: &[SavedOverride]) -> Option<Vec<Override>> {
    let one = |saved: &SavedOverride| {
        let rotation = Quat::from_array(saved.rotation.one()?);
        let local =
            NodeTransform { translation: saved.translation.one()?, rotation, scale: saved.scale.one()? };
        Some(Override::new(*rig.packed_nodes.get(saved.node as usize)?, local))
    };
    let nodes: BTreeSet<u32> = saved.iter().map(|saved| saved.node).collect();
    saved.iter().map(one).collect::<Option<_>>().filter(|_| nodes.len() == saved.len())
}

fn layer(rig: &Rig, number: u32, saved: &SavedLayer) -> Option<PoseLayer> {
    let place = |&node: &u32| {
        rig.packed_nodes.get(node as usize).map_or(rig.morph_place(), |&packed| rig.place(packed))
    };
    // A mask is a subtree, and so is one range of places in any order of siblings.
    let range = |nodes: &Vec<u32>| {
        let places = || nodes.iter().map(place);
        [places().reduce(f32::min).unwrap_or(0.0), places().reduce(f32::max).map_or(0.0, |last| last + 1.0)]
    };
    Some(PoseLayer {
        clip: 2 * number,
        key: 0,
        fraction: share(&saved.fraction)?,
        weight: share(&saved.weight)?,
        mask: saved.mask.as_ref().map_or(PoseLayer::EVERYWHERE, range),
        additive: saved.additive.as_ref().map(|_| 2 * number + 1),
    })
}

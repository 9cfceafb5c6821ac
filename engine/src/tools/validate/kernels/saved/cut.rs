//! Cuts a case down to what one value depends on, without changing a bit of that value.

use std::collections::BTreeSet;

use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{NONE, RestBlock, Rig};
use farshade_sim::job::{Override, PoseJob, PoseLayer, Ramp, SkinningMode};

use super::{
    Focus, PoseCase, SavedJoint, SavedLayer, SavedMorph, SavedNode, SavedOverride, SavedRamp, SavedSkinning,
    SavedVertex,
};
use crate::tools::validate::cases::Case;
use crate::tools::validate::kernels::keys::CaseKeys;
use crate::tools::validate::stored::HexWords;

/// What is kept. Each list ascends, and a place in it is a number in the saved case.
struct KeptIndices<'a> {
    job: &'a PoseJob,
    rig: &'a Rig,
    slot: u32,
    ranks: Vec<u32>,
    packed_nodes: Vec<u32>,
    /// Each with what it adds to the vertex.
    morphs: Vec<(usize, [[f32; 3]; 2])>,
}

/// How many of an ascending list are below `value`, which is its place if it is there.
fn place(list: &[u32], value: u32) -> u32 {
    list.partition_point(|&kept| kept < value) as u32
}

fn lane(block: &RestBlock, slot: u32) -> [[f32; 3]; 2] {
    [block.position, block.normal].map(|rows| rows.map(|row| row.0[slot as usize % BLOCK]))
}

impl PoseCase {
    pub fn cut(case: &Case, focus: Focus) -> Self {
        let cut = KeptIndices::new(&case.job, focus);
        let pose = &case.job.pose;
        let ramp = |ramp: Ramp, count: &dyn Fn(u32) -> u32| SavedRamp {
            whole: count(ramp.whole),
            active: count(ramp.active),
            share: HexWords::of(&[ramp.share]),
        };
        let morph = |&(target, offset): &(usize, _)| SavedMorph {
            name: case.job.model.model.mesh.morphs[target].name.clone(),
            offset: HexWords::of(&[offset]),
        };
        Self {
            label: case.label.clone(),
            skinning: match pose.skinning {
                SkinningMode::Linear => SavedSkinning::Linear,
                SkinningMode::DualQuaternion => SavedSkinning::DualQuaternion,
                SkinningMode::Blended => SavedSkinning::Blended,
            },
            // The override that stretches may be cut away.
            stretches: cut.rig.stretches || pose.overrides.iter().any(Override::stretches),
            to_world: HexWords::of(&pose.to_world.to_cols_array()),
            nodes: cut.nodes(),
            joints: cut.joints(),
            morphs: cut.morphs.iter().map(morph).collect(),
            rest: cut.frame(cut.rig.clips.rest(), 0),
            layers: pose.layers.iter().map(|layer| cut.layer(layer)).collect(),
            overrides: pose.overrides.iter().filter_map(|own| cut.kept_override(own)).collect(),
            bones: ramp(pose.bones.within(cut.rig.bones.len() as u32), &|count| place(&cut.ranks, count)),
            weights: ramp(pose.weights, &|count| count),
            vertex: cut.vertex(),
        }
    }
}

impl<'a> KeptIndices<'a> {
    fn new(job: &'a PoseJob, focus: Focus) -> Self {
        let rig = &job.model.rig;
        let skin = job.skin();
        let slot = if let Focus::Slot(slot) = focus { slot } else { 0 };
        let mut cut =
            Self { job, rig, slot, ranks: Vec::new(), packed_nodes: Vec::new(), morphs: Vec::new() };

        let wanted = skin.influences(slot).map(|influence| cut.rank_of(influence.joint)).chain(match focus {
            Focus::Joint(joint) => Some(cut.rank_of(joint as u32)),
            // Nodes are packed in the order in which bones first need them.
            Focus::Node(node) => {
                Some(rig.bones.partition_point(|bone| bone.nodes_needed as usize <= node) as u32)
            }
            _ => None,
        });
        let stand_in = |&rank: &u32| (rank > 0).then(|| rig.bones[rank as usize].stand_in);
        let ranks: BTreeSet<_> =
            wanted.flat_map(|rank| std::iter::successors(Some(rank), stand_in)).collect();
        let parent = |&node: &u32| Some(rig.parents[node as usize]).filter(|&parent| parent != NONE);
        let chains =
            ranks.iter().flat_map(|&rank| std::iter::successors(Some(rig.bones[rank as usize].node), parent));
        cut.packed_nodes = chains.collect::<BTreeSet<_>>().into_iter().collect();
        cut.ranks = ranks.into_iter().collect();

        let [start, end] = skin.spans[slot as usize / BLOCK].morphs.map(|entry| entry as usize);
        cut.morphs = match focus {
            Focus::Morph(target) => vec![(target, [[0.0; 3]; 2])],
            _ => (start..end)
                .map(|entry| (skin.morph_targets[entry] as usize, lane(&skin.morph_offsets[entry], slot)))
                .collect(),
        };
        cut
    }

    fn rank_of(&self, joint: u32) -> u32 {
        self.rig.bones.iter().position(|bone| bone.joint == joint).unwrap_or(0) as u32
    }

    fn nodes(&self) -> Vec<SavedNode> {
        let mut names = vec![""; self.rig.parents.len()];
        for (node, &packed) in self.job.model.model.nodes.iter().zip(&self.rig.packed_nodes) {
            names[packed as usize] = &node.name;
        }
        let node = |&packed: &u32| {
            let parent = Some(self.rig.parents[packed as usize]).filter(|&parent| parent != NONE);
            SavedNode {
                name: names[packed as usize].into(),
                parent: parent.map(|parent| place(&self.packed_nodes, parent)),
            }
        };
        self.packed_nodes.iter().map(node).collect()
    }

    fn joints(&self) -> Vec<SavedJoint> {
        let bones = self.ranks.iter().map(|&rank| &self.rig.bones[rank as usize]);
        let joints = bones.map(|bone| SavedJoint {
            node: place(&self.packed_nodes, bone.node),
            stand_in: place(&self.ranks, bone.stand_in),
            inverse_bind: HexWords::of(&bone.inverse_bind),
        });
        joints.collect()
    }

    fn channels(&self, clip: u32) -> impl Iterator<Item = CaseKeys<'a>> {
        let nodes =
            self.packed_nodes.iter().flat_map(move |&node| CaseKeys::of_node(self.rig, clip, node as usize));
        nodes.chain(self.morphs.iter().map(move |&(target, _)| CaseKeys::of_morph(self.rig, clip, target)))
    }

    fn frame(&self, clip: u32, key: u32) -> HexWords {
        HexWords::of(&self.channels(clip).flat_map(|keys| keys.at(key)).collect::<Vec<_>>())
    }

    fn layer(&self, layer: &PoseLayer) -> SavedLayer {
        let places =
            self.packed_nodes.iter().map(|&node| self.rig.place(node)).chain([self.rig.morph_place()]);
        let touched = (0..).zip(places).filter(|(_, place)| (layer.mask[0]..layer.mask[1]).contains(place));
        SavedLayer {
            keys: [layer.key, layer.key + 1].map(|key| self.frame(layer.clip, key)),
            steps: HexWords::of(
                &self.channels(layer.clip).map(|keys| keys.step(layer.key)).collect::<Vec<_>>(),
            ),
            fraction: HexWords::of(&[layer.fraction]),
            weight: HexWords::of(&[layer.weight]),
            mask: (layer.mask != PoseLayer::EVERYWHERE).then(|| touched.map(|(node, _)| node).collect()),
            additive: layer.additive.map(|clip| self.frame(clip, 0)),
        }
    }

    fn kept_override(&self, Override { node, local }: &Override) -> Option<SavedOverride> {
        Some(SavedOverride {
            node: self.packed_nodes.binary_search(node).ok()? as u32,
            translation: HexWords::of(&local.translation.to_array()),
            rotation: HexWords::of(&local.rotation.to_array()),
            scale: HexWords::of(&local.scale.to_array()),
        })
    }

    fn vertex(&self) -> SavedVertex {
        let skin = self.job.skin();
        let block = self.slot as usize / BLOCK;
        let [position, normal] = lane(&skin.rest[block], self.slot).map(|vector| HexWords::of(&vector));
        let share = skin.dual_shares.get(block).map_or(0.0, |row| row.0[self.slot as usize % BLOCK]);
        let influences = || skin.influences(self.slot);
        SavedVertex {
            position,
            normal,
            dual_share: HexWords::of(&[share]),
            joints: influences().map(|influence| place(&self.ranks, self.rank_of(influence.joint))).collect(),
            weights: HexWords::of(&influences().map(|influence| influence.weight).collect::<Vec<_>>()),
        }
    }
}

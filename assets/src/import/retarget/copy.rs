//! Shares clips between exports of one skeleton: a paired node takes its whole local transform.
//!
//! This needs no rest pose, which is as well: a clip's file often stores only its first frame.

use std::collections::BTreeSet;

use farshade_math::portable::inverse;
use glam::{Affine3A, Quat, Vec3};

use super::names::Pair;
use super::{NodeMapping, channels_of};
use crate::clip::ClipChannel;
use crate::import::animation::ChannelValues;
use crate::import::document::Document;
use crate::model::{NodeTransform, model_matrices};

/// In one skeleton, the bones' places on their parents differ by no more than this share of their lengths.
const TOLERANCE: f32 = 0.03;
/// Bones under this share of the longest are judged only in the sum. Those of faces and props are often moved.
const SHORT: f32 = 0.3;

pub struct LocalCopy {
    links: Vec<CopiedNode>,
}

struct CopiedNode {
    pair: Pair,
    /// Whether no ancestor is paired.
    is_top: bool,
    /// Makes up for other axes, at the top.
    turn: Quat,
    /// Makes up for other units.
    length: f32,
}

impl LocalCopy {
    /// None unless the pairs are one skeleton, with the same bone axes and proportions. A body's `hips` may be
    /// stored anywhere.
    pub fn between(model: &Document, source: &Document, pairs: &[Pair], hips: Option<Pair>) -> Option<Self> {
        let [model_frames, source_frames] = [model, source].map(parent_frames);
        let change = |pair: Pair| inverse(model_frames[pair.model]) * source_frames[pair.source];
        let copy = Self::new(model, pairs, |pair| (model.space != source.space).then(|| change(pair)));
        // In metres, from the model's node to a point in its parent's space.
        let distance = |link: &CopiedNode, point: Vec3| {
            let offset = point - model.nodes[link.pair.model].rest.translation;
            model_frames[link.pair.model].transform_vector3(offset).length()
        };
        let stored = |link: &CopiedNode| source.nodes[link.pair.source].rest;
        let gap = |link: &CopiedNode| distance(link, link.convert(stored(link)).translation);
        let length = |link: &CopiedNode| distance(link, Vec3::ZERO);

        let slides = sliding_nodes(source);
        let bones =
            copy.links.iter().filter(|it| !it.is_top && !slides[it.pair.source] && Some(it.pair) != hips);
        let longest = bones.clone().map(length).fold(0.0, f32::max);
        let bones_fit =
            bones.clone().all(|bone| length(bone) < SHORT * longest || gap(bone) <= TOLERANCE * length(bone))
                && bones.clone().map(gap).sum::<f32>() <= TOLERANCE * bones.map(length).sum::<f32>();
        // A top may be stored anywhere, but not where it is only right under the source's own parents.
        let needs_its_parents = |top: &CopiedNode| {
            let under_them = change(top.pair).transform_point3(stored(top).translation);
            gap(top) > TOLERANCE * length(top).max(longest) && distance(top, under_them) < 0.25 * gap(top)
        };
        (bones_fit && !copy.links.iter().filter(|link| link.is_top).any(needs_its_parents)).then_some(copy)
    }

    /// `change` leads from the space of a source node's parent into that of its partner's, if that counts.
    fn new(model: &Document, pairs: &[Pair], change: impl Fn(Pair) -> Option<Affine3A>) -> Self {
        let mut lengths = vec![None; model.nodes.len()];
        let link = |&pair: &Pair| {
            let inherited = model.nodes[pair.model].parent.and_then(|parent| lengths[parent as usize]);
            let change = change(pair).filter(|change| inherited.is_none() && change.is_finite());
            let change = change.map_or(NodeTransform::IDENTITY, NodeTransform::from_affine);
            let length = inherited.unwrap_or(change.scale.y.abs());
            lengths[pair.model] = Some(length);
            CopiedNode { pair, is_top: inherited.is_none(), turn: change.rotation, length }
        };
        Self { links: pairs.iter().map(link).collect() }
    }
}

impl CopiedNode {
    fn convert(&self, NodeTransform { translation, rotation, scale }: NodeTransform) -> NodeTransform {
        NodeTransform {
            translation: self.turn * translation * self.length,
            rotation: self.turn * rotation,
            scale,
        }
    }
}

impl NodeMapping for LocalCopy {
    fn pairs(&self) -> Vec<Pair> {
        self.links.iter().map(|link| link.pair).collect()
    }

    fn apply(&self, source: &[NodeTransform], model: &mut [NodeTransform]) {
        for link in &self.links {
            model[link.pair.model] = link.convert(source[link.pair.source]);
        }
    }

    fn moved_by(&self, animated: &BTreeSet<ClipChannel>) -> BTreeSet<ClipChannel> {
        let both =
            |link: &CopiedNode| channels_of(link.pair.model).into_iter().zip(channels_of(link.pair.source));
        self.links
            .iter()
            .flat_map(both)
            .filter(|(_, from)| animated.contains(from))
            .map(|(to, _)| to)
            .collect()
    }
}

/// For each node, from its parent's space at rest to Y-up metres.
fn parent_frames(file: &Document) -> Vec<Affine3A> {
    let mut matrices = Vec::new();
    model_matrices(&file.nodes, file.nodes.iter().map(|node| node.rest), &mut matrices);
    let parent = |parent: Option<u32>| parent.map_or(Affine3A::IDENTITY, |parent| matrices[parent as usize]);
    file.nodes.iter().map(|node| file.space.to_metres() * parent(node.parent)).collect()
}

/// Whether a take moves each node along its parent, so that its stored place says nothing of the skeleton.
/// Baked clips have keys for every translation, so the values must tell.
fn sliding_nodes(file: &Document) -> Vec<bool> {
    const MOMENTS: u8 = 7;
    let rest = ChannelValues::rest(&file.nodes, &file.morphs);
    let mut slides = vec![false; file.nodes.len()];
    for take in &file.takes {
        let mut pose = rest.clone();
        for moment in 0..=MOMENTS {
            let share = f64::from(moment) / f64::from(MOMENTS);
            take.motion.apply(take.start + (take.end - take.start) * share, &mut pose);
            for (slides, (now, stored)) in slides.iter_mut().zip(pose.locals.iter().zip(&rest.locals)) {
                *slides |= now.translation.distance(stored.translation) > 0.01 * stored.translation.length();
            }
        }
    }
    slides
}

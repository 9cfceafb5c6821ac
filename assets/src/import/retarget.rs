//! Plays the takes of one file on the nodes of another, matched by name.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use glam::{Affine3A, Quat};

use super::animation::{Motion, Pose, Take, key_distance};
use super::document::Document;
use super::error::{Result, ensure};
use super::limits;
use crate::clip::Channel;
use crate::model::{Transform, model_matrices};

/// Which of the source's nodes and morph targets drive which of the model's.
struct Mapping {
    source_rest: Pose,
    nodes: Vec<NodePair>,
    /// Model's index, then source's.
    morphs: Vec<(usize, usize)>,
}

struct NodePair {
    model: usize,
    source: usize,
    /// Makes up for other axes, at the top of a matched skeleton.
    turn: Quat,
    /// Makes up for other units.
    length: f32,
}

/// Puts the takes of `source` before the document's own.
pub fn add_takes(document: &mut Document, source: Document) -> Result<()> {
    ensure!(!source.takes.is_empty(), "the file holds no animation");
    let takes = document.takes.len() + source.takes.len();
    limits::CLIP_NODES.check(takes * (document.nodes.len() + document.morphs.len()))?;
    let mapping = Arc::new(Mapping::new(document, &source));
    let example = source.nodes.iter().map(|node| node.name.as_str()).find(|name| !name.is_empty());
    ensure!(
        !(mapping.nodes.is_empty() && mapping.morphs.is_empty()),
        "none of its nodes, such as {:?}, has the name of a node of the model",
        example.unwrap_or_default()
    );
    document.warnings.extend(mapping.unmatched_warning(&source));
    document.warnings.extend(source.warnings.iter().map(|warning| format!("{}: {warning}", source.name)));
    let rest = Pose::rest(&document.nodes, &document.morphs);
    let retargeted = source.takes.into_iter().map(|take| Take {
        file: Some(source.name.clone()),
        channels: mapping.channels(&take.channels, &rest),
        motion: Box::new(Retargeted { mapping: mapping.clone(), inner: take.motion }),
        ..take
    });
    document.takes.splice(..0, retargeted);
    Ok(())
}

fn node_names(file: &Document) -> Vec<&str> {
    file.nodes.iter().map(|node| node.name.as_str()).collect()
}

fn morph_names(file: &Document) -> Vec<&str> {
    file.morphs.iter().map(|morph| morph.name.as_str()).collect()
}

/// Pairs equal names in order, then what is left without its namespace, as in `mixamorig1:Hips`.
fn pair_names(model: &[&str], source: &[&str]) -> Vec<(usize, usize)> {
    let mut partners = vec![None; model.len()];
    let mut taken = vec![false; source.len()];
    let spellings: [fn(&str) -> &str; 2] =
        [|name| name, |name| name.rsplit([':', '|']).next().unwrap_or(name)];
    for spelling in spellings {
        let mut free: HashMap<&str, VecDeque<usize>> = HashMap::new();
        for (index, name) in
            source.iter().enumerate().filter(|(index, name)| !taken[*index] && !name.is_empty())
        {
            free.entry(spelling(name)).or_default().push_back(index);
        }
        for (partner, name) in partners.iter_mut().zip(model).filter(|(partner, _)| partner.is_none()) {
            *partner = free.get_mut(spelling(name)).and_then(VecDeque::pop_front);
            partner.iter().for_each(|index| taken[*index] = true);
        }
    }
    partners.into_iter().enumerate().filter_map(|(index, partner)| Some((index, partner?))).collect()
}

impl Mapping {
    fn new(model: &Document, source: &Document) -> Self {
        let frames = [model, source].map(parent_frames);
        let mut lengths = vec![None; model.nodes.len()];
        let pair = |(index, from): (usize, usize)| {
            let inherited = model.nodes[index].parent.and_then(|parent| lengths[parent as usize]);
            let change = frames[0][index].inverse() * frames[1][from];
            let (turn, length) = match inherited {
                Some(length) => (Quat::IDENTITY, length),
                None if model.space == source.space || !change.is_finite() => (Quat::IDENTITY, 1.0),
                None => {
                    let change = Transform::from_affine(change);
                    (change.rotation, change.scale.y.abs())
                }
            };
            lengths[index] = Some(length);
            NodePair { model: index, source: from, turn, length }
        };
        Self {
            source_rest: Pose::rest(&source.nodes, &source.morphs),
            nodes: pair_names(&node_names(model), &node_names(source)).into_iter().map(pair).collect(),
            morphs: pair_names(&morph_names(model), &morph_names(source)),
        }
    }

    fn copy(&self, source: &Pose, pose: &mut Pose) {
        for pair in &self.nodes {
            let Transform { translation, rotation, scale } = source.locals[pair.source];
            let (translation, rotation) = (pair.turn * translation * pair.length, pair.turn * rotation);
            pose.locals[pair.model] = Transform { translation, rotation, scale };
        }
        self.morphs.iter().for_each(|(model, from)| pose.weights[*model] = source.weights[*from]);
    }

    /// The model's channels that the source animates, or stores another value for.
    fn channels(&self, animated: &[Channel], rest: &Pose) -> Vec<Channel> {
        let animated: BTreeSet<&Channel> = animated.iter().collect();
        let mut stored = rest.clone();
        self.copy(&self.source_rest, &mut stored);
        let of_nodes = self.nodes.iter().flat_map(|pair| {
            let kinds = [Channel::Translation, Channel::Rotation, Channel::Scale];
            kinds.map(|kind| (kind(pair.model as u32), kind(pair.source as u32)))
        });
        let of_morphs = self
            .morphs
            .iter()
            .map(|(model, from)| (Channel::Morph(*model as u32), Channel::Morph(*from as u32)));
        let differs = |channel| key_distance(stored.get(channel), rest.get(channel)) > 1e-6;
        let driven =
            of_nodes.chain(of_morphs).filter(|(model, from)| animated.contains(from) || differs(*model));
        driven.map(|(model, _)| model).collect()
    }

    fn unmatched_warning(&self, source: &Document) -> Option<String> {
        let channels = source.takes.iter().flat_map(|take| &take.channels);
        let mut lost: BTreeSet<usize> =
            channels.filter_map(|channel| Some(channel.node()? as usize)).collect();
        for pair in &self.nodes {
            lost.remove(&pair.source);
        }
        let (file, example) = (&source.name, &source.nodes[*lost.first()?].name);
        Some(format!("{file}: the model lacks {} of the animated nodes, such as {example:?}", lost.len()))
    }
}

/// For each node, from its parent's space at rest to Y-up metres.
fn parent_frames(file: &Document) -> Vec<Affine3A> {
    let mut matrices = Vec::new();
    model_matrices(&file.nodes, file.nodes.iter().map(|node| node.rest), &mut matrices);
    let parent = |parent: Option<u32>| parent.map_or(Affine3A::IDENTITY, |parent| matrices[parent as usize]);
    file.nodes.iter().map(|node| file.space.to_metres() * parent(node.parent)).collect()
}

struct Retargeted {
    mapping: Arc<Mapping>,
    inner: Box<dyn Motion>,
}

impl Motion for Retargeted {
    fn apply(&self, time: f64, pose: &mut Pose) {
        let mut source = self.mapping.source_rest.clone();
        self.inner.apply(time, &mut source);
        self.mapping.copy(&source, pose);
    }
}

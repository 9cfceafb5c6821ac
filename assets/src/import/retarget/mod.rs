//! Plays the takes of one file on the nodes of another.
//!
//! Two exports of one skeleton share local transforms (`copy.rs`). Any other rigs are compared where they
//! stand (`calibration.rs`), and the model's bones then turn as the source's do in space (`transfer.rs`).

mod bones;
mod calibration;
mod copy;
mod figure;
mod humanoid;
mod names;
mod skeleton;
mod transfer;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::animation::{ChannelValues, ExactAnimation, Take, key_distance};
use super::document::Document;
use super::error::{Result, ensure};
use super::{inherit, limits};
use crate::clip::ClipChannel;
use crate::model::NodeTransform;
use copy::LocalCopy;
use humanoid::Humanoid;
use names::Pair;
use transfer::MotionTransfer;

/// How the source's nodes pose the model's.
trait NodeMapping: Send + Sync {
    fn pairs(&self) -> Vec<Pair>;

    /// Sets the local transforms of the model's paired nodes.
    fn apply(&self, source: &[NodeTransform], model: &mut [NodeTransform]);

    /// The model's channels that may move when these of the source do.
    fn moved_by(&self, animated: &BTreeSet<ClipChannel>) -> BTreeSet<ClipChannel>;
}

/// Which of the source's nodes and morph targets drive which of the model's.
struct RetargetMapping {
    source_rest: ChannelValues,
    nodes: Box<dyn NodeMapping>,
    morphs: Vec<Pair>,
}

/// Puts the takes of `source` before the document's own.
pub fn add_takes(document: &mut Document, mut source: Document) -> Result<()> {
    ensure!(!source.takes.is_empty(), "the file holds no animation");
    let takes = document.takes.len() + source.takes.len();
    limits::CLIP_NODES.check(takes * (document.nodes.len() + document.morphs.len()))?;
    limits::CLIP_NODES.check(source.takes.len() * (source.nodes.len() + source.morphs.len()))?;
    let mapping = Arc::new(RetargetMapping::new(document, &mut source));
    let example = source.nodes.iter().map(|node| node.name.as_str()).find(|name| !name.is_empty());
    ensure!(
        !(mapping.nodes.pairs().is_empty() && mapping.morphs.is_empty()),
        "none of its nodes, such as {:?}, has the name of a node of the model, and the two are not both humanoids",
        example.unwrap_or_default()
    );
    source.warnings.extend(mapping.unmatched_warning(&source));
    document.warnings.extend(source.warnings.iter().map(|warning| format!("{}: {warning}", source.name)));
    // Once mapped, an empty take holds the source's stored pose, and no longer looks empty.
    source.takes.sort_by_key(|take| take.channels.is_empty());
    let stored = mapping.stored_channels(&ChannelValues::rest(&document.nodes, &document.morphs));
    let retargeted = source.takes.into_iter().map(|take| Take {
        file: Some(source.name.clone()),
        channels: mapping.moved_by(&take.channels).union(&stored).copied().collect(),
        motion: Box::new(Retargeted { mapping: mapping.clone(), inner: take.motion }),
        ..take
    });
    document.takes.splice(..0, retargeted);
    Ok(())
}

impl RetargetMapping {
    /// What cannot be trusted is added to the source's warnings.
    fn new(model: &Document, source: &mut Document) -> Self {
        let named = names::pair_nodes(model, source);
        let body = Humanoid::find(model, source);
        let copy = LocalCopy::between(model, source, &named, body.as_ref().map(|body| body.hips))
            .filter(|_| body.is_none_or(|body| body.is_paired_as(&named)));
        let nodes: Box<dyn NodeMapping> = match copy {
            Some(copy) => Box::new(copy),
            None => {
                inherit::make_plain(source);
                let (transfer, doubts) = MotionTransfer::between(model, source);
                source.warnings.extend(doubts);
                Box::new(transfer)
            }
        };
        let morphs = names::pair_morphs(model, source);
        Self { source_rest: ChannelValues::rest(&source.nodes, &source.morphs), nodes, morphs }
    }

    fn apply(&self, source: &ChannelValues, pose: &mut ChannelValues) {
        self.nodes.apply(&source.locals, &mut pose.locals);
        for pair in &self.morphs {
            pose.weights[pair.model] = source.weights[pair.source];
        }
    }

    fn moved_by(&self, animated: &[ClipChannel]) -> BTreeSet<ClipChannel> {
        let animated: BTreeSet<ClipChannel> = animated.iter().copied().collect();
        let mut moved = self.nodes.moved_by(&animated);
        let morphs =
            self.morphs.iter().filter(|pair| animated.contains(&ClipChannel::Morph(pair.source as u32)));
        moved.extend(morphs.map(|pair| ClipChannel::Morph(pair.model as u32)));
        moved
    }

    /// The model's channels that the source's stored pose gives another value.
    fn stored_channels(&self, rest: &ChannelValues) -> BTreeSet<ClipChannel> {
        let mut stored = rest.clone();
        self.apply(&self.source_rest, &mut stored);
        let of_nodes = self.nodes.pairs().into_iter().flat_map(|pair| channels_of(pair.model));
        let channels = of_nodes.chain(self.morphs.iter().map(|pair| ClipChannel::Morph(pair.model as u32)));
        channels.filter(|channel| key_distance(stored.get(*channel), rest.get(*channel)) > 1e-6).collect()
    }

    fn unmatched_warning(&self, source: &Document) -> Option<String> {
        let channels = source.takes.iter().flat_map(|take| &take.channels);
        let mut lost: BTreeSet<usize> =
            channels.filter_map(|channel| Some(channel.node()? as usize)).collect();
        for pair in self.nodes.pairs() {
            lost.remove(&pair.source);
        }
        let example = &source.nodes[*lost.first()?].name;
        Some(format!("the model lacks {} of the animated nodes, such as {example:?}", lost.len()))
    }
}

fn channels_of(node: usize) -> [ClipChannel; 3] {
    [ClipChannel::Translation, ClipChannel::Rotation, ClipChannel::Scale].map(|kind| kind(node as u32))
}

struct Retargeted {
    mapping: Arc<RetargetMapping>,
    inner: Box<dyn ExactAnimation>,
}

impl ExactAnimation for Retargeted {
    fn apply(&self, time: f64, pose: &mut ChannelValues) {
        let mut source = self.mapping.source_rest.clone();
        self.inner.apply(time, &mut source);
        self.mapping.apply(&source, pose);
    }
}

//! Rewrites FBX's ways of inheriting scale as a plain hierarchy.
//!
//! A node that does not simply multiply its parent's matrix hangs from the parent's *unscaled* frame,
//! and applies inherited scale along its own axes. Where that makes a difference, the parent is split
//! in two: the named node turns and moves, and an added child scales. Nothing is divided by an
//! animated scale, so a scale of zero is exact too.

use std::collections::BTreeSet;
use std::sync::Arc;

use glam::Vec3;

use super::animation::{ChannelValues, ExactAnimation, Take};
use super::document::Document;
use super::document::Inherit;
use crate::clip::ClipChannel;
use crate::model::{Node, NodeTransform};

/// How one of the file's nodes becomes one or two plain ones.
struct NodeExpansion {
    parent: Option<usize>,
    inherit: Inherit,
    /// The node whose whole scale multiplies this node's own.
    donor: Option<usize>,
    /// The whole scale, if it is uniform, not zero, and the same in every pose.
    steady: Option<f32>,
    /// The plain node that turns and moves.
    frame: usize,
    /// The plain node that scales: the same, or the next.
    scaled: usize,
}

/// Replaces the document's nodes, and makes its joints and takes follow.
pub fn make_plain(document: &mut Document) {
    let inherits = std::mem::take(&mut document.inherits);
    if inherits.iter().all(|inherit| *inherit == Inherit::Matrix) {
        return;
    }
    let links: Arc<[NodeExpansion]> = link(document, &inherits).into();
    let rest = Arc::new(ChannelValues::rest(&document.nodes, &document.morphs));
    let mut locals = vec![NodeTransform::IDENTITY; links.last().map_or(0, |link| link.scaled + 1)];
    lower(&links, &rest.locals, &mut locals);
    let mut nodes = Vec::with_capacity(locals.len());
    for (link, node) in links.iter().zip(document.nodes.drain(..)) {
        let parent = link.parent.map(|parent| &links[parent]);
        let parent =
            parent.map(|parent| if link.inherit == Inherit::Matrix { parent.scaled } else { parent.frame });
        nodes.push(Node {
            name: node.name,
            parent: parent.map(|index| index as u32),
            rest: locals[link.frame],
        });
        if link.scaled != link.frame {
            nodes.push(Node {
                name: String::new(),
                parent: Some(link.frame as u32),
                rest: locals[link.scaled],
            });
        }
    }
    document.nodes = nodes;
    for joint in document.parts.iter_mut().flat_map(|part| &mut part.joints) {
        joint.node = links[joint.node as usize].scaled as u32;
    }
    let plain = |take: Take| {
        let channels = plain_channels(&links, &take.channels);
        Take {
            channels,
            motion: Box::new(Lowered { links: links.clone(), rest: rest.clone(), inner: take.motion }),
            ..take
        }
    };
    document.takes = document.takes.drain(..).map(plain).collect();
}

fn link(document: &Document, inherits: &[Inherit]) -> Vec<NodeExpansion> {
    let animated: BTreeSet<&ClipChannel> = document.takes.iter().flat_map(|take| &take.channels).collect();
    let mut needs_frame = vec![false; inherits.len()];
    for (node, _) in document.nodes.iter().zip(inherits).filter(|(_, inherit)| **inherit != Inherit::Matrix) {
        if let Some(parent) = node.parent {
            needs_frame[parent as usize] = true;
        }
    }
    let mut links: Vec<NodeExpansion> = Vec::with_capacity(inherits.len());
    for (index, (node, &inherit)) in document.nodes.iter().zip(inherits).enumerate() {
        let parent = node.parent.map(|parent| parent as usize);
        let donor = match inherit {
            Inherit::Matrix => None,
            Inherit::OwnAxes => parent,
            Inherit::SkipParent => parent.and_then(|parent| links[parent].donor),
        };
        let own = node.rest.scale;
        let uniform = own.x.abs() > 1e-6 && own.abs_diff_eq(Vec3::splat(own.x), own.x.abs() * 1e-5);
        let steady = donor.map_or(Some(1.0), |donor| links[donor].steady).map(|inherited| inherited * own.x);
        let steady = steady.filter(|_| uniform && !animated.contains(&ClipChannel::Scale(index as u32)));
        let frame = links.last().map_or(0, |link| link.scaled + 1);
        let scaled = frame + usize::from(needs_frame[index] && steady.is_none());
        links.push(NodeExpansion { parent, inherit, donor, steady, frame, scaled });
    }
    links
}

fn lower(links: &[NodeExpansion], authored: &[NodeTransform], plain: &mut [NodeTransform]) {
    let mut whole_scales: Vec<Vec3> = Vec::with_capacity(links.len());
    for (link, mut local) in links.iter().zip(authored.iter().copied()) {
        local.scale *= link.donor.map_or(Vec3::ONE, |donor| whole_scales[donor]);
        whole_scales.push(local.scale);
        if let Some(parent) = link.parent.filter(|_| link.inherit != Inherit::Matrix) {
            match links[parent].steady {
                Some(scale) => local.scale /= scale,
                None => local.translation *= whole_scales[parent],
            }
        }
        if link.scaled != link.frame {
            plain[link.scaled].scale = std::mem::replace(&mut local.scale, Vec3::ONE);
        }
        plain[link.frame] = local;
    }
}

/// The plain channels that the authored ones reach.
fn plain_channels(links: &[NodeExpansion], authored: &[ClipChannel]) -> Vec<ClipChannel> {
    let authored: BTreeSet<ClipChannel> = authored.iter().copied().collect();
    let mut channels: Vec<ClipChannel> =
        authored.iter().copied().filter(|channel| matches!(channel, ClipChannel::Morph(_))).collect();
    let mut rescaled: Vec<bool> = Vec::with_capacity(links.len());
    for (link, index) in links.iter().zip(0..) {
        let scales =
            authored.contains(&ClipChannel::Scale(index)) || link.donor.is_some_and(|donor| rescaled[donor]);
        let pushed = link.inherit != Inherit::Matrix && link.parent.is_some_and(|parent| rescaled[parent]);
        let moves = pushed || authored.contains(&ClipChannel::Translation(index));
        channels.extend(moves.then_some(ClipChannel::Translation(link.frame as u32)));
        channels.extend(
            authored
                .contains(&ClipChannel::Rotation(index))
                .then_some(ClipChannel::Rotation(link.frame as u32)),
        );
        channels.extend(scales.then_some(ClipChannel::Scale(link.scaled as u32)));
        rescaled.push(scales);
    }
    channels
}

struct Lowered {
    links: Arc<[NodeExpansion]>,
    rest: Arc<ChannelValues>,
    inner: Box<dyn ExactAnimation>,
}

impl ExactAnimation for Lowered {
    fn apply(&self, time: f64, pose: &mut ChannelValues) {
        let mut authored = ChannelValues::clone(&self.rest);
        self.inner.apply(time, &mut authored);
        lower(&self.links, &authored.locals, &mut pose.locals);
        pose.weights = authored.weights;
    }
}

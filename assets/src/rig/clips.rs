//! Clips, packed so that one load reads the same component of [`BLOCK`] nodes.

use std::collections::BTreeMap;
use std::mem::discriminant;

use bytemuck::{Pod, Zeroable};
use farshade_math::portable::aligned;
use glam::Vec4;

use super::BLOCK;
use super::{LaneRow, NONE, snap};
use crate::clip::{self, ClipChannel, SourceClip};
use crate::model::SourceModel;

/// Where the keys of one channel lie, for a block of nodes or of morph targets.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct PackedTrack {
    /// The row of the first key's first component. The other components follow it.
    pub first: u32,
    /// Rows from one key to the next. Zero if nothing in the block moves.
    pub stride: u32,
    /// The first of one row for each interval, read as [`clip::ChannelKeys::steps`], or [`NONE`].
    pub steps: u32,
}

/// How a clip's keys lie in time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClipTiming {
    /// In seconds.
    pub duration: f64,
    /// At least 1.
    pub intervals: u32,
}

/// Every clip of a model, followed by its rest pose as one more.
#[derive(Clone, Debug)]
pub struct PackedClips {
    /// One for each clip.
    pub timings: Vec<ClipTiming>,
    /// For each clip: translation, rotation and scale for each block of packed nodes, and then a weight
    /// for each block of morph targets.
    pub tracks: Vec<PackedTrack>,
    /// What tracks point into. Successive rotation keys lie in one hemisphere.
    pub rows: Vec<LaneRow>,
    /// The number of blocks of nodes.
    pub node_blocks: u32,
    /// The number of blocks of morph targets.
    pub morph_blocks: u32,
}

/// The components of a rotation, the only channel that has four.
const QUATERNION: usize = 4;

impl PackedClips {
    pub(super) fn new(model: &SourceModel, packed_nodes: &[u32]) -> Self {
        let mut clips = Self {
            timings: Vec::new(),
            tracks: Vec::new(),
            rows: Vec::new(),
            node_blocks: model.nodes.len().div_ceil(BLOCK) as u32,
            morph_blocks: model.mesh.morphs.len().div_ceil(BLOCK) as u32,
        };
        let rest = clips.pack_rest(model, packed_nodes);
        for clip in model.clips.iter().chain([&SourceClip::default()]) {
            clips.pack_clip(clip, packed_nodes, &rest);
        }
        clips
    }

    /// The clip that holds the rest pose.
    pub fn rest(&self) -> u32 {
        self.timings.len() as u32 - 1
    }

    /// The length of one clip's run of [`Self::tracks`].
    #[inline]
    fn tracks_per_clip(&self) -> usize {
        (3 * self.node_blocks + self.morph_blocks) as usize
    }

    /// The translation, rotation and scale of a block of nodes.
    #[inline]
    pub fn node_tracks(&self, clip: u32, block: usize) -> [PackedTrack; 3] {
        let tracks = &self.tracks[clip as usize * self.tracks_per_clip() + 3 * block..][..3];
        [tracks[0], tracks[1], tracks[2]]
    }

    /// The weights of a block of morph targets.
    #[inline]
    pub fn morph_track(&self, clip: u32, block: usize) -> PackedTrack {
        self.tracks[clip as usize * self.tracks_per_clip() + 3 * self.node_blocks as usize + block]
    }

    /// A channel's track within a clip, and its lane there.
    fn locate(&self, channel: ClipChannel, packed_nodes: &[u32]) -> (usize, usize) {
        let of_node = |node: u32, kind: usize| {
            let packed = packed_nodes[node as usize] as usize;
            (packed / BLOCK * 3 + kind, packed % BLOCK)
        };
        match channel {
            ClipChannel::Translation(node) => of_node(node, 0),
            ClipChannel::Rotation(node) => of_node(node, 1),
            ClipChannel::Scale(node) => of_node(node, 2),
            ClipChannel::Morph(target) => {
                (3 * self.node_blocks as usize + target as usize / BLOCK, target as usize % BLOCK)
            }
        }
    }

    fn components(&self, track: usize) -> usize {
        if track < 3 * self.node_blocks as usize { [3, QUATERNION, 3][track % 3] } else { 1 }
    }

    /// Appends rows of zeros, and gives the first.
    fn reserve(&mut self, count: usize) -> usize {
        let first = self.rows.len();
        self.rows.resize(first + count, LaneRow::default());
        first
    }

    fn write(&mut self, first: usize, lane: usize, value: &[f32]) {
        for (row, &component) in self.rows[first..].iter_mut().zip(value) {
            row.0[lane] = snap(component);
        }
    }

    /// Packs the constant tracks that a clip shares wherever it has none of its own.
    fn pack_rest(&mut self, model: &SourceModel, packed_nodes: &[u32]) -> Vec<PackedTrack> {
        let rest: Vec<PackedTrack> = (0..self.tracks_per_clip())
            .map(|track| PackedTrack {
                first: self.reserve(self.components(track)) as u32,
                stride: 0,
                steps: NONE,
            })
            .collect();
        let mut set = |channel: ClipChannel, value: &[f32]| {
            let (track, lane) = self.locate(channel, packed_nodes);
            self.write(rest[track].first as usize, lane, value);
        };
        for (index, node) in (0..).zip(&model.nodes) {
            set(ClipChannel::Translation(index), &node.rest.translation.to_array());
            set(ClipChannel::Rotation(index), &node.rest.rotation.to_array());
            set(ClipChannel::Scale(index), &node.rest.scale.to_array());
        }
        for (index, target) in (0..).zip(&model.mesh.morphs) {
            set(ClipChannel::Morph(index), &[target.rest_weight]);
        }
        rest
    }

    fn pack_clip(&mut self, clip: &SourceClip, packed_nodes: &[u32], rest: &[PackedTrack]) {
        let mut blocks: BTreeMap<usize, Vec<(usize, &clip::ChannelKeys)>> = BTreeMap::new();
        for source in &clip.tracks {
            let (track, lane) = self.locate(source.channel, packed_nodes);
            blocks.entry(track).or_default().push((lane, source));
        }
        let intervals = clip.intervals.max(1);
        let mut tracks = rest.to_vec();
        for (track, lanes) in blocks {
            tracks[track] = self.pack_track(rest[track], self.components(track), &lanes, intervals as usize);
        }
        self.tracks.extend(tracks);
        self.timings.push(ClipTiming { duration: clip.duration, intervals });
    }

    fn pack_track(
        &mut self,
        rest: PackedTrack,
        components: usize,
        lanes: &[(usize, &clip::ChannelKeys)],
        intervals: usize,
    ) -> PackedTrack {
        let moves = lanes.iter().any(|(_, source)| source.keys.len() > 1);
        let keys = if moves { intervals + 1 } else { 1 };
        let first = self.rows.len();
        for _ in 0..keys {
            self.rows.extend_from_within(rest.first as usize..rest.first as usize + components);
        }
        for &(lane, source) in lanes {
            let mut previous = Vec4::ZERO;
            for (key, &value) in source.keys.iter().cycle().take(keys).enumerate() {
                let value = Vec4::from(value);
                previous = if components == QUATERNION { aligned(value, previous) } else { value };
                self.write(first + key * components, lane, &previous.to_array()[..components]);
            }
        }
        let stepped = moves && lanes.iter().any(|(_, source)| !source.steps.is_empty());
        let steps = if stepped { self.pack_steps(lanes, intervals) } else { NONE };
        PackedTrack { first: first as u32, stride: if moves { components as u32 } else { 0 }, steps }
    }

    fn pack_steps(&mut self, lanes: &[(usize, &clip::ChannelKeys)], intervals: usize) -> u32 {
        let first = self.reserve(intervals);
        for &(lane, source) in lanes {
            for (row, &step) in self.rows[first..].iter_mut().zip(&source.steps) {
                row.0[lane] = if step > 0.0 { step.max(super::TINY) } else { 0.0 };
            }
        }
        first as u32
    }
}

/// The most bytes that a clip's keys take once packed, in any order of the model's nodes.
pub(super) fn most_bytes(model: &SourceModel, clip: &SourceClip) -> usize {
    let of_kind = |kind: ClipChannel, components: usize, lanes: usize| {
        let tracks = clip.tracks.iter().filter(|track| discriminant(&track.channel) == discriminant(&kind));
        let blocks = |wanted: fn(&&clip::ChannelKeys) -> bool| {
            tracks.clone().filter(wanted).count().min(lanes.div_ceil(BLOCK))
        };
        let rows_per_interval =
            components * blocks(|track| track.keys.len() > 1) + blocks(|track| !track.steps.is_empty());
        components * blocks(|_| true) + rows_per_interval * clip.intervals as usize
    };
    let nodes = model.nodes.len();
    let rows = of_kind(ClipChannel::Translation(0), 3, nodes)
        + of_kind(ClipChannel::Rotation(0), QUATERNION, nodes)
        + of_kind(ClipChannel::Scale(0), 3, nodes)
        + of_kind(ClipChannel::Morph(0), 1, model.mesh.morphs.len());
    rows * size_of::<LaneRow>()
}

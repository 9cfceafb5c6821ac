//! Reads a rig's packed keys back, exactly as the kernels see them.

use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{NONE, PackedTrack, Rig};

/// One channel of one clip.
#[derive(Clone, Copy)]
pub struct CaseKeys<'a> {
    rig: &'a Rig,
    track: PackedTrack,
    lane: usize,
    components: usize,
}

impl<'a> CaseKeys<'a> {
    /// The translation, rotation and scale of a packed node.
    pub fn of_node(rig: &'a Rig, clip: u32, node: usize) -> [Self; 3] {
        let tracks = rig.clips.node_tracks(clip, node / BLOCK);
        [(0, 3), (1, 4), (2, 3)].map(|(i, components)| Self {
            rig,
            track: tracks[i],
            lane: node % BLOCK,
            components,
        })
    }

    pub fn of_morph(rig: &'a Rig, clip: u32, target: usize) -> Self {
        Self { rig, track: rig.clips.morph_track(clip, target / BLOCK), lane: target % BLOCK, components: 1 }
    }

    pub fn at(self, key: u32) -> impl Iterator<Item = f32> {
        let first = self.track.first as usize + key as usize * self.track.stride as usize;
        self.rig.clips.rows[first..][..self.components].iter().map(move |row| row.0[self.lane])
    }

    /// Where in the interval after `key` the value jumps, or zero if it is interpolated.
    pub fn step(self, key: u32) -> f32 {
        if self.track.steps == NONE {
            0.0
        } else {
            self.rig.clips.rows[(self.track.steps + key) as usize].0[self.lane]
        }
    }
}

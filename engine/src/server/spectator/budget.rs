//! Shares out the bytes of one update. Samples come first, but leave something for meshes and shading.

use super::meshes::Need;
use super::shading::Appetite;

/// The share that samples may take before they are made coarser: while shading does well, and while it is
/// as short of bytes as it can be.
const SAMPLES: [f32; 2] = [0.75, 0.5];

/// The further share past which some surfaces skip a sample.
const SAMPLE_SLACK: f32 = 0.1;

/// The share that the queue may reach with meshes, so that the rest is left for shading.
const BEFORE_SHADING: f32 = 0.85;

/// The least and the most that better meshes get while shading could use the bytes too. The least lets a
/// link that is too thin for its samples move to coarser meshes.
const REFINEMENTS: [f32; 2] = [0.08, 0.25];

/// Shading tops the queue up to this share, so that the link does not idle before the next update.
const QUEUE: f32 = 1.1;

/// The payload bytes that a link carries from one update to the next.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub bytes: f32,
    /// From 0 to 1: how badly the rest of the picture needs the bytes that samples take.
    pub want: f32,
}

impl Budget {
    /// What samples should take.
    pub fn for_samples(self) -> f32 {
        (SAMPLES[0] + (SAMPLES[1] - SAMPLES[0]) * self.want) * self.bytes
    }

    /// What samples may take.
    pub fn most_for_samples(self) -> f32 {
        self.for_samples() + SAMPLE_SLACK * self.bytes
    }

    /// What meshes may take, once so many bytes are queued.
    pub fn for_meshes(self, queued: usize, need: Need, shading: Appetite) -> f32 {
        let room = BEFORE_SHADING * self.bytes - queued as f32;
        let [least, most] = REFINEMENTS.map(|share| share * self.bytes);
        match (need, shading) {
            _ if queued as f32 > QUEUE * self.bytes => 0.0,
            (Need::First, _) | (_, Appetite::Sated) => room.max(least),
            (_, Appetite::Hungry) => room.clamp(least, most),
            (_, Appetite::Holes) => 0.0,
        }
    }

    /// What shading may take, once so many bytes are queued. It gets a little even when a link has just
    /// slowed under a long queue.
    pub fn for_shading(self, queued: usize) -> f32 {
        (QUEUE * self.bytes - queued as f32).max((1.0 - BEFORE_SHADING) * self.bytes)
    }
}

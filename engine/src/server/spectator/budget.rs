//! Shares out the bytes of one update. Samples come first, but leave something for meshes and shading.

use super::meshes::Need;
use super::shading::Appetite;

/// The share that samples may take before they are made coarser.
const SAMPLES: f32 = 0.65;

/// The share past which some surfaces skip a sample.
const MOST_SAMPLES: f32 = 0.75;

/// The share that the queue may reach with meshes, so that the rest is left for shading.
const BEFORE_SHADING: f32 = 0.85;

/// The least and the most that better meshes get while shading could use the bytes too. The least lets a
/// link that is too thin for its samples move to coarser meshes.
const REFINEMENTS: [f32; 2] = [0.08, 0.25];

/// Shading tops the queue up to this share, so that the link does not idle before the next update.
const QUEUE: f32 = 1.1;

/// The payload bytes that a link carries from one update to the next.
#[derive(Clone, Copy)]
pub(super) struct Budget(pub f32);

impl Budget {
    /// What samples should take.
    pub fn for_samples(self) -> f32 {
        SAMPLES * self.0
    }

    /// What samples may take.
    pub fn most_for_samples(self) -> f32 {
        MOST_SAMPLES * self.0
    }

    /// What meshes may take, once so many bytes are queued.
    pub fn for_meshes(self, queued: usize, need: Need, shading: Appetite) -> f32 {
        let room = BEFORE_SHADING * self.0 - queued as f32;
        let [least, most] = REFINEMENTS.map(|share| share * self.0);
        match (need, shading) {
            _ if queued as f32 > QUEUE * self.0 => 0.0,
            (Need::First, _) | (_, Appetite::Sated) => room.max(least),
            (_, Appetite::Hungry) => room.clamp(least, most),
            (_, Appetite::Holes) => 0.0,
        }
    }

    /// What shading may take, once so many bytes are queued. It gets a little even when a link has just
    /// slowed under a long queue.
    pub fn for_shading(self, queued: usize) -> f32 {
        (QUEUE * self.0 - queued as f32).max((1.0 - BEFORE_SHADING) * self.0)
    }
}

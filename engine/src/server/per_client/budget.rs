//! The order in which an update's bytes are spent: on samples, meshes and then shading. Prices decide how many
//! each wants. These bounds only keep one from shutting out the others while prices catch up.

/// The share that meshes and shading each get whatever samples take. The queue is topped up by as much, so that
/// the link does not idle before the next update.
const SLACK: f32 = 0.1;

/// The share of what samples leave that meshes get before shading has had its turn.
const MESHES: f32 = 0.75;

/// The payload bytes that a link carries from one update to the next.
#[derive(Clone, Copy)]
pub(super) struct ByteBudget {
    pub bytes: f32,
}

impl ByteBudget {
    /// What samples may take.
    pub fn for_samples(self) -> f32 {
        (1.0 - 2.0 * SLACK) * self.bytes
    }

    /// What meshes may take, once so many bytes are queued, and samples are about to add theirs.
    pub fn for_meshes(self, queued: usize, samples: f32) -> f32 {
        let room = self.left(queued);
        if room > 0.0 { (MESHES * (room - samples)).max(SLACK * self.bytes) } else { 0.0 }
    }

    /// What shading may take. It gets a little even when a link has just slowed under a long queue.
    pub fn for_shading(self, queued: usize) -> f32 {
        self.left(queued).max(SLACK * self.bytes)
    }

    /// What fills the queue.
    pub fn left(self, queued: usize) -> f32 {
        (1.0 + SLACK) * self.bytes - queued as f32
    }
}

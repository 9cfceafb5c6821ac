//! Shares out the bytes of one update. Samples come first, but leave something for meshes and shading.

/// The share that samples may take before they are made coarser: while shading does well, and while it is
/// as short of bytes as it can be.
const SAMPLES: [f32; 2] = [0.75, 0.5];

/// The share that meshes and shading each get whatever samples take. It lets a link that is too thin for its
/// samples move to coarser meshes. Samples may overrun their share by as much before some are skipped, and
/// the queue is topped up by as much, so that the link does not idle before the next update.
const SLACK: f32 = 0.1;

/// The share of what samples leave that meshes get before shading has had its turn.
const MESHES: f32 = 0.75;

/// The payload bytes that a link carries from one update to the next.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub bytes: f32,
    /// From 0 to 1: how badly the rest of the picture needs the bytes that samples take.
    pub want: f32,
    /// Whether shading gets all that is worth sending, and leaves bytes over.
    pub is_ample: bool,
}

impl Budget {
    /// What samples should take.
    pub fn for_samples(self) -> f32 {
        (SAMPLES[0] + (SAMPLES[1] - SAMPLES[0]) * self.want) * self.bytes
    }

    /// What samples may take.
    pub fn most_for_samples(self) -> f32 {
        self.for_samples() + SLACK * self.bytes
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

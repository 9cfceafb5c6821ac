//! How much a file may ask for. Each count is checked before the memory for it is taken.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::error::{Result, ensure};

/// The most of something that a model may have.
#[derive(Clone, Copy)]
pub struct Limit {
    pub most: usize,
    what: &'static str,
}

pub const FILE_BYTES: Limit = Limit { most: 512 << 20, what: "bytes in a file" };
/// Exporters nest FBX and JSON less than ten deep.
pub const NESTING: Limit = Limit { most: 64, what: "levels of nesting" };
pub const FBX_ITEMS: Limit = Limit { most: 1 << 24, what: "FBX elements and values" };
pub const FBX_OBJECTS: Limit = Limit { most: 1 << 21, what: "FBX objects" };
pub const JSON_OBJECTS: Limit = Limit { most: 1 << 21, what: "JSON objects and arrays" };
pub const JSON_VALUES: Limit = Limit { most: 1 << 24, what: "JSON values" };
pub const ARRAY_BYTES: Limit = Limit { most: 384 << 20, what: "bytes in a decompressed array" };
pub const DECODED_BYTES: Limit = Limit { most: 1 << 30, what: "bytes of decompressed data" };
/// Kernels take keys and offsets in blocks, which sparse ones fill poorly.
pub const PACKED_BYTES: Limit = Limit { most: 1 << 30, what: "bytes of packed keys and morph offsets" };
/// Each GPU instance is a node, and a joint.
pub const NODES: Limit = Limit { most: 1 << 18, what: "nodes" };
pub const JOINTS: Limit = Limit { most: 1 << 18, what: "joints" };
/// Enough for five million triangles that share no vertex.
pub const VERTICES: Limit = Limit { most: 1 << 24, what: "vertices" };
pub const TRIANGLES: Limit = Limit { most: 1 << 23, what: "triangles" };
pub const MATERIALS: Limit = Limit { most: 1 << 16, what: "materials" };
pub const MORPHS: Limit = Limit { most: 1 << 16, what: "morph targets" };
pub const CLIPS: Limit = Limit { most: 4096, what: "clips" };
/// A day. Beyond it, a time is a marker for "never" or a mistake.
pub const CLIP_SECONDS: Limit = Limit { most: 86_400, what: "seconds in a clip" };
/// Every clip is measured on every node, however few it moves.
pub const CLIP_NODES: Limit = Limit { most: 1 << 23, what: "clips times nodes and morph targets" };

/// The bytes that are kept of a name, where many morph targets, materials or warnings may each copy it.
pub const LONGEST_NAME: usize = 1024;

impl Limit {
    pub fn check(self, count: usize) -> Result<()> {
        ensure!(count <= self.most, "over the limit of {} {}", self.most, self.what);
        Ok(())
    }
}

/// A running count against a limit, which threads may share.
pub struct LimitCounter {
    limit: Limit,
    count: AtomicUsize,
}

impl LimitCounter {
    pub fn new(limit: Limit) -> Self {
        Self { limit, count: AtomicUsize::new(0) }
    }

    pub fn add(&self, amount: usize) -> Result<()> {
        self.limit.check(amount)?;
        self.limit.check(self.count.fetch_add(amount, Ordering::Relaxed).saturating_add(amount))
    }
}

/// What one file has used so far. A small file can name one array many times, so every use counts.
pub struct ImportBudget {
    pub bytes: LimitCounter,
    pub vertices: LimitCounter,
    pub triangles: LimitCounter,
}

impl Default for ImportBudget {
    fn default() -> Self {
        Self {
            bytes: LimitCounter::new(DECODED_BYTES),
            vertices: LimitCounter::new(VERTICES),
            triangles: LimitCounter::new(TRIANGLES),
        }
    }
}

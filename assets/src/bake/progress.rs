//! Tells a caller how far baking has got.

use std::sync::atomic::{AtomicUsize, Ordering};

/// A triangle is simplified and flattened once, and so is each of the coarser ones, which are as many again.
const STEPS_PER_TRIANGLE: usize = 4;

/// Counts triangles, from any thread.
pub(super) struct BakeProgress<'a> {
    done: AtomicUsize,
    total: usize,
    tell: &'a (dyn Fn(f32) + Sync),
}

impl<'a> BakeProgress<'a> {
    pub fn new(triangles: usize, tell: &'a (dyn Fn(f32) + Sync)) -> Self {
        Self { done: AtomicUsize::new(0), total: (STEPS_PER_TRIANGLE * triangles).max(1), tell }
    }

    pub fn advance(&self, triangles: usize) {
        let done = self.done.fetch_add(triangles, Ordering::Relaxed) + triangles;
        (self.tell)((done as f32 / self.total as f32).min(1.0));
    }
}

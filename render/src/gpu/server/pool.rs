//! The device buffers that hold skinned vertices.
//!
//! Each level of each model has pages of its own, cut into equal slots. Nothing fragments, and the
//! instances in one page can be skinned by one dispatch and drawn by one call.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use farshade_sim::vertices::VertexBlock;

use crate::gpu::{Gpu, GpuError, Result, Words};

/// The words in a [`VertexBlock`].
pub const BLOCK_WORDS: usize = size_of::<VertexBlock>() / 4;

/// An eighth of the 128 MiB that every device can bind. An instance that is larger has a page to itself.
const PAGE_BYTES: usize = 16 << 20;

/// An empty page outlives this many sweeps, since callers release buffers and then pose as many again.
const SWEEPS_TO_LIVE: u32 = 16;

/// One buffer of slots.
pub struct Page {
    pub buffer: Words,
    slots: usize,
    free: Mutex<Vec<u32>>,
}

impl Page {
    fn free(&self) -> MutexGuard<'_, Vec<u32>> {
        self.free.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The place of one instance's vertices, which is free again when this is dropped.
///
/// Submissions run in order, so a slot may be written again while earlier readers are still in flight.
pub struct PoolSlot {
    pub(super) page: Arc<Page>,
    pub(super) first_block: u32,
    pub(super) blocks: u32,
}

impl PoolSlot {
    /// Its range of the page, in words.
    pub(super) fn words(&self) -> std::ops::Range<usize> {
        self.first_block as usize * BLOCK_WORDS..(self.first_block + self.blocks) as usize * BLOCK_WORDS
    }
}

impl Drop for PoolSlot {
    fn drop(&mut self) {
        self.page.free().push(self.first_block);
    }
}

/// The pages of one level.
pub struct GpuPool {
    blocks: u32,
    /// Each with the sweeps for which it has been empty.
    pages: Vec<(Arc<Page>, u32)>,
}

impl GpuPool {
    /// A pool whose slots hold `blocks` each.
    pub fn new(blocks: usize) -> Self {
        Self { blocks: blocks as u32, pages: Vec::new() }
    }

    /// Takes `count` slots, with those of one page together.
    pub fn take(&mut self, gpu: &Gpu, count: usize) -> Result<Vec<PoolSlot>> {
        let mut slots = Vec::with_capacity(count);
        let mut next = 0;
        while slots.len() < count {
            if next == self.pages.len() {
                self.grow(gpu, count - slots.len())?;
            }
            let (page, idle) = &mut self.pages[next];
            let mut free = page.free();
            let kept = free.len().saturating_sub(count - slots.len());
            slots.extend(free.drain(kept..).map(|first_block| PoolSlot {
                page: page.clone(),
                first_block,
                blocks: self.blocks,
            }));
            *idle = 0;
            next += 1;
        }
        Ok(slots)
    }

    /// Adds a page that at least doubles the pool, up to the size of a page.
    fn grow(&mut self, gpu: &Gpu, wanted: usize) -> Result<()> {
        let slot_bytes = self.blocks.max(1) as usize * size_of::<VertexBlock>();
        GpuError::check("one skinned mesh, in bytes,", slot_bytes as u64, gpu.info().max_buffer_bytes)?;
        let held = self.pages.iter().map(|(page, _)| page.slots).sum();
        let slots = wanted.max(held).min(PAGE_BYTES / slot_bytes).max(1);
        let free = Mutex::new((0..slots as u32).map(|slot| slot * self.blocks).collect());
        let page = Page { buffer: gpu.buffer(slots * slot_bytes / 4)?, slots, free };
        self.pages.push((Arc::new(page), 0));
        Ok(())
    }

    /// Frees the pages that have stayed empty.
    pub fn sweep(&mut self) {
        self.pages.retain_mut(|(page, idle)| {
            *idle = if page.free().len() == page.slots { *idle + 1 } else { 0 };
            *idle <= SWEEPS_TO_LIVE
        });
    }
}

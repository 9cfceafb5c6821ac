//! Writes vertices through the cache, or past it.
//!
//! An ordinary store first reads the line that it overwrites, and evicts something to hold it. When the
//! output is larger than the cache both are waste, and what gets evicted is the mesh that is being skinned.

#![allow(unsafe_code, reason = "streaming stores are only reached through `unsafe`")]

use farshade_assets::rig::BLOCK;
use farshade_math::lanes::Lanes;

use crate::vertices::VertexBlock;

/// Output beyond this size would leave the last-level cache of most processors before it is read.
const MOST_CACHED_BYTES: usize = 16 << 20;

/// How vertices are written. The bits are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stores {
    /// Through the cache, where the next stage will find them.
    Cached,
    /// Past the cache, which is quicker when they would not fit.
    Streaming,
}

impl Stores {
    /// The better way to write this many blocks in all.
    pub fn for_blocks(blocks: usize) -> Self {
        if blocks * size_of::<VertexBlock>() > MOST_CACHED_BYTES { Self::Streaming } else { Self::Cached }
    }
}

/// Overwrites blocks. It must be dropped rather than forgotten, so it is private to this crate.
pub(crate) struct BlockWriter<'a> {
    blocks: &'a mut [VertexBlock],
    stores: Stores,
    /// How many slots have been written.
    slots: usize,
}

impl<'a> BlockWriter<'a> {
    pub fn new(blocks: &'a mut [VertexBlock], stores: Stores) -> Self {
        Self { blocks, stores, slots: 0 }
    }

    /// Overwrites the next slots with a position and a normal each.
    #[inline(always)]
    pub fn push<L: Lanes>(&mut self, components: &[L; 6]) {
        let rows: &mut [[f32; BLOCK]; 6] = bytemuck::cast_mut(&mut self.blocks[self.slots / BLOCK]);
        let lane = self.slots % BLOCK / L::WIDTH * L::WIDTH;
        for (row, lanes) in rows.iter_mut().zip(components) {
            match self.stores {
                Stores::Cached => lanes.store(&mut row[lane..]),
                // SAFETY: rows are aligned to the widest lanes, `lane` is a multiple of this width, and `drop`
                // fences before the borrow ends.
                Stores::Streaming => unsafe { lanes.stream(&mut row[lane..]) },
            }
        }
        self.slots += L::WIDTH;
    }
}

impl Drop for BlockWriter<'_> {
    fn drop(&mut self) {
        #[cfg(target_arch = "x86_64")]
        if self.stores == Stores::Streaming {
            // SAFETY: every x86-64 processor has SSE.
            unsafe { std::arch::x86_64::_mm_sfence() }
        }
    }
}

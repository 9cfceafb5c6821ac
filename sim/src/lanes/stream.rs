//! Writes that go past the cache.
//!
//! An ordinary store first reads the line that it overwrites, and evicts something to hold it. When the
//! output is larger than the cache both are waste, and what gets evicted is the mesh that is being skinned.

#![allow(unsafe_code, reason = "streaming stores are only reached through `unsafe`")]

use std::slice::IterMut;

use super::Lanes;
use crate::vertices::VertexBlock;

/// Overwrites blocks in order. Nothing else can reach them until it is dropped.
pub struct Stream<'a>(IterMut<'a, VertexBlock>);

impl<'a> Stream<'a> {
    /// The stream must be dropped rather than forgotten, which is why it is private to this crate.
    pub fn new(blocks: &'a mut [VertexBlock]) -> Self {
        Self(blocks.iter_mut())
    }

    /// Overwrites the next block, if there is one.
    #[inline(always)]
    pub fn push<L: Lanes>(&mut self, block: &VertexBlock) {
        let Some(next) = self.0.next() else { return };
        let from = bytemuck::cast_ref::<_, [f32; 96]>(block).chunks_exact(L::WIDTH);
        let to = bytemuck::cast_mut::<_, [f32; 96]>(next).chunks_exact_mut(L::WIDTH);
        for (from, to) in from.zip(to) {
            // SAFETY: blocks are aligned to the widest lanes, and `drop` fences before the borrow ends.
            unsafe { L::load(from).stream(to) }
        }
    }
}

impl Drop for Stream<'_> {
    fn drop(&mut self) {
        // SAFETY: every x86-64 processor has SSE.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_sfence();
        }
    }
}

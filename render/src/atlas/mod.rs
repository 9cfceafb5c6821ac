//! Places blocks of texels in a square texture, for the client.
//!
//! A block stays where it is until its owner frees it. Blocks of one size share *slabs*, which a shelf
//! packer places, so that placing and freeing the many small blocks takes constant time.

mod size;

use etagere::{AllocId, AtlasAllocator, size2};

pub use size::{BlockSize, TexelLattice};

/// Small blocks are gathered in slabs of up to this many texels a side.
const SLAB_SIDE: u32 = 48;

/// A rectangle of an [`Atlas`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AtlasBlock {
    /// The left edge, in texels.
    pub x: u16,
    /// The top edge, in texels.
    pub y: u16,
    /// The width and height.
    pub size: BlockSize,
    slab: u32,
}

struct Slab {
    allocation: AllocId,
    capacity: usize,
    vacant: Vec<[u16; 2]>,
}

/// The allocator. Its callers keep the [`AtlasBlock`]s, and so decide what is evicted.
pub struct Atlas {
    side: u32,
    shelves: AtlasAllocator,
    slabs: Vec<Slab>,
    spare_slabs: Vec<u32>,
    /// For each size, the slabs that have room.
    open_slabs: Vec<Vec<u32>>,
    used_texels: usize,
}

impl Atlas {
    /// The side that servers and clients use, and the longest. Every Vulkan device supports it.
    pub const DEFAULT_SIDE: u32 = 4096;

    /// An empty atlas of `side` texels square, within 64 and [`Self::DEFAULT_SIDE`].
    pub fn new(side: u32) -> Self {
        let side = side.clamp(64, Self::DEFAULT_SIDE);
        Self {
            side,
            shelves: AtlasAllocator::new(size2(side as i32, side as i32)),
            slabs: Vec::new(),
            spare_slabs: Vec::new(),
            open_slabs: vec![Vec::new(); 256],
            used_texels: 0,
        }
    }

    /// In texels.
    pub fn side(&self) -> u32 {
        self.side
    }

    /// The share of the texels that blocks cover.
    pub fn usage(&self) -> f32 {
        self.used_texels as f32 / (self.side * self.side) as f32
    }

    /// A new block, if there is room.
    pub fn place(&mut self, size: BlockSize) -> Option<AtlasBlock> {
        let class = usize::from(size.to_byte());
        if self.open_slabs[class].is_empty() {
            let slab = self.new_slab(size)?;
            self.open_slabs[class].push(slab);
        }
        let slab = *self.open_slabs[class].last()?;
        let vacant = &mut self.slabs[slab as usize].vacant;
        let [x, y] = vacant.pop()?;
        if vacant.is_empty() {
            self.open_slabs[class].pop();
        }
        self.used_texels += size.texels();
        Some(AtlasBlock { x, y, size, slab })
    }

    /// Gives back a block of this atlas, once.
    pub fn free(&mut self, block: AtlasBlock) {
        let open = &mut self.open_slabs[usize::from(block.size.to_byte())];
        let slab = &mut self.slabs[block.slab as usize];
        debug_assert!(!slab.vacant.contains(&[block.x, block.y]), "the block was freed twice");
        if slab.vacant.is_empty() {
            open.push(block.slab);
        }
        slab.vacant.push([block.x, block.y]);
        self.used_texels -= block.size.texels();
        if slab.vacant.len() == slab.capacity {
            open.retain(|&other| other != block.slab);
            self.shelves.deallocate(slab.allocation);
            self.spare_slabs.push(block.slab);
        }
    }

    fn new_slab(&mut self, size: BlockSize) -> Option<u32> {
        let width = size.width();
        let height = size.height();
        let columns = (SLAB_SIDE / width).max(1);
        let rows = (SLAB_SIDE / height).clamp(1, 4);
        let allocation = self.shelves.allocate(size2((columns * width) as i32, (rows * height) as i32))?;
        let corner = allocation.rectangle.min.to_u32();
        let place = |index| [corner.x + index % columns * width, corner.y + index / columns * height];
        let vacant: Vec<_> =
            (0..columns * rows).rev().map(|index| place(index).map(|at| at as u16)).collect();
        let slab = Slab { allocation: allocation.id, capacity: vacant.len(), vacant };
        let Some(spare) = self.spare_slabs.pop() else {
            self.slabs.push(slab);
            return Some(self.slabs.len() as u32 - 1);
        };
        self.slabs[spare as usize] = slab;
        Some(spare)
    }
}

#[cfg(test)]
mod tests;

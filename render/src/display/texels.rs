//! The contents of the client's atlas.

use glam::UVec2;

use crate::atlas::{Atlas, AtlasBlock};
use crate::picture::Picture;
use crate::simd::prefer_huge_pages;

/// Changes are tracked in squares of this many texels a side.
pub const PAGE: u32 = 32;

/// Rows are one cache line longer than the atlas. At a power of two, a column would fall in one cache set.
const PADDING: u32 = 16;

/// The texels that the blocks of an [`Atlas`] name, and where they last changed.
#[derive(Clone, Debug)]
pub struct AtlasTexels {
    picture: Picture,
    /// For each page, the revision that last wrote to it.
    page_revisions: Vec<u64>,
    revision: u64,
}

impl AtlasTexels {
    /// Black texels for every block of `atlas`. Memory is not touched until it is written.
    pub fn new(atlas: &Atlas) -> Self {
        Self::of_side(atlas.side())
    }

    fn of_side(side: u32) -> Self {
        let pages = side.div_ceil(PAGE);
        let mut picture = Picture::filled(side + PADDING, side, [0; 4]);
        prefer_huge_pages(&mut picture.pixels);
        Self { picture, page_revisions: vec![0; (pages * pages) as usize], revision: 0 }
    }

    /// All the texels, in sRGB. The height is the atlas's side, and a few unused columns lie to the right.
    pub fn picture(&self) -> &Picture {
        &self.picture
    }

    /// Fills a whole block from texels in rows.
    pub fn write(&mut self, block: AtlasBlock, texels: &[[u8; 4]]) {
        self.write_part(block, [0, 0], block.size.width(), texels);
    }

    /// Writes rows of `width` texels from `[x, y]` of a block on. What lies outside the block is dropped.
    pub fn write_part(&mut self, block: AtlasBlock, [x, y]: [u32; 2], width: u32, texels: &[[u8; 4]]) {
        self.change_part(block, [x, y], width, texels, <[u8]>::copy_from_slice);
    }

    /// As [`Self::write_part`], but goes only a share of the way from the texels that are there.
    pub fn mix_part(
        &mut self,
        block: AtlasBlock,
        corner: [u32; 2],
        width: u32,
        texels: &[[u8; 4]],
        share: f32,
    ) {
        let share = (256.0 * share.clamp(0.0, 1.0)) as u16;
        self.change_part(block, corner, width, texels, |old, new| {
            for (old, &new) in old.iter_mut().zip(new) {
                *old = ((u16::from(*old) * (256 - share) + u16::from(new) * share + 128) >> 8) as u8;
            }
        });
    }

    fn change_part(
        &mut self,
        block: AtlasBlock,
        [x, y]: [u32; 2],
        width: u32,
        texels: &[[u8; 4]],
        change: impl Fn(&mut [u8], &[u8]),
    ) {
        let kept = width.min(block.size.width().saturating_sub(x)) as usize;
        if kept == 0 {
            return;
        }
        let rows = (texels.len() / width as usize).min(block.size.height().saturating_sub(y) as usize);
        let left = usize::from(block.x) + x as usize;
        let top = usize::from(block.y) + y as usize;
        let stride = self.picture.width as usize;
        for (row, texels) in texels.chunks_exact(width as usize).take(rows).enumerate() {
            let old = &mut self.picture.pixels[(top + row) * stride + left..][..kept];
            change(old.as_flattened_mut(), texels[..kept].as_flattened());
        }
        self.revision += 1;
        let page = PAGE as usize;
        let pages = self.picture.height.div_ceil(PAGE) as usize;
        for page_row in (top / page..(top + rows).div_ceil(page)).take(rows) {
            let row = &mut self.page_revisions[page_row * pages..];
            row[left / page..(left + kept).div_ceil(page)].fill(self.revision);
        }
    }

    /// A copy of a block's texels, in rows.
    pub fn read(&self, block: AtlasBlock) -> Vec<[u8; 4]> {
        let rows = self.picture.pixels.chunks_exact(self.picture.width as usize).skip(block.y.into());
        let columns = usize::from(block.x)..usize::from(block.x) + block.size.width() as usize;
        rows.take(block.size.height() as usize).flat_map(|row| &row[columns.clone()]).copied().collect()
    }

    /// Black texels of the same size, which [`Self::catch_up`] can make a copy of these.
    pub(super) fn blank(&self) -> Self {
        Self::of_side(self.picture.height)
    }

    /// Copies what was written to `source` since the last call.
    pub(super) fn catch_up(&mut self, source: &Self) {
        let stride = self.picture.width as usize;
        let side = self.picture.height;
        for [left, top] in source.pages_since(self.revision) {
            for y in top..(top + PAGE).min(side) {
                let row = y as usize * stride;
                let texels = row + left as usize..row + (left + PAGE).min(side) as usize;
                self.picture.pixels[texels.clone()].copy_from_slice(&source.picture.pixels[texels]);
            }
        }
        self.revision = source.revision;
    }

    /// The width and height of the top left part that has ever been written, and where that part lies,
    /// as `[x, y, width, height]`, when it is fitted into the middle of a screen.
    pub(super) fn fit_used(&self, screen: [u32; 2]) -> ([u32; 2], [u32; 4]) {
        let far_corners = self.pages_since(0).map(|page| UVec2::from(page) + PAGE);
        let used = far_corners.fold(UVec2::splat(PAGE), UVec2::max).min(UVec2::splat(self.picture.height));
        let screen = UVec2::from(screen);
        let scale = (screen.as_vec2() / used.as_vec2()).min_element();
        let size = (used.as_vec2() * scale).round().as_uvec2().max(UVec2::ONE).min(screen);
        let corner = (screen - size) / 2;
        (used.into(), [corner.x, corner.y, size.x, size.y])
    }

    /// The count of writes so far.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// The top left corners of the pages that were written after `revision`.
    pub fn pages_since(&self, revision: u64) -> impl Iterator<Item = [u32; 2]> + '_ {
        let pages = self.picture.height.div_ceil(PAGE);
        let changed = (0..).zip(&self.page_revisions).filter(move |&(_, &written)| written > revision);
        changed.map(move |(page, _): (u32, _)| [page % pages * PAGE, page / pages * PAGE])
    }
}

#[cfg(test)]
mod tests {
    use glam::Vec2;

    use super::*;
    use crate::atlas::BlockSize;

    #[test]
    fn a_part_that_overhangs_its_block_spares_the_neighbours() {
        let mut atlas = Atlas::new(128);
        let size = BlockSize::nearest(Vec2::splat(3.0));
        let block = atlas.place(size).unwrap();
        let neighbour = atlas.place(size).unwrap();
        let mut texels = AtlasTexels::new(&atlas);
        texels.write_part(block, [2, 3], 4, &[[9; 4]; 16]);
        assert_eq!(texels.read(block)[13..], [[0; 4], [9; 4], [9; 4]]);
        assert_eq!(texels.read(neighbour), [[0; 4]; 16]);
        assert_eq!(texels.picture().pixels.iter().filter(|&&texel| texel == [9; 4]).count(), 2);
    }

    #[test]
    fn only_the_pages_of_later_writes_count_as_changed() {
        let mut atlas = Atlas::new(128);
        let size = BlockSize::nearest(Vec2::new(63.0, 31.0));
        let mut texels = AtlasTexels::new(&atlas);
        texels.write(atlas.place(size).unwrap(), &[[1; 4]; 2048]);
        let seen = texels.revision();
        assert_eq!(texels.pages_since(0).collect::<Vec<_>>(), [[0, 0], [32, 0]]);
        texels.write(atlas.place(size).unwrap(), &[[2; 4]; 2048]);
        assert_eq!(texels.pages_since(seen).collect::<Vec<_>>(), [[64, 0], [96, 0]]);
    }
}

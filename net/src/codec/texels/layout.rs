//! How blocks are cut into tiles, and tiles into cells.

use std::ops::Range;

/// The longest side of a tile. One of 32 by 32 fits a datagram at over 9 bits a texel.
pub const TILE: usize = 32;

/// The longest side of a cell, which is the unit of the transform.
pub const CELL: usize = 8;

/// A rectangle of a block's texels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tile {
    /// Its first column.
    pub x: usize,
    /// Its first row.
    pub y: usize,
    /// From 1 to [`TILE`].
    pub width: usize,
    /// From 1 to [`TILE`].
    pub height: usize,
}

/// How many tiles a block has.
pub fn tile_count(width: usize, height: usize) -> usize {
    width.div_ceil(TILE).saturating_mul(height.div_ceil(TILE))
}

impl Tile {
    /// A block's tile by number, counting along rows. Tiles are about equal, and cut between whole cells.
    pub fn of(width: usize, height: usize, index: usize) -> Option<Self> {
        let cut = |side: usize, part: usize| {
            let edge = |part: usize| (part * side.div_ceil(CELL) / side.div_ceil(TILE) * CELL).min(side);
            (edge(part), edge(part + 1) - edge(part))
        };
        (index < tile_count(width, height)).then(|| {
            let across = width.div_ceil(TILE);
            let (x, width) = cut(width, index % across);
            let (y, height) = cut(height, index / across);
            Self { x, y, width, height }
        })
    }

    pub(super) fn is_valid(self) -> bool {
        (1..=TILE).contains(&self.width) && (1..=TILE).contains(&self.height)
    }

    /// From its first texel to its last, in rows that are `stride` apart.
    pub(super) fn extent(self, stride: usize) -> Option<Range<usize>> {
        if !self.is_valid() || self.x.checked_add(self.width)? > stride {
            return None;
        }
        let start = self.y.checked_mul(stride)?.checked_add(self.x)?;
        Some(start..(self.height - 1).checked_mul(stride)?.checked_add(start)?.checked_add(self.width)?)
    }
}

/// Cuts one side of a tile into the fewest cells, of nearly equal length.
pub fn cells(side: usize) -> impl Iterator<Item = Range<usize>> {
    let count = side.div_ceil(CELL);
    let short = side / count;
    let longer = side % count;
    let edge = move |cell: usize| cell * short + cell.min(longer);
    (0..count).map(move |cell| edge(cell)..edge(cell + 1))
}

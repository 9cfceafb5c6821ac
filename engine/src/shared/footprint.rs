//! Reads a tile out of a block of another size, in integers, so that both ends get the same texels.

use farshade_net::codec::{Texel, Tile};
use farshade_render::atlas::BlockSize;

/// Where a tile lies in its block, if the block has such a tile.
pub(crate) fn tile_of(size: BlockSize, index: usize) -> Option<Tile> {
    Tile::of(size.width() as usize, size.height() as usize, index)
}

/// The part of an old block that one tile of a new one reads bilinearly.
#[derive(Clone, Copy)]
pub(crate) struct Footprint {
    old: BlockSize,
    new: BlockSize,
    place: Tile,
    /// In the old block.
    window: Tile,
}

/// The texel of a side of `old` before one of a side of `new`, and the share of the one after it in 256ths.
fn source(at: usize, old: u32, new: u32) -> (usize, u32) {
    let fixed = at as u32 * (old - 1) * 256 / (new - 1);
    let before = (fixed / 256).min(old - 2);
    (before as usize, fixed - before * 256)
}

impl Footprint {
    pub fn new(old: BlockSize, new: BlockSize, place: Tile) -> Self {
        let [x, last_x] = [place.x, place.x + place.width - 1].map(|x| source(x, old.width(), new.width()).0);
        let [y, last_y] =
            [place.y, place.y + place.height - 1].map(|y| source(y, old.height(), new.height()).0);
        Self { old, new, place, window: Tile { x, y, width: last_x + 2 - x, height: last_y + 2 - y } }
    }

    /// The number and place of each old tile that it meets.
    pub fn tiles(self) -> impl Iterator<Item = (u8, Tile)> {
        let Tile { x, y, width, height } = self.window;
        let all = (0..=u8::MAX).map_while(move |number| Some((number, tile_of(self.old, number.into())?)));
        all.take_while(move |(_, tile)| tile.y < y + height).filter(move |(_, tile)| {
            tile.x < x + width && x < tile.x + tile.width && y < tile.y + tile.height
        })
    }

    /// The new tile, given the texels of each of [`Self::tiles`] in rows.
    pub fn read_tiles(self, tiles: &[&[Texel]]) -> Vec<Texel> {
        let window = self.window;
        let mut texels = vec![[0; 4]; window.width * window.height];
        for ((_, tile), own) in self.tiles().zip(tiles) {
            let left = tile.x.max(window.x);
            let right = (tile.x + tile.width).min(window.x + window.width);
            for y in tile.y.max(window.y)..(tile.y + tile.height).min(window.y + window.height) {
                let row = &own[(y - tile.y) * tile.width..][left - tile.x..right - tile.x];
                texels[(y - window.y) * window.width + left - window.x..][..row.len()].copy_from_slice(row);
            }
        }
        self.read(&texels, window.width)
    }

    /// The new tile, given the whole old block in rows.
    pub fn read_block(self, block: &[Texel]) -> Vec<Texel> {
        let stride = self.old.width() as usize;
        self.read(&block[self.window.y * stride + self.window.x..], stride)
    }

    fn read(self, texels: &[Texel], stride: usize) -> Vec<Texel> {
        // Each channel has 16 bits of a word, so that one multiplication serves all four.
        const HALVES: u64 = 0x00ff_00ff_00ff_00ff;
        let Self { old, new, place, window } = self;
        let spread = |texel: Texel| {
            let word = u64::from(u32::from_le_bytes(texel));
            (word & 0xff_00ff) | (word & 0xff00_ff00) << 24
        };
        let mix = |a: u64, b: u64, share: u32| {
            ((a * u64::from(256 - share) + b * u64::from(share) + HALVES / 255 * 128) >> 8) & HALVES
        };
        let columns: Vec<_> =
            (place.x..place.x + place.width).map(|x| source(x, old.width(), new.width())).collect();
        let mut read = Vec::with_capacity(place.width * place.height);
        for (top, down) in (place.y..place.y + place.height).map(|y| source(y, old.height(), new.height())) {
            let rows = [0, 1].map(|below| &texels[(top + below - window.y) * stride..][..window.width]);
            read.extend(columns.iter().map(|&(left, across)| {
                let [upper, lower] = rows
                    .map(|row| mix(spread(row[left - window.x]), spread(row[left + 1 - window.x]), across));
                let mixed = mix(upper, lower, down);
                ((mixed | mixed >> 24) as u32).to_le_bytes()
            }));
        }
        read
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_stays_a_ramp_whether_it_is_read_from_tiles_or_from_the_block() {
        let old = BlockSize::from_byte(0x9b);
        let new = BlockSize::from_byte(0xac);
        let block: Vec<Texel> =
            (0..old.texels()).map(|at| [(at % 96) as u8, (at / 96) as u8, 255, 7]).collect();
        let texels_of = |tile: Tile| -> Vec<Texel> {
            block
                .chunks(96)
                .skip(tile.y)
                .take(tile.height)
                .flat_map(|row| &row[tile.x..][..tile.width])
                .copied()
                .collect()
        };
        for place in (0..).map_while(|number| tile_of(new, number)) {
            let footprint = Footprint::new(old, new, place);
            let tiles: Vec<_> = footprint.tiles().map(|(_, tile)| texels_of(tile)).collect();
            let read = footprint.read_tiles(&tiles.iter().map(Vec::as_slice).collect::<Vec<_>>());
            assert_eq!(read, footprint.read_block(&block));
            let expected = [place.x as f32 * 95.0 / 127.0, place.y as f32 * 47.0 / 63.0, 255.0, 7.0];
            assert_eq!(read[0], expected.map(|level| level.round() as u8));
        }
    }
}

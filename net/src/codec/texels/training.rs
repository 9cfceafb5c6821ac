//! Makes `priors.txt` from sample blocks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::prefix::{MAX_LENGTH, SYMBOLS, SymbolSink};
use super::syntax::CONTEXTS;
use super::{Quality, TexelBlock, Tile, TileSource, lossy};

/// How often each symbol was coded in each context. Only the training of the codec needs it.
#[derive(Clone, Debug)]
pub struct SymbolCounts(Vec<[u64; SYMBOLS]>);

impl Default for SymbolCounts {
    fn default() -> Self {
        Self(vec![[0; SYMBOLS]; CONTEXTS])
    }
}

impl SymbolCounts {
    /// Counts the symbols of a block.
    pub fn add(&mut self, block: &TexelBlock, quality: Quality) {
        for tile in (0..).map_while(|index| Tile::of(block.width, block.height, index)) {
            lossy::write(self, &TileSource::new(block, tile), quality.max(Quality::FINEST).step());
        }
    }

    /// The text of `priors.txt` that suits these counts best.
    pub fn priors(&self) -> String {
        let line = |counts| limited_lengths(counts).map(|length| format!("{length:x}")).concat() + "\n";
        self.0.iter().map(line).collect()
    }
}

impl SymbolSink for SymbolCounts {
    fn symbol(&mut self, context: usize, symbol: usize, _: u32, _: u32) {
        self.0[context][symbol] += 1;
    }

    fn bits(&mut self, _: u32, _: u32) {}
}

/// Huffman's lengths, after raising rare symbols' counts until no word is too long.
fn limited_lengths(counts: &[u64; SYMBOLS]) -> [u32; SYMBOLS] {
    let mut floor = 1;
    loop {
        let lengths = huffman_lengths(counts.map(|count| count.max(floor)));
        if lengths.iter().all(|&length| length <= MAX_LENGTH) {
            return lengths;
        }
        floor += floor.div_ceil(4);
    }
}

fn huffman_lengths(counts: [u64; SYMBOLS]) -> [u32; SYMBOLS] {
    let mut trees: BinaryHeap<_> =
        (0..SYMBOLS).map(|symbol| Reverse((counts[symbol], vec![symbol]))).collect();
    let mut lengths = [0; SYMBOLS];
    while let (Some(Reverse((count, mut symbols))), Some(Reverse((more, others)))) =
        (trees.pop(), trees.pop())
    {
        symbols.extend(others);
        symbols.iter().for_each(|&symbol| lengths[symbol] += 1);
        trees.push(Reverse((count + more, symbols)));
    }
    lengths
}

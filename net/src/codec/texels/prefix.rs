//! Canonical prefix codes, one for each context, whose lengths were trained beforehand.

use std::sync::LazyLock;

use super::syntax::CONTEXTS;
use crate::codec::bits::{BitReader, BitWriter, top};

/// Every code has this many symbols.
pub const SYMBOLS: usize = 128;

/// The longest word. With the 18 bits that may follow it, it still goes in one write.
pub const MAX_LENGTH: u32 = 14;

/// Words up to this long are decoded by one look-up. Longer tables would crowd the cache.
const QUICK_BITS: u32 = 7;

/// A line for each context, with each symbol's length as a hexadecimal digit.
const PRIORS: &str = include_str!("priors.txt");

static CODES: LazyLock<Vec<Code>> = LazyLock::new(|| {
    let codes: Vec<_> = PRIORS.lines().map(Code::parse).collect();
    assert_eq!(codes.len(), CONTEXTS, "priors.txt needs a line for each context");
    codes
});

struct Code {
    /// Each symbol's word and length.
    words: [(u16, u8); SYMBOLS],
    /// The symbol and length that the next bits begin, or a length of zero if the word is longer.
    quick: [(u8, u8); 1 << QUICK_BITS],
    /// The symbols in the order of their words.
    sorted: [u8; SYMBOLS],
    /// For each length, one more than its last word, and how many symbols are no longer.
    ends: [(u32, u32); MAX_LENGTH as usize + 1],
}

impl Code {
    fn parse(line: &str) -> Self {
        let lengths: Vec<_> = line.chars().filter_map(|digit| digit.to_digit(16)).collect();
        let mut code = Self {
            words: [(0, 0); SYMBOLS],
            quick: [(0, 0); 1 << QUICK_BITS],
            sorted: [0; SYMBOLS],
            ends: [(0, 0); MAX_LENGTH as usize + 1],
        };
        let mut word = 0;
        let mut count = 0;
        for length in 1..=MAX_LENGTH {
            word <<= 1;
            for symbol in (0..SYMBOLS).filter(|&symbol| lengths[symbol] == length) {
                code.words[symbol] = (word as u16, length as u8);
                code.sorted[count] = symbol as u8;
                if let Some(spare) = QUICK_BITS.checked_sub(length) {
                    code.quick[word << spare..(word + 1) << spare].fill((symbol as u8, length as u8));
                }
                word += 1;
                count += 1;
            }
            code.ends[length as usize] = (word as u32, count as u32);
        }
        // A complete code decodes any bits at all, so the reader needs no error.
        assert_eq!((word, count), (1 << MAX_LENGTH, SYMBOLS), "a code in priors.txt is not complete");
        code
    }

    #[cold]
    fn long_word(&self, bits: u64) -> (u8, u8) {
        let ends_within = |&length: &u32| top(bits, length) < self.ends[length as usize].0;
        let length = (QUICK_BITS + 1..MAX_LENGTH).find(ends_within).unwrap_or(MAX_LENGTH);
        let (end, count) = self.ends[length as usize];
        (self.sorted[(count + top(bits, length) - end) as usize], length as u8)
    }
}

/// Where the encoder's symbols go: into a tile, or into counts for training.
pub trait SymbolSink {
    /// A symbol, followed by at most 18 plain bits.
    fn symbol(&mut self, context: usize, symbol: usize, extra: u32, extra_bits: u32);

    /// At most 32 plain bits.
    fn bits(&mut self, value: u32, count: u32);
}

pub struct PrefixWriter<'a, 'b> {
    writer: &'a mut BitWriter<'b>,
    codes: &'static [Code],
}

impl<'a, 'b> PrefixWriter<'a, 'b> {
    pub fn new(writer: &'a mut BitWriter<'b>) -> Self {
        Self { writer, codes: &CODES }
    }
}

impl SymbolSink for PrefixWriter<'_, '_> {
    #[inline]
    fn symbol(&mut self, context: usize, symbol: usize, extra: u32, extra_bits: u32) {
        let (word, length) = self.codes[context].words[symbol];
        self.writer.bits(u32::from(word) << extra_bits | extra, u32::from(length) + extra_bits);
    }

    #[inline]
    fn bits(&mut self, value: u32, count: u32) {
        self.writer.bits(value, count);
    }
}

pub struct PrefixReader<'a, 'b> {
    reader: &'a mut BitReader<'b>,
    codes: &'static [Code],
}

impl<'a, 'b> PrefixReader<'a, 'b> {
    pub fn new(reader: &'a mut BitReader<'b>) -> Self {
        Self { reader, codes: &CODES }
    }

    #[inline]
    pub fn symbol(&mut self, context: usize) -> usize {
        let code = &self.codes[context];
        let bits = self.reader.peek();
        let (symbol, length) = match code.quick[top(bits, QUICK_BITS) as usize] {
            (_, 0) => code.long_word(bits),
            found => found,
        };
        self.reader.skip(length.into());
        symbol.into()
    }

    #[inline]
    pub fn bits(&mut self, count: u32) -> u32 {
        self.reader.bits(count)
    }
}

//! Shaded texels, in tiles that decode alone, or given one earlier version of themselves.
//!
//! A patch's block is cut into tiles, and a tile into cells of at most 8 by 8. A cell is its mean colour
//! and a cosine transform of the rest, in colour axes that follow the mean. Most tiles are too short to
//! learn statistics from, so their symbols use prefix codes that were trained beforehand, picked by context.
//!
//! | Field | Bits |
//! | --- | --- |
//! | Quality | 5. Zero is lossless, and otherwise the step is `2^((quality - 1) / 4)` levels, from 1 to 181 |
//! | Lossy: each cell, in rows | Two symbols for the widths of the mean's three levels and which axes have detail; those levels; then each axis's coefficients |
//! | With a reference | Each cell that has used texels also has a bit: whether its detail is added to that of the reference, scaled by the change of its mean |
//! | Lossless | `golomb(length, 5)`, then RGB under LZ4, or as it is if the length is three bytes a texel |
//! | Alpha | One bit. If it is set, the lengths of alternate opaque and cut-out runs, each `golomb(v, 2)`. Two empty runs announce graded alpha: a bit, then one level in 8 bits or a grey picture |
//!
//! - **A cell is transformed at its own size**, by an orthonormal DCT. Most blocks are a few texels across,
//!   and padding them would spread a few values over 64 coefficients.
//! - **The colour axes follow the cell's mean.** Light and shade scale a surface's colour, so nearly all
//!   detail lies along one axis, which costs nothing to send. Around grey they are the axes of YCoCg. Chroma
//!   is not subsampled.
//! - **Means are predicted** from the cells to the left and above. Above a step of 20 their own step grows
//!   only as its root, since coarse means show as a colour cast.
//! - **A coefficient's symbol** tells whether it is the last, and the classes of its run of zeros and of its
//!   magnitude. Plain bits and a sign follow. The encoder rounds towards zero, and ends the list where
//!   further coefficients are not worth their bits.
//! - **The prefix codes are trained beforehand**, since a tile is too short to learn from. There are 186,
//!   picked by frequency, axis and recent magnitudes.
//! - **Unused texels are cheap.** An `Outline` of the patch tells which texels a bilinear read can touch. The
//!   encoder continues those smoothly over the rest of a cell, and a cell with none costs two short symbols.
//! - **LZ4 takes over where it is shorter**, which is on flat colours with hard edges.
//!
//! For rate control the encoder returns each tile's squared error over its used texels. A tile that does not
//! fit its room is coded again, coarser. Encoding and decoding use only correctly rounded float operations,
//! so all machines decode the same texels.

mod alpha;
mod cell;
mod layout;
mod lossless;
mod lossy;
mod outline;
mod prefix;
mod syntax;
#[cfg(test)]
mod tests;
mod training;
mod transform;

use std::ops::Range;

use super::Malformed;
use super::bits::{BitReader, BitWriter};
pub use layout::{TILE, Tile, tile_count};
pub use outline::Outline;
pub use training::SymbolCounts;

/// Red, green and blue in sRGB, and alpha. Alpha is kept exactly if it is even, or only ever 0 or 255.
pub type Texel = [u8; 4];

/// How finely a tile is quantised. Greater is coarser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Quality(pub u8);

impl Quality {
    /// Every colour is kept exactly.
    pub const LOSSLESS: Self = Self(0);
    /// A step of 1.
    pub const FINEST: Self = Self(1);
    /// A step of 181. Greater values mean the same.
    pub const COARSEST: Self = Self(31);

    const BITS: u32 = 5;
    const PER_OCTAVE: f32 = 4.0;

    /// The lossy quality whose step is nearest to `step`.
    pub fn from_step(step: f32) -> Self {
        Self((libm::log2f(step) * Self::PER_OCTAVE + 1.5) as u8).clamp(Self::FINEST, Self::COARSEST)
    }

    /// The step in 8-bit levels, or 0 if lossless. The mean squared error is about a twelfth of its
    /// square on busy texels, and less on smooth ones.
    pub fn step(self) -> f32 {
        // The vertices' scale has the same ratio, and its table is exact on every machine.
        let unit = super::Step::UNIT as u8;
        self.0.min(Self::COARSEST.0).checked_sub(1).map_or(0.0, |code| super::Step(unit + code).size())
    }
}

/// One patch's texels.
#[derive(Clone, Copy, Debug)]
pub struct TexelBlock<'a> {
    /// Row after row.
    pub texels: &'a [Texel],
    /// Texels in a row.
    pub width: usize,
    /// Rows.
    pub height: usize,
    /// Texels that no triangle within it reads may decode to anything. With none, all are kept.
    pub outline: Option<&'a Outline>,
}

/// What coding a tile achieved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CodedTile {
    /// Coarser than was asked for if that did not fit, and lossless if that was shorter.
    pub quality: Quality,
    /// The sum over the used texels and three channels, in 8-bit levels. Clamping can make the truth less.
    pub squared_error: f32,
    /// How many texels are used.
    pub texels: usize,
}

/// One tile of a block, as the encoders read it.
struct TileSource<'a> {
    /// From the tile's first texel on.
    texels: &'a [Texel],
    stride: usize,
    width: usize,
    height: usize,
    /// The columns that are used in each row.
    spans: [[u8; 2]; TILE],
    /// The version that it is predicted from, in rows.
    reference: Option<&'a [Texel]>,
}

impl<'a> TileSource<'a> {
    fn new(block: &TexelBlock<'a>, tile: Tile) -> Self {
        assert!(
            tile.is_valid() && tile.x + tile.width <= block.width && tile.y + tile.height <= block.height
        );
        let mut spans = [[0, tile.width as u8]; TILE];
        if let Some(outline) = block.outline {
            for (span, y) in spans[..tile.height].iter_mut().zip(tile.y..) {
                let used = outline.columns(y, block.width, block.height);
                *span = [used.start, used.end].map(|x| x.saturating_sub(tile.x).min(tile.width) as u8);
            }
        }
        let texels = &block.texels[tile.y * block.width + tile.x..];
        Self { texels, stride: block.width, width: tile.width, height: tile.height, spans, reference: None }
    }

    /// All of a tile whose rows lie together.
    fn whole(texels: &'a [Texel], width: usize, height: usize) -> Self {
        Self { texels, stride: width, width, height, spans: [[0, width as u8]; TILE], reference: None }
    }

    fn row(&self, y: usize) -> &'a [Texel] {
        &self.texels[y * self.stride..][..self.width]
    }

    fn span(&self, y: usize) -> Range<usize> {
        self.spans[y][0].into()..self.spans[y][1].into()
    }
}

/// Where a tile is decoded to.
struct TileTarget<'a> {
    /// From the tile's first texel on.
    texels: &'a mut [Texel],
    stride: usize,
    width: usize,
    height: usize,
    /// As in [`TileSource`].
    reference: Option<&'a [Texel]>,
}

impl TileTarget<'_> {
    fn row(&mut self, y: usize) -> &mut [Texel] {
        &mut self.texels[y * self.stride..][..self.width]
    }
}

/// Appends one tile in at most `room` bytes, coarser than `quality` if it must be. Returns nothing, and
/// appends nothing, if even the coarsest does not fit.
///
/// # Panics
/// If `tile` is empty, larger than [`TILE`] or not inside `block`, or `block` has too few texels.
pub fn encode_tile(
    block: &TexelBlock,
    tile: Tile,
    quality: Quality,
    room: usize,
    out: &mut Vec<u8>,
) -> Option<CodedTile> {
    encode_tile_from(None, block, tile, quality, room, out)
}

/// As [`encode_tile`], predicted from a version of the tile that the decoder has, in rows.
///
/// # Panics
/// Also if that has too few texels.
pub fn encode_tile_from(
    reference: Option<&[Texel]>,
    block: &TexelBlock,
    tile: Tile,
    quality: Quality,
    room: usize,
    out: &mut Vec<u8>,
) -> Option<CodedTile> {
    let source = TileSource { reference, ..TileSource::new(block, tile) };
    let start = out.len();
    let mut quality = quality.min(Quality::COARSEST);
    let mut squared_error = encode_at(&source, quality, out);
    if quality != Quality::LOSSLESS && lossless::may_be_shorter(&source, out.len() - start) {
        let end = out.len();
        encode_at(&source, Quality::LOSSLESS, out);
        if out.len() - end <= (end - start).min(room) {
            out.drain(start..end);
            quality = Quality::LOSSLESS;
            squared_error = 0.0;
        } else {
            out.truncate(end);
        }
    }
    while out.len() - start > room {
        // Doubling the step at most about halves the size, so this seldom goes coarser than it must.
        let octaves = libm::log2f((out.len() - start) as f32 / room as f32);
        out.truncate(start);
        if quality == Quality::COARSEST {
            return None;
        }
        let coarser = ((octaves * Quality::PER_OCTAVE) as u8).max(1);
        quality = Quality(quality.0.saturating_add(coarser)).min(Quality::COARSEST);
        squared_error = encode_at(&source, quality, out);
    }
    Some(CodedTile { quality, squared_error, texels: (0..tile.height).map(|y| source.span(y).len()).sum() })
}

/// Returns the squared error.
fn encode_at(source: &TileSource, quality: Quality, out: &mut Vec<u8>) -> f32 {
    let mut writer = BitWriter::new(out);
    writer.bits(quality.0.into(), Quality::BITS);
    let squared_error = if quality == Quality::LOSSLESS {
        lossless::write(&mut writer, source);
        0.0
    } else {
        lossy::write(&mut prefix::PrefixWriter::new(&mut writer), source, quality.step())
    };
    alpha::write(&mut writer, source, quality.max(Quality::FINEST).step());
    writer.finish();
    squared_error
}

/// Decodes one tile into its place in `block`, whose rows are `stride` texels apart, and advances `bytes`
/// past it. After an error the tile's texels may hold anything.
pub fn decode_tile(
    bytes: &mut &[u8],
    tile: Tile,
    block: &mut [Texel],
    stride: usize,
) -> Result<(), Malformed> {
    decode_tile_from(None, bytes, tile, block, stride)
}

/// The inverse of [`encode_tile_from`]. It takes the same bytes whatever texels the reference holds.
pub fn decode_tile_from(
    reference: Option<&[Texel]>,
    bytes: &mut &[u8],
    tile: Tile,
    block: &mut [Texel],
    stride: usize,
) -> Result<(), Malformed> {
    let texels = tile.extent(stride).and_then(|extent| block.get_mut(extent));
    let texels = texels.ok_or(Malformed("a tile lies outside its block"))?;
    if reference.is_some_and(|reference| reference.len() != tile.width * tile.height) {
        return Err(Malformed("a tile's reference has another size"));
    }
    let mut target = TileTarget { texels, stride, width: tile.width, height: tile.height, reference };
    let mut reader = BitReader::new(bytes);
    let quality = Quality(reader.bits(Quality::BITS) as u8);
    match quality {
        Quality::LOSSLESS => lossless::read(&mut reader, &mut target)?,
        quality => lossy::read(&mut reader, &mut target, quality.step())?,
    }
    alpha::read(&mut reader, &mut target, quality.max(Quality::FINEST).step())?;
    *bytes = reader.finish()?;
    Ok(())
}

//! Exact colours, under LZ4 if that shrinks them. On flat colours with hard edges it beats the transform.

use super::{TILE, TileSource, TileTarget};
use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter};

const MAX_BYTES: usize = 3 * TILE * TILE;

/// The Golomb parameter of the length in bytes.
const LENGTH_SHIFT: u32 = 5;

/// What LZ4 spends on a tile of one colour.
const LZ4_FLOOR: usize = 14;

/// Whether to try LZ4 on a tile that the transform coded in `lossy_len` bytes. It is slow to start, and
/// spends about three bytes on each texel that repeats neither the one before nor the one above.
pub fn may_be_shorter(source: &TileSource, lossy_len: usize) -> bool {
    let mut estimate = LZ4_FLOOR;
    for y in 0..source.height {
        if estimate >= lossy_len {
            return false;
        }
        let row = source.row(y);
        if y == 0 || row != source.row(y - 1) {
            estimate += 3 * row.windows(2).filter(|pair| pair[0] != pair[1]).count();
        }
    }
    estimate < lossy_len
}

pub fn write(writer: &mut BitWriter, source: &TileSource) {
    let mut raw = Vec::with_capacity(3 * source.width * source.height);
    let mut colour = [0; 3];
    for y in 0..source.height {
        for (x, &[red, green, blue, _]) in source.row(y).iter().enumerate() {
            if source.span(y).contains(&x) {
                colour = [red, green, blue];
            }
            raw.extend(colour);
        }
    }
    let compressed = lz4_flex::block::compress(&raw);
    let bytes = if compressed.len() < raw.len() { compressed } else { raw };
    writer.golomb(bytes.len() as u32, LENGTH_SHIFT);
    for byte in bytes {
        writer.bits(byte.into(), 8);
    }
}

pub fn read(reader: &mut BitReader, target: &mut TileTarget) -> Result<(), Malformed> {
    let raw_len = 3 * target.width * target.height;
    let len = reader.golomb(LENGTH_SHIFT) as usize;
    if len > raw_len {
        return Err(Malformed("a lossless tile is longer than its texels"));
    }
    let mut bytes = [0; MAX_BYTES];
    bytes[..len].fill_with(|| reader.bits(8) as u8);
    if len < raw_len {
        let mut raw = [0; MAX_BYTES];
        if lz4_flex::block::decompress_into(&bytes[..len], &mut raw[..raw_len]).ok() != Some(raw_len) {
            return Err(Malformed("a lossless tile does not decompress"));
        }
        bytes = raw;
    }
    for (y, colours) in bytes[..raw_len].as_chunks::<3>().0.chunks(target.width).enumerate() {
        for (texel, &[red, green, blue]) in target.row(y).iter_mut().zip(colours) {
            *texel = [red, green, blue, u8::MAX];
        }
    }
    Ok(())
}

//! Alpha. An opaque tile costs one bit, and one with holes the lengths of alternate opaque and cut-out runs.
//!
//! Two empty runs announce any other alpha, which is one level for the whole tile or else a grey picture.

use super::prefix::PrefixWriter;
use super::{Texel, TileSource, TileTarget, lossy};
use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter};

/// The Golomb parameter of a run's length: leaves and fences are a few texels across.
const RUN_SHIFT: u32 = 2;

fn is_cut(texel: &Texel) -> bool {
    texel[3] == 0
}

fn as_greys(texels: &[Texel]) -> Vec<Texel> {
    texels.iter().map(|texel| [texel[3]; 4]).collect()
}

/// `step` is that of a grey picture.
pub fn write(writer: &mut BitWriter, source: &TileSource, step: f32) {
    let levels = || (0..source.height).flat_map(|y| &source.row(y)[source.span(y)]).map(|texel| texel[3]);
    let least = levels().fold(u8::MAX, u8::min);
    writer.flag(least < u8::MAX);
    if least == u8::MAX {
        return;
    }
    if levels().any(|level| level != 0 && level != u8::MAX) {
        (0..2).for_each(|_| writer.golomb(0, RUN_SHIFT));
        let is_even = levels().all(|level| level == least);
        writer.flag(is_even);
        if is_even {
            return writer.bits(least.into(), 8);
        }
        let greys: Vec<Texel> =
            (0..source.height).flat_map(|y| source.row(y)).map(|texel| [texel[3]; 4]).collect();
        lossy::write(
            &mut PrefixWriter::new(writer),
            &TileSource {
                texels: &greys,
                stride: source.width,
                reference: source.reference.map(as_greys).as_deref(),
                ..*source
            },
            step,
        );
        return;
    }
    let mut cutting = false;
    let mut run = 0;
    for y in 0..source.height {
        for (x, texel) in source.row(y).iter().enumerate() {
            if source.span(y).contains(&x) && is_cut(texel) != cutting {
                writer.golomb(run, RUN_SHIFT);
                cutting = !cutting;
                run = 0;
            }
            run += 1;
        }
    }
    writer.golomb(run, RUN_SHIFT);
}

/// Sets the alpha of the texels that are not opaque.
pub fn read(reader: &mut BitReader, target: &mut TileTarget, step: f32) -> Result<(), Malformed> {
    if !reader.flag() {
        return Ok(());
    }
    let width = target.width;
    let area = target.width * target.height;
    let mut cutting = false;
    let mut start = 0;
    while start < area {
        let run = reader.golomb(RUN_SHIFT) as usize;
        if cutting && start + run == 0 {
            return read_graded(reader, target, step);
        }
        // Only the first run may be empty.
        if run > area - start || (run == 0 && (cutting || start > 0)) {
            return Err(Malformed("a run of alpha does not fit its tile"));
        }
        if cutting {
            (start..start + run).for_each(|at| target.row(at / width)[at % width][3] = 0);
        }
        cutting = !cutting;
        start += run;
    }
    Ok(())
}

fn read_graded(reader: &mut BitReader, target: &mut TileTarget, step: f32) -> Result<(), Malformed> {
    let width = target.width;
    let height = target.height;
    let mut greys = vec![[0; 4]; width * height];
    if reader.flag() {
        greys.fill([reader.bits(8) as u8; 4]);
    } else {
        let reference = target.reference.map(as_greys);
        let reference = reference.as_deref();
        lossy::read(
            reader,
            &mut TileTarget { texels: &mut greys, stride: width, width, height, reference },
            step,
        )?;
    }
    for (y, greys) in greys.chunks(width).enumerate() {
        target.row(y).iter_mut().zip(greys).for_each(|(texel, grey)| texel[3] = grey[1]);
    }
    Ok(())
}

//! One bit of alpha, as the lengths of alternate opaque and cut-out runs. An opaque tile costs one bit.

use super::{Source, Target, Texel};
use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter};

/// The Golomb parameter of a run's length: leaves and fences are a few texels across.
const RUN_SHIFT: u32 = 2;

fn is_cut(texel: &Texel) -> bool {
    texel[3] < 128
}

pub fn write(writer: &mut BitWriter, source: &Source) {
    let row_has_cuts = |y| source.row(y)[source.span(y)].iter().fold(false, |any, texel| any | is_cut(texel));
    let has_cuts = (0..source.height).any(row_has_cuts);
    writer.flag(has_cuts);
    if !has_cuts {
        return;
    }
    let (mut cutting, mut run) = (false, 0);
    for y in 0..source.height {
        for (x, texel) in source.row(y).iter().enumerate() {
            if source.span(y).contains(&x) && is_cut(texel) != cutting {
                writer.golomb(run, RUN_SHIFT);
                (cutting, run) = (!cutting, 0);
            }
            run += 1;
        }
    }
    writer.golomb(run, RUN_SHIFT);
}

/// Clears the alpha of the texels that are cut out.
pub fn read(reader: &mut BitReader, target: &mut Target) -> Result<(), Malformed> {
    if !reader.flag() {
        return Ok(());
    }
    let (width, area) = (target.width, target.width * target.height);
    let (mut cutting, mut start) = (false, 0);
    while start < area {
        let run = reader.golomb(RUN_SHIFT) as usize;
        // Only the first run may be empty.
        if run > area - start || (run == 0 && (cutting || start > 0)) {
            return Err(Malformed("a run of alpha does not fit its tile"));
        }
        if cutting {
            (start..start + run).for_each(|at| target.row(at / width)[at % width][3] = 0);
        }
        (cutting, start) = (!cutting, start + run);
    }
    Ok(())
}

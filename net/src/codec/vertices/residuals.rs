//! What the affine map leaves over, as integers: x, y and z of each point in turn.

use super::MAX_RUN;
use crate::codec::Malformed;
use crate::codec::bits::{BitReader, BitWriter, rice_len, unzigzag, width, zigzag};

/// Counts of zeros, each followed by a value that is not zero. For runs that move almost rigidly.
const SPARSE: u32 = 0;
/// Every value.
const PLAIN: u32 = 1;
/// Every value less the same axis of the point before. For runs that bend, at a fine step.
const DIFFERENCES: u32 = 2;
/// Nothing: all are zero.
const ZERO: u32 = 3;

/// Writes the values in whichever form is shortest.
pub fn write(writer: &mut BitWriter, values: &[i32]) {
    let mut plain = [0; 3 * MAX_RUN];
    let mut differences = [0; 3 * MAX_RUN];
    let plain = &mut plain[..values.len()];
    let differences = &mut differences[..values.len()];
    for (code, &value) in plain.iter_mut().zip(values) {
        *code = zigzag(value);
    }
    let nonzero = plain.iter().filter(|&&code| code != 0).count();
    if nonzero == 0 {
        return writer.bits(ZERO, 2);
    }
    // Below a third, gaps are shorter than the bit that every zero would cost.
    if nonzero * 3 < values.len() && plain.iter().all(|&code| code <= 16) {
        writer.bits(SPARSE, 2);
        return write_sparse(writer, plain, nonzero);
    }
    differences[..3].copy_from_slice(&plain[..3]);
    for ((code, &value), &before) in differences[3..].iter_mut().zip(&values[3..]).zip(values) {
        *code = zigzag(value - before);
    }
    let plain_cost = rice_cost(plain);
    let differences_cost = rice_cost(differences);
    let (form, codes, (_, shift)) = if plain_cost <= differences_cost {
        (PLAIN, plain, plain_cost)
    } else {
        (DIFFERENCES, differences, differences_cost)
    };
    writer.bits(form, 2);
    writer.golomb(shift, 0);
    for &code in &*codes {
        writer.rice(code, shift);
    }
}

/// The length in bits, and the Rice parameter that gives it.
fn rice_cost(codes: &[u32]) -> (u32, u32) {
    let mean = codes.iter().map(|&code| u64::from(code)).sum::<u64>() / codes.len() as u64;
    let shift = width(mean as u32).saturating_sub(1);
    (codes.iter().map(|&code| rice_len(code, shift)).sum(), shift)
}

/// The Rice parameter for the gaps between `nonzero` of `len` values.
fn gap_shift(len: usize, nonzero: usize) -> u32 {
    width(((len - nonzero) / nonzero) as u32).saturating_sub(1)
}

fn write_sparse(writer: &mut BitWriter, codes: &[u32], nonzero: usize) {
    writer.golomb(nonzero as u32 - 1, 3);
    let shift = gap_shift(codes.len(), nonzero);
    let mut next = 0;
    for (at, &code) in codes.iter().enumerate().filter(|&(_, &code)| code != 0) {
        writer.rice((at - next) as u32, shift);
        writer.rice(code - 1, 1);
        next = at + 1;
    }
}

/// Reads into `values`, which must be zero.
pub fn read(reader: &mut BitReader, values: &mut [i32]) -> Result<(), Malformed> {
    let form = reader.bits(2);
    match form {
        ZERO => return Ok(()),
        SPARSE => return read_sparse(reader, values),
        _ => {}
    }
    let shift = reader.golomb(0);
    if shift >= 32 {
        return Err(Malformed("residuals are wider than 32 bits"));
    }
    for value in values.iter_mut() {
        *value = unzigzag(reader.rice(shift));
    }
    if form == DIFFERENCES {
        for at in 3..values.len() {
            values[at] = values[at].wrapping_add(values[at - 3]);
        }
    }
    Ok(())
}

fn read_sparse(reader: &mut BitReader, values: &mut [i32]) -> Result<(), Malformed> {
    const OVERRUN: Malformed = Malformed("a residual lies past the end of its run");
    let nonzero = (reader.golomb(3) as usize).saturating_add(1);
    if nonzero > values.len() {
        return Err(OVERRUN);
    }
    let shift = gap_shift(values.len(), nonzero);
    let mut next = 0_usize;
    for _ in 0..nonzero {
        let at = next.saturating_add(reader.rice(shift) as usize);
        *values.get_mut(at).ok_or(OVERRUN)? = unzigzag(reader.rice(1).wrapping_add(1));
        next = at + 1;
    }
    Ok(())
}

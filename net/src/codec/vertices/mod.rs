//! Posed points, as an affine map of their rest positions plus quantised residuals.
//!
//! Neighbouring points follow the same few bones, so one map explains most of their motion, and the
//! client needs neither a skeleton nor an earlier sample.
//!
//! A run is up to 64 points. Every point decodes to within half a step on each axis, if it lies within a
//! million steps of the origin. The origin and the step travel outside the run, which is at most 900 bytes.
//!
//! Both ends first centre the rest positions and make their axes uncorrelated and of unit variance, dropping
//! any axis that a flat run does not span. In that basis an error in any term moves the points equally, so a
//! quarter step quantises every term.
//!
//! | Field | Bits |
//! | --- | --- |
//! | The centre, then one column for each axis | A 5-bit width, then x, y and z in zigzag at that width |
//! | The form of the residuals | 2 |
//! | Form 0, sparse | `golomb(count - 1, 3)`; for each value that is not zero, the zeros before it in Rice and `rice(zigzag - 1, 1)` |
//! | Form 1, plain | `golomb(k, 0)`, then `rice(zigzag, k)` for x, y and z of each point |
//! | Form 2, differences | The same, less the point before |
//! | Form 3, zero | Nothing |
//!
//! A step is one byte: `2^((code - 160) / 4)`.

mod fit;
mod residuals;
#[cfg(test)]
mod tests;

use glam::{Vec3, Vec3A};

use super::Malformed;
use super::bits::{BitReader, BitWriter, nearest, unzigzag, width, zigzag};
use fit::Basis;

/// The most points in a run. Longer runs span more bones than one map can follow.
pub const MAX_RUN: usize = 64;

/// No run is longer than this, whatever its points.
pub const MAX_RUN_BYTES: usize = 900;

/// The map is quantised this much finer than the residuals, so that rigid motion leaves few of those.
const MAP_REFINEMENT: f32 = 4.0;

/// The largest quantised magnitude, which is what [`nearest`] can round.
const REACH: f32 = (1 << 22) as f32;

/// A quantisation step, on a scale of four codes to the octave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Step(pub u8);

impl Step {
    /// The code of a step of 1. The scale runs from 2^-40 to nearly 2^24.
    pub(super) const UNIT: i32 = 160;

    /// The largest step that is not above `size`, or else the smallest there is.
    pub fn at_most(size: f32) -> Self {
        let set_if_fits = |code: u8, bit: u32| match code | 1 << bit {
            larger if Self(larger).size() <= size => larger,
            _ => code,
        };
        Self((0..8).rev().fold(0, set_if_fits))
    }

    /// The step's length. A decoded point is within half of it on each axis.
    pub fn size(self) -> f32 {
        const QUARTER_OCTAVES: [f32; 4] = [1.0, 1.189_207_1, std::f32::consts::SQRT_2, 1.681_792_9];
        let octave = (i32::from(self.0) - Self::UNIT) >> 2;
        f32::from_bits(((127 + octave) as u32) << 23) * QUARTER_OCTAVES[usize::from(self.0 % 4)]
    }
}

/// What the runs of one instance and sample share. The caller sends it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// Any position near the points. Those more than a million steps away are not kept.
    pub origin: Vec3,
    /// The precision.
    pub step: Step,
}

/// Appends one run: `posed`, given that the decoder knows `rest`.
///
/// # Panics
/// If the slices differ in length or hold more than [`MAX_RUN`] points.
pub fn encode_run(rest: &[Vec3], posed: &[Vec3], grid: Grid, out: &mut Vec<u8>) {
    assert!(rest.len() == posed.len() && rest.len() <= MAX_RUN);
    let per_step = grid.step.size().recip();
    let mut targets = [Vec3A::ZERO; MAX_RUN];
    let targets = &mut targets[..posed.len()];
    for (target, &point) in targets.iter_mut().zip(posed) {
        *target = (Vec3A::from(point) - Vec3A::from(grid.origin)) * per_step;
    }

    let basis = Basis::new(rest);
    let mut terms = basis.fit(targets);
    let mut writer = BitWriter::new(out);
    for term in &mut terms[..basis.term_count()] {
        *term = write_term(&mut writer, *term);
    }

    let mut residuals = [[0; 3]; MAX_RUN];
    for ((residual, &target), predicted) in residuals.iter_mut().zip(&*targets).zip(basis.evaluate(terms)) {
        *residual = quantise(target - predicted);
    }
    residuals::write(&mut writer, residuals[..posed.len()].as_flattened());
    writer.finish();
}

/// Decodes one run into `posed` and advances `bytes` past it. On an error neither changes.
///
/// # Panics
/// If the slices differ in length or hold more than [`MAX_RUN`] points.
pub fn decode_run(bytes: &mut &[u8], rest: &[Vec3], grid: Grid, posed: &mut [Vec3]) -> Result<(), Malformed> {
    assert!(rest.len() == posed.len() && rest.len() <= MAX_RUN);
    let basis = Basis::new(rest);
    let mut reader = BitReader::new(bytes);
    let mut terms = [Vec3A::ZERO; 4];
    for term in &mut terms[..basis.term_count()] {
        *term = read_term(&mut reader);
    }
    let mut residuals = [[0; 3]; MAX_RUN];
    residuals::read(&mut reader, residuals[..posed.len()].as_flattened_mut())?;
    *bytes = reader.finish()?;

    let origin = Vec3A::from(grid.origin);
    let step = grid.step.size();
    for ((point, &residual), predicted) in posed.iter_mut().zip(&residuals).zip(basis.evaluate(terms)) {
        *point = (origin + (predicted + to_vector(residual)) * step).into();
    }
    Ok(())
}

/// Writes one term of a map, in steps, to a fraction of one, and returns it as the decoder will see it.
pub(super) fn write_term(writer: &mut BitWriter, term: Vec3A) -> Vec3A {
    let levels = quantise(term * MAP_REFINEMENT);
    let [x, y, z] = levels.map(zigzag);
    let size = width(x | y | z);
    writer.bits(size, 5);
    for value in [x, y, z] {
        writer.bits(value, size);
    }
    to_vector(levels) / MAP_REFINEMENT
}

pub(super) fn read_term(reader: &mut BitReader) -> Vec3A {
    let size = reader.bits(5);
    to_vector([(); 3].map(|()| unzigzag(reader.bits(size)))) / MAP_REFINEMENT
}

/// Rounds each axis, with NaN and whatever lies beyond [`REACH`] taken as zero.
#[inline]
fn quantise(vector: Vec3A) -> [i32; 3] {
    let kept = Vec3A::select(vector.abs().cmplt(Vec3A::splat(REACH)), vector, Vec3A::ZERO);
    kept.to_array().map(nearest)
}

#[inline]
fn to_vector(levels: [i32; 3]) -> Vec3A {
    Vec3A::from_array(levels.map(|level| level as f32))
}

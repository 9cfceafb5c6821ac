//! Prediction and quantisation of a tile's cells.
//!
//! A row of a cell fills an AVX2 register, so both directions are also compiled for that, with all that they
//! call inlined. The order of operations is the same, and so are the bits.

use glam::{IVec3, Vec3};
use multiversion::multiversion;

use super::cell::{Axes, DecodedCell, SourceCell};
use super::layout::{CELL, TILE, cells};
use super::prefix::{PrefixReader, SymbolSink};
use super::syntax::{CellHead, Contexts, Levels, MAX_LEVEL};
use super::transform::{CellShape, Plane, ZERO, dot, zip_with};
use super::{TileSource, TileTarget};
use crate::codec::Malformed;
use crate::codec::bits::{BitReader, nearest};

/// What the first cell of a tile is predicted to be.
const FIRST_GUESS: Vec3 = Vec3::splat(104.0);

/// A mean needs no finer step than this to round to the right 8-bit level.
const FINEST_MEAN_STEP: f32 = 0.5;

/// Above this step, a mean's own grows only as the root. An error that the means of a whole floor share
/// shows as a colour cast, far more than its square suggests.
const MEAN_KNEE: f32 = 20.0;

/// Magnitudes round up from this fraction of a step. Above a half, as smaller levels are cheaper.
const ROUND_UP_FROM: f32 = 0.62;

/// The squared error, in squared steps, that one bit is worth.
const BIT_WORTH: f32 = 0.1;

/// What rounding to 8 bits adds to a texel's squared error.
const ROUNDING_ERROR: f32 = 3.0 / 12.0;

/// The decoded means of a tile's cells, less those of its reference, from which the next is predicted.
struct Means([[Vec3; TILE / CELL]; TILE / CELL]);

impl Means {
    fn new() -> Self {
        Self([[Vec3::ZERO; TILE / CELL]; TILE / CELL])
    }

    fn predict(&self, column: usize, row: usize, earlier: Option<&SourceCell>) -> Vec3 {
        let change = match (column.checked_sub(1), row.checked_sub(1)) {
            (None, None) => return earlier.map_or(FIRST_GUESS, |earlier| earlier.mean),
            (Some(left), None) => self.0[row][left],
            (None, Some(up)) => self.0[up][column],
            (Some(left), Some(up)) => {
                (self.0[row][left] + self.0[up][column]) * 0.75 - self.0[up][left] * 0.5
            }
        };
        earlier.map_or(change, |earlier| earlier.mean + change).clamp(Vec3::ZERO, Vec3::splat(255.0))
    }

    fn note(&mut self, column: usize, row: usize, earlier: Option<&SourceCell>, mean: Vec3) {
        self.0[row][column] = earlier.map_or(mean, |earlier| mean - earlier.mean);
    }
}

/// Codes a cell's mean as levels away from a prediction.
struct MeanQuantiser {
    predicted: Vec3,
    axes: Axes,
    step: f32,
}

impl MeanQuantiser {
    fn new(predicted: Vec3, shape: &CellShape, step: f32) -> Self {
        let step = step.min((step * MEAN_KNEE).sqrt());
        let step = (step / (shape.area() as f32).sqrt()).max(FINEST_MEAN_STEP);
        Self { predicted, axes: Axes::along(predicted), step }
    }

    fn levels(&self, mean: Vec3) -> [i32; 3] {
        (self.axes.components(mean - self.predicted) / self.step).to_array().map(nearest)
    }

    fn mean(&self, levels: [i32; 3]) -> Vec3 {
        let offset = self.axes.colour(IVec3::from(levels).as_vec3() * self.step);
        (self.predicted + offset).clamp(Vec3::ZERO, Vec3::splat(255.0))
    }
}

/// Writes a tile's cells, and returns their squared error.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt"))]
pub fn write<S: SymbolSink>(sink: &mut S, source: &TileSource, step: f32) -> f32 {
    let mut means = Means::new();
    let mut contexts = Contexts::new(source.reference.is_some());
    let mut error = 0.0;
    let reference = source.reference.map(|texels| TileSource::whole(texels, source.width, source.height));
    let mut planes = [Levels::EMPTY; 3];
    for (row, rows) in cells(source.height).enumerate() {
        for (column, columns) in cells(source.width).enumerate() {
            let shape = CellShape::of(columns.len(), rows.len());
            let earlier = match &reference {
                Some(reference) => SourceCell::read(reference, columns.clone(), rows.clone()),
                None => None,
            };
            let quantiser = MeanQuantiser::new(means.predict(column, row, earlier.as_ref()), shape, step);
            let mut cell = SourceCell::read(source, columns, rows.clone());
            let mut head = CellHead { mean: [0; 3], detailed: [false; 3] };
            if let Some(cell) = &cell {
                head.mean = quantiser.levels(cell.mean);
            }
            let mean = quantiser.mean(head.mean);
            means.note(column, row, earlier.as_ref(), mean);
            let mut is_predicted = false;
            if let Some(cell) = &mut cell {
                if let Some(earlier) = &earlier {
                    is_predicted = cell.subtract(earlier, earlier.gain(mean));
                }
                error += quantise_cell(cell, mean, shape, step, &mut planes);
                head.detailed = [0, 1, 2].map(|axis| !planes[axis].is_empty());
            }
            contexts.write_head(sink, &head, quantiser.step);
            if earlier.is_some() {
                sink.bits(is_predicted.into(), 1);
            }
            for axis in (0..3).filter(|&axis| head.detailed[axis]) {
                contexts.write_levels(sink, axis, shape, &planes[axis]);
            }
        }
    }
    error
}

/// Finds the levels along each axis, given the mean as decoded. Returns the cell's squared error.
#[inline(always)]
fn quantise_cell(
    cell: &SourceCell,
    mean: Vec3,
    shape: &CellShape,
    step: f32,
    planes: &mut [Levels; 3],
) -> f32 {
    let mut error = ROUNDING_ERROR * cell.used_count as f32;
    for (axis, levels) in Axes::along(mean).0.into_iter().zip(planes) {
        let samples = cell.along(axis);
        let energy = dot(&samples, &samples);
        let removed = quantise(&samples, energy, shape, step, levels);
        let bias = axis.dot(cell.mean - mean);
        if cell.used_count == shape.area() {
            error += (energy - removed).max(0.0) + bias * bias * shape.area() as f32;
        } else {
            // The coefficients do not tell how much of the error falls on used texels.
            let decoded = if levels.is_empty() { ZERO } else { samples_of(levels, shape, step) };
            let missed = zip_with(&samples, &decoded, |sample, decoded| (sample + bias - decoded).powi(2));
            error += dot(&missed, &cell.used);
        }
    }
    error
}

/// Quantises one plane, whose squares sum to `energy`. Returns how much of that the levels carry.
#[inline(always)]
fn quantise(samples: &Plane, energy: f32, shape: &CellShape, step: f32, levels: &mut Levels) -> f32 {
    levels.clear();
    // No coefficient can be larger than the root of the energy.
    if energy < step * step {
        return 0.0;
    }
    let coefficients = shape.forward(samples);
    let coefficients = coefficients.as_flattened();
    let mut large = 0_u64;
    for (coefficient, rank) in coefficients.iter().zip(shape.rank).take(CELL * shape.height) {
        large |= u64::from(coefficient.abs() >= ROUND_UP_FROM * step) << rank;
    }
    large &= !1;

    // The list is cut where the error that it removes most exceeds the worth of its bits.
    let mut removed = 0.0;
    let mut bits = 0.0;
    let mut before = 0;
    let mut best_profit = 0.0;
    let mut best_len = 0;
    let mut best_removed = 0.0;
    let per_step = step.recip();
    while large != 0 {
        let rank = large.trailing_zeros();
        large &= large - 1;
        let value = coefficients[usize::from(shape.scan[rank as usize])] * per_step;
        let magnitude = nearest(value.abs() + (0.5 - ROUND_UP_FROM)).clamp(1, MAX_LEVEL);
        levels.push(rank as u8, if value < 0.0 { -magnitude } else { magnitude });
        removed += magnitude as f32 * (2.0 * value.abs() - magnitude as f32);
        bits += 4.0 + 1.5 * (rank - before).ilog2() as f32;
        before = rank;
        if removed - BIT_WORTH * bits > best_profit {
            best_profit = removed - BIT_WORTH * bits;
            best_len = levels.len();
            best_removed = removed;
        }
    }
    levels.truncate(best_len);
    best_removed * step * step
}

#[inline(always)]
fn samples_of(levels: &Levels, shape: &CellShape, step: f32) -> Plane {
    shape.inverse(levels.iter().map(|(rank, level)| (shape.scan[rank].into(), level as f32 * step)))
}

#[multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt"))]
pub fn read(reader: &mut BitReader, target: &mut TileTarget, step: f32) -> Result<(), Malformed> {
    let mut reader = PrefixReader::new(reader);
    let mut means = Means::new();
    let mut contexts = Contexts::new(target.reference.is_some());
    let mut levels = Levels::EMPTY;
    let reference = target.reference.map(|texels| TileSource::whole(texels, target.width, target.height));
    for (row, rows) in cells(target.height).enumerate() {
        for (column, columns) in cells(target.width).enumerate() {
            let shape = CellShape::of(columns.len(), rows.len());
            let earlier = match &reference {
                Some(reference) => SourceCell::read(reference, columns.clone(), rows.clone()),
                None => None,
            };
            let quantiser = MeanQuantiser::new(means.predict(column, row, earlier.as_ref()), shape, step);
            let head = contexts.read_head(&mut reader, quantiser.step);
            let mean = quantiser.mean(head.mean);
            means.note(column, row, earlier.as_ref(), mean);
            let mut canvas = DecodedCell::filled(mean);
            let axes = Axes::along(mean);
            if let Some(earlier) = earlier.as_ref().filter(|_| reader.bits(1) == 1) {
                canvas.add_earlier(earlier, earlier.gain(mean));
            }
            for axis in (0..3).filter(|&axis| head.detailed[axis]) {
                contexts.read_levels(&mut reader, axis, shape, &mut levels)?;
                canvas.add(axes.0[axis], &samples_of(&levels, shape, step));
            }
            canvas.store(target, columns, rows.clone());
        }
    }
    Ok(())
}

//! The orthonormal cosine transform (DCT-II) of cells of every size up to 8 by 8.
//!
//! A cell is transformed at its own size. Padding a 3 by 3 block to 8 by 8 would spread nine values over
//! 64 coefficients.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::layout::CELL;

/// One row of a cell. Loops over these vectorise.
pub type CellRow = [f32; CELL];

/// One channel of a cell, or its coefficients, with zeros beyond the cell's size.
pub type Plane = [CellRow; CELL];

pub const ZERO: Plane = [[0.0; CELL]; CELL];

/// How many ranges of frequency the entropy coder tells apart.
pub const BANDS: usize = 6;

/// The transform and the order of coefficients for one size of cell.
pub struct CellShape {
    pub width: usize,
    pub height: usize,
    /// Indexed by frequency, then column.
    across: Plane,
    /// The transpose of `across`.
    across_by_column: Plane,
    /// Indexed by frequency, then row.
    down: Plane,
    /// Places in a flattened plane, from low frequency to high. The mean comes first.
    pub scan: [u8; CELL * CELL],
    /// The inverse of `scan`.
    pub rank: [u8; CELL * CELL],
    /// The range of frequency at each step of the scan.
    pub bands: [u8; CELL * CELL],
}

static SHAPES: LazyLock<Vec<CellShape>> =
    LazyLock::new(|| (0..CELL * CELL).map(|i| CellShape::new(i % CELL + 1, i / CELL + 1)).collect());

impl CellShape {
    pub fn of(width: usize, height: usize) -> &'static Self {
        &SHAPES[(height - 1) * CELL + width - 1]
    }

    fn new(width: usize, height: usize) -> Self {
        let area = width * height;
        // The sum of the two frequencies, in sixteenths of the highest that a side can hold.
        let frequency = |place: usize| 16 * (place % CELL * height + place / CELL * width) / area;
        let mut places: Vec<_> = (0..CELL * CELL).filter(|i| i % CELL < width && i / CELL < height).collect();
        places.sort_by_key(|&place| (frequency(place), (place % CELL).min(place / CELL)));
        let mut scan = [0; CELL * CELL];
        let mut rank = [0; CELL * CELL];
        let mut bands = [0; CELL * CELL];
        for (step, &place) in places.iter().enumerate() {
            scan[step] = place as u8;
            rank[place] = step as u8;
            bands[step] = [3, 5, 8, 12, 17].iter().filter(|&&edge| frequency(place) >= edge).count() as u8;
        }
        let across = cosines(width);
        let across_by_column = std::array::from_fn(|x| across.map(|row| row[x]));
        Self { width, height, across, across_by_column, down: cosines(height), scan, rank, bands }
    }

    pub fn area(&self) -> usize {
        self.width * self.height
    }

    #[inline(always)]
    pub fn forward(&self, samples: &Plane) -> Plane {
        let mut coefficients = ZERO;
        for (out, down) in coefficients.iter_mut().zip(&self.down).take(self.height) {
            *out = combine(&self.across_by_column, &combine(samples, down));
        }
        coefficients
    }

    /// The samples of a few coefficients, each given with its place.
    #[inline(always)]
    pub fn inverse(&self, coefficients: impl Iterator<Item = (usize, f32)>) -> Plane {
        let mut rows = ZERO;
        let mut used = 0;
        for (place, value) in coefficients {
            let (u, v) = (place % CELL, place / CELL % CELL);
            add_scaled(&mut rows[v], &self.across[u], value);
            used = used.max(v + 1);
        }
        let mut samples = ZERO;
        for (row, down) in rows.iter().zip(&self.down).take(used) {
            for (out, &weight) in samples.iter_mut().zip(down) {
                add_scaled(out, row, weight);
            }
        }
        samples
    }
}

fn cosines(side: usize) -> Plane {
    let mut table = ZERO;
    for (frequency, row) in table.iter_mut().enumerate().take(side) {
        let scale = (if frequency == 0 { 1.0 } else { 2.0 } / side as f64).sqrt();
        for (at, value) in row.iter_mut().enumerate().take(side) {
            *value = (scale * libm::cos(PI * (at as f64 + 0.5) * frequency as f64 / side as f64)) as f32;
        }
    }
    table
}

#[inline(always)]
fn add_scaled(sum: &mut CellRow, row: &CellRow, weight: f32) {
    for (sum, value) in sum.iter_mut().zip(row) {
        *sum += value * weight;
    }
}

#[inline(always)]
fn combine(rows: &Plane, weights: &CellRow) -> CellRow {
    let mut sum = [0.0; CELL];
    for (row, &weight) in rows.iter().zip(weights) {
        add_scaled(&mut sum, row, weight);
    }
    sum
}

/// A plane made from two, value by value.
#[inline(always)]
pub fn zip_with(a: &Plane, b: &Plane, operation: impl Fn(f32, f32) -> f32) -> Plane {
    let mut out = ZERO;
    for ((out, &a), &b) in out.as_flattened_mut().iter_mut().zip(a.as_flattened()).zip(b.as_flattened()) {
        *out = operation(a, b);
    }
    out
}

/// The sum of the products of two planes' values.
#[inline(always)]
pub fn dot(a: &Plane, b: &Plane) -> f32 {
    let mut sums = [0.0; CELL];
    for (a, b) in a.iter().zip(b) {
        for x in 0..CELL {
            sums[x] += a[x] * b[x];
        }
    }
    let half: [f32; 4] = std::array::from_fn(|x| sums[x] + sums[x + 4]);
    (half[0] + half[2]) + (half[1] + half[3])
}

//! A cell's texels as planes of numbers, and the colour axes in which they are coded.

use std::ops::Range;

use glam::Vec3;

use super::layout::CELL;
use super::transform::{CellRow, Plane, ZERO, dot, zip_with};
use super::{TileSource, TileTarget};
use crate::codec::bits::nearest;

/// Grey that is added to a colour before its direction is taken. Highlights and noise are grey, and a
/// dark colour has no direction to speak of.
const GREY: f32 = 24.0;

/// Orthonormal colour axes, the first of which runs along a given colour.
///
/// Light and shade scale a surface's colour, so nearly all of a cell's variation lies along its mean,
/// which the decoder knows already. Around grey these are the axes of YCoCg.
pub struct Axes(pub [Vec3; 3]);

impl Axes {
    /// `colour` is not negative.
    pub fn along(colour: Vec3) -> Self {
        let brightness = (colour + GREY).normalize();
        let orange = Vec3::new(brightness.z, 0.0, -brightness.x).normalize();
        Self([brightness, orange, brightness.cross(orange)])
    }

    pub fn components(&self, colour: Vec3) -> Vec3 {
        Vec3::from(self.0.map(|axis| axis.dot(colour)))
    }

    pub fn colour(&self, components: Vec3) -> Vec3 {
        self.0[0] * components.x + self.0[1] * components.y + self.0[2] * components.z
    }
}

/// Ones in the first so many columns.
const LEADING: [CellRow; CELL + 1] = {
    let mut rows = [[0.0; CELL]; CELL + 1];
    let mut count = 1;
    while count <= CELL {
        rows[count] = rows[count - 1];
        rows[count][count - 1] = 1.0;
        count += 1;
    }
    rows
};

/// A cell as the encoder sees it.
pub struct SourceCell {
    /// Red, green and blue, less `mean`, and zero beyond the cell.
    offsets: [Plane; 3],
    /// One for each used texel, or else zero.
    pub used: Plane,
    pub used_count: usize,
    pub mean: Vec3,
}

impl SourceCell {
    /// Returns nothing if no texel is used.
    #[inline(always)]
    pub fn read(source: &TileSource, columns: Range<usize>, rows: Range<usize>) -> Option<Self> {
        let mut packed = [[0; CELL]; CELL];
        let mut used = ZERO;
        let mut used_count = 0;
        for ((packed, used), y) in packed.iter_mut().zip(&mut used).zip(rows.clone()) {
            let texels = &source.texels[y * source.stride + columns.start..];
            match texels.first_chunk::<CELL>() {
                Some(texels) => *packed = texels.map(u32::from_le_bytes),
                None => packed.iter_mut().zip(texels).for_each(|(to, &from)| *to = u32::from_le_bytes(from)),
            }
            let [start, end] =
                source.spans[y].map(|x| usize::from(x).clamp(columns.start, columns.end) - columns.start);
            *used = std::array::from_fn(|x| LEADING[end][x] - LEADING[start][x]);
            used_count += end - start;
        }
        if used_count == 0 {
            return None;
        }
        let mut cell = Self { offsets: [ZERO; 3], used, used_count, mean: Vec3::ZERO };
        for (channel, plane) in cell.offsets.iter_mut().enumerate() {
            for (value, &texel) in plane.as_flattened_mut().iter_mut().zip(packed.as_flattened()) {
                *value = (texel >> (8 * channel) & 0xFF) as i32 as f32;
            }
            let mean = dot(plane, &used) / used_count as f32;
            *plane = zip_with(plane, &used, |value, used| (value - mean) * used);
            cell.mean[channel] = mean;
        }
        if used_count < columns.len() * rows.len() {
            cell.extend(columns.len(), rows.len());
        }
        Some(cell)
    }

    /// Gives the unused texels values that continue the used ones smoothly, which takes few coefficients.
    #[inline(always)]
    fn extend(&mut self, width: usize, height: usize) {
        let mut inside = ZERO;
        inside[..height].fill(LEADING[width]);
        let mut known = self.used;
        for _ in 0..CELL {
            let weights = neighbour_sums(&known);
            let fresh =
                zip_with(&zip_with(&inside, &known, |a, b| a - b), &weights, |free, sum| free * sum.min(1.0));
            if dot(&fresh, &fresh) == 0.0 {
                break;
            }
            let shares = zip_with(&fresh, &weights, |fresh, sum| fresh / sum.max(1.0));
            for plane in &mut self.offsets {
                let spread = zip_with(&neighbour_sums(plane), &shares, |sum, share| sum * share);
                *plane = zip_with(plane, &spread, |a, b| a + b);
            }
            known = zip_with(&known, &fresh, |a, b| a + b);
        }
        for (channel, plane) in self.offsets.iter_mut().enumerate() {
            let shift = dot(plane, &inside) / (width * height) as f32;
            *plane = zip_with(plane, &inside, |value, inside| (value - shift) * inside);
            self.mean[channel] += shift;
        }
    }

    /// What its detail is multiplied by in a later version with this mean. Light changes, and albedo does not.
    #[inline(always)]
    pub fn gain(&self, mean: Vec3) -> f32 {
        (mean.element_sum() + GREY) / (self.mean.element_sum() + GREY)
    }

    /// Takes away the detail of an earlier version if that leaves less, and says whether it did.
    #[inline(always)]
    pub fn subtract(&mut self, earlier: &Self, gain: f32) -> bool {
        let mut left = self.offsets;
        let mut before = 0.0;
        let mut after = 0.0;
        for (left, earlier) in left.iter_mut().zip(&earlier.offsets) {
            before += dot(left, left);
            *left = zip_with(left, earlier, |value, earlier| value - earlier * gain);
            after += dot(left, left);
        }
        let is_less = after < before;
        if is_less {
            self.offsets = left;
        }
        is_less
    }

    /// Each texel's offset from the mean along one axis.
    #[inline(always)]
    pub fn along(&self, axis: Vec3) -> Plane {
        let [red, green, blue] = &self.offsets;
        let partial = zip_with(red, green, |red, green| red * axis.x + green * axis.y);
        zip_with(&partial, blue, |sum, blue| sum + blue * axis.z)
    }
}

/// The sum over the three by three values around each.
#[inline(always)]
fn neighbour_sums(plane: &Plane) -> Plane {
    let mut padded = [[0.0; CELL + 2]; CELL];
    for (y, out) in padded.iter_mut().enumerate() {
        for row in &plane[y.saturating_sub(1)..(y + 2).min(CELL)] {
            out[1..=CELL].iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
    }
    let mut sums = ZERO;
    for (sums, row) in sums.iter_mut().zip(&padded) {
        for x in 0..CELL {
            sums[x] = row[x] + row[x + 1] + row[x + 2];
        }
    }
    sums
}

/// A cell as the decoder builds it up: red, green and blue.
pub struct DecodedCell([Plane; 3]);

impl DecodedCell {
    pub fn filled(colour: Vec3) -> Self {
        Self(colour.to_array().map(|value| [[value; CELL]; CELL]))
    }

    #[inline(always)]
    pub fn add(&mut self, axis: Vec3, offsets: &Plane) {
        for (plane, share) in self.0.iter_mut().zip(axis.to_array()) {
            *plane = zip_with(plane, offsets, |value, offset| value + offset * share);
        }
    }

    /// The inverse of [`SourceCell::subtract`].
    #[inline(always)]
    pub fn add_earlier(&mut self, earlier: &SourceCell, gain: f32) {
        for (plane, earlier) in self.0.iter_mut().zip(&earlier.offsets) {
            *plane = zip_with(plane, earlier, |value, earlier| value + earlier * gain);
        }
    }

    #[inline(always)]
    pub fn store(&self, target: &mut TileTarget, columns: Range<usize>, rows: Range<usize>) {
        let [red, green, blue] = &self.0;
        let level = |value: f32| {
            let value = if value > 0.0 { value } else { 0.0 };
            nearest(if value < 255.0 { value } else { 255.0 }) as u32
        };
        for (((red, green), blue), y) in red.iter().zip(green).zip(blue).zip(rows) {
            let texels: [_; CELL] = std::array::from_fn(|x| {
                (level(red[x]) | level(green[x]) << 8 | level(blue[x]) << 16 | 0xFF << 24).to_le_bytes()
            });
            let row = &mut target.row(y)[columns.clone()];
            match row.first_chunk_mut() {
                Some(whole) => *whole = texels,
                None => row.copy_from_slice(&texels[..row.len()]),
            }
        }
    }
}

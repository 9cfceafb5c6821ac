//! Bloom: the halo round bright things.
//!
//! A shaded texel of an opaque surface says in its alpha how much it glows. That light is gathered on a coarse
//! grid, blurred, and screened over the picture. The GPU's `glow.wgsl` does the same.

use glam::Vec3A;
use rayon::prelude::*;

use crate::picture::Picture;
use crate::simd::{Floats, Ints, Isa, LANES, Vectors, dispatch};

/// How many times its own colour a texel with alpha 0 gives off. In between it is the square of 255 − alpha.
pub const STRONGEST: f32 = 16.0;
/// The most rows of the grid.
const ROWS: u32 = 96;
/// The cells that the blur reaches each way.
const REACH: usize = 10;
/// The two Gaussians of the blur: each one's deviation as a share of the picture's height, and its weight.
/// The weights' sum, squared, is the share of the glow that the halo holds.
const LOBES: [[f32; 2]; 2] = [[0.008, 0.26], [0.03, 0.28]];
/// A fainter halo changes no level.
const FAINTEST: f32 = 2e-5;

/// Light that glows: where it is in a picture, and its sum over some pixels there, with white as 1.
#[derive(Clone, Copy)]
pub(crate) struct GlowSource {
    pub pixel: [usize; 2],
    pub light: Vec3A,
}

/// The grid over a picture.
#[derive(Clone, Copy)]
pub(crate) struct GlowGrid {
    /// The pixels along a side of a cell: whole stamps.
    pub cell: u32,
    /// The columns and rows, at least two of each.
    pub size: [u32; 2],
    /// The blur's weight at each distance in cells.
    pub weights: [f32; REACH + 1],
}

impl GlowGrid {
    pub fn over([width, height]: [u32; 2]) -> Self {
        let cell = 4 * height.max(1).div_ceil(4 * ROWS);
        let lobe = |[deviation, weight]: [f32; 2]| {
            let cells = deviation * height.max(1) as f32 / cell as f32;
            let bell: [f32; REACH + 1] =
                std::array::from_fn(|at| libm::expf(-0.5 * (at * at) as f32 / (cells * cells)));
            bell.map(|value| value * weight / (2.0 * bell.iter().sum::<f32>() - bell[0]))
        };
        let [narrow, wide] = LOBES.map(lobe);
        let weights = std::array::from_fn(|at| narrow[at] + wide[at]);
        Self { cell, size: [width, height].map(|side| side.div_ceil(cell).max(2)), weights }
    }

    /// Blurs along an axis.
    fn blurred(&self, cells: &[Vec3A], axis: usize) -> Vec<Vec3A> {
        let stride = [1, self.size[0] as usize][axis];
        let side = self.size[axis] as usize;
        let mut sums = vec![Vec3A::ZERO; cells.len()];
        for (index, &light) in cells.iter().enumerate().filter(|(_, light)| **light != Vec3A::ZERO) {
            let at = index / stride % side;
            for to in at.saturating_sub(REACH)..(at + REACH + 1).min(side) {
                sums[index + to * stride - at * stride] += light * self.weights[at.abs_diff(to)];
            }
        }
        sums
    }
}

/// Adds the halo of some sources to a picture.
pub(crate) fn spread(sources: &[GlowSource], picture: &mut Picture) {
    if sources.is_empty() {
        return;
    }
    let grid = GlowGrid::over([picture.width, picture.height]);
    let cell = grid.cell as usize;
    let [columns, rows] = grid.size.map(|side| side as usize);
    let mut cells = vec![Vec3A::ZERO; columns * rows];
    for &GlowSource { pixel: [x, y], light } in sources {
        cells[y / cell * columns + x / cell] += light / (cell * cell) as f32;
    }
    let halo = grid.blurred(&grid.blurred(&cells, 0), 1);
    picture.pixels.par_chunks_mut(picture.width as usize).enumerate().with_min_len(16).for_each(
        |(y, row)| {
            let down = ((y as f32 + 0.5) / cell as f32 - 0.5).clamp(0.0, (rows - 1) as f32);
            let upper = (down as usize).min(rows - 2);
            let (above, below) = halo[upper * columns..].split_at(columns);
            let mixed = above.iter().zip(below).map(|(&a, &b)| a + (b - a) * (down - upper as f32));
            screen_row(&mixed.map(|light| bytemuck::cast(light.extend(0.0))).collect::<Vec<_>>(), cell, row);
        },
    );
}

dispatch!(fn screen_row(halo: &'a [[u32; 4]], cell: usize, row: &'a mut [[u8; 4]]) = screen);

#[inline(always)]
fn screen<S: Isa>(halo: &[[u32; 4]], cell: usize, row: &mut [[u8; 4]]) {
    let is_lit = |light: &[u32; 4]| light.iter().any(|&channel| f32::from_bits(channel) > FAINTEST);
    for (left, out) in (0..).step_by(LANES).zip(row.chunks_mut(LANES)) {
        if !halo[(left / cell).saturating_sub(1)..halo.len().min((left + LANES) / cell + 2)]
            .iter()
            .any(is_lit)
        {
            continue;
        }
        let across = ((Ints::<S>::counting() + left as i32).to_floats() + 0.5) * (1.0 / cell as f32) - 0.5;
        let across = across.clamp(0.0, (halo.len() - 1) as f32);
        let first = across.to_ints();
        let share = across - across.floor();
        let near = first.gather_rows(halo);
        let far = (first + 1).gather_rows(halo);
        let mut words = [0; LANES];
        bytemuck::cast_slice_mut(&mut words)[..out.len()].copy_from_slice(out);
        let pixels = Ints::<S>::load(&words);
        let Vectors { x, y, z } = Vectors::bytes(pixels) * Vectors::bytes(pixels);
        let mut screened = pixels >> 24 << 24;
        for (channel, square) in [x, y, z].into_iter().enumerate() {
            let near = near[channel].as_floats();
            let far = far[channel].as_floats();
            let light = (near + (far - near) * share).min(1.0);
            let level = (square + (Floats::splat(255.0 * 255.0) - square) * light).sqrt();
            screened = screened | (level + 0.5).to_ints() << (8 * channel as u32);
        }
        screened.store_bytes(out);
    }
}

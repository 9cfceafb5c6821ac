//! How much of a picture has the wrong colour, whatever its sharpness.
//!
//! PSNR cannot tell a wreck from a small or busy picture, whose aliased edges dominate its error. So cells
//! are compared whole: an edge that is a pixel off does not move a cell's median error, and blur does not
//! move its mean.

use farshade_render::picture::Picture;
use rayon::prelude::*;

/// The side of a cell in pixels: several times the error that levels of detail and quantisers allow an edge.
const CELL: usize = 8;
/// A cell is wrong if a channel is off by more than this many sRGB levels, which shows at a glance.
const TOLERANCE: i32 = 10;
/// In a picture that is nearly all background, a few cells must not count as most of the scene.
const LEAST_COVER: f64 = 0.25;

/// Among the cells that show a surface in either picture, the fraction that is wrong, but for one. The pictures are of one size.
pub(crate) fn wrong_area(truth: &Picture, shown: &Picture) -> f64 {
    let width = truth.width.max(1) as usize;
    let bands = truth.pixels.par_chunks(CELL * width).zip(shown.pixels.par_chunks(CELL * width));
    let cells: Vec<AreaCell> = bands
        .flat_map_iter(|(truth, shown)| {
            (0..width).step_by(CELL).map(move |left| AreaCell::of(truth, shown, width, left))
        })
        .collect();
    let covered = cells.iter().filter(|cell| cell.is_covered).count() as f64;
    let wrong = cells.iter().filter(|cell| cell.is_covered && cell.is_wrong).count() as f64;
    // One cell is several hundredths of a small picture, and a thin limb that is a pixel off can fill it.
    (wrong - 1.0).max(0.0) / covered.max(LEAST_COVER * cells.len() as f64).max(1.0)
}

struct AreaCell {
    is_covered: bool,
    is_wrong: bool,
}

impl AreaCell {
    /// The cell at column `left` of a band of rows.
    fn of(truth: &[[u8; 4]], shown: &[[u8; 4]], width: usize, left: usize) -> Self {
        let mut pixels = 0;
        let mut covered = 0;
        let mut sums = [0; 3];
        let mut too_bright = [0; 3];
        let mut too_dark = [0; 3];
        for (truth, shown) in truth.chunks(width).zip(shown.chunks(width)) {
            for (truth, shown) in truth.iter().zip(shown).skip(left).take(CELL) {
                pixels += 1;
                covered += i32::from(truth[3] != 0 || shown[3] != 0);
                for channel in 0..3 {
                    let error = i32::from(shown[channel]) - i32::from(truth[channel]);
                    sums[channel] += error;
                    too_bright[channel] += i32::from(error > TOLERANCE);
                    too_dark[channel] += i32::from(error < -TOLERANCE);
                }
            }
        }
        let is_off = |channel: usize| {
            sums[channel].abs() > TOLERANCE * pixels
                && 2 * too_bright[channel].max(too_dark[channel]) > pixels
        };
        Self { is_covered: 2 * covered > pixels, is_wrong: (0..3).any(is_off) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drawn(level: impl Fn(u32, u32) -> u8) -> Picture {
        let pixels = (0..32 * 32).map(|at| level(at % 32, at / 32)).map(|level| [level, level, level, 255]);
        Picture { width: 32, height: 32, pixels: pixels.collect() }
    }

    #[test]
    fn blur_and_a_shifted_edge_are_not_wrong_and_a_tint_is() {
        let chequers = drawn(|x, y| if (x + y) % 2 == 0 { 40 } else { 200 });
        assert_eq!(wrong_area(&chequers, &drawn(|_, _| 120)), 0.0);
        let edge_at = |edge| drawn(move |x, _| if x < edge { 0 } else { 255 });
        assert_eq!(wrong_area(&edge_at(12), &edge_at(14)), 0.0);
        assert_eq!(wrong_area(&drawn(|_, _| 100), &drawn(|x, _| if x < 8 { 112 } else { 100 })), 3.0 / 16.0);
    }
}

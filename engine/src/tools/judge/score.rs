//! How far one picture is from another.

use farshade_render::picture::Picture;
use farshade_render::warp::error_pixels;
use rayon::prelude::*;

/// Equal pictures have no finite PSNR. They are given this one, so that reports stay numbers.
const PERFECT_DB: f64 = 99.0;

/// SSIM is the mean over windows of 8x8 pixels that overlap by half, so it is built from cells of this side.
const CELL: usize = 4;

/// A picture's errors, or the mean of several pictures'.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Score {
    /// Over all pixels and the three sRGB channels, in 8-bit levels.
    pub mse: f64,
    /// The fraction of pixels in which either picture shows a surface, and their part of `mse`.
    pub covered_pixels: f64,
    pub covered_mse: f64,
    /// Of luma, after Wang, Bovik, Sheikh and Simoncelli.
    pub ssim: f64,
    /// The fraction of pixels with a channel that is plainly wrong.
    pub error_pixels: f64,
    /// The fraction of pixels in which the truth shows a surface and the picture shows none.
    pub missing_pixels: f64,
}

impl Score {
    /// The pictures are of one size.
    pub fn of(truth: &Picture, shown: &Picture) -> Self {
        let pairs = || truth.pixels.par_iter().zip(&shown.pixels).with_min_len(1 << 14);
        let squared = |(a, b): (&[u8; 4], &[u8; 4])| {
            (0..3).map(|at| u64::from(a[at].abs_diff(b[at])).pow(2)).sum::<u64>()
        };
        let pixels = truth.pixels.len().max(1) as f64;
        let covered = || pairs().filter(|(truth, shown)| truth[3] != 0 || shown[3] != 0);
        Self {
            mse: pairs().map(squared).sum::<u64>() as f64 / (3.0 * pixels),
            covered_pixels: covered().count() as f64 / pixels,
            covered_mse: covered().map(squared).sum::<u64>() as f64 / (3.0 * pixels),
            ssim: ssim(truth, shown),
            error_pixels: error_pixels(truth, shown) as f64 / pixels,
            missing_pixels: pairs().filter(|(truth, shown)| truth[3] != 0 && shown[3] == 0).count() as f64
                / pixels,
        }
    }

    /// The mean of some scores. Its PSNR is that of their pooled error, so bad frames weigh heavily.
    pub fn mean(scores: impl IntoIterator<Item = Self>) -> Self {
        let mut sum = Self::default();
        let mut count = 0_u32;
        for score in scores {
            sum.add(&score, 1.0);
            count += 1;
        }
        sum.over(count.max(1).into())
    }

    /// Adds `weight` times another score.
    pub fn add(&mut self, other: &Self, weight: f64) {
        self.mse += weight * other.mse;
        self.covered_pixels += weight * other.covered_pixels;
        self.covered_mse += weight * other.covered_mse;
        self.ssim += weight * other.ssim;
        self.error_pixels += weight * other.error_pixels;
        self.missing_pixels += weight * other.missing_pixels;
    }

    /// The mean, if this is the sum of `count` scores.
    pub fn over(&self, count: f64) -> Self {
        let mut mean = Self::default();
        mean.add(self, count.recip());
        mean
    }

    pub fn luma(&[red, green, blue, _]: &[u8; 4]) -> u8 {
        ((54 * u32::from(red) + 183 * u32::from(green) + 19 * u32::from(blue) + 128) >> 8) as u8
    }

    pub fn psnr_db(&self) -> f64 {
        psnr_db(self.mse)
    }

    /// Without the background, which is right at no cost.
    pub fn psnr_covered_db(&self) -> f64 {
        psnr_db(if self.covered_pixels > 0.0 { self.covered_mse / self.covered_pixels } else { 0.0 })
    }
}

fn psnr_db(mse: f64) -> f64 {
    (10.0 * libm::log10(255.0 * 255.0 / mse)).min(PERFECT_DB)
}

/// The value that this fraction of `values` do not exceed, or 0 if there are none. They are reordered.
pub(crate) fn percentile(values: &mut [f32], fraction: f64) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let rank = ((fraction * values.len() as f64).ceil() as usize).saturating_sub(1).min(last);
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
}

/// The difference of two pictures of one size, made `gain` times brighter.
pub(crate) fn difference(truth: &Picture, shown: &Picture, gain: u8) -> Picture {
    let apart = |(a, b): (&[u8; 4], &[u8; 4])| {
        let [red, green, blue] =
            [0, 1, 2].map(|channel| a[channel].abs_diff(b[channel]).saturating_mul(gain));
        [red, green, blue, 255]
    };
    Picture { pixels: truth.pixels.iter().zip(&shown.pixels).map(apart).collect(), ..*truth }
}

/// The sums over a cell of a, b, a², b² and ab, for the lumas a and b.
type LumaMoments = [u32; 5];

fn ssim(truth: &Picture, shown: &Picture) -> f64 {
    let width = truth.width as usize;
    if truth.width.min(truth.height) < 2 * CELL as u32 {
        return f64::from(u8::from(truth == shown));
    }
    let bands = truth.pixels.par_chunks_exact(CELL * width).zip(shown.pixels.par_chunks_exact(CELL * width));
    let cells: Vec<Vec<LumaMoments>> = bands.map(|(truth, shown)| moments(truth, shown, width)).collect();
    let windows = cells.windows(2).flat_map(|rows| rows[0].windows(2).zip(rows[1].windows(2)));
    let similarities = windows.map(|(upper, lower)| {
        similarity(std::array::from_fn(|at| upper.iter().chain(lower).map(|cell| cell[at]).sum()))
    });
    similarities.sum::<f64>() / ((cells.len() - 1) * (width / CELL - 1)) as f64
}

fn moments(truth: &[[u8; 4]], shown: &[[u8; 4]], width: usize) -> Vec<LumaMoments> {
    let luma = |pixel| u32::from(Score::luma(pixel));
    let mut cells = vec![[0; 5]; width / CELL];
    for (truth, shown) in truth.chunks_exact(width).zip(shown.chunks_exact(width)) {
        for (cell, (truth, shown)) in
            cells.iter_mut().zip(truth.chunks_exact(CELL).zip(shown.chunks_exact(CELL)))
        {
            for (a, b) in truth.iter().map(luma).zip(shown.iter().map(luma)) {
                cell.iter_mut().zip([a, b, a * a, b * b, a * b]).for_each(|(sum, term)| *sum += term);
            }
        }
    }
    cells
}

fn similarity(window: LumaMoments) -> f64 {
    const STABLE_MEAN: f64 = (0.01 * 255.0) * (0.01 * 255.0);
    const STABLE_VARIANCE: f64 = (0.03 * 255.0) * (0.03 * 255.0);
    let [a, b, aa, bb, ab] = window.map(|sum| f64::from(sum) / (4 * CELL * CELL) as f64);
    (2.0 * a * b + STABLE_MEAN) * (2.0 * (ab - a * b) + STABLE_VARIANCE)
        / ((a * a + b * b + STABLE_MEAN) * (aa - a * a + bb - b * b + STABLE_VARIANCE))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grey(level: u8) -> Picture {
        Picture::filled(16, 16, [level, level, level, 255])
    }

    #[test]
    fn equal_pictures_are_perfect() {
        let score = Score::of(&grey(90), &grey(90));
        assert_eq!(
            (score.psnr_db(), score.ssim, score.error_pixels, score.missing_pixels),
            (PERFECT_DB, 1.0, 0.0, 0.0)
        );
    }

    #[test]
    fn an_even_offset_has_the_psnr_and_ssim_of_the_formulas() {
        let score = Score::of(&grey(100), &grey(110));
        assert!((score.psnr_db() - 28.1308).abs() < 1e-4);
        assert!((score.ssim - 22_006.502_5 / 22_106.502_5).abs() < 1e-9);
    }

    #[test]
    fn background_raises_the_psnr_but_not_that_of_covered_pixels() {
        let [truth, shown] = [100, 110].map(|level| {
            let mut picture = grey(level);
            picture.pixels[..192].fill([0; 4]);
            picture
        });
        let score = Score::of(&truth, &shown);
        assert!((score.psnr_db() - 34.1514).abs() < 1e-4 && (score.psnr_covered_db() - 28.1308).abs() < 1e-4);
    }

    #[test]
    fn a_hole_is_missing_and_wrong_and_spoils_the_structure() {
        let mut holed = grey(100);
        holed.pixels[..64].fill([0; 4]);
        let score = Score::of(&grey(100), &holed);
        assert_eq!((score.missing_pixels, score.error_pixels), (0.25, 0.25));
        assert!((0.66..0.68).contains(&score.ssim), "{}", score.ssim);
        assert_eq!(Score::of(&holed, &grey(100)).missing_pixels, 0.0);
    }

    #[test]
    fn a_percentile_is_one_of_the_values() {
        let mut values: Vec<f32> = (1..=200).rev().map(|value| value as f32).collect();
        assert_eq!(
            [0.0, 0.5, 0.99, 1.0].map(|fraction| percentile(&mut values, fraction)),
            [1.0, 100.0, 198.0, 200.0]
        );
    }
}

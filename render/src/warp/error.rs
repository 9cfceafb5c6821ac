//! The measure of a warp that Smit et al. use: the pixels that are plainly wrong.

use crate::picture::Picture;

/// A pixel is wrong if a channel is more than this many sRGB levels off: a tenth of the range.
const ERROR_THRESHOLD: u8 = 25;

fn is_wrong(truth: &[u8; 4], shown: &[u8; 4]) -> bool {
    (0..3).fold(0, |worst, channel| truth[channel].abs_diff(shown[channel]).max(worst)) > ERROR_THRESHOLD
}

/// How many pixels of `shown` are wrong. The pictures are of one size.
pub fn error_pixels(truth: &Picture, shown: &Picture) -> usize {
    truth.pixels.iter().zip(&shown.pixels).filter(|(truth, shown)| is_wrong(truth, shown)).count()
}

/// The wrong pixels of `shown` in red, on the truth in grey.
pub fn error_picture(truth: &Picture, shown: &Picture) -> Picture {
    let pixels = truth.pixels.iter().zip(&shown.pixels).map(|(truth, shown)| {
        let [red, green, blue, _] = truth.map(u32::from);
        let grey = (64 + (2 * red + 5 * green + blue) / 14) as u8;
        if is_wrong(truth, shown) { [255, 0, 0, 255] } else { [grey, grey, grey, 255] }
    });
    Picture { width: truth.width, height: truth.height, pixels: pixels.collect() }
}

//! Bilinear reads of sRGB pictures.

use crate::picture::Picture;
use crate::simd::{Floats, Ints, Isa};

/// The picture at `[x, y]`, where whole numbers are pixel centres. Beyond an edge, the edge continues.
///
/// Colours are mixed as their squares. That is within a few levels of mixing in linear light, as a GPU does
/// with an sRGB texture, and needs no table. A pixel that is read at its centre comes back unchanged.
#[inline(always)]
pub(crate) fn bilinear<S: Isa>(picture: &Picture, [x, y]: [Floats<S>; 2]) -> Ints<S> {
    let words = &picture.pixels[..];
    let width = picture.width as i32;
    let x = x.clamp(0.0, (width - 1) as f32);
    let y = y.clamp(0.0, (picture.height - 1) as f32);
    if width == 1 {
        return (y + 0.5).to_ints().gather(words);
    }
    let left = x.to_ints().min(width - 2);
    let top = y.to_ints();
    let right_share = x - left.to_floats();
    let lower_share = y - top.to_floats();
    let first = top * width + left;
    let [a, b] = first.gather_pairs(words);
    let [c, d] = (first + width).gather_pairs(words);
    let mut pixel = Ints::splat(0);
    for channel in 0..4 {
        let mut a = a.byte(channel);
        let mut b = b.byte(channel);
        let mut c = c.byte(channel);
        let mut d = d.byte(channel);
        if channel < 3 {
            (a, b, c, d) = (a * a, b * b, c * c, d * d);
        }
        let upper = a + (b - a) * right_share;
        let lower = c + (d - c) * right_share;
        let mixed = upper + (lower - upper) * lower_share;
        let level = if channel < 3 { mixed.max(0.0).sqrt() } else { mixed };
        pixel = pixel | (level + 0.5).to_ints() << (8 * channel);
    }
    pixel
}

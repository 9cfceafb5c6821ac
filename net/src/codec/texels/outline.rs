//! Which texels of a block a patch's triangles can read.

use std::ops::Range;

use glam::Vec2;

/// The unit square is judged in this many horizontal bands.
const BANDS: usize = 32;

/// More than the rounding of patch uvs on their way to the client.
const MARGIN: f32 = 1.0 / 4096.0;

/// The quantised value of a u of 1.
const ONE: usize = 255;

/// The left and right edges of a patch in its unit square, at any block size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outline {
    /// The least and greatest u in each band. They cross where the band is empty.
    bands: [[u8; 2]; BANDS],
}

impl Outline {
    /// The outline of triangles, given as patch uvs.
    pub fn new(triangles: &[[Vec2; 3]]) -> Self {
        let mut outline = Self { bands: [[u8::MAX, 0]; BANDS] };
        for &[a, b, c] in triangles {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                outline.include(from, to);
            }
        }
        outline
    }

    fn include(&mut self, from: Vec2, to: Vec2) {
        let band_of = |v: f32| ((v * BANDS as f32) as usize).min(BANDS - 1);
        for band in band_of(from.y.min(to.y) - MARGIN)..=band_of(from.y.max(to.y) + MARGIN) {
            let edges = [band as f32 / BANDS as f32 - MARGIN, (band + 1) as f32 / BANDS as f32 + MARGIN];
            let [a, b] = if from.y == to.y {
                [from.x, to.x]
            } else {
                edges.map(|v| from.x + (to.x - from.x) * ((v - from.y) / (to.y - from.y)).clamp(0.0, 1.0))
            };
            let [least, greatest] = &mut self.bands[band];
            *least = (*least).min(((a.min(b) - MARGIN) * ONE as f32) as u8);
            *greatest = (*greatest).max(((a.max(b) + MARGIN) * ONE as f32).ceil() as u8);
        }
    }

    /// The columns of row `y` that a bilinear read from inside the patch can give any weight, where uv 0
    /// and 1 lie on the centres of the block's first and last texels.
    pub fn columns(&self, y: usize, width: usize, height: usize) -> Range<usize> {
        let bands = match height.saturating_sub(1) {
            0 => 0..BANDS,
            last => {
                (y.saturating_sub(1) * BANDS / last).min(BANDS)..((y + 1) * BANDS).div_ceil(last).min(BANDS)
            }
        };
        let widen = |[a, b]: [u8; 2], &[c, d]: &[u8; 2]| [a.min(c), b.max(d)];
        let [least, greatest] = self.bands[bands].iter().fold([u8::MAX, 0], widen).map(usize::from);
        if least > greatest || width == 0 {
            return 0..0;
        }
        least * (width - 1) / ONE..(greatest * (width - 1)).div_ceil(ONE) + 1
    }
}

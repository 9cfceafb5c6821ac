//! A rendered frame.

pub use crate::raster::MAX_SIDE;

/// Eight-bit sRGB pixels in rows from the top.
///
/// Alpha is coverage: 255 where surfaces cover at least half of the pixel, and else 0. A sky covers nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Picture {
    /// In pixels.
    pub width: u32,
    /// In pixels.
    pub height: u32,
    /// RGBA.
    pub pixels: Vec<[u8; 4]>,
}

impl Picture {
    /// A picture of one colour.
    pub fn filled(width: u32, height: u32, pixel: [u8; 4]) -> Self {
        Self { width, height, pixels: vec![pixel; width as usize * height as usize] }
    }

    /// Copies another picture over the top rows, from column `left` on, as far as it fits.
    pub fn paste(&mut self, other: &Self, left: u32) {
        let (left, width) =
            (left.min(self.width) as usize, self.width.saturating_sub(left).min(other.width) as usize);
        let rows = self.pixels.chunks_mut(self.width.max(1) as usize);
        for (row, other) in rows.zip(other.pixels.chunks(other.width.max(1) as usize)) {
            row[left..][..width].copy_from_slice(&other[..width]);
        }
    }

    /// Changes the size and keeps the memory, for a caller that then writes every pixel.
    pub fn resize(&mut self, width: u32, height: u32) {
        self.width = width;
        self.height = height;
        self.pixels.resize(width as usize * height as usize, [0; 4]);
    }
}

//! Shrinks pictures, and puts several in one sheet or animation.

use std::io;
use std::path::Path;
use std::time::Duration;

use farshade_render::picture::Picture;
use image::codecs::gif::{GifEncoder, Repeat};
use image::imageops::{self, FilterType};
use image::{Delay, Frame, RgbaImage};

use super::{GLYPH, PAPER, write_text};
use crate::Result;
use crate::shared::files;

/// Writes a GIF that loops over `frames`, showing each for `delay`.
pub fn save_gif(path: &Path, frames: &[Picture], delay: Duration) -> Result<()> {
    // On the encoder's scale of 1 to 30. Finer palettes take longer to find than the frames to draw.
    const SPEED: i32 = 20;
    let delay = Delay::from_saturating_duration(delay);
    files::write_with(path, |out| {
        let mut encoder = GifEncoder::new_with_speed(out, SPEED);
        encoder.set_repeat(Repeat::Infinite).map_err(io::Error::other)?;
        let frames = frames.iter().map(|picture| Frame::from_parts(opaque(picture), 0, 0, delay));
        encoder.encode_frames(frames).map_err(io::Error::other)
    })
}

/// The picture, filtered down if need be so that it fits `[width, height]`.
pub fn fitted(picture: &Picture, [width, height]: [u32; 2]) -> Picture {
    let scale = (width as f32 / picture.width as f32).min(height as f32 / picture.height as f32);
    if scale >= 1.0 || picture.pixels.is_empty() {
        return picture.clone();
    }
    let [width, height] =
        [picture.width, picture.height].map(|side| ((side as f32 * scale).round() as u32).max(1));
    let smaller = imageops::resize(&opaque(picture), width, height, FilterType::Triangle);
    Picture { width, height, pixels: smaller.pixels().map(|pixel| pixel.0).collect() }
}

/// Labelled panels in a grid of `columns`. Every cell has the first panel's size.
pub fn sheet(panels: &[(&str, &Picture)], columns: usize) -> Picture {
    let Some(&(_, &Picture { width, height, .. })) = panels.first() else { return Picture::default() };
    let zoom = 1 + width / 600;
    let margin = 4 * zoom;
    let caption = (GLYPH + 4) * zoom;
    let cell_width = width + margin;
    let cell_height = height + caption + margin;
    let columns = columns.clamp(1, panels.len());
    let rows = panels.len().div_ceil(columns) as u32;
    let mut sheet = Picture::filled(columns as u32 * cell_width + margin, rows * cell_height + margin, PAPER);
    for (index, (label, picture)) in panels.iter().enumerate() {
        let x = margin + (index % columns) as u32 * cell_width;
        let y = margin + (index / columns) as u32 * cell_height;
        let label: String = label.chars().take((width / (GLYPH * zoom)) as usize).collect();
        write_text(&mut sheet, &label, [x, y], zoom);
        paste(&mut sheet, &fitted(picture, [width, height]), [x, y + caption]);
    }
    sheet
}

fn paste(sheet: &mut Picture, picture: &Picture, [x, y]: [u32; 2]) {
    let targets = sheet.pixels.chunks_mut(sheet.width as usize).skip(y as usize);
    for (target, row) in targets.zip(picture.pixels.chunks(picture.width.max(1) as usize)) {
        target[x as usize..][..row.len()].copy_from_slice(row);
    }
}

fn opaque(picture: &Picture) -> RgbaImage {
    RgbaImage::from_fn(picture.width, picture.height, |x, y| {
        let [r, g, b, _] = picture.pixels[(y * picture.width + x) as usize];
        image::Rgba([r, g, b, 255])
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shared::pictures::INK;

    #[test]
    fn a_sheet_shrinks_later_panels_to_the_first() {
        let red = [255, 0, 0, 255];
        let blue = [0, 0, 255, 255];
        let sheet = sheet(&[("a", &Picture::filled(20, 10, red)), ("b", &Picture::filled(40, 40, blue))], 2);
        let count = |color| sheet.pixels.iter().filter(|&&pixel| pixel == color).count();
        assert_eq!((count(red), count(blue)), (200, 100));
        assert!(count(INK) > 20);
    }
}

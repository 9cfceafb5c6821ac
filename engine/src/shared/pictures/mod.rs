//! Labels, arranges and saves pictures.

#[cfg(feature = "server")]
mod layout;

use std::path::Path;

use farshade_render::picture::Picture;
use font8x8::legacy::BASIC_LEGACY;
use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};
#[cfg(feature = "server")]
pub use layout::{fitted, save_gif, sheet};

use crate::shared::files;
use crate::{Error, Result};

/// What text is written on.
pub const PAPER: [u8; 4] = [24, 24, 28, 255];
const INK: [u8; 4] = [235, 235, 235, 255];
/// The side of a glyph of the font, in pixels.
pub const GLYPH: u32 = 8;

/// The picture as an opaque PNG.
pub fn png(picture: &Picture) -> Result<Vec<u8>> {
    let rgb: Vec<u8> = picture.pixels.iter().flat_map(|&[r, g, b, _]| [r, g, b]).collect();
    let mut bytes = Vec::new();
    PngEncoder::new(&mut bytes)
        .write_image(&rgb, picture.width, picture.height, ExtendedColorType::Rgb8)
        .map_err(|cause| Error::input(format_args!("cannot encode the picture: {cause}")).caused_by(cause))?;
    Ok(bytes)
}

/// Writes the picture as a PNG.
pub fn save_png(path: &Path, picture: &Picture) -> Result<()> {
    files::write(path, &png(picture)?)
}

/// Draws one line of ASCII with its top left at `[x, y]`, `zoom` pixels to a dot.
pub fn write_text(picture: &mut Picture, text: &str, [x, y]: [u32; 2], zoom: u32) {
    let side = GLYPH * zoom;
    for (character, left) in text.chars().zip((x..picture.width).step_by(side as usize)) {
        let glyph = BASIC_LEGACY.get(character as usize).unwrap_or(&BASIC_LEGACY[usize::from(b'?')]);
        for row in 0..side.min(picture.height.saturating_sub(y)) {
            for column in 0..side.min(picture.width - left) {
                if glyph[(row / zoom) as usize] >> (column / zoom) & 1 == 1 {
                    picture.pixels[((y + row) * picture.width + left + column) as usize] = INK;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_png_keeps_the_background_colour() {
        let decoded = image::load_from_memory(&png(&Picture::filled(3, 2, [9, 8, 7, 0])).unwrap()).unwrap();
        assert_eq!(decoded.to_rgba8().get_pixel(2, 1).0, [9, 8, 7, 255]);
    }
}

//! Reads a picture of a whole sky.

use std::io::Cursor;
use std::path::Path;

use glam::Vec3;
use image::{ImageFormat, ImageReader, Limits};

use super::error::{Result, catch_panic, ensure, error};
use super::folder;
use crate::panorama::Panorama;

/// 16,384 by 8,192.
const MOST_TEXELS: u64 = 1 << 27;

/// Reads a Radiance HDR picture in latitude and longitude.
pub fn load_panorama(path: &Path) -> Result<Panorama> {
    folder::read(path).and_then(|bytes| catch_panic(|| decode(&bytes))).map_err(|error| error.in_file(path))
}

fn decode(bytes: &[u8]) -> Result<Panorama> {
    let reader = || {
        let mut reader = ImageReader::with_format(Cursor::new(bytes), ImageFormat::Hdr);
        reader.limits(Limits::no_limits());
        reader
    };
    let unreadable = |cause| error!("not a Radiance HDR picture ({cause}): convert it to .hdr");
    let (width, height) = reader().into_dimensions().map_err(unreadable)?;
    let texels = u64::from(width) * u64::from(height);
    ensure!(
        (1..=MOST_TEXELS).contains(&texels),
        "it is {width} by {height}, and the limit is {MOST_TEXELS} texels"
    );
    // A run of the format holds at most 127 values in two bytes.
    ensure!(texels <= 16 * bytes.len() as u64, "it is cut short");
    ensure!(
        width.abs_diff(2 * height) <= 1,
        "it is {width} by {height}, and a whole sky is twice as wide as high"
    );
    let picture = reader().decode().map_err(unreadable)?.into_rgb32f();
    Ok(Panorama::new(width as usize, picture.pixels().map(|texel| Vec3::from(texel.0)).collect()))
}

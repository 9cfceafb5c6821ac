//! Model files, made on the spot.

pub mod fbx;
pub mod fbx_binary;
pub mod gltf;

use std::io::Cursor;

use base64::Engine;
use image::{DynamicImage, ImageFormat, RgbaImage};

/// A picture of 2 by 2 texels of one colour.
pub fn picture(color: [u8; 4], format: ImageFormat) -> Vec<u8> {
    let picture = DynamicImage::from(RgbaImage::from_pixel(2, 2, color.into()));
    let mut bytes = Cursor::new(Vec::new());
    picture.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

pub fn base64(bytes: &[u8]) -> String {
    base64::engine::general_purpose::STANDARD.encode(bytes)
}

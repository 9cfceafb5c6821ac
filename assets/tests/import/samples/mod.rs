//! Model files, made on the spot unless that takes another project's encoder.

pub mod body;
pub mod fbx;
pub mod fbx_binary;
pub mod gltf;

use std::io::Cursor;

use base64::Engine;
use image::{DynamicImage, ImageFormat, RgbaImage};

/// One skinned limb that bends, from the reference encoders of Draco and of meshopt.
pub const LIMB_DRACO: &[u8] = include_bytes!("files/limb_draco.glb");
pub const LIMB_MESHOPT: &[u8] = include_bytes!("files/limb_meshopt.glb");
pub const CARD_WEBP: &[u8] = include_bytes!("files/card_webp.glb");
/// One picture of 22 by 14 with mipmaps, from the reference encoder: red and green above blue and a hole.
pub const BASIS: [&[u8]; 3] = [
    include_bytes!("files/etc1s.ktx2"),
    include_bytes!("files/uastc.ktx2"),
    include_bytes!("files/uastc_zstd.ktx2"),
];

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

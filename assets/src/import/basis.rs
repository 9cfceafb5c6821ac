//! KTX2 textures that hold Basis Universal, as ETC1S or UASTC.

use std::borrow::Cow;
use std::io::Read;

use basisu::{DecodeFlags, TargetFormat, Transcoder};
use image::RgbaImage;
use ktx2::{Header, LevelIndex, SupercompressionScheme};
use ruzstd::decoding::StreamingDecoder;

use super::error::{Result, ensure, error};

/// UASTC codes a square of this side in [`BLOCK_BYTES`].
const BLOCK_SIDE: u32 = 4;
const BLOCK_BYTES: u64 = 16;

pub fn is_ktx2(bytes: &[u8]) -> bool {
    bytes.starts_with(&ktx2::MAGIC)
}

/// The width and height, from the header alone.
pub fn dimensions(file: &[u8]) -> Result<(u32, u32)> {
    let (header, _) = headers(file)?;
    Ok((header.pixel_width, header.pixel_height))
}

/// The largest level. The caller has checked the [`dimensions`].
pub fn decode(file: &[u8]) -> Result<RgbaImage> {
    let (width, height) = dimensions(file)?;
    let file = without_zstd(file)?;
    let transcoder =
        Transcoder::new(&file).map_err(|_| error!("it is not a readable Basis Universal texture"))?;
    ensure!(transcoder.supports(TargetFormat::Rgba32), "it has a high dynamic range");
    let texels = transcoder.transcode(0, TargetFormat::Rgba32, DecodeFlags::NONE).ok();
    texels
        .and_then(|texels| RgbaImage::from_raw(width, height, texels))
        .ok_or_else(|| error!("its Basis Universal data is damaged"))
}

/// The file's header, and that of its largest level.
fn headers(file: &[u8]) -> Result<(Header, LevelIndex)> {
    let cut = || error!("the KTX2 file is cut short");
    let (header, rest) = file.split_first_chunk().ok_or_else(cut)?;
    let header =
        Header::from_bytes(header).map_err(|cause| error!("its KTX2 header is not valid: {cause}"))?;
    let is_flat = header.pixel_depth == 0 && header.layer_count <= 1 && header.face_count == 1;
    ensure!(is_flat, "it is a volume, an array or a cube map");
    Ok((header, LevelIndex::from_bytes(rest.first_chunk().ok_or_else(cut)?)))
}

/// The file with its largest level inflated. The transcoder's own inflation trusts the declared sizes.
fn without_zstd(file: &[u8]) -> Result<Cow<'_, [u8]>> {
    let (header, level) = headers(file)?;
    if header.supercompression_scheme != Some(SupercompressionScheme::Zstandard) {
        return Ok(Cow::Borrowed(file));
    }
    let blocks = |side: u32| u64::from(side.div_ceil(BLOCK_SIDE));
    let most = blocks(header.pixel_width) * blocks(header.pixel_height) * BLOCK_BYTES;
    let frame = file.get(level.byte_offset as usize..).unwrap_or_default();
    let damaged = || error!("its Zstandard data is damaged");
    let mut plain = file.to_vec();
    let decoder = StreamingDecoder::new(frame).map_err(|_| damaged())?;
    let length = decoder.take(most).read_to_end(&mut plain).map_err(|_| damaged())? as u64;
    let header = Header { supercompression_scheme: None, level_count: 1, ..header };
    let level =
        LevelIndex { byte_offset: file.len() as u64, byte_length: length, uncompressed_byte_length: length };
    plain[..Header::LENGTH].copy_from_slice(&header.as_bytes());
    plain[Header::LENGTH..][..LevelIndex::LENGTH].copy_from_slice(&level.as_bytes());
    Ok(Cow::Owned(plain))
}

//! The ways to code an atlas that are compared.
//!
//! All but H.264 code each tile alone, as datagrams need. H.264 gets the whole atlas as one key frame,
//! which no datagram could hold, and so is judged at its best.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use farshade_net::codec::{Quality, Texel, Tile, decode_tile, encode_tile};
use texpresso::{Algorithm, COLOUR_WEIGHTS_UNIFORM, Format, Params};

use crate::Result;
use crate::atlas::{Shaded, ShadedBlock};

pub struct Method {
    pub name: &'static str,
    /// From fine to coarse.
    pub settings: &'static [u8],
    pub run: fn(&Shaded, u8) -> Result<Outcome>,
}

pub struct Outcome {
    pub bytes: usize,
    pub squared_error: f64,
    /// To encode, and to decode.
    pub seconds: [f64; 2],
}

const QUANTISERS: &[u8] = &[14, 20, 26, 32, 38];

pub const METHODS: [Method; 7] = [
    Method { name: "farshade", settings: &[11, 13, 15, 17, 19, 21, 23, 25, 27], run: farshade },
    Method { name: "LZ4", settings: &[1], run: lz4 },
    Method { name: "LZ4 of rounded colours", settings: &[6, 9, 13, 18, 26], run: lz4 },
    Method { name: "BC1 and LZ4", settings: &[0], run: bc1 },
    Method {
        name: "H.264 4:2:0, ultrafast",
        settings: QUANTISERS,
        run: |atlas, qp| h264(atlas, qp, "yuvj420p", "ultrafast"),
    },
    Method {
        name: "H.264 4:2:0, medium",
        settings: QUANTISERS,
        run: |atlas, qp| h264(atlas, qp, "yuvj420p", "medium"),
    },
    Method {
        name: "H.264 4:4:4, medium",
        settings: QUANTISERS,
        run: |atlas, qp| h264(atlas, qp, "yuvj444p", "medium"),
    },
];

/// Codes every tile with `encode`, and reads it back with `decode` into its block.
fn by_tiles(
    atlas: &Shaded,
    encode: impl Fn(&ShadedBlock, Tile, &mut Vec<u8>),
    decode: impl Fn(&[u8], Tile, &mut [Texel], usize) -> Result<()>,
) -> Result<Outcome> {
    let tiles = |block: &ShadedBlock| {
        let width = block.width;
        let height = block.height;
        (0..).map_while(move |index| Tile::of(width, height, index))
    };
    let mut decoded: Vec<_> = atlas.blocks.iter().map(|block| vec![[1; 4]; block.texels.len()]).collect();
    let mut bytes = Vec::with_capacity(4 * atlas.texels());
    let mut ends = vec![0];
    let start = Instant::now();
    for block in &atlas.blocks {
        for tile in tiles(block) {
            encode(block, tile, &mut bytes);
            ends.push(bytes.len());
        }
    }
    let encoded = Instant::now();
    let mut coded = ends.windows(2).map(|ends| &bytes[ends[0]..ends[1]]);
    for (block, texels) in atlas.blocks.iter().zip(&mut decoded) {
        tiles(block)
            .zip(&mut coded)
            .try_for_each(|(tile, bytes)| decode(bytes, tile, texels, block.width))?;
    }
    let seconds = [encoded - start, encoded.elapsed()].map(|time| time.as_secs_f64());
    Ok(Outcome { bytes: bytes.len(), squared_error: atlas.squared_error(&decoded), seconds })
}

/// The places in its block of a tile's texels.
fn places(tile: Tile, stride: usize) -> impl Iterator<Item = usize> {
    (tile.y..tile.y + tile.height).flat_map(move |y| y * stride + tile.x..y * stride + tile.x + tile.width)
}

fn farshade(atlas: &Shaded, quality: u8) -> Result<Outcome> {
    by_tiles(
        atlas,
        |block, tile, out| _ = encode_tile(&block.for_codec(), tile, Quality(quality), usize::MAX, out),
        |mut bytes, tile, texels, stride| Ok(decode_tile(&mut bytes, tile, texels, stride)?),
    )
}

/// Appends `raw` under LZ4, or as it is if that is no longer.
fn shrink(raw: &[u8], out: &mut Vec<u8>) {
    let compressed = lz4_flex::block::compress(raw);
    out.extend(if compressed.len() < raw.len() { &compressed } else { raw });
}

fn expand(bytes: &[u8], len: usize) -> Result<Vec<u8>> {
    Ok(if bytes.len() < len { lz4_flex::block::decompress(bytes, len)? } else { bytes.to_vec() })
}

fn lz4(atlas: &Shaded, step: u8) -> Result<Outcome> {
    let rounded: [u8; 256] =
        std::array::from_fn(|level| (level as u8 / step * step).saturating_add(step / 2));
    let encode = |block: &ShadedBlock, tile: Tile, out: &mut Vec<u8>| {
        let colours = places(tile, block.width)
            .map(|at| [0, 1, 2].map(|channel| rounded[usize::from(block.texels[at][channel])]));
        shrink(colours.collect::<Vec<_>>().as_flattened(), out);
    };
    by_tiles(atlas, encode, |bytes, tile, texels, stride| {
        let raw = expand(bytes, 3 * tile.width * tile.height)?;
        places(tile, stride).zip(raw.as_chunks().0).for_each(|(at, &[r, g, b])| texels[at] = [r, g, b, 255]);
        Ok(())
    })
}

fn bc1(atlas: &Shaded, _: u8) -> Result<Outcome> {
    let params = Params {
        algorithm: Algorithm::RangeFit,
        weights: COLOUR_WEIGHTS_UNIFORM,
        weigh_colour_by_alpha: false,
    };
    let encode = |block: &ShadedBlock, tile: Tile, out: &mut Vec<u8>| {
        let texels: Vec<_> = places(tile, block.width).map(|at| block.texels[at]).collect();
        let mut cells = vec![0; Format::Bc1.compressed_size(tile.width, tile.height)];
        Format::Bc1.compress(texels.as_flattened(), tile.width, tile.height, params, &mut cells);
        shrink(&cells, out);
    };
    by_tiles(atlas, encode, |bytes, tile, texels, stride| {
        let cells = expand(bytes, Format::Bc1.compressed_size(tile.width, tile.height))?;
        let mut decoded = vec![[0; 4]; tile.width * tile.height];
        Format::Bc1.decompress(&cells, tile.width, tile.height, decoded.as_flattened_mut());
        places(tile, stride).zip(decoded).for_each(|(at, texel)| texels[at] = texel);
        Ok(())
    })
}

const ATLAS_WIDTH: usize = 1536;

/// Each block's place on shelves, tallest first so that blocks line up with macroblocks, and the height.
fn pack(atlas: &Shaded) -> (Vec<Tile>, usize) {
    let mut tiles: Vec<_> = atlas
        .blocks
        .iter()
        .map(|block| Tile { x: 0, y: 0, width: block.width, height: block.height })
        .collect();
    let mut order: Vec<_> = tiles.iter_mut().collect();
    order.sort_by_key(|tile| std::cmp::Reverse((tile.height, tile.width)));
    let mut x = 0;
    let mut top = 0;
    let mut bottom = 0;
    for tile in order {
        if x + tile.width > ATLAS_WIDTH {
            x = 0;
            top = bottom;
        }
        tile.x = x;
        tile.y = top;
        x += tile.width;
        bottom = bottom.max(top + tile.height);
    }
    (tiles, bottom.next_multiple_of(16))
}

/// Runs ffmpeg on one thread, and returns the processor time of its work, without its start.
fn ffmpeg(folder: &Path, arguments: &str) -> Result<f64> {
    let mut command = Command::new("ffmpeg");
    command
        .current_dir(folder)
        .args("-nostdin -y -benchmark -threads 1 -filter_threads 1".split(' '))
        .args(arguments.split(' '));
    let log = String::from_utf8(command.output().map_err(|cause| format!("ffmpeg: {cause}"))?.stderr)?;
    let time = log.split_once("utime=").and_then(|(_, rest)| rest.split('s').next());
    Ok(time.ok_or_else(|| format!("ffmpeg: {}", log.lines().last().unwrap_or_default()))?.parse()?)
}

fn h264(atlas: &Shaded, qp: u8, chroma: &str, preset: &str) -> Result<Outcome> {
    let (tiles, height) = pack(atlas);
    let mut picture = vec![[0_u8; 4]; ATLAS_WIDTH * height];
    for (block, &tile) in atlas.blocks.iter().zip(&tiles) {
        places(tile, ATLAS_WIDTH).zip(&block.texels).for_each(|(at, &texel)| picture[at] = texel);
    }
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let raw = format!("-f rawvideo -s {ATLAS_WIDTH}x{height} -pix_fmt");
    std::fs::write(folder.join("in.rgba"), picture.as_flattened())?;
    // The careful colour conversion is slow, so it is left out of the times.
    let careful = "-sws_flags accurate_rnd+full_chroma_int+full_chroma_inp";
    ffmpeg(folder, &format!("{raw} rgba -i in.rgba {careful} {raw} {chroma} in.yuv"))?;
    let x264 = format!("-c:v libx264 -threads 1 -preset {preset} -tune psnr -qp {qp} -x264-params ipratio=1");
    let encode = ffmpeg(folder, &format!("{raw} {chroma} -i in.yuv {x264} out.h264"))?;
    let decode = ffmpeg(folder, "-i out.h264 -f null -")?;
    ffmpeg(folder, &format!("-i out.h264 {careful} {raw} rgba out.rgba"))?;

    let decoded = std::fs::read(folder.join("out.rgba"))?;
    let blocks: Vec<_> = tiles
        .iter()
        .map(|&tile| places(tile, ATLAS_WIDTH).map(|at| decoded.as_chunks().0[at]).collect())
        .collect();
    let bytes = std::fs::metadata(folder.join("out.h264"))?.len() as usize;
    Ok(Outcome { bytes, squared_error: atlas.squared_error(&blocks), seconds: [encode, decode] })
}

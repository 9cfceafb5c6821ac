//! Images, and copies between them and the host's pictures.

use std::sync::Arc;

use vulkano::command_buffer::{BufferImageCopy, CopyBufferToImageInfo, CopyImageToBufferInfo};
use vulkano::format::Format;
use vulkano::image::view::ImageView;
use vulkano::image::{Image, ImageUsage, SampleCount};

use crate::gpu::{Commands, Gpu, Result};
use crate::picture::Picture;

/// The bytes of a [`Picture`]. The device filters and blends them in linear light.
pub(super) const COLOR: Format = Format::R8G8B8A8_SRGB;
/// A velocity and a depth.
pub(super) const LAYERS: Format = Format::R32G32B32A32_SFLOAT;
pub(super) const DEPTH: Format = Format::D32_SFLOAT;

/// An image of undefined content, for any use that its format has here.
pub(super) fn new(gpu: &Gpu, format: Format, size: [u32; 2], samples: SampleCount) -> Result<Arc<ImageView>> {
    let color = ImageUsage::COLOR_ATTACHMENT
        | ImageUsage::SAMPLED
        | ImageUsage::TRANSFER_SRC
        | ImageUsage::TRANSFER_DST;
    let usage = if format == DEPTH { ImageUsage::DEPTH_STENCIL_ATTACHMENT } else { color };
    gpu.attachment(format, usage, size, samples)
}

pub(super) fn size(image: &Image) -> [u32; 2] {
    [image.extent()[0], image.extent()[1]]
}

/// Copies rectangles of a picture, each `[x, y, width, height]`, to the same places in an image, and
/// returns the bytes sent. What lies outside the image is left out.
pub(super) fn upload(
    commands: &mut Commands,
    picture: &Picture,
    areas: &[[u32; 4]],
    image: &Arc<Image>,
) -> Result<usize> {
    let mut pixels = Vec::new();
    let mut regions = Vec::new();
    let [right, bottom] = size(image);
    for &[x, y, width, height] in areas.iter().filter(|&&[x, y, ..]| x < right && y < bottom) {
        let width = width.min(right - x);
        let height = height.min(bottom - y);
        regions.push(BufferImageCopy {
            buffer_offset: size_of_val(&pixels[..]) as u64,
            image_subresource: image.subresource_layers(),
            image_offset: [x, y, 0],
            image_extent: [width, height, 1],
            ..Default::default()
        });
        for row in picture.pixels.chunks(picture.width as usize).skip(y as usize).take(height as usize) {
            pixels.extend_from_slice(&row[x as usize..][..width as usize]);
        }
    }
    if !pixels.is_empty() {
        let copy = CopyBufferToImageInfo::buffer_image(
            commands.gpu().staging(pixels.as_flattened())?,
            image.clone(),
        );
        commands.builder().copy_buffer_to_image(CopyBufferToImageInfo { regions: regions.into(), ..copy })?;
    }
    Ok(size_of_val(&pixels[..]))
}

/// Waits for the device, and gives what is in an image.
pub(super) fn download(gpu: &Gpu, image: &Arc<Image>) -> Result<Picture> {
    let [width, height] = size(image);
    let mut commands = gpu.commands()?;
    let pixels = commands.download_with(width as usize * height as usize, |builder, host| {
        builder.copy_image_to_buffer(CopyImageToBufferInfo::image_buffer(image.clone(), host))?;
        Ok(())
    })?;
    commands.finish()?;
    Ok(Picture { width, height, pixels: pixels.to_vec()? })
}

//! The images that the forward renderer draws into, and the picture that is made of them.

use std::sync::Arc;

use glam::Vec3A;
use vulkano::command_buffer::{CopyImageToBufferInfo, RenderPassBeginInfo};
use vulkano::format::{ClearValue, Format};
use vulkano::half::f16;
use vulkano::image::{ImageUsage, SampleCount};
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo, RenderPass};

use crate::glow::{self, GlowSource};
use crate::gpu::{Commands, Download, Gpu, Result};
use crate::picture::Picture;

/// The squares of sRGB levels.
const LIGHT: Format = Format::R16G16B16A16_SFLOAT;
const DEPTH: Format = Format::D32_SFLOAT;

/// Depth, colour and glow. With several samples, the last two are there again, resolved.
pub fn render_pass(gpu: &Gpu, samples: SampleCount) -> Result<Arc<RenderPass>> {
    let device = gpu.device().clone();
    let samples = samples as u32;
    if samples == 1 {
        return Ok(vulkano::single_pass_renderpass!(
            device,
            attachments: {
                depth: { format: DEPTH, samples: 1, load_op: Clear, store_op: DontCare },
                color: { format: LIGHT, samples: 1, load_op: Clear, store_op: Store },
                glow: { format: LIGHT, samples: 1, load_op: Clear, store_op: Store },
            },
            pass: { color: [color, glow], depth_stencil: { depth } },
        )?);
    }
    Ok(vulkano::single_pass_renderpass!(
        device,
        attachments: {
            depth: { format: DEPTH, samples: samples, load_op: Clear, store_op: DontCare },
            colors: { format: LIGHT, samples: samples, load_op: Clear, store_op: DontCare },
            glows: { format: LIGHT, samples: samples, load_op: Clear, store_op: DontCare },
            color: { format: LIGHT, samples: 1, load_op: DontCare, store_op: Store },
            glow: { format: LIGHT, samples: 1, load_op: DontCare, store_op: Store },
        },
        pass: { color: [colors, glows], color_resolve: [color, glow], depth_stencil: { depth } },
    )?)
}

pub struct ForwardTarget(Arc<Framebuffer>);

impl ForwardTarget {
    pub fn new(gpu: &Gpu, render_pass: &Arc<RenderPass>, size: [u32; 2]) -> Result<Self> {
        let attachments = render_pass.attachments().iter().map(|attachment| {
            let color = ImageUsage::COLOR_ATTACHMENT | ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST;
            let usage = if attachment.format == DEPTH { ImageUsage::DEPTH_STENCIL_ATTACHMENT } else { color };
            gpu.attachment(attachment.format, usage, size, attachment.samples)
        });
        let create_info =
            FramebufferCreateInfo { attachments: attachments.collect::<Result<_>>()?, ..Default::default() };
        Ok(Self(Framebuffer::new(render_pass.clone(), create_info)?))
    }

    pub fn begin_info(&self, background: [u8; 4]) -> RenderPassBeginInfo {
        let color = background.map(|level| (f32::from(level) / 255.0).powi(2));
        let mut clear_values = vec![Some(ClearValue::Depth(0.0)), Some(color.into()), Some([0.0; 4].into())];
        clear_values.resize(self.0.attachments().len(), None);
        RenderPassBeginInfo { clear_values, ..RenderPassBeginInfo::framebuffer(self.0.clone()) }
    }

    /// Finishes the commands that drew on it.
    pub fn picture(&self, mut commands: Commands) -> Result<Picture> {
        let [width, height] = self.0.extent();
        let images = self.0.attachments();
        let mut download = |image: usize| -> Result<Download> {
            commands.download_with(2 * width as usize * height as usize, |builder, host| {
                builder.copy_image_to_buffer(CopyImageToBufferInfo::image_buffer(
                    images[image].image().clone(),
                    host,
                ))?;
                Ok(())
            })
        };
        let color = download(images.len() - 2)?;
        let glow = download(images.len() - 1)?;
        commands.finish()?;
        let floats = |halves: [u16; 4]| halves.map(|half| f16::from_bits(half).to_f32());
        let pixel = |[red, green, blue, alpha]: [f32; 4]| {
            [red, green, blue, f32::from(alpha >= 0.5)].map(|square| (square.sqrt() * 255.0 + 0.5) as u8)
        };
        let mut picture =
            Picture { width, height, pixels: color.to_vec()?.into_iter().map(floats).map(pixel).collect() };
        let lights = glow.to_vec()?.into_iter().map(|halves| Vec3A::from_slice(&floats(halves))).enumerate();
        let source = |(at, light)| GlowSource { pixel: [at % width as usize, at / width as usize], light };
        glow::spread(
            &lights.filter(|(_, light)| *light != Vec3A::ZERO).map(source).collect::<Vec<_>>(),
            &mut picture,
        );
        Ok(picture)
    }
}

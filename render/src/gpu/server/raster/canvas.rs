//! The images that a pass draws into.

use std::sync::Arc;

use vulkano::command_buffer::{CopyImageToBufferInfo, RenderPassBeginInfo};
use vulkano::format::{ClearValue, Format};
use vulkano::image::{Image, ImageUsage};
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo, RenderPass};

use crate::gpu::{Builder, Gpu, Result, Words};

/// The ways to start a pass. The two for shadows are compatible, and so share their pipelines.
pub struct RenderPasses {
    pub view: Arc<RenderPass>,
    pub shadow_afresh: Arc<RenderPass>,
    pub shadow_over: Arc<RenderPass>,
}

impl RenderPasses {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let device = || gpu.device().clone();
        Ok(Self {
            // One word a pixel holds an ID or a finished sRGB colour, and no hardware converts it.
            view: vulkano::single_pass_renderpass!(
                device(),
                attachments: {
                    depth: { format: Format::D32_SFLOAT, samples: 1, load_op: Clear, store_op: Store },
                    word: { format: Format::R32_UINT, samples: 1, load_op: Clear, store_op: Store },
                },
                pass: { color: [word], depth_stencil: { depth } },
            )?,
            shadow_afresh: vulkano::single_pass_renderpass!(
                device(),
                attachments: { depth: { format: Format::D16_UNORM, samples: 1, load_op: Clear, store_op: Store } },
                pass: { color: [], depth_stencil: { depth } },
            )?,
            shadow_over: vulkano::single_pass_renderpass!(
                device(),
                attachments: { depth: { format: Format::D16_UNORM, samples: 1, load_op: Load, store_op: Store } },
                pass: { color: [], depth_stencil: { depth } },
            )?,
        })
    }
}

/// A depth image, and for a view an image of words beside it.
#[derive(Clone)]
pub struct Canvas {
    framebuffer: Arc<Framebuffer>,
    /// What each image starts a pass as.
    pub(super) clear_values: Vec<Option<ClearValue>>,
}

impl Canvas {
    pub(super) fn new(gpu: &Gpu, render_pass: &Arc<RenderPass>, size: [u32; 2]) -> Result<Self> {
        let roles = [ImageUsage::DEPTH_STENCIL_ATTACHMENT, ImageUsage::COLOR_ATTACHMENT];
        let attachments = render_pass.attachments().iter().zip(roles).map(|(attachment, role)| {
            gpu.attachment(
                attachment.format,
                role | ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST,
                size,
            )
        });
        let create_info =
            FramebufferCreateInfo { attachments: attachments.collect::<Result<_>>()?, ..Default::default() };
        Ok(Self {
            framebuffer: Framebuffer::new(render_pass.clone(), create_info)?,
            clear_values: vec![None],
        })
    }

    pub(super) fn begin_info(&self) -> RenderPassBeginInfo {
        let clear_values = self.clear_values.clone();
        RenderPassBeginInfo { clear_values, ..RenderPassBeginInfo::framebuffer(self.framebuffer.clone()) }
    }

    pub fn size(&self) -> [u32; 2] {
        self.framebuffer.extent()
    }

    pub fn pixels(&self) -> usize {
        self.size().iter().map(|&side| side as usize).product()
    }

    pub fn depth_image(&self) -> Arc<Image> {
        self.framebuffer.attachments()[0].image().clone()
    }

    /// Copies the depths into a buffer, in rows.
    pub fn copy_depths(&self, builder: &mut Builder, buffer: Words) -> Result<()> {
        builder.copy_image_to_buffer(CopyImageToBufferInfo::image_buffer(self.depth_image(), buffer))?;
        Ok(())
    }

    /// Copies a view's words into a buffer, in rows.
    pub fn copy_words(&self, builder: &mut Builder, buffer: Words) -> Result<()> {
        let image = self.framebuffer.attachments()[1].image().clone();
        builder.copy_image_to_buffer(CopyImageToBufferInfo::image_buffer(image, buffer))?;
        Ok(())
    }
}

//! Draws into images that belong to another program.

use std::sync::Arc;

use farshade_shaders::display;
use vulkano::command_buffer::{BlitImageInfo, RenderPassBeginInfo};
use vulkano::image::view::ImageView;
use vulkano::pipeline::GraphicsPipeline;
use vulkano::pipeline::graphics::rasterization::CullMode;
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo};

use super::{GpuPainter, images, pipelines};
use crate::display::screen::{Painter, PendingDrawing};
use crate::display::{AtlasTexels, DisplayFrame, DisplayLook};
use crate::gpu::{Commands, Covering, Gpu, Result};
use crate::samples::Samples;
use crate::view::View;

/// A display without a screen of its own.
pub struct GpuDisplay {
    painter: GpuPainter,
    /// For the last format of depth, and count of samples.
    depth_pipeline: Option<(vulkano::format::Format, Samples, Arc<GraphicsPipeline>)>,
}

impl GpuDisplay {
    /// A display on a device.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self { painter: GpuPainter::new(gpu)?, depth_pipeline: None })
    }

    /// Its device.
    pub fn gpu(&self) -> &Gpu {
        &self.painter.gpu
    }

    /// Draws a view into the first layer and level of some image views of its size, and waits for that.
    pub fn draw(
        &mut self,
        frame: DisplayFrame,
        atlas: &AtlasTexels,
        view: &View,
        color: &Arc<ImageView>,
        depth: Option<&Arc<ImageView>>,
    ) -> Result<()> {
        self.painter.draw(
            &PendingDrawing {
                frame,
                views: vec![*view],
                look: DisplayLook::Shaded,
                parts: 1,
                has_layers: true,
            },
            atlas,
            0,
        )?;
        let mut commands = self.gpu().commands()?;
        let drawn = self.painter.finished[0].pixels.image(0).image();
        let mut blit = BlitImageInfo::images(drawn.clone(), color.image().clone());
        let range = color.subresource_range();
        let [width, height] = images::size(drawn);
        blit.regions[0].dst_offsets[1] = [width, height, 1];
        blit.regions[0].dst_subresource.mip_level = range.mip_levels.start;
        blit.regions[0].dst_subresource.array_layers = range.array_layers.start..range.array_layers.start + 1;
        commands.builder().blit_image(blit)?;
        depth.map(|depth| self.copy_depth(&mut commands, depth)).transpose()?;
        commands.finish()
    }

    fn copy_depth(&mut self, commands: &mut Commands, depth: &Arc<ImageView>) -> Result<()> {
        let GpuPainter { gpu, pipelines: all, finished: [eye, _], .. } = &self.painter;
        let format = depth.format();
        let pass = vulkano::single_pass_renderpass!(
            gpu.device().clone(),
            attachments: { depth: { format: format, samples: 1, load_op: DontCare, store_op: Store } },
            pass: { color: [], depth_stencil: { depth } },
        )?;
        let pipeline = match self
            .depth_pipeline
            .take()
            .filter(|kept| (kept.0, kept.1) == (depth.format(), all.samples))
        {
            Some((.., pipeline)) => pipeline,
            None => {
                let stages = gpu.stages(display::DEPTH[usize::from(all.samples != Samples::ONE)])?;
                gpu.graphics_pipeline(&stages, &pass, Default::default(), (CullMode::None, Covering::Always))?
            }
        };
        self.depth_pipeline = Some((depth.format(), all.samples, pipeline.clone()));
        let extent = images::size(eye.pixels.image(0).image());
        let target = Framebuffer::new(
            pass,
            FramebufferCreateInfo {
                attachments: vec![depth.clone()],
                extent,
                layers: 1,
                ..Default::default()
            },
        )?;
        let begin =
            RenderPassBeginInfo { clear_values: vec![None], ..RenderPassBeginInfo::framebuffer(target) };
        pipelines::in_pass(commands, begin, [0, extent[0]], |commands| {
            commands.builder().bind_pipeline_graphics(pipeline.clone())?;
            commands.bind_with(&*pipeline, &[], vec![eye.layers()])?;
            pipelines::draw(commands, 3, 0)
        })
    }
}

//! Images to draw into, and the step from a drawing's samples to its pixels.

use std::sync::Arc;

use vulkano::command_buffer::RenderPassBeginInfo;
use vulkano::descriptor_set::WriteDescriptorSet;
use vulkano::image::view::ImageView;
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo, RenderPass};

use super::images;
use super::pipelines::{self, Pipelines};
use crate::glow::GlowGrid;
use crate::gpu::{Commands, Gpu, Result};
use crate::view::{NEAR, SKY_FROM};

/// The images of a render pass, made when they are first needed and again when the size or the pass changes.
#[derive(Default)]
pub(super) struct PassImages(Option<Arc<Framebuffer>>);

impl PassImages {
    pub fn sized(&mut self, gpu: &Gpu, pass: &Arc<RenderPass>, size: [u32; 2]) -> Result<&Arc<Framebuffer>> {
        let framebuffer = match self.0.take().filter(|old| old.extent() == size && old.render_pass() == pass)
        {
            Some(framebuffer) => framebuffer,
            None => {
                let images =
                    pass.attachments().iter().map(|it| images::new(gpu, it.format, size, it.samples));
                let attachments = images.collect::<Result<_>>()?;
                Framebuffer::new(pass.clone(), FramebufferCreateInfo { attachments, ..Default::default() })?
            }
        };
        Ok(self.0.insert(framebuffer))
    }

    pub fn image(&self, attachment: usize) -> &Arc<ImageView> {
        &self.0.as_ref().expect("a target is drawn before it is read").attachments()[attachment]
    }
}

/// What is drawn for one eye.
#[derive(Default)]
pub(super) struct EyeImages {
    /// Colour, layers and depth.
    pub samples: PassImages,
    pub pixels: PassImages,
}

impl EyeImages {
    /// The layers, as the shaders that read them bind them.
    pub fn layers(&self) -> WriteDescriptorSet {
        WriteDescriptorSet::image_view(4, self.samples.image(1).clone())
    }

    /// Makes the pixels from the samples, with `finish.wgsl`.
    pub fn finish(&mut self, commands: &mut Commands, pipelines: &Pipelines) -> Result<()> {
        let colors = self.samples.image(0).clone();
        let gpu = commands.gpu().clone();
        let size = images::size(colors.image());
        let GlowGrid { cell, size: [columns, rows], weights } = GlowGrid::over(size);
        let cells = gpu.buffer(12 * (columns * rows) as usize)?;
        let push = |plane: u32| {
            let head = [
                columns,
                rows,
                cell,
                pipelines.samples.count() as u32,
                (NEAR / SKY_FROM).to_bits(),
                plane,
                0,
                0,
            ];
            [&head[..], &weights.map(f32::to_bits), &[0]].concat()
        };
        for (stage, plane) in [(0, 0), (1, 0), (1, 1)] {
            let pipeline = &pipelines.glow[stage];
            commands.builder().bind_pipeline_compute(pipeline.clone())?;
            pipelines.bind(commands, &**pipeline, [&cells; 2], &colors, self.layers())?;
            commands.push(&**pipeline, &push(plane))?;
            pipelines::dispatch(commands, [columns, rows])?;
        }
        let pixels = self.pixels.sized(&gpu, &pipelines.screen, size)?.clone();
        let begin =
            RenderPassBeginInfo { clear_values: vec![None], ..RenderPassBeginInfo::framebuffer(pixels) };
        pipelines::in_pass(commands, begin, [0, size[0]], |commands| {
            commands.builder().bind_pipeline_graphics(pipelines.finish.clone())?;
            pipelines.bind(commands, &*pipelines.finish, [&cells; 2], &colors, self.layers())?;
            commands.push(&*pipelines.finish, &push(2))?;
            pipelines::draw(commands, 3, 0)
        })
    }
}

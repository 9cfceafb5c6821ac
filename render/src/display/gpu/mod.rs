//! The display on a Vulkan device. Samples are blended in the vertex shader, so a frame between two
//! updates sends only their weights.

mod arena;
mod images;
mod meshes;
mod pipelines;
mod scene;
mod swapchain;
mod warp;

use std::sync::Arc;

use vulkano::format::Format;
use vulkano::image::Image;
use vulkano::render_pass::{Framebuffer, FramebufferCreateInfo, RenderPass};

use super::screen::{Drawing, Painter, Showing};
use super::{AtlasTexels, Look};
use crate::gpu::{Gpu, Result};
use crate::picture::Picture;
use images::{COLOR, DEPTH, LAYERS};
use pipelines::Pipelines;
use scene::{Copies, Portion, Scene};
pub use swapchain::Swapchain;

/// A screen's work, done by a Vulkan device.
pub(super) struct GpuPainter {
    gpu: Gpu,
    pipelines: Pipelines,
    copies: Copies,
    scene: Option<Scene>,
    /// These two have one for each eye.
    unfinished: [Target; 2],
    finished: [Target; 2],
    warper: warp::Warper,
    screen: Target,
    picture: Picture,
}

/// Images to draw into, made when they are first needed and again when the size changes.
#[derive(Default)]
struct Target(Option<Arc<Framebuffer>>);

impl Target {
    fn sized(
        &mut self,
        gpu: &Gpu,
        pass: &Arc<RenderPass>,
        formats: &[Format],
        size: [u32; 2],
    ) -> Result<&Arc<Framebuffer>> {
        let framebuffer = match self.0.take().filter(|framebuffer| framebuffer.extent() == size) {
            Some(framebuffer) => framebuffer,
            None => {
                let images = formats.iter().map(|&format| images::new(gpu, format, size));
                let attachments = images.collect::<Result<_>>()?;
                Framebuffer::new(pass.clone(), FramebufferCreateInfo { attachments, ..Default::default() })?
            }
        };
        Ok(self.0.insert(framebuffer))
    }

    fn drawn(&self) -> &Arc<Framebuffer> {
        self.0.as_ref().expect("a target is drawn before it is read")
    }

    fn color(&self) -> &Arc<Image> {
        self.drawn().attachments()[0].image()
    }
}

impl GpuPainter {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            pipelines: Pipelines::new(gpu)?,
            copies: Copies::default(),
            scene: None,
            unfinished: Default::default(),
            finished: Default::default(),
            warper: warp::Warper::default(),
            screen: Target::default(),
            picture: Picture::default(),
        })
    }
}

impl Painter for GpuPainter {
    fn draw(&mut self, drawing: &Drawing, atlas: &AtlasTexels, part: u32) -> Result<usize> {
        let mut commands = self.gpu.commands()?;
        let scene = match self.scene.take().filter(|_| part > 0) {
            Some(scene) => scene,
            None => self.copies.update(&mut commands, drawing, atlas)?,
        };
        let scene = self.scene.insert(scene);
        for (view, target) in drawing.views.iter().zip(&mut self.unfinished) {
            let size = [view.width, view.height];
            let target = target.sized(&self.gpu, &self.pipelines.afresh, &[COLOR, LAYERS, DEPTH], size)?;
            if drawing.look == Look::Atlas {
                scene.show_atlas(&mut commands, atlas, target)?;
            } else {
                scene.draw(&mut commands, &self.pipelines, Portion { drawing, part, view }, target)?;
            }
        }
        commands.finish()?;
        if part + 1 == drawing.parts {
            std::mem::swap(&mut self.unfinished, &mut self.finished);
        }
        Ok(std::mem::take(&mut scene.uploaded_bytes))
    }

    fn show(&mut self, eyes: &[Showing], overlay: Option<&Picture>) -> Result<()> {
        let (mut commands, width) = (self.gpu.commands()?, eyes[0].to.width);
        let size = [width * eyes.len() as u32, eyes[0].to.height];
        let screen = self.screen.sized(&self.gpu, &self.pipelines.screen, &[COLOR], size)?;
        for eye in eyes {
            let drawn = self.finished[eye.source].drawn();
            self.warper.show(&mut commands, &self.pipelines, eye, drawn, screen)?;
        }
        if let Some(overlay) = overlay {
            images::upload(
                &mut commands,
                overlay,
                &[[0, 0, overlay.width, overlay.height]],
                self.screen.color(),
            )?;
        }
        commands.finish()
    }

    fn picture(&mut self) -> Result<&Picture> {
        self.picture = images::download(&self.gpu, self.screen.color())?;
        Ok(&self.picture)
    }

    fn present(&mut self, swapchain: &mut Swapchain) -> Result<()> {
        swapchain.present(self.gpu.commands()?, self.screen.color())
    }
}

//! The display on a Vulkan device. Samples are blended in the vertex shader, so a frame between two
//! updates sends only their weights.

mod arena;
mod embedded;
mod images;
mod meshes;
mod pipelines;
mod scene;
mod swapchain;
mod target;
mod warp;

use super::screen::{EyeFill, Painter, PendingDrawing};
use super::{AtlasTexels, DisplayLook};
use crate::gpu::{Gpu, Result};
use crate::picture::Picture;
use crate::samples::Samples;
pub use embedded::GpuDisplay;
use pipelines::Pipelines;
use scene::{DeviceCopies, DisplayInputs, ViewPart};
pub use swapchain::Swapchain;
use target::{EyeImages, PassImages};

/// A screen's work, done by a Vulkan device.
pub(super) struct GpuPainter {
    gpu: Gpu,
    pipelines: Pipelines,
    copies: DeviceCopies,
    scene: Option<DisplayInputs>,
    /// These two have one for each eye.
    unfinished: [EyeImages; 2],
    finished: [EyeImages; 2],
    warper: warp::GpuWarper,
    screen: PassImages,
    picture: Picture,
}

impl GpuPainter {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            pipelines: Pipelines::new(gpu, Samples::default())?,
            copies: DeviceCopies::default(),
            scene: None,
            unfinished: Default::default(),
            finished: Default::default(),
            warper: warp::GpuWarper::default(),
            screen: PassImages::default(),
            picture: Picture::default(),
        })
    }
}

impl Painter for GpuPainter {
    fn draw(&mut self, drawing: &PendingDrawing, atlas: &AtlasTexels, part: u32) -> Result<usize> {
        let (samples, _) = self.gpu.samples(drawing.frame.samples);
        // A drawing in parts keeps the samples of the one that is shown meanwhile.
        if samples != self.pipelines.samples && drawing.parts == 1 {
            self.pipelines = Pipelines::new(&self.gpu, samples)?;
        }
        let mut commands = self.gpu.commands()?;
        let scene = match self.scene.take().filter(|_| part > 0) {
            Some(scene) => scene,
            None => self.copies.update(&mut commands, drawing, atlas)?,
        };
        let scene = self.scene.insert(scene);
        for (view, eye) in drawing.views.iter().zip(&mut self.unfinished) {
            let size = [view.width, view.height];
            let target = eye.samples.sized(&self.gpu, &self.pipelines.afresh, size)?;
            if drawing.look == DisplayLook::Atlas {
                scene.show_atlas(
                    &mut commands,
                    atlas,
                    eye.pixels.sized(&self.gpu, &self.pipelines.screen, size)?,
                )?;
                continue;
            }
            scene.draw(&mut commands, &self.pipelines, ViewPart { drawing, part, view }, target)?;
            if part + 1 == drawing.parts {
                eye.finish(&mut commands, &self.pipelines)?;
            }
        }
        commands.finish()?;
        if part + 1 == drawing.parts {
            std::mem::swap(&mut self.unfinished, &mut self.finished);
        }
        Ok(std::mem::take(&mut scene.uploaded_bytes))
    }

    fn show(&mut self, eyes: &[EyeFill], overlay: Option<&Picture>) -> Result<()> {
        let mut commands = self.gpu.commands()?;
        let width = eyes[0].to.width;
        let size = [width * eyes.len() as u32, eyes[0].to.height];
        let screen = self.screen.sized(&self.gpu, &self.pipelines.screen, size)?;
        for eye in eyes {
            let drawn = &self.finished[eye.source];
            self.warper.show(&mut commands, &self.pipelines, eye, drawn, screen)?;
        }
        if let Some(overlay) = overlay {
            images::upload(
                &mut commands,
                overlay,
                &[[0, 0, overlay.width, overlay.height]],
                self.screen.image(0).image(),
            )?;
        }
        commands.finish()
    }

    fn picture(&mut self) -> Result<&Picture> {
        self.picture = images::download(&self.gpu, self.screen.image(0).image())?;
        Ok(&self.picture)
    }

    fn present(&mut self, swapchain: &mut Swapchain) -> Result<()> {
        swapchain.present(self.gpu.commands()?, self.screen.image(0).image())
    }
}

//! The forward renderer's public face.

use std::fmt;

use farshade_render::cpu::CpuBackend;
use farshade_render::gpu::{Gpu, GpuBackend, GpuOptions};
use farshade_render::view::View;
use farshade_render::{backend, systems};

use crate::shared::{check, profile};
use crate::{Backend, Picture, Result, Scene};

/// The forward renderer, which draws the truth that a stream is judged against. It keeps its buffers
/// between pictures, so it is quicker than [`Scene::render`] for more than one.
pub struct Renderer(systems::ForwardRenderer);

impl Renderer {
    /// A renderer on a backend.
    ///
    /// # Errors
    /// If the backend is Vulkan and there is no such device.
    pub fn new(backend: &Backend) -> Result<Self> {
        Ok(Self(systems::ForwardRenderer::new(backend.open()?)))
    }

    /// What the scene's head sees now, at full detail.
    ///
    /// # Errors
    /// If the device is lost or out of memory.
    pub fn render(&mut self, scene: &Scene) -> Result<Picture> {
        self.render_at(scene, scene.time())
    }

    /// As [`Self::render`], at a scene time between steps. Clips and paths go on to that time, and no
    /// system runs.
    ///
    /// # Errors
    /// Also if the time is negative or not finite.
    pub fn render_at(&mut self, scene: &Scene, time: f64) -> Result<Picture> {
        check::amount("the time", time)?;
        let snapshot = scene.snapshot(time);
        let view = scene.view_at(time);
        Ok(Picture(profile::stage("forward", || self.0.render(&snapshot, &view, scene.samples))?))
    }

    /// All round the head at a scene time, as the faces of a cube that are as wide as its picture is high.
    ///
    /// They look along the world's +X, -X, +Y, -Y, +Z and -Z. Those round the horizon are upright, and the top and
    /// the bottom join the last. Skinning and shadows are done once for all six.
    ///
    /// # Errors
    /// As for [`Self::render_at`].
    pub fn render_cube(&mut self, scene: &Scene, time: f64) -> Result<[Picture; 6]> {
        check::amount("the time", time)?;
        let snapshot = scene.snapshot(time);
        let head = scene.view_at(time);
        let views = View::cube(head.position, head.height);
        let mut faces = profile::stage("forward", || self.0.render_views(&snapshot, &views, scene.samples))?;
        Ok(std::array::from_fn(|face| Picture(std::mem::take(&mut faces[face]))))
    }
}

impl fmt::Debug for Renderer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Renderer").finish_non_exhaustive()
    }
}

impl Backend {
    pub(crate) fn open(&self) -> Result<Box<dyn backend::Backend>> {
        if *self == Self::Cpu {
            return Ok(Box::new(CpuBackend::new()));
        }
        let options =
            GpuOptions { device: self.device(), on_stage: Some(profile::add), ..GpuOptions::default() };
        Ok(Box::new(GpuBackend::new(&Gpu::open(&options)?)?))
    }
}

impl Scene {
    /// What the head sees now, drawn on the CPU at full detail.
    ///
    /// # Errors
    /// As for [`Renderer::render`].
    pub fn render(&self) -> Result<Picture> {
        Renderer::new(&Backend::Cpu)?.render(self)
    }
}

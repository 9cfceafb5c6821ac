//! The server's stages on a Vulkan device.
//!
//! Vertices are skinned into pooled pages and stay there: every later stage reads the same pages.
//! `pose` and `light` only submit, and the host waits only where a call returns what the device made.

mod animate;
mod blocks;
mod instances;
mod lights;
mod mesh;
mod pool;
mod raster;
mod readback;
mod resident;
mod shadow;
mod tables;
mod visibility;

use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;
use glam::Vec3;

pub use animate::{Animator, Trace};
pub use pool::Slot;

use super::{Gpu, Result};
use crate::backend::{Backend, Casters, Posed, PosedCut, ShadeItem, Visibility};
use crate::lighting::Lighting;
use crate::picture::Picture;
use crate::shadow::ShadowMap;
use crate::surface::Tables;
use crate::view::View;
use blocks::BlockShader;
use instances::Instances;
use lights::LightBuffers;
use mesh::Meshes;
use raster::{Draws, Pass, Rasterizer};
use shadow::Shadows;

/// Poses, rasterises and shades on a Vulkan device.
pub struct GpuBackend {
    gpu: Gpu,
    animator: Animator,
    instances: Instances,
    meshes: Meshes,
    rasterizer: Rasterizer,
    lighting: Lighting,
    shadows: Shadows,
    lights: LightBuffers,
    blocks: BlockShader,
}

impl GpuBackend {
    /// A backend with the default lighting and no shadows.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            animator: Animator::new(gpu),
            instances: Instances::default(),
            meshes: Meshes::new(gpu),
            rasterizer: Rasterizer::new(gpu)?,
            lighting: Lighting::default(),
            shadows: Shadows::new(gpu)?,
            lights: LightBuffers::new(gpu)?,
            blocks: BlockShader::default(),
        })
    }

    /// The texel tables that shading reads.
    pub fn tables(&mut self) -> &mut Tables {
        &mut self.blocks.tables
    }

    /// Reads back what [`Backend::light`] drew last.
    pub fn shadow_map(&self) -> Result<ShadowMap> {
        self.shadows.read(&self.gpu)
    }

    /// Sets the lights, with a shadow map that was drawn elsewhere.
    pub fn light_with(&mut self, lighting: &Lighting, map: &ShadowMap) -> Result<()> {
        self.lighting.clone_from(lighting);
        self.shadows.write(&self.gpu, map)
    }
}

impl Backend for GpuBackend {
    fn name(&self) -> String {
        self.gpu.info().name.clone()
    }

    fn pose(&mut self, jobs: &[&PoseJob], posed: &mut Vec<Posed>) -> Result<()> {
        let slots = self.animator.pose(jobs)?;
        posed.extend(jobs.iter().zip(slots).map(|(job, slot)| self.instances.insert(job, slot)));
        self.meshes.sweep();
        self.rasterizer.sweep();
        Ok(())
    }

    fn release(&mut self, posed: Posed) {
        self.instances.remove(posed);
    }

    fn read_back(&mut self, posed: &[Posed]) -> Result<()> {
        self.instances.read_back(&self.gpu, posed)
    }

    fn vertices(&self, posed: Posed) -> &[VertexBlock] {
        self.instances.get(posed).host_copy.as_deref().expect("a buffer is read back before it is read")
    }

    fn light(&mut self, lighting: &Lighting, casters: &Casters) -> Result<()> {
        self.lighting.clone_from(lighting);
        let Self { instances, meshes, .. } = self;
        self.shadows.draw(&mut self.rasterizer, casters, |commands, posed| {
            Draws::new(commands, meshes, instances, posed)
        })
    }

    fn visibility(&mut self, view: &View, drawn: &[PosedCut]) -> Result<Visibility> {
        let mut commands = self.gpu.commands()?;
        let draws = Draws::new(&mut commands, &mut self.meshes, &self.instances, drawn)?;
        visibility::find_patches(commands, &mut self.rasterizer, view, &draws)
    }

    fn shade(&mut self, eye: Vec3, items: &[ShadeItem], texels: &mut Vec<[u8; 4]>) -> Result<()> {
        let stage = self.lights.stage(&self.lighting, &self.shadows, eye)?;
        self.blocks.shade(&stage, &mut self.meshes, &self.instances, items, texels)
    }

    fn forward(&mut self, view: &View, drawn: &[Posed]) -> Result<Picture> {
        let (width, height, background) = (view.width, view.height, self.lighting.background_pixel());
        if width == 0 || height == 0 {
            return Ok(Picture::filled(width, height, background));
        }
        let stage = self.lights.stage(&self.lighting, &self.shadows, view.position)?;
        let mut commands = self.gpu.commands()?;
        let draws = Draws::new(&mut commands, &mut self.meshes, &self.instances, drawn)?;
        let canvas = self.rasterizer.canvas([width, height], u32::from_le_bytes(background))?;
        let pixels = commands.timed("gpu forward", |commands| {
            self.rasterizer.draw(commands, &canvas, Pass::Pixels(&stage), view.clip_from_world(), &draws)?;
            commands.download_with(canvas.pixels(), |builder, host| canvas.copy_words(builder, host))
        })?;
        commands.finish()?;
        Ok(Picture { width, height, pixels: pixels.to_vec()? })
    }
}

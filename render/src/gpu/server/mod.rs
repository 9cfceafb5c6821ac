//! The server's stages on a Vulkan device.
//!
//! Vertices are skinned into pooled pages and stay there: every later stage reads the same pages.
//! `pose` and `light` only submit, and the host waits only where a call returns what the device made.
//!
//! ```text
//! jobs -> sample -> hierarchy -> palette -> skin -> pages of vertices --> read back -> vertex packets
//!                                                     |-> shadow map -.
//!                                                     |-> ID buffer --|-> pixels per patch
//!                                   texel tables ---> '-> shade <-----'--> texels
//! ```
//!
//! | Part | How it works | Why |
//! | --- | --- | --- |
//! | Pages | Each level of each model has 16 MiB buffers of equal slots. One dispatch skins a page's instances, and one more for each material rasterises them | Nothing fragments, and no buffer nears the 128 MiB that lavapipe can bind |
//! | Palettes | A submission is closed at 32 MiB of them | Memory in flight does not grow with the crowd |
//! | Hierarchy | One invocation composes all the nodes of an instance, 16,384 to a dispatch | Skeletons are too narrow to repay a barrier at every depth. lavapipe ends an invocation after 65,535 turns of its loops |
//! | Skin | One invocation takes four neighbouring vertices, of several instances if the crowd is large, in a kernel compiled for its mode | Skinning is bound by loads. The four mostly share their joints, and the instances share the mesh |
//! | Shadow map | Still casters are drawn once. Moving ones are drawn over a copy | Most triangles of a room never move |
//! | Rasteriser | One invocation fills a small triangle with atomics, and lists any other for 32 or 512 to share. An ID buffer takes a round for depths and one for IDs | No result depends on the order of invocations |
//! | Texel tables | They are built on the host and kept in an arena of up to 128 MiB, which starts afresh when full | A table is sent once, though its block is shaded on many updates |
//! | Shade | One invocation shades one texel, and each run of four names its block | Thousands of tiny probes go in one dispatch for each page |

mod animate;
mod blocks;
mod draws;
mod forward;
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

use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_assets::material::Material;
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;
use glam::Vec3;

pub use animate::{Animator, StageOutputs};
pub use pool::PoolSlot;

use super::{Gpu, Result};
use crate::backend::{Backend, Casters, Posed, PosedCut, ShadeItem, Visibility};
use crate::lighting::Lighting;
use crate::picture::Picture;
use crate::samples::Samples;
use crate::shadow::{ShadowMap, keep_for};
use crate::surface::Tables;
use crate::view::View;
use blocks::BlockShader;
use draws::GpuDraws;
use forward::{Calls, Forward};
use instances::Instances;
use lights::LightBuffers;
use mesh::GpuMeshes;
use raster::GpuRasterizer;
use shadow::GpuShadows;

/// Poses, rasterises and shades on a Vulkan device.
pub struct GpuBackend {
    gpu: Gpu,
    animator: Animator,
    instances: Instances,
    meshes: GpuMeshes,
    rasterizer: GpuRasterizer,
    lighting: Lighting,
    /// The whole world's, and then the finer ones.
    shadows: Vec<GpuShadows>,
    forward: Forward,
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
            meshes: GpuMeshes::new(gpu),
            rasterizer: GpuRasterizer::new(gpu)?,
            lighting: Lighting::default(),
            shadows: vec![GpuShadows::new(gpu)?],
            forward: Forward::default(),
            lights: LightBuffers::new(gpu)?,
            blocks: BlockShader::default(),
        })
    }

    /// The texel tables that shading reads.
    pub fn tables(&mut self) -> &mut Tables {
        &mut self.blocks.tables
    }

    /// Reads back what [`Backend::light`] drew last.
    pub fn shadow_maps(&self) -> Result<Vec<ShadowMap>> {
        self.shadows.iter().map(|shadows| shadows.read(&self.gpu)).collect()
    }

    /// Sets the lights, with shadow maps that were drawn elsewhere. There is at least one.
    pub fn light_with(&mut self, lighting: &Lighting, maps: &[ShadowMap]) -> Result<()> {
        self.lighting.clone_from(lighting);
        self.shadows = maps.iter().map(|map| GpuShadows::given(&self.gpu, map)).collect::<Result<_>>()?;
        Ok(())
    }
}

impl Backend for GpuBackend {
    fn name(&self) -> String {
        self.gpu.info().name.clone()
    }

    fn prepare(&mut self, model: &Arc<BakedModel>) {
        self.blocks.tables.surfaces.prepare(model);
    }

    fn pose(&mut self, jobs: &[&PoseJob], posed: &mut Vec<Posed>) -> Result<()> {
        let slots = self.animator.pose(jobs)?;
        posed.extend(jobs.iter().zip(slots).map(|(job, slot)| self.instances.insert(job, slot)));
        self.meshes.sweep();
        self.rasterizer.sweep();
        self.forward.sweep();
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
        let frames = casters.frame.with_near(casters.eyes);
        let kept = keep_for(&frames, std::mem::take(&mut self.shadows), |shadows| shadows.frame);
        for (shadows, frame) in kept.into_iter().zip(frames) {
            let mut shadows = shadows.map_or_else(|| GpuShadows::new(&self.gpu), Ok)?;
            let drawn =
                shadows.draw(&mut self.rasterizer, &Casters { frame, ..*casters }, |commands, posed| {
                    GpuDraws::new(commands, &mut self.meshes, &self.instances, posed)
                });
            self.shadows.push(shadows);
            drawn?;
        }
        Ok(())
    }

    fn visibility(&mut self, view: &View, drawn: &[PosedCut]) -> Result<Visibility> {
        let mut commands = self.gpu.commands()?;
        let draws = GpuDraws::new(&mut commands, &mut self.meshes, &self.instances, drawn)?;
        visibility::find_patches(commands, &mut self.rasterizer, view, &draws)
    }

    fn shade(&mut self, eye: Vec3, items: &[ShadeItem], texels: &mut Vec<[u8; 4]>) -> Result<()> {
        let stage = self.lights.stage(&self.lighting, &self.shadows, eye)?;
        self.blocks.shade(&stage, &mut self.meshes, &self.instances, items, texels)
    }

    fn forward(&mut self, view: &View, drawn: &[Posed], samples: Samples) -> Result<Picture> {
        let width = view.width;
        let height = view.height;
        let background = self.lighting.background_pixel();
        if width == 0 || height == 0 {
            return Ok(Picture::filled(width, height, background));
        }
        let is_sorted = |posed: &Posed| {
            self.instances.get(*posed).model.model.materials.iter().any(Material::is_translucent)
        };
        self.read_back(&drawn.iter().copied().filter(is_sorted).collect::<Vec<_>>())?;
        let stage = self.lights.stage(&self.lighting, &self.shadows, view.position)?;
        let mut commands = self.gpu.commands()?;
        let draws = GpuDraws::new(&mut commands, &mut self.meshes, &self.instances, drawn)?;
        let calls = Calls::new(&draws, view, |member| self.vertices(drawn[member]));
        self.forward.render(
            commands,
            &forward::ForwardScene { stage: &stage, draws: &draws, calls, view, background },
            samples,
        )
    }
}

//! The CPU backend: the reference for the GPU, and what runs where there is no Vulkan driver.

mod blocks;
mod draws;
mod forward;
mod pool;
mod shade;
mod shadow;
mod visibility;

use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;
use glam::Vec3;

use crate::backend::{Backend, Casters, Posed, PosedCut, Result, ShadeItem, Visibility};
use crate::lighting::Lighting;
use crate::picture::Picture;
use crate::raster::Rasterizer;
use crate::samples::Samples;
use crate::shading::{Environments, Lamp, Lights};
use crate::shadow::{ShadowFrame, ShadowMap, keep_for};
use crate::srgb;
use crate::surface::{TableKey, Tables};
use crate::view::View;
use draws::Draws;
use pool::CpuPool;
use shade::ShadingInputs;
pub(crate) use shade::untoned;
use shadow::CpuShadows;

/// Poses, rasterises and shades on all of rayon's threads. Results do not depend on how many there are.
pub struct CpuBackend {
    pool: CpuPool,
    tables: Tables,
    rasterizer: Rasterizer,
    lighting: Lighting,
    /// The whole world's, and then the finer ones.
    shadows: Vec<CpuShadows>,
    environments: Environments,
}

impl Default for CpuBackend {
    fn default() -> Self {
        Self::new()
    }
}

impl CpuBackend {
    /// A backend with the default lighting and no shadows.
    pub fn new() -> Self {
        let (pool, tables, rasterizer, lighting, environments) = Default::default();
        Self { pool, tables, rasterizer, lighting, shadows: vec![CpuShadows::default()], environments }
    }

    /// What [`Backend::light`] drew last.
    pub fn shadow_maps(&self) -> Vec<ShadowMap> {
        self.shadows.iter().map(|shadows| shadows.map.clone()).collect()
    }

    /// Sets the lights, with shadow maps that were drawn elsewhere. There is at least one.
    pub fn light_with(&mut self, lighting: &Lighting, maps: &[ShadowMap]) {
        self.lighting.clone_from(lighting);
        self.shadows = maps.iter().cloned().map(CpuShadows::given).collect();
    }

    /// The texel tables that [`Backend::shade`] reads.
    pub fn tables(&mut self) -> &mut Tables {
        &mut self.tables
    }
}

fn stage<'a>(
    lighting: &Lighting,
    shadows: &'a [CpuShadows],
    environments: &'a mut Environments,
    eye: Vec3,
) -> ShadingInputs<'a> {
    let frames: Vec<_> = shadows.iter().map(|shadows| shadows.map.frame).collect();
    let read = ShadowFrame::read_by(&frames, eye);
    environments.update(lighting);
    ShadingInputs {
        lights: Lights::new(lighting, read.iter().map(|&map| frames[map]), eye),
        lamps: Lamp::all(lighting),
        shadows: read.iter().map(|&map| &shadows[map].map.depths[..]).collect(),
        environments: environments.words(),
        srgb: srgb::encode_table(),
    }
}

impl Backend for CpuBackend {
    fn name(&self) -> String {
        "cpu".into()
    }

    fn prepare(&mut self, model: &Arc<BakedModel>) {
        self.tables.surfaces.prepare(model);
    }

    fn pose(&mut self, jobs: &[&PoseJob], posed: &mut Vec<Posed>) -> Result<()> {
        self.pool.pose(jobs, posed);
        Ok(())
    }

    fn release(&mut self, posed: Posed) {
        self.pool.release(posed);
    }

    fn read_back(&mut self, _: &[Posed]) -> Result<()> {
        Ok(())
    }

    fn vertices(&self, posed: Posed) -> &[VertexBlock] {
        &self.pool.get(posed).blocks
    }

    fn light(&mut self, lighting: &Lighting, casters: &Casters) -> Result<()> {
        self.lighting.clone_from(lighting);
        let frames = casters.frame.with_near(casters.eyes);
        self.shadows = keep_for(&frames, std::mem::take(&mut self.shadows), |shadows| shadows.map.frame)
            .into_iter()
            .map(Option::unwrap_or_default)
            .collect();
        for (shadows, frame) in self.shadows.iter_mut().zip(frames) {
            let draws = |posed: &[Posed]| Draws::new(&self.pool, &mut self.tables.surfaces, posed);
            shadows.draw(&mut self.rasterizer, &Casters { frame, ..*casters }, draws);
        }
        Ok(())
    }

    fn visibility(&mut self, view: &View, drawn: &[PosedCut]) -> Result<Visibility> {
        let draws = Draws::new(&self.pool, &mut self.tables.surfaces, drawn);
        Ok(visibility::find_patches(&mut self.rasterizer, view, &draws))
    }

    fn shade(&mut self, eye: Vec3, items: &[ShadeItem], texels: &mut Vec<[u8; 4]>) -> Result<()> {
        let key = |item: &ShadeItem| {
            let buffer = self.pool.get(item.posed);
            TableKey { model: &buffer.model, patch: item.patch, size: item.size }
        };
        let tables = self.tables.get(&items.iter().map(key).collect::<Vec<_>>());
        texels.resize(items.iter().map(|item| item.part.texels()).sum(), [0; 4]);
        let stage = stage(&self.lighting, &self.shadows, &mut self.environments, eye);
        blocks::shade_items(&stage, &self.pool, items, &tables, texels);
        Ok(())
    }

    fn forward(&mut self, view: &View, drawn: &[Posed], samples: Samples) -> Result<Picture> {
        let draws = Draws::new(&self.pool, &mut self.tables.surfaces, drawn);
        let stage = stage(&self.lighting, &self.shadows, &mut self.environments, view.position);
        let scene = forward::ForwardInputs {
            stage: &stage,
            draws: &draws,
            view,
            background: self.lighting.background_pixel(),
        };
        Ok(forward::render(&mut self.rasterizer, &scene, samples))
    }
}

#[cfg(test)]
mod tests;

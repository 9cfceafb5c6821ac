//! The CPU backend: the reference for the GPU, and what runs where there is no Vulkan driver.

mod blocks;
mod draws;
mod forward;
mod pool;
mod shade;
mod shadow;
mod visibility;

use farshade_sim::job::PoseJob;
use farshade_sim::vertices::VertexBlock;
use glam::Vec3;

use crate::backend::{Backend, Casters, Posed, PosedCut, Result, ShadeItem, Visibility};
use crate::lighting::Lighting;
use crate::picture::Picture;
use crate::raster::Rasterizer;
use crate::shading::Lights;
use crate::shadow::ShadowMap;
use crate::srgb;
use crate::surface::{TableKey, Tables};
use crate::view::View;
use draws::Draws;
use pool::Pool;
use shade::Stage;
use shadow::Shadows;

/// Poses, rasterises and shades on all of rayon's threads. Results do not depend on how many there are.
#[derive(Default)]
pub struct CpuBackend {
    pool: Pool,
    tables: Tables,
    rasterizer: Rasterizer,
    lighting: Lighting,
    shadows: Shadows,
}

impl CpuBackend {
    /// A backend with the default lighting and no shadows.
    pub fn new() -> Self {
        Self::default()
    }

    /// What [`Backend::light`] drew last.
    pub fn shadow_map(&self) -> &ShadowMap {
        &self.shadows.map
    }

    /// Sets the lights, with a shadow map that was drawn elsewhere.
    pub fn light_with(&mut self, lighting: &Lighting, map: ShadowMap) {
        self.lighting.clone_from(lighting);
        self.shadows = Shadows::given(map);
    }

    /// The texel tables that [`Backend::shade`] reads.
    pub fn tables(&mut self) -> &mut Tables {
        &mut self.tables
    }
}

fn with_stage<T>(lighting: &Lighting, shadow: &ShadowMap, eye: Vec3, work: impl FnOnce(&Stage) -> T) -> T {
    let lights = Lights::new(lighting, &shadow.frame, eye);
    work(&Stage { lights: &lights, shadow: &shadow.depths, srgb: srgb::encode_table() })
}

impl Backend for CpuBackend {
    fn name(&self) -> String {
        "cpu".into()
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
        let draws = |posed: &[Posed]| Draws::new(&self.pool, &mut self.tables.surfaces, posed);
        self.shadows.draw(&mut self.rasterizer, casters, draws);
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
        with_stage(&self.lighting, &self.shadows.map, eye, |stage| {
            blocks::shade_items(stage, &self.pool, items, &tables, texels)
        });
        Ok(())
    }

    fn forward(&mut self, view: &View, drawn: &[Posed]) -> Result<Picture> {
        let draws = Draws::new(&self.pool, &mut self.tables.surfaces, drawn);
        let mut picture = Picture::filled(view.width, view.height, self.lighting.background_pixel());
        with_stage(&self.lighting, &self.shadows.map, view.position, |stage| {
            forward::render(&mut self.rasterizer, stage, view, &draws, &mut picture)
        });
        Ok(picture)
    }
}

#[cfg(test)]
mod tests;

//! Posed instances as the rasteriser takes them.

use std::sync::Arc;

use farshade_assets::rig::BLOCK;
use farshade_sim::vertices::position;
use glam::{Vec2, Vec3};

use super::pool::{CpuPool, PosedBuffer};
use crate::backend::PosedCut;
use crate::display::{Coverage, Facing};
use crate::raster::{
    Binned, Projection, RasterGeometry, RasterPass, Rasterizer, TriangleRun, WHOLE, push_run,
};
use crate::shading::coverage_of;
use crate::simd::{Floats, Isa, Vectors};
use crate::surface::{RayKind, Sampler, Stencil, Surface, Surfaces};

/// One instance.
pub(super) struct Draw<'a> {
    pub buffer: &'a PosedBuffer,
    pub surface: Arc<Surface>,
    pub clusters: &'a [u32],
}

impl Draw<'_> {
    /// For the forward renderer, or else for a pass that draws only what stops something.
    pub fn facing(&self, number: u32, passage: Option<RayKind>) -> Facing {
        let material = &self.buffer.model.model.materials[number as usize];
        let coverage = match passage.map(|passage| self.surface.stencil(&self.buffer.model, number, passage))
        {
            None => coverage_of(material),
            Some(Stencil::Everywhere) => Coverage::Opaque,
            Some(Stencil::Partly { .. }) => Coverage::Masked,
            Some(Stencil::Nowhere) => Coverage::Blended,
        };
        Facing { double_sided: material.double_sided, coverage }
    }

    pub fn sampler(&self, material: u32) -> Sampler<'_> {
        self.surface.sampler(&self.buffer.model, material)
    }
}

impl RasterGeometry for Draw<'_> {
    fn point_count(&self) -> usize {
        self.buffer.blocks.len() * BLOCK
    }

    #[inline(always)]
    fn points<S: Isa>(&self, group: usize) -> Vectors<S> {
        let [x, y, z] = &self.buffer.blocks[group].position;
        Vectors { x: Floats::load(x), y: Floats::load(y), z: Floats::load(z) }
    }

    /// A cut of a world uses few of its points.
    fn used_groups(&self) -> impl Iterator<Item = usize> {
        let mut is_used = vec![false; self.buffer.blocks.len()];
        for &block in self.clusters.iter().flat_map(|&cluster| self.surface.vertex_blocks(cluster)) {
            if let Some(is_used) = is_used.get_mut(block as usize) {
                *is_used = true;
            }
        }
        is_used.into_iter().enumerate().filter_map(|(block, is_used)| is_used.then_some(block))
    }

    fn point(&self, index: u32) -> Vec3 {
        position(&self.buffer.blocks, index)
    }

    #[inline(always)]
    fn triangles(&self) -> &[[u32; 3]] {
        &self.buffer.geometry().triangles
    }

    fn is_mirrored(&self) -> bool {
        self.buffer.is_mirrored
    }
}

/// The instances of one picture.
pub(super) struct Draws<'a>(pub Vec<Draw<'a>>);

impl<'a> Draws<'a> {
    pub fn new(pool: &'a CpuPool, surfaces: &mut Surfaces, cuts: &[impl Into<PosedCut<'a>> + Copy]) -> Self {
        let draw = |PosedCut { posed, clusters }: PosedCut<'a>| {
            let buffer = pool.get(posed);
            let clusters = clusters.unwrap_or(&buffer.model.levels[buffer.level as usize].clusters);
            Draw { buffer, surface: surfaces.of(&buffer.model), clusters }
        };
        Self(cuts.iter().map(|&cut| cut.into()).map(draw).collect())
    }

    /// Sorts all their triangles into tiles.
    pub fn bin<'r>(
        &'r self,
        rasterizer: &'r mut Rasterizer,
        projection: Projection,
        passage: Option<RayKind>,
    ) -> Binned<'r, Draw<'a>> {
        let mut runs = Vec::new();
        for (number, draw) in (0..).zip(&self.0) {
            for run in draw.clusters.iter().flat_map(|&cluster| draw.surface.material_runs(cluster)) {
                let triangles = run.triangles.clone();
                let facing = draw.facing(run.material, passage);
                push_run(&mut runs, TriangleRun { draw: number, triangles, facing });
            }
        }
        rasterizer.bin(projection, &self.0, &runs)
    }
}

/// Draws what stops sight, with IDs, or else what stops light.
pub(super) struct StencilPass<'a, const IDS: bool>(pub &'a Draws<'a>);

impl<const IDS: bool> RasterPass for StencilPass<'_, IDS> {
    const IDS: bool = IDS;
    const IS_SHADED: bool = false;

    #[inline(always)]
    fn varyings(&self, _: u32, _: u32) -> [Vec2; 3] {
        WHOLE
    }

    #[inline(always)]
    fn solidity<S: Isa>(&self, draw: u32, triangle: u32, weights: [Floats<S>; 2]) -> Floats<S> {
        let Self(Draws(draws)) = self;
        let draw = &draws[draw as usize];
        let passage = if IDS { RayKind::Sight } else { RayKind::Light };
        let material = draw.buffer.geometry().patches
            [draw.buffer.geometry().triangle_patches[triangle as usize] as usize]
            .material;
        draw.surface.stencil(&draw.buffer.model, material, passage).solidity(triangle, weights)
    }
}

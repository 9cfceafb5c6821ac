//! Posed instances as the rasteriser takes them.

use std::sync::Arc;

use farshade_assets::baked::BLOCK;
use farshade_sim::vertices::position;
use glam::{Vec2, Vec3};

use super::pool::{Buffer, Pool};
use crate::backend::PosedCut;
use crate::display::Facing;
use crate::raster::{Binned, Geometry, Pass, Projection, Rasterizer, Run, WHOLE, push_run};
use crate::simd::{Floats, Ints, Isa, Mask, Vectors};
use crate::surface::{Footprints, Sampler, Surface, Surfaces};

/// One instance.
pub(super) struct Draw<'a> {
    pub buffer: &'a Buffer,
    pub surface: Arc<Surface>,
    pub clusters: &'a [u32],
}

impl Draw<'_> {
    pub fn facing(&self, material: u32) -> Facing {
        let material = &self.buffer.model.model.materials[material as usize];
        Facing { double_sided: material.double_sided, masked: material.alpha_cutoff.is_some() }
    }

    pub fn sampler(&self, material: u32) -> Sampler<'_> {
        self.surface.sampler(&self.buffer.model, material)
    }
}

impl Geometry for Draw<'_> {
    fn point_count(&self) -> usize {
        self.buffer.blocks.len() * BLOCK
    }

    #[inline(always)]
    fn points<S: Isa>(&self, group: usize) -> Vectors<S> {
        let [x, y, z] = &self.buffer.blocks[group].position;
        Vectors { x: Floats::load(x), y: Floats::load(y), z: Floats::load(z) }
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
    pub fn new(pool: &'a Pool, surfaces: &mut Surfaces, cuts: &[impl Into<PosedCut<'a>> + Copy]) -> Self {
        let draw = |PosedCut { posed, clusters }: PosedCut<'a>| {
            let buffer = pool.get(posed);
            let clusters = clusters.unwrap_or(&buffer.model.levels[buffer.level as usize].clusters);
            Draw { buffer, surface: surfaces.of(&buffer.model), clusters }
        };
        Self(cuts.iter().map(|&cut| cut.into()).map(draw).collect())
    }

    /// Sorts all their triangles into tiles.
    pub fn bin<'r>(&'r self, rasterizer: &'r mut Rasterizer, projection: Projection) -> Binned<'r, Draw<'a>> {
        let mut runs = Vec::new();
        for (number, draw) in (0..).zip(&self.0) {
            for run in draw.clusters.iter().flat_map(|&cluster| draw.surface.material_runs(cluster)) {
                let (triangles, facing) = (run.triangles.clone(), draw.facing(run.material));
                push_run(&mut runs, Run { draw: number, triangles, facing });
            }
        }
        rasterizer.bin(projection, &self.0, &runs)
    }
}

/// A pass whose varyings are the weights of each triangle's second and third corners.
pub(super) struct WeightPass<'a, const IDS: bool, const VARYINGS: bool>(pub &'a Draws<'a>);

impl<const IDS: bool, const VARYINGS: bool> Pass for WeightPass<'_, IDS, VARYINGS> {
    const IDS: bool = IDS;
    const VARYINGS: bool = VARYINGS;

    #[inline(always)]
    fn varyings(&self, _: u32, _: u32) -> [Vec2; 3] {
        WHOLE
    }

    #[inline(always)]
    fn solid<S: Isa>(&self, draw: u32, triangle: u32, weights: [Floats<S>; 2]) -> Mask {
        let draw = &self.0.0[draw as usize];
        // From a pixel in the middle of the stamp to the ones beside it and below it.
        let (second, third) = (weights[0].to_array(), weights[1].to_array());
        let right = [(second[6] - second[5]).into(), (third[6] - third[5]).into()];
        let down = [(second[9] - second[5]).into(), (third[9] - third[5]).into()];
        let at = Footprints { triangle: Ints::splat(triangle as i32), weights, steps: [right, down] };
        draw.sampler(draw.surface.run_of(triangle).material).solid(&at)
    }
}

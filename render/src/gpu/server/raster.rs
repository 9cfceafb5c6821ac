//! Runs the exact rasteriser, which draws shadow maps and ID buffers.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use farshade_shaders::kernels::{FILL_LISTED, FILL_SMALL};

use super::draws::{DrawBatch, GpuDraws};
use super::resident::Resident;
use crate::gpu::{Commands, Gpu, Result, Words};
use crate::raster::Projection;
use crate::surface::{RayKind, Stencil, Surfaces};
use farshade_assets::material::TextureSlot;

/// The triangles of a workgroup.
const CHUNK: u32 = 64;
/// The most chunks that one dispatch draws, over all its instances. Every triangle may end up in the list.
const ROUND: usize = 1 << 14;

/// `Job` of `raster/project.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct RasterJob {
    pub rows: [[f32; 4]; 4],
    pub size: [u32; 2],
    pub goal: u32,
    pub is_mirrored: u32,
    pub first_instance: u32,
    pub items: u32,
    pub double_sided: u32,
    pub least_alpha: u32,
    pub stencil_size: [u32; 2],
    pub stencil_wrap: [u32; 2],
}

impl RasterJob {
    pub fn new(projection: &Projection) -> Self {
        Self { rows: projection.rows.map(Into::into), size: projection.size, ..Self::zeroed() }
    }
}

/// What to draw into. Each has a word for every pixel.
#[derive(Clone, Copy)]
pub enum RasterTarget<'a> {
    /// Depths in 65,535ths.
    Shadow(&'a Words),
    /// The bits of depths, and IDs as [`GpuDraws::ids`] numbers them.
    Ids { depths: &'a Words, ids: &'a Words },
}

/// Triangles of one batch that are drawn alike.
struct RasterCall<'a> {
    batch: &'a DrawBatch,
    job: RasterJob,
    /// Texture coordinates and alphas.
    stencil: Option<[Words; 2]>,
    /// In the list of all.
    chunks: Range<usize>,
}

/// Keeps the stencils and the list of large triangles on the device.
pub struct GpuRasterizer {
    pub gpu: Gpu,
    pub surfaces: Surfaces,
    mappings: Resident<Words>,
    alphas: Resident<Words>,
    listed: Words,
    /// The workgroups for that list.
    groups: Words,
}

impl GpuRasterizer {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let mut commands = gpu.commands()?;
        let groups = commands.upload(&[0_u32, 1, 1, 0, 16, 1])?;
        commands.submit()?;
        let (surfaces, mappings, alphas) = Default::default();
        Ok(Self {
            gpu: gpu.clone(),
            surfaces,
            mappings,
            alphas,
            listed: gpu.buffer(2 + 2 * ROUND * CHUNK as usize)?,
            groups,
        })
    }

    /// Frees the stencils of models that no longer exist.
    pub fn sweep(&mut self) {
        self.mappings.sweep();
        self.alphas.sweep();
    }

    /// Draws over what the goal holds.
    pub fn draw(
        &mut self,
        commands: &mut Commands,
        goal: RasterTarget,
        projection: &Projection,
        draws: &GpuDraws,
    ) -> Result<()> {
        let (passage, rounds, targets) = match goal {
            RasterTarget::Shadow(depths) => (RayKind::Light, 0..1, [depths; 2]),
            RasterTarget::Ids { depths, ids } => (RayKind::Sight, 1..3, [depths, ids]),
        };
        let mut calls = Vec::new();
        let mut chunks = Vec::new();
        for batch in &draws.batches {
            self.plan(batch, RasterJob::new(projection), passage, &mut calls, &mut chunks)?;
        }
        let chunks = commands.upload(&chunks)?;
        let unused = self.gpu.buffer(8)?;
        let ids = if passage == RayKind::Light { &unused } else { targets[1] };
        for (goal, call) in rounds.flat_map(|goal| calls.iter().map(move |call| (goal, call))) {
            let RasterCall { batch, stencil, .. } = call;
            let [mappings, alphas] =
                stencil.as_ref().map_or([&batch.mesh.patches; 2], |stencil| stencil.each_ref());
            let buffers = [
                &batch.vertices,
                &batch.mesh.triangles,
                &draws.instances,
                &chunks,
                targets[0],
                ids,
                &self.listed,
                &batch.mesh.triangle_patches,
                mappings,
                alphas,
                &self.groups,
            ];
            for first in call.chunks.clone().step_by(ROUND) {
                let count = (call.chunks.end - first).min(ROUND);
                for first_instance in batch.instances.clone().step_by(ROUND / count) {
                    let instances = (batch.instances.end - first_instance).min((ROUND / count) as u32);
                    let job = [RasterJob { goal, first_instance, items: first as u32, ..call.job }];
                    commands
                        .builder()
                        .fill_buffer(self.listed.clone().slice(..2), 0)?
                        .fill_buffer(self.groups.clone().slice(..1), 0)?
                        .fill_buffer(self.groups.clone().slice(3..4), 0)?;
                    commands.spread(
                        &FILL_SMALL,
                        &buffers,
                        bytemuck::cast_slice(&job),
                        [count as u32 * CHUNK, instances],
                    )?;
                    for groups in [0..3, 3..6].map(|words| self.groups.clone().slice(words)) {
                        commands.spread_by(&FILL_LISTED, &buffers, bytemuck::cast_slice(&job), &groups)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Appends a batch's calls, and their chunks. Materials without a stencil share a call where they can.
    fn plan<'a>(
        &mut self,
        batch: &'a DrawBatch,
        whole: RasterJob,
        passage: RayKind,
        calls: &mut Vec<RasterCall<'a>>,
        chunks: &mut Vec<[u32; 2]>,
    ) -> Result<()> {
        let surface = self.surfaces.of(&batch.model);
        let model = &batch.model;
        for (number, runs) in batch.runs() {
            let material = &model.model.materials[number as usize];
            let mut job = RasterJob {
                is_mirrored: batch.is_mirrored.into(),
                double_sided: material.double_sided.into(),
                ..whole
            };
            let stencil = match surface.stencil(model, number, passage) {
                Stencil::Nowhere => continue,
                Stencil::Everywhere => None,
                Stencil::Partly { alphas, least, mappings } => {
                    job.least_alpha = least;
                    job.stencil_size = alphas.size;
                    job.stencil_wrap = alphas.wrap.map(|wrap| wrap as u32);
                    let rows = mappings
                        .origins
                        .iter()
                        .zip(&mappings.edges)
                        .map(|(&[u, v, ..], &[a, b, c, d])| [u, v, a, b, c, d]);
                    let texture = material.maps.texture(TextureSlot::Color).unwrap_or(0);
                    Some([
                        self.mappings
                            .get(&self.gpu, model, 0, |commands| commands.upload(&rows.collect::<Vec<_>>()))?
                            .clone(),
                        self.alphas
                            .get(&self.gpu, &model.textures, texture, |commands| {
                                commands.upload(&alphas.words)
                            })?
                            .clone(),
                    ])
                }
            };
            let first = chunks.len();
            chunks.extend(runs.iter().flat_map(|run| {
                run.clone().step_by(CHUNK as usize).map(|first| [first, (run.end - first).min(CHUNK)])
            }));
            let is_alike = |last: &RasterCall| {
                std::ptr::eq(last.batch, batch)
                    && last.stencil.is_none()
                    && last.job.double_sided == job.double_sided
            };
            match calls.last_mut() {
                Some(last) if stencil.is_none() && is_alike(last) => last.chunks.end = chunks.len(),
                _ => calls.push(RasterCall { batch, job, stencil, chunks: first..chunks.len() }),
            }
        }
        Ok(())
    }
}

//! Draws posed instances: one instanced call for each run of one material.

#![allow(unsafe_code, reason = "vulkano cannot check what a shader does with its buffers")]

mod canvas;
mod draws;
mod pipeline;
mod textures;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use farshade_assets::material::Material;
use farshade_shaders::passes;
use glam::Mat4;
use vulkano::format::ClearValue;
use vulkano::pipeline::graphics::rasterization::CullMode;
use vulkano::pipeline::graphics::viewport::Viewport;
use vulkano::pipeline::{GraphicsPipeline, Pipeline};

pub use canvas::Canvas;
pub use draws::Draws;

use super::lights::Stage;
use crate::gpu::{Commands, Gpu, Result};
use crate::shading::Finish;
use crate::shadow::SIDE;
use canvas::RenderPasses;
use draws::Batch;
use pipeline::Settings;
use textures::{Role, Textures};

/// Depth is reversed, so nothing is 0.
const FAR: Option<ClearValue> = Some(ClearValue::Depth(0.0));

/// Each client has a view of its own size, and a canvas is kept for this many sizes.
const KEPT_CANVASES: usize = 4;

/// What to draw.
#[derive(Clone, Copy)]
pub enum Pass<'a> {
    /// Depth alone, on a shadow canvas.
    Depth,
    /// The ID of each pixel's patch, as [`Draws::ids`] numbers them.
    Ids,
    /// Each pixel's sRGB colour under these lights.
    Pixels(&'a Stage),
}

/// `Draw` of `draws.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct DrawRecord {
    clip_from_world: [f32; 16],
    color: [f32; 4],
    alpha_cutoff: f32,
    finish: Finish,
}

/// The instanced calls for one material.
struct Call<'a> {
    batch: &'a Batch,
    material: &'a Material,
    runs: Vec<Range<u32>>,
}

/// Keeps the pipelines, textures and canvases that passes have needed.
pub struct Rasterizer {
    pub gpu: Gpu,
    render_passes: RenderPasses,
    /// By the entry point of their last stage.
    pipelines: HashMap<(&'static str, Settings), Arc<GraphicsPipeline>>,
    textures: Textures,
    /// The most recently used is last.
    canvases: Vec<Canvas>,
}

impl Rasterizer {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            render_passes: RenderPasses::new(gpu)?,
            pipelines: HashMap::new(),
            textures: Textures::default(),
            canvases: Vec::new(),
        })
    }

    /// Frees the textures of models that no longer exist.
    pub fn sweep(&mut self) {
        self.textures.sweep();
    }

    /// A canvas for a view, which each pass starts by filling with `background`.
    pub fn canvas(&mut self, size: [u32; 2], background: u32) -> Result<Canvas> {
        let mut canvas = match self.canvases.iter().position(|canvas| canvas.size() == size) {
            Some(place) => self.canvases.remove(place),
            None => Canvas::new(&self.gpu, &self.render_passes.view, size)?,
        };
        canvas.clear_values = vec![FAR, Some(ClearValue::Uint([background; 4]))];
        self.canvases.drain(..(self.canvases.len() + 1).saturating_sub(KEPT_CANVASES));
        self.canvases.push(canvas.clone());
        Ok(canvas)
    }

    /// A new canvas for a shadow map, which each pass starts either by emptying or as it is.
    pub fn shadow_canvas(&self, afresh: bool) -> Result<Canvas> {
        let render_pass =
            if afresh { &self.render_passes.shadow_afresh } else { &self.render_passes.shadow_over };
        let mut canvas = Canvas::new(&self.gpu, render_pass, [SIDE; 2])?;
        canvas.clear_values = vec![FAR.filter(|_| afresh)];
        Ok(canvas)
    }

    pub fn draw(
        &mut self,
        commands: &mut Commands,
        canvas: &Canvas,
        pass: Pass,
        clip_from_world: Mat4,
        draws: &Draws,
    ) -> Result<()> {
        let viewport = Viewport { extent: canvas.size().map(|side| side as f32), ..Default::default() };
        commands
            .builder()
            .begin_render_pass(canvas.begin_info(), Default::default())?
            .set_viewport(0, [viewport].into_iter().collect())?;
        for batch in &draws.batches {
            let buffers = (batch.mesh.corners.clone(), draws.instances.clone());
            commands
                .builder()
                .bind_vertex_buffers(0, buffers)?
                .bind_index_buffer(batch.mesh.indices.clone())?;
            for (material, runs) in batch.runs() {
                let material = &batch.model.model.materials[material as usize];
                self.record(commands, pass, clip_from_world, Call { batch, material, runs })?;
            }
        }
        commands.builder().end_render_pass(Default::default())?;
        Ok(())
    }

    fn record(
        &mut self,
        commands: &mut Commands,
        pass: Pass,
        clip_from_world: Mat4,
        call: Call,
    ) -> Result<()> {
        let Call { batch, material, runs } = call;
        let pipeline = self.pipeline(pass, batch, material)?;
        let (mut buffers, mut maps) = (vec![&batch.vertices], Vec::new());
        if is_painted(pass, material) {
            maps.extend(self.textures.descriptors(
                &self.gpu,
                &batch.model,
                material.color_map,
                Role::Color,
            )?);
        }
        if let Pass::Pixels(stage) = pass {
            maps.extend(self.textures.descriptors(
                &self.gpu,
                &batch.model,
                material.normal_map,
                Role::Normal,
            )?);
            buffers.extend([&stage.lights, &stage.shadow, &stage.srgb]);
        }
        let record = DrawRecord {
            clip_from_world: clip_from_world.to_cols_array(),
            color: material.color.into(),
            alpha_cutoff: material.alpha_cutoff.unwrap_or(0.0),
            finish: Finish::of(material),
        };
        commands.builder().bind_pipeline_graphics(pipeline.clone())?.push_constants(
            pipeline.layout().clone(),
            0,
            record,
        )?;
        commands.bind_with(&*pipeline, &buffers, maps)?;
        let Range { start: first, end } = batch.instances;
        for run in runs {
            // SAFETY: the indices are the mesh's own, and the device has robust buffer access.
            unsafe {
                commands.builder().draw_indexed(3 * run.len() as u32, end - first, 3 * run.start, 0, first)
            }?;
        }
        Ok(())
    }

    fn pipeline(&mut self, pass: Pass, batch: &Batch, material: &Material) -> Result<Arc<GraphicsPipeline>> {
        let (variants, render_pass) = match pass {
            Pass::Depth => (passes::DEPTH, &self.render_passes.shadow_afresh),
            Pass::Ids => (passes::IDS, &self.render_passes.view),
            Pass::Pixels(_) => (passes::PIXELS, &self.render_passes.view),
        };
        let stages = variants[usize::from(material.alpha_cutoff.is_some())];
        let cull_mode = match (material.double_sided, batch.is_mirrored) {
            (true, _) => CullMode::None,
            (false, true) => CullMode::Front,
            (false, false) => CullMode::Back,
        };
        let settings = Settings { cull_mode, is_painted: is_painted(pass, material) };
        let key = (stages.fragment.unwrap_or(stages.vertex).entry_point, settings);
        if !self.pipelines.contains_key(&key) {
            self.pipelines.insert(key, pipeline::build(&self.gpu, render_pass, &stages, settings)?);
        }
        Ok(self.pipelines[&key].clone())
    }
}

/// Whether a pass reads a material's colour: to shade it, or to find its holes.
fn is_painted(pass: Pass, material: &Material) -> bool {
    matches!(pass, Pass::Pixels(_)) || material.alpha_cutoff.is_some()
}

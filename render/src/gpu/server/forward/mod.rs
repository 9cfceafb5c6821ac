//! The forward renderer, on the device's own rasteriser and samplers.
#![allow(unsafe_code, reason = "vulkano cannot check what a shader does with its buffers")]

mod calls;
mod canvas;
mod textures;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_shaders::passes;
use glam::Vec4;
use vulkano::format::Format;
use vulkano::pipeline::GraphicsPipeline;
use vulkano::pipeline::graphics::rasterization::CullMode;
use vulkano::pipeline::graphics::vertex_input::{
    VertexInputAttributeDescription, VertexInputBindingDescription, VertexInputRate, VertexInputState,
};
use vulkano::pipeline::graphics::viewport::Viewport;
use vulkano::render_pass::RenderPass;

use super::draws::GpuDraws;
use super::lights::EyeLights;
use super::resident::Resident;
use crate::gpu::{Commands, Covering, Gpu, Result, Words};
use crate::picture::Picture;
use crate::samples::Samples;
use crate::view::{NEAR, SKY_FROM, View};
pub use calls::Calls;
use calls::ForwardCall;
use canvas::ForwardTarget;
use textures::Textures;

/// What to draw.
pub struct ForwardScene<'a> {
    pub stage: &'a EyeLights,
    pub draws: &'a GpuDraws,
    pub calls: Calls<'a>,
    pub view: &'a View,
    pub background: [u8; 4],
}

/// What belongs to one count of samples.
struct ForwardPass {
    render_pass: Arc<RenderPass>,
    pipelines: HashMap<(CullMode, Covering), Arc<GraphicsPipeline>>,
}

/// Keeps the pipelines and textures that pictures have needed.
#[derive(Default)]
pub struct Forward {
    passes: HashMap<Samples, ForwardPass>,
    textures: Textures,
    /// For each slot, both sets of texture coordinates and a colour.
    paints: Resident<Words>,
}

impl Forward {
    /// Frees what belongs to models that no longer exist.
    pub fn sweep(&mut self) {
        self.textures.sweep();
        self.paints.sweep();
    }

    /// Finishes `commands`, in which the draws were prepared.
    pub fn render(
        &mut self,
        mut commands: Commands,
        scene: &ForwardScene,
        samples: Samples,
    ) -> Result<Picture> {
        let gpu = &scene.stage.gpu;
        let size = [scene.view.width, scene.view.height];
        let (samples, count) = gpu.samples(samples);
        let pass = match self.passes.entry(samples) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(ForwardPass {
                render_pass: canvas::render_pass(gpu, count)?,
                pipelines: HashMap::new(),
            }),
        };
        let canvas = ForwardTarget::new(gpu, &pass.render_pass, size)?;
        let records = commands.upload(&scene.calls.records)?;
        let sorted = commands.upload(&scene.calls.sorted)?;
        let mut push = bytemuck::cast::<_, [u32; 16]>(scene.view.clip_from_world()).to_vec();
        push.extend(samples.places().into_iter().chain([0, (NEAR / SKY_FROM).to_bits()]));
        let viewport = Viewport { extent: size.map(|side| side as f32), ..Default::default() };
        commands.timed("gpu forward", |commands| {
            commands
                .builder()
                .begin_render_pass(canvas.begin_info(scene.background), Default::default())?
                .set_viewport(0, vec![viewport].into())?;
            for call @ ForwardCall { batch, material, instances, .. } in &scene.calls.calls {
                let pipeline = pass.pipeline(gpu, call)?;
                let paints = self
                    .paints
                    .get(gpu, &batch.model, 0, |commands| commands.upload(&paints(&batch.model)))?;
                let indices = if material.is_translucent() { &sorted } else { &batch.mesh.triangles };
                commands
                    .builder()
                    .bind_pipeline_graphics(pipeline.clone())?
                    .bind_vertex_buffers(0, (paints.clone(), scene.draws.instances.clone()))?
                    .bind_index_buffer(indices.clone())?;
                let mut buffers = scene.stage.buffers(&batch.vertices, &batch.mesh);
                buffers.push(&records);
                commands.bind_with(
                    &*pipeline,
                    &buffers,
                    self.textures.descriptors(gpu, &batch.model, material)?,
                )?;
                push[18] = call.record;
                commands.push(&*pipeline, &push)?;
                for run in &call.runs {
                    // SAFETY: the indices are the mesh's own, and the device has robust buffer access.
                    unsafe {
                        commands.builder().draw_indexed(
                            3 * run.len() as u32,
                            instances.len() as u32,
                            3 * run.start,
                            0,
                            instances.start,
                        )
                    }?;
                }
            }
            commands.builder().end_render_pass(Default::default())?;
            Ok(())
        })?;
        canvas.picture(commands)
    }
}

impl ForwardPass {
    fn pipeline(&mut self, gpu: &Gpu, call: &ForwardCall) -> Result<Arc<GraphicsPipeline>> {
        let cull_mode = match (call.material.double_sided, call.batch.is_mirrored) {
            (true, _) => CullMode::None,
            (false, true) => CullMode::Front,
            (false, false) => CullMode::Back,
        };
        let key =
            (cull_mode, if call.material.is_translucent() { Covering::Blended(2) } else { Covering::Solid });
        Ok(Arc::clone(match self.pipelines.entry(key) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(gpu.graphics_pipeline(
                &gpu.stages(passes::FORWARD)?,
                &self.render_pass,
                vertex_input(),
                key,
            )?),
        }))
    }
}

fn paints(model: &BakedModel) -> Vec<[Vec4; 2]> {
    let mesh = &model.model.mesh;
    let paint = |&vertex: &u32| {
        let [first, second] =
            [0, 1].map(|set| mesh.uv_set(set).get(vertex as usize).copied().unwrap_or_default());
        [(first, second).into(), mesh.colors.get(vertex as usize).copied().unwrap_or(Vec4::ONE)]
    };
    model.geometry.slot_vertices.iter().map(paint).collect()
}

fn vertex_input() -> VertexInputState {
    let buffers = [(32, VertexInputRate::Vertex), (8, VertexInputRate::Instance { divisor: 1 })];
    let bindings = buffers.map(|(stride, input_rate)| VertexInputBindingDescription {
        stride,
        input_rate,
        ..Default::default()
    });
    let attributes =
        [(0, 0, Format::R32G32B32A32_SFLOAT), (0, 16, Format::R32G32B32A32_SFLOAT), (1, 0, Format::R32_UINT)]
            .map(|(binding, offset, format)| VertexInputAttributeDescription {
                binding,
                format,
                offset,
                ..Default::default()
            });
    VertexInputState::new().bindings((0..).zip(bindings)).attributes((0..).zip(attributes))
}

//! Graphics pipelines over `draws.wgsl`'s vertices.

use std::mem::offset_of;
use std::sync::Arc;

use farshade_shaders::passes::Stages;
use vulkano::format::Format;
use vulkano::pipeline::GraphicsPipeline;
use vulkano::pipeline::graphics::rasterization::CullMode;
use vulkano::pipeline::graphics::vertex_input::{
    VertexInputAttributeDescription, VertexInputBindingDescription, VertexInputRate, VertexInputState,
};
use vulkano::render_pass::RenderPass;

use crate::gpu::server::mesh::Corner;
use crate::gpu::{Gpu, Result};

/// The vertex buffer, the offset and the format of each location. The last two are the `Paint`.
const ATTRIBUTES: [(u32, usize, Format); 6] = [
    (0, offset_of!(Corner, slot), Format::R32_UINT),
    (0, offset_of!(Corner, patch), Format::R32_UINT),
    (1, 0, Format::R32_UINT),
    (1, 4, Format::R32_UINT),
    (0, offset_of!(Corner, uv), Format::R32G32_SFLOAT),
    (0, offset_of!(Corner, color), Format::R32G32B32A32_SFLOAT),
];

/// What a pipeline does besides its shaders.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Settings {
    pub cull_mode: CullMode,
    /// Whether the vertex shader takes texture coordinates and colours.
    pub is_painted: bool,
}

pub fn build(
    gpu: &Gpu,
    render_pass: &Arc<RenderPass>,
    stages: &Stages,
    settings: Settings,
) -> Result<Arc<GraphicsPipeline>> {
    let shaders = gpu.stages([stages.vertex].into_iter().chain(stages.fragment))?;
    gpu.graphics_pipeline(&shaders, render_pass, vertex_input(settings.is_painted), settings.cull_mode)
}

fn vertex_input(is_painted: bool) -> VertexInputState {
    let buffers =
        [(size_of::<Corner>(), VertexInputRate::Vertex), (8, VertexInputRate::Instance { divisor: 1 })];
    let bindings = buffers.map(|(stride, input_rate)| VertexInputBindingDescription {
        stride: stride as u32,
        input_rate,
        ..Default::default()
    });
    let used = ATTRIBUTES.into_iter().take(if is_painted { 6 } else { 4 });
    let attributes = used.map(|(binding, offset, format)| VertexInputAttributeDescription {
        binding,
        format,
        offset: offset as u32,
        ..Default::default()
    });
    VertexInputState::new().bindings((0..).zip(bindings)).attributes((0..).zip(attributes))
}

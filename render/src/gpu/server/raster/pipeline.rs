//! Graphics pipelines over `draws.wgsl`'s vertices.

use std::mem::offset_of;
use std::sync::Arc;

use farshade_shaders::passes::Stages;
use vulkano::format::Format;
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::ColorBlendState;
use vulkano::pipeline::graphics::depth_stencil::{CompareOp, DepthState, DepthStencilState};
use vulkano::pipeline::graphics::rasterization::{CullMode, RasterizationState};
use vulkano::pipeline::graphics::vertex_input::{
    VertexInputAttributeDescription, VertexInputBindingDescription, VertexInputRate, VertexInputState,
};
use vulkano::pipeline::{DynamicState, GraphicsPipeline, PipelineShaderStageCreateInfo};
use vulkano::render_pass::{RenderPass, Subpass};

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
    let programs = [stages.vertex].into_iter().chain(stages.fragment);
    let shaders = programs.map(|program| {
        let entry_point = gpu.shader(&program.compile()?)?.entry_point(program.entry_point);
        Ok(PipelineShaderStageCreateInfo::new(entry_point.expect("a program compiles to its entry point")))
    });
    let shaders: Vec<_> = shaders.collect::<Result<_>>()?;
    let layout = gpu.layout(stages.vertex.entry_point, &shaders)?;
    let subpass = Subpass::from(render_pass.clone(), 0).expect("a render pass has a subpass");
    let colors = subpass.num_color_attachments();
    // Depth is reversed: greater is nearer.
    let depth = Some(DepthState { write_enable: true, compare_op: CompareOp::Greater });
    let create_info = GraphicsPipelineCreateInfo {
        stages: shaders.into(),
        vertex_input_state: Some(vertex_input(settings.is_painted)),
        input_assembly_state: Some(Default::default()),
        viewport_state: Some(Default::default()),
        rasterization_state: Some(RasterizationState { cull_mode: settings.cull_mode, ..Default::default() }),
        multisample_state: Some(Default::default()),
        depth_stencil_state: Some(DepthStencilState { depth, ..Default::default() }),
        color_blend_state: (colors > 0)
            .then(|| ColorBlendState::with_attachment_states(colors, Default::default())),
        dynamic_state: [DynamicState::Viewport].into_iter().collect(),
        subpass: Some(subpass.into()),
        ..GraphicsPipelineCreateInfo::layout(layout)
    };
    Ok(GraphicsPipeline::new(gpu.device().clone(), None, create_info)?)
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

//! What the server's rasteriser and the client's display both ask of a device: images to draw into, and
//! pipelines that draw.

use std::sync::Arc;

use farshade_shaders::Program;
use vulkano::format::Format;
use vulkano::image::view::ImageView;
use vulkano::image::{Image, ImageCreateInfo, ImageUsage};
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::ColorBlendState;
use vulkano::pipeline::graphics::depth_stencil::{CompareOp, DepthState, DepthStencilState};
use vulkano::pipeline::graphics::rasterization::{CullMode, RasterizationState};
use vulkano::pipeline::graphics::vertex_input::VertexInputState;
use vulkano::pipeline::{DynamicState, GraphicsPipeline, PipelineShaderStageCreateInfo};
use vulkano::render_pass::{RenderPass, Subpass};

use super::{Gpu, GpuError, Result};

impl Gpu {
    /// An image of undefined content, if the device can draw into one so large.
    pub(crate) fn attachment(
        &self,
        format: Format,
        usage: ImageUsage,
        [width, height]: [u32; 2],
    ) -> Result<Arc<ImageView>> {
        let limits = self.device().physical_device().properties();
        let longest = limits
            .max_image_dimension2_d
            .min(limits.max_framebuffer_width)
            .min(limits.max_framebuffer_height);
        GpuError::check("a picture's side, in pixels,", width.max(height).into(), longest.into())?;
        let create_info = ImageCreateInfo { format, extent: [width, height, 1], usage, ..Default::default() };
        Ok(ImageView::new_default(Image::new(self.memory().clone(), create_info, Default::default())?)?)
    }

    /// Compiles some of the engine's programs as they are, without making them exact.
    pub(crate) fn stages(
        &self,
        programs: impl IntoIterator<Item = Program>,
    ) -> Result<Vec<PipelineShaderStageCreateInfo>> {
        let stage = |program: Program| {
            let entry_point = self.shader(&program.compile()?)?.entry_point(program.entry_point);
            Ok(PipelineShaderStageCreateInfo::new(
                entry_point.expect("a program compiles to its entry point"),
            ))
        };
        programs.into_iter().map(stage).collect()
    }

    /// A pipeline for triangles, with a viewport that is set later. If the pass has depth, greater is nearer.
    pub(crate) fn graphics_pipeline(
        &self,
        stages: &[PipelineShaderStageCreateInfo],
        pass: &Arc<RenderPass>,
        vertex_input: VertexInputState,
        cull_mode: CullMode,
    ) -> Result<Arc<GraphicsPipeline>> {
        let layout = self.layout(&stages[0].entry_point.info().name, stages)?;
        let subpass = Subpass::from(pass.clone(), 0).expect("a render pass has a subpass");
        let colors = subpass.num_color_attachments();
        let has_depth = subpass.subpass_desc().depth_stencil_attachment.is_some();
        let depth = Some(DepthState { write_enable: true, compare_op: CompareOp::Greater });
        let create_info = GraphicsPipelineCreateInfo {
            stages: stages.into(),
            vertex_input_state: Some(vertex_input),
            input_assembly_state: Some(Default::default()),
            viewport_state: Some(Default::default()),
            rasterization_state: Some(RasterizationState { cull_mode, ..Default::default() }),
            multisample_state: Some(Default::default()),
            depth_stencil_state: has_depth.then(|| DepthStencilState { depth, ..Default::default() }),
            color_blend_state: (colors > 0)
                .then(|| ColorBlendState::with_attachment_states(colors, Default::default())),
            dynamic_state: [DynamicState::Viewport].into_iter().collect(),
            subpass: Some(subpass.into()),
            ..GraphicsPipelineCreateInfo::layout(layout)
        };
        Ok(GraphicsPipeline::new(self.device().clone(), None, create_info)?)
    }
}

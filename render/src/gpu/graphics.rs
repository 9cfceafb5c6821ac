//! What the server's rasteriser and the client's display both ask of a device: images to draw into, and
//! pipelines that draw.

use std::sync::Arc;

use farshade_shaders::Program;
use vulkano::format::Format;
use vulkano::image::view::ImageView;
use vulkano::image::{Image, ImageCreateInfo, ImageUsage, SampleCount};
use vulkano::pipeline::graphics::GraphicsPipelineCreateInfo;
use vulkano::pipeline::graphics::color_blend::{
    AttachmentBlend, BlendFactor, ColorBlendAttachmentState, ColorBlendState, ColorComponents,
};
use vulkano::pipeline::graphics::depth_stencil::{CompareOp, DepthState, DepthStencilState};
use vulkano::pipeline::graphics::multisample::MultisampleState;
use vulkano::pipeline::graphics::rasterization::{CullMode, RasterizationState};
use vulkano::pipeline::graphics::vertex_input::VertexInputState;
use vulkano::pipeline::{DynamicState, GraphicsPipeline, PipelineShaderStageCreateInfo};
use vulkano::render_pass::{RenderPass, Subpass};

use super::{Gpu, GpuError, Result};
use crate::samples::Samples;

/// How a pipeline treats what is drawn already.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Covering {
    /// It replaces colour and depth.
    Solid,
    /// It replaces them whatever the depth was.
    Always,
    /// It blends so many attachments by a premultiplied alpha, and leaves the others and the depth.
    Blended(usize),
}

impl Gpu {
    /// So many samples if the device has them, and else four.
    pub(crate) fn samples(&self, wanted: Samples) -> (Samples, SampleCount) {
        let limits = self.device().physical_device().properties();
        let counts = limits.framebuffer_color_sample_counts
            & limits.framebuffer_depth_sample_counts
            & limits.sampled_image_color_sample_counts;
        let count =
            SampleCount::try_from(wanted.count() as u32).ok().filter(|&count| counts.contains_enum(count));
        count.map_or((Samples::default(), SampleCount::Sample4), |count| (wanted, count))
    }

    /// An image of undefined content, if the device can draw into one so large.
    pub(crate) fn attachment(
        &self,
        format: Format,
        usage: ImageUsage,
        [width, height]: [u32; 2],
        samples: SampleCount,
    ) -> Result<Arc<ImageView>> {
        let limits = self.device().physical_device().properties();
        let longest = limits
            .max_image_dimension2_d
            .min(limits.max_framebuffer_width)
            .min(limits.max_framebuffer_height);
        GpuError::check("a picture's side, in pixels,", width.max(height).into(), longest.into())?;
        let create_info =
            ImageCreateInfo { format, extent: [width, height, 1], usage, samples, ..Default::default() };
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
    #[allow(unsafe_code, reason = "vulkano's own check panics on any shader that writes a sample mask")]
    pub(crate) fn graphics_pipeline(
        &self,
        stages: &[PipelineShaderStageCreateInfo],
        pass: &Arc<RenderPass>,
        vertex_input: VertexInputState,
        (cull_mode, covering): (CullMode, Covering),
    ) -> Result<Arc<GraphicsPipeline>> {
        if !self.device().enabled_features().independent_blend {
            return Err(GpuError::Vulkan("drawing needs the feature `independentBlend`".to_owned()));
        }
        let layout = self.layout(&stages[0].entry_point.info().name, stages)?;
        let subpass = Subpass::from(pass.clone(), 0).expect("a render pass has a subpass");
        let colors = subpass.num_color_attachments();
        let has_depth = subpass.subpass_desc().depth_stencil_attachment.is_some();
        let compare_op = if covering == Covering::Always { CompareOp::Always } else { CompareOp::Greater };
        let depth = Some(DepthState { write_enable: !matches!(covering, Covering::Blended(_)), compare_op });
        let source = BlendFactor::One;
        let kept = BlendFactor::OneMinusSrcAlpha;
        let over = AttachmentBlend {
            src_color_blend_factor: source,
            dst_color_blend_factor: kept,
            src_alpha_blend_factor: source,
            dst_alpha_blend_factor: kept,
            ..Default::default()
        };
        let attachment = |number| match covering {
            Covering::Solid | Covering::Always => ColorBlendAttachmentState::default(),
            Covering::Blended(count) if number < count => {
                ColorBlendAttachmentState { blend: Some(over.clone()), ..Default::default() }
            }
            Covering::Blended(_) => {
                ColorBlendAttachmentState { color_write_mask: ColorComponents::empty(), ..Default::default() }
            }
        };
        let rasterization_samples = subpass.num_samples().unwrap_or(SampleCount::Sample1);
        let create_info = GraphicsPipelineCreateInfo {
            stages: stages.into(),
            vertex_input_state: Some(vertex_input),
            input_assembly_state: Some(Default::default()),
            viewport_state: Some(Default::default()),
            rasterization_state: Some(RasterizationState { cull_mode, ..Default::default() }),
            multisample_state: Some(MultisampleState { rasterization_samples, ..Default::default() }),
            depth_stencil_state: has_depth.then(|| DepthStencilState { depth, ..Default::default() }),
            color_blend_state: (colors > 0).then(|| ColorBlendState {
                attachments: (0..colors as usize).map(attachment).collect(),
                ..Default::default()
            }),
            dynamic_state: [DynamicState::Viewport].into_iter().collect(),
            subpass: Some(subpass.into()),
            ..GraphicsPipelineCreateInfo::layout(layout)
        };
        // SAFETY: the shaders are the engine's own, and need nothing beyond Vulkan 1.1 and that feature.
        Ok(unsafe { GraphicsPipeline::new_unchecked(self.device().clone(), None, create_info) }?)
    }
}

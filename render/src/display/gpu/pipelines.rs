//! The display's render passes and pipelines.

#![allow(unsafe_code, reason = "vulkano cannot check what a shader reads")]

use std::sync::Arc;

use farshade_shaders::{Program, display};
use vulkano::command_buffer::RenderPassBeginInfo;
use vulkano::descriptor_set::{DescriptorSet, WriteDescriptorSet};
use vulkano::image::sampler::{Filter, Sampler, SamplerCreateInfo};
use vulkano::image::view::ImageView;
use vulkano::pipeline::compute::ComputePipelineCreateInfo;
use vulkano::pipeline::graphics::rasterization::CullMode;
use vulkano::pipeline::graphics::vertex_input::VertexInputState;
use vulkano::pipeline::graphics::viewport::Viewport;
use vulkano::pipeline::{ComputePipeline, GraphicsPipeline, Pipeline};
use vulkano::render_pass::RenderPass;

use super::images::{COLOR, DEPTH, LAYERS};
use crate::gpu::{Commands, Covering, Gpu, GpuError, Result, Words};
use crate::samples::Samples;

/// For one count of samples.
pub(super) struct Pipelines {
    pub samples: Samples,
    /// The passes that begin and that continue a drawing. They are compatible.
    pub afresh: Arc<RenderPass>,
    pub onward: Arc<RenderPass>,
    pub screen: Arc<RenderPass>,
    /// For meshes that show both sides, that show the anticlockwise side, and that show the clockwise one.
    pub meshes: [Arc<GraphicsPipeline>; 3],
    pub sorted: Arc<GraphicsPipeline>,
    pub glow: [Arc<ComputePipeline>; 2],
    pub finish: Arc<GraphicsPipeline>,
    pub scatter: [Arc<ComputePipeline>; 2],
    pub resample: Arc<GraphicsPipeline>,
    bilinear: Arc<Sampler>,
}

macro_rules! drawing_pass {
    ($gpu:expr, $samples:expr, $load:ident) => {
        vulkano::single_pass_renderpass!(
            $gpu.device().clone(),
            attachments: {
                color: { format: COLOR, samples: $samples, load_op: $load, store_op: Store },
                layers: { format: LAYERS, samples: $samples, load_op: $load, store_op: Store },
                depth: { format: DEPTH, samples: $samples, load_op: $load, store_op: Store },
            },
            pass: { color: [color, layers], depth_stencil: { depth } },
        )
    };
}

impl Pipelines {
    /// The device must have so many samples.
    pub fn new(gpu: &Gpu, samples: Samples) -> Result<Self> {
        let count = samples.count() as u32;
        let variant = usize::from(samples != Samples::ONE);
        let afresh = drawing_pass!(gpu, count, Clear)?;
        let onward = drawing_pass!(gpu, count, Load)?;
        let screen = vulkano::single_pass_renderpass!(
            gpu.device().clone(),
            attachments: { color: { format: COLOR, samples: 1, load_op: DontCare, store_op: Store } },
            pass: { color: [color], depth_stencil: {} },
        )?;
        // The vertex shaders fetch their own inputs.
        let graphics = |programs: [Program; 2], pass, cull_mode, covering| {
            gpu.graphics_pipeline(
                &gpu.stages(programs)?,
                pass,
                VertexInputState::default(),
                (cull_mode, covering),
            )
        };
        let meshes = |cull_mode| graphics(display::MESHES, &afresh, cull_mode, Covering::Solid);
        let computes =
            |[first, second]: [Program; 2]| Ok::<_, GpuError>([compute(gpu, first)?, compute(gpu, second)?]);
        let filters = SamplerCreateInfo {
            mag_filter: Filter::Linear,
            min_filter: Filter::Linear,
            ..Default::default()
        };
        Ok(Self {
            samples,
            meshes: [meshes(CullMode::None)?, meshes(CullMode::Back)?, meshes(CullMode::Front)?],
            sorted: graphics(display::SORTED, &afresh, CullMode::None, Covering::Blended(1))?,
            glow: computes(display::GLOW[variant])?,
            finish: graphics(display::FINISH[variant], &screen, CullMode::None, Covering::Solid)?,
            scatter: computes(display::SCATTER[variant])?,
            resample: graphics(display::RESAMPLE, &screen, CullMode::None, Covering::Solid)?,
            bilinear: Sampler::new(gpu.device().clone(), filters)?,
            afresh,
            onward,
            screen,
        })
    }

    /// Binds what a pipeline uses of two buffers, an image, the sampler and one thing more, in that order.
    pub fn bind(
        &self,
        commands: &mut Commands,
        pipeline: &impl Pipeline,
        buffers: [&Words; 2],
        image: &Arc<ImageView>,
        fifth: WriteDescriptorSet,
    ) -> Result<()> {
        let layout = &pipeline.layout().set_layouts()[0];
        let writes = [
            WriteDescriptorSet::buffer(0, buffers[0].clone()),
            WriteDescriptorSet::buffer(1, buffers[1].clone()),
            WriteDescriptorSet::image_view(2, image.clone()),
            WriteDescriptorSet::sampler(3, self.bilinear.clone()),
            fifth,
        ];
        let used = writes.into_iter().filter(|write| layout.bindings().contains_key(&write.binding()));
        let set = DescriptorSet::new(commands.gpu().descriptors().clone(), layout.clone(), used, [])?;
        commands.builder().bind_descriptor_sets(pipeline.bind_point(), pipeline.layout().clone(), 0, set)?;
        Ok(())
    }
}

fn compute(gpu: &Gpu, program: Program) -> Result<Arc<ComputePipeline>> {
    let mut stages = gpu.stages([program])?;
    let layout = gpu.layout(program.entry_point, &stages)?;
    let create_info = ComputePipelineCreateInfo::stage_layout(stages.remove(0), layout);
    Ok(ComputePipeline::new(gpu.device().clone(), None, create_info)?)
}

/// Records `record` within a render pass, in the columns from `left` on that are `width` wide.
pub(super) fn in_pass(
    commands: &mut Commands,
    mut begin: RenderPassBeginInfo,
    [left, width]: [u32; 2],
    record: impl FnOnce(&mut Commands) -> Result<()>,
) -> Result<()> {
    begin.render_area_offset[0] = left;
    begin.render_area_extent[0] = width;
    let extent = begin.render_area_extent.map(|side| side as f32);
    let viewport = Viewport { offset: [left as f32, 0.0], extent, depth_range: 0.0..=1.0 };
    commands
        .builder()
        .begin_render_pass(begin, Default::default())?
        .set_viewport(0, vec![viewport].into())?;
    record(commands)?;
    commands.builder().end_render_pass(Default::default())?;
    Ok(())
}

/// Draws `corners` of the mesh with an index.
pub(super) fn draw(commands: &mut Commands, corners: u32, mesh: u32) -> Result<()> {
    // SAFETY: the shaders check each index that a server chose, and the device has robust buffer access.
    unsafe { commands.builder().draw(corners, 1, 0, mesh) }?;
    Ok(())
}

/// Runs the bound compute pipeline on every pixel of a picture.
pub(super) fn dispatch(commands: &mut Commands, [width, height]: [u32; 2]) -> Result<()> {
    const WORKGROUP_SIDE: u32 = 8;
    // SAFETY: the shaders check each place against the picture's size.
    unsafe {
        commands.builder().dispatch([width.div_ceil(WORKGROUP_SIDE), height.div_ceil(WORKGROUP_SIDE), 1])
    }?;
    Ok(())
}

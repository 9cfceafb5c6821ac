//! Runs a user's rewritten shader, with whatever buffers, textures and samplers it declares in set 0.

#![allow(unsafe_code, reason = "vulkano cannot check what a shader does with its buffers")]

use std::collections::BTreeMap;
use std::sync::Arc;

use farshade_shaders::{Module, ShaderError};
use vulkano::buffer::view::{BufferView, BufferViewCreateInfo};
use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::command_buffer::CopyBufferToImageInfo;
use vulkano::descriptor_set::WriteDescriptorSet;
use vulkano::descriptor_set::layout::DescriptorType;
use vulkano::format::{Format, NumericType};
use vulkano::image::sampler::{Sampler, SamplerCreateInfo};
use vulkano::image::view::{ImageView, ImageViewCreateInfo, ImageViewType};
use vulkano::image::{Image, ImageCreateInfo, ImageType, ImageUsage};
use vulkano::memory::allocator::{AllocationCreateInfo, MemoryTypeFilter};
use vulkano::pipeline::compute::ComputePipelineCreateInfo;
use vulkano::pipeline::{ComputePipeline, Pipeline, PipelineShaderStageCreateInfo};
use vulkano::shader::DescriptorBindingRequirements;

use super::{Commands, Gpu, GpuError, Result};

/// The formats that a texture's texels may have, by the names that layouts use.
const TEXEL_FORMATS: [(&str, Format); 11] = [
    ("f32x4", Format::R32G32B32A32_SFLOAT),
    ("f32x2", Format::R32G32_SFLOAT),
    ("f32", Format::R32_SFLOAT),
    ("f16x4", Format::R16G16B16A16_SFLOAT),
    ("unorm16x4", Format::R16G16B16A16_UNORM),
    ("snorm16x4", Format::R16G16B16A16_SNORM),
    ("unorm8x4", Format::R8G8B8A8_UNORM),
    ("snorm8x4", Format::R8G8B8A8_SNORM),
    ("u32x4", Format::R32G32B32A32_UINT),
    ("u16x4", Format::R16G16B16A16_UINT),
    ("u32", Format::R32_UINT),
];

/// What is bound where nothing is given: enough zeros for one texel or vector of any format.
const NOTHING: [u8; 16] = [0; 16];

/// One descriptor's place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Descriptor {
    /// Its number in set 0.
    pub binding: u32,
    /// Its index, in an array of descriptors.
    pub element: u32,
}

/// What one descriptor holds.
#[derive(Clone, Debug, Default)]
pub struct DescriptorContent {
    /// A buffer's bytes, or a texture's texels row by row and then layer by layer.
    pub bytes: Vec<u8>,
    /// Whether the bytes are replaced by what the buffer holds afterwards.
    pub is_read_back: bool,
    /// Such as `f16x4`. By default a texel is four 32-bit numbers of the kind that the shader declares.
    pub texel: Option<String>,
    /// A texture's texels in a row. By default it has one row.
    pub width: Option<u32>,
    /// A texture's rows in a layer. By default it has one layer.
    pub height: Option<u32>,
}

/// A user's shader that the driver has compiled.
#[derive(Clone, Debug)]
pub struct CompiledUserShader {
    gpu: Gpu,
    name: String,
    pipeline: Arc<ComputePipeline>,
}

impl Gpu {
    /// Compiles the compute shader `main` of a module.
    pub fn probe(&self, module: &Module) -> Result<CompiledUserShader> {
        let name = module.name().to_owned();
        let missing = || ShaderError::Invalid { name: name.clone(), cause: "it has no `main`".into() };
        let stage =
            PipelineShaderStageCreateInfo::new(self.shader(module)?.entry_point("main").ok_or_else(missing)?);
        let create_info =
            ComputePipelineCreateInfo::stage_layout(stage.clone(), self.layout(&name, &[stage])?);
        let pipeline = ComputePipeline::new(self.device().clone(), None, create_info);
        Ok(CompiledUserShader {
            gpu: self.clone(),
            pipeline: pipeline.map_err(|error| self.refusal(&name, error))?,
            name,
        })
    }
}

/// One run that is being recorded.
struct Recording<'a> {
    probe: &'a CompiledUserShader,
    commands: Commands,
    buffers: Vec<(Descriptor, Subbuffer<[u8]>)>,
}

impl CompiledUserShader {
    /// Dispatches so many workgroups in a row. A descriptor with no content holds zeros.
    pub fn run(&self, contents: &mut BTreeMap<Descriptor, DescriptorContent>, groups: u32) -> Result<()> {
        let mut recording = Recording { probe: self, commands: self.gpu.commands()?, buffers: Vec::new() };
        let nothing = DescriptorContent { bytes: NOTHING.into(), ..DescriptorContent::default() };
        let mut writes = Vec::new();
        for (&binding, layout) in
            self.pipeline.layout().set_layouts().iter().take(1).flat_map(|set| set.bindings())
        {
            let Some(needs) = self.pipeline.descriptor_binding_requirements().get(&(0, binding)) else {
                continue;
            };
            for descriptor in (0..layout.descriptor_count).map(|element| Descriptor { binding, element }) {
                let content = contents.get(&descriptor).filter(|content| !content.bytes.is_empty());
                writes.push(recording.write(
                    descriptor,
                    layout.descriptor_type,
                    needs,
                    content.unwrap_or(&nothing),
                )?);
            }
        }
        let Recording { mut commands, buffers, .. } = recording;
        commands.builder().bind_pipeline_compute(self.pipeline.clone())?;
        commands.bind_with(&*self.pipeline, &[], writes)?;
        // SAFETY: the device has robust buffer access, and the harness keeps other indices within their arrays.
        let dispatched = unsafe { commands.builder().dispatch([groups, 1, 1]) };
        dispatched.map_err(|error| self.invalid(format!("it cannot be run: {error}").replace('\n', " ")))?;
        commands.finish()?;
        for (descriptor, buffer) in buffers {
            if let Some(content) = contents.get_mut(&descriptor).filter(|content| content.is_read_back) {
                let length = content.bytes.len();
                content.bytes.copy_from_slice(&buffer.read()?[..length]);
            }
        }
        Ok(())
    }

    fn invalid(&self, cause: String) -> GpuError {
        ShaderError::Invalid { name: self.name.clone(), cause }.into()
    }

    fn format(&self, content: &DescriptorContent, needs: &DescriptorBindingRequirements) -> Result<Format> {
        let Some(wanted) = &content.texel else {
            return Ok(needs.image_format.unwrap_or(match needs.image_scalar_type {
                Some(NumericType::Uint) => Format::R32G32B32A32_UINT,
                Some(NumericType::Int) => Format::R32G32B32A32_SINT,
                _ => Format::R32G32B32A32_SFLOAT,
            }));
        };
        let found = TEXEL_FORMATS.iter().find(|(name, _)| name == wanted).map(|&(_, format)| format);
        let names = TEXEL_FORMATS.map(|(name, _)| name).join(", ");
        found.ok_or_else(|| self.invalid(format!("a texel cannot be `{wanted}`: choose from {names}")))
    }
}

impl Recording<'_> {
    fn write(
        &mut self,
        descriptor: Descriptor,
        kind: DescriptorType,
        needs: &DescriptorBindingRequirements,
        content: &DescriptorContent,
    ) -> Result<WriteDescriptorSet> {
        let Descriptor { binding, element } = descriptor;
        let gpu = &self.probe.gpu;
        let sampler = || Sampler::new(gpu.device().clone(), SamplerCreateInfo::default());
        Ok(match kind {
            DescriptorType::Sampler => WriteDescriptorSet::sampler_array(binding, element, [sampler()?]),
            DescriptorType::CombinedImageSampler => WriteDescriptorSet::image_view_sampler_array(
                binding,
                element,
                [(self.texture(content, needs)?, sampler()?)],
            ),
            DescriptorType::SampledImage | DescriptorType::StorageImage => {
                WriteDescriptorSet::image_view_array(binding, element, [self.texture(content, needs)?])
            }
            DescriptorType::UniformTexelBuffer | DescriptorType::StorageTexelBuffer => {
                let is_storage = kind == DescriptorType::StorageTexelBuffer;
                let usage = if is_storage {
                    BufferUsage::STORAGE_TEXEL_BUFFER
                } else {
                    BufferUsage::UNIFORM_TEXEL_BUFFER
                };
                let format = self.probe.format(content, needs)?;
                let buffer = self.buffer(
                    &content.bytes,
                    content.bytes.len().next_multiple_of(format.block_size() as usize),
                    usage,
                )?;
                self.buffers.push((descriptor, buffer.clone()));
                let view = BufferView::new(buffer, BufferViewCreateInfo { format, ..Default::default() });
                let view = view.map_err(|error| gpu.refusal(&self.probe.name, error))?;
                WriteDescriptorSet::buffer_view_array(binding, element, [view])
            }
            _ => {
                let usage = BufferUsage::STORAGE_BUFFER | BufferUsage::UNIFORM_BUFFER;
                let mut buffer =
                    self.buffer(&content.bytes, content.bytes.len().next_multiple_of(4), usage)?;
                if kind == DescriptorType::UniformBuffer {
                    let limit = gpu.device().physical_device().properties().max_uniform_buffer_range;
                    buffer = buffer.clone().slice(..buffer.size().min(limit.into()));
                } else {
                    self.buffers.push((descriptor, buffer.clone()));
                }
                WriteDescriptorSet::buffer_array(binding, element, [buffer])
            }
        })
    }

    /// A buffer that the host can read, of `bytes` and then zeros.
    fn buffer(&self, bytes: &[u8], size: usize, usage: BufferUsage) -> Result<Subbuffer<[u8]>> {
        let memory_type_filter = MemoryTypeFilter::PREFER_HOST | MemoryTypeFilter::HOST_RANDOM_ACCESS;
        let buffer = Buffer::new_slice::<u8>(
            self.probe.gpu.memory().clone(),
            BufferCreateInfo { usage, ..Default::default() },
            AllocationCreateInfo { memory_type_filter, ..Default::default() },
            size as u64,
        )?;
        {
            let mut mapped = buffer.write()?;
            mapped.fill(0);
            mapped[..bytes.len()].copy_from_slice(bytes);
        }
        Ok(buffer)
    }

    fn texture(
        &mut self,
        content: &DescriptorContent,
        needs: &DescriptorBindingRequirements,
    ) -> Result<Arc<ImageView>> {
        let probe = self.probe;
        let format = self.probe.format(content, needs)?;
        let texels = content.bytes.len().div_ceil(format.block_size() as usize) as u32;
        let width = content.width.unwrap_or(texels).max(1);
        let height = content.height.unwrap_or(texels.div_ceil(width)).max(1);
        let layers = texels.div_ceil(width.saturating_mul(height));
        let view_type = needs.image_view_type.unwrap_or(ImageViewType::Dim2d);
        let (image_type, extent, array_layers) = match view_type {
            ImageViewType::Dim1d | ImageViewType::Dim1dArray => {
                (ImageType::Dim1d, [width, 1, 1], height.saturating_mul(layers))
            }
            ImageViewType::Dim2d | ImageViewType::Dim2dArray => {
                (ImageType::Dim2d, [width, height, 1], layers)
            }
            ImageViewType::Dim3d => (ImageType::Dim3d, [width, height, layers], 1),
            _ => return Err(probe.invalid("it reads a cube map, which cannot be bound".into())),
        };
        let is_storage = needs.descriptor_types.contains(&DescriptorType::StorageImage);
        let usage =
            ImageUsage::TRANSFER_DST | if is_storage { ImageUsage::STORAGE } else { ImageUsage::SAMPLED };
        let create_info =
            ImageCreateInfo { image_type, format, extent, array_layers, usage, ..Default::default() };
        let refused = |error| probe.gpu.refusal(&probe.name, error);
        let image =
            Image::new(probe.gpu.memory().clone(), create_info, Default::default()).map_err(refused)?;
        let size = width as usize * height as usize * layers as usize * format.block_size() as usize;
        let staging = self.buffer(&content.bytes, size, BufferUsage::TRANSFER_SRC)?;
        self.commands
            .builder()
            .copy_buffer_to_image(CopyBufferToImageInfo::buffer_image(staging, image.clone()))?;
        let view = ImageView::new(
            image.clone(),
            ImageViewCreateInfo { view_type, ..ImageViewCreateInfo::from_image(&image) },
        );
        view.map_err(|error| probe.gpu.refusal(&probe.name, error))
    }
}

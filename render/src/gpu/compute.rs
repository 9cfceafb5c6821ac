//! Runs compute shaders: the engine's own, and anyone else's.

#![allow(unsafe_code, reason = "vulkano cannot check what a shader does with its buffers")]

use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use farshade_shaders::{BindingKind, Interface, Module, Program, ShaderError};
use vulkano::descriptor_set::layout::DescriptorType;
use vulkano::descriptor_set::{DescriptorSet, WriteDescriptorSet};
use vulkano::pipeline::compute::ComputePipelineCreateInfo;
use vulkano::pipeline::layout::PipelineDescriptorSetLayoutCreateInfo;
use vulkano::pipeline::{ComputePipeline, Pipeline, PipelineLayout, PipelineShaderStageCreateInfo};

use super::{Commands, Gpu, GpuError, Result, Words};

/// A compute shader that the driver has compiled.
#[derive(Clone, Debug)]
pub struct ComputeKernel {
    name: String,
    interface: Interface,
    pipeline: Arc<ComputePipeline>,
}

impl ComputeKernel {
    /// Its bindings and workgroup size.
    pub fn interface(&self) -> &Interface {
        &self.interface
    }

    fn invalid(&self, cause: String) -> GpuError {
        ShaderError::Invalid { name: self.name.clone(), cause }.into()
    }
}

/// The content of one binding, as a uniform or a storage buffer.
pub enum BindingData<'a> {
    /// Copied to the device.
    In(&'a [u8]),
    /// Copied to the device and back, so that what the shader leaves unwritten can be seen.
    InOut(&'a mut [u8]),
}

impl BindingData<'_> {
    fn bytes(&self) -> &[u8] {
        match self {
            BindingData::In(bytes) => bytes,
            BindingData::InOut(bytes) => bytes,
        }
    }
}

impl Gpu {
    /// Compiles a module as it is. Its resources must be buffers in set 0.
    pub fn kernel(&self, module: &Module) -> Result<ComputeKernel> {
        let name = module.name().to_owned();
        let interface = module.interface()?;
        let invalid = |cause| ShaderError::Invalid { name: name.clone(), cause };
        if let Some(stray) =
            interface.bindings.iter().find(|one| one.set != 0 || one.kind == BindingKind::Other)
        {
            let place = format!("set {}, binding {} (`{}`)", stray.set, stray.binding, stray.name);
            return Err(invalid(format!("{place} cannot be bound: only buffers in set 0 can")).into());
        }
        let entry_point = self.shader(module)?.entry_point(&interface.entry_point);
        let entry_point = entry_point.ok_or_else(|| invalid("two entry points share a name".to_owned()))?;
        let stage = PipelineShaderStageCreateInfo::new(entry_point);
        let create_info =
            ComputePipelineCreateInfo::stage_layout(stage.clone(), self.layout(&name, &[stage])?);
        let pipeline = ComputePipeline::new(self.device().clone(), None, create_info);
        Ok(ComputeKernel { pipeline: pipeline.map_err(|error| self.refusal(&name, error))?, name, interface })
    }

    /// One of the engine's kernels, made exact. The driver compiles it on first use.
    pub fn exact_kernel(&self, program: &Program) -> Result<Arc<ComputeKernel>> {
        let mut kernels = self.0.kernels.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kernel) = kernels.get(program) {
            return Ok(kernel.clone());
        }
        let kernel = Arc::new(self.kernel(&program.compile()?.exact(self.info().float_modes))?);
        kernels.insert(*program, kernel.clone());
        Ok(kernel)
    }

    /// The layout of all that the stages of the shader `name` use.
    pub fn layout(
        &self,
        name: &str,
        stages: &[PipelineShaderStageCreateInfo],
    ) -> Result<Arc<PipelineLayout>> {
        let create_info = PipelineDescriptorSetLayoutCreateInfo::from_stages(stages)
            .into_pipeline_layout_create_info(self.device().clone())?;
        PipelineLayout::new(self.device().clone(), create_info).map_err(|error| self.refusal(name, error))
    }

    /// Runs a kernel once, with `data[i]` at binding `i`, and gives the time of the dispatch alone.
    pub fn run(
        &self,
        kernel: &ComputeKernel,
        data: &mut [BindingData],
        push: &[u32],
        groups: [u32; 3],
    ) -> Result<Duration> {
        for binding in &kernel.interface.bindings {
            let number = binding.binding;
            let name = &binding.name;
            let wanted = binding.fixed_bytes as usize;
            let cause = match data.get(number as usize).map(|given| given.bytes().len()) {
                None => format!("binding {number} (`{name}`) is not among the {} provided", data.len()),
                // A structure may end in padding, up to the alignment of a vector.
                Some(given) if given.next_multiple_of(16) < wanted => {
                    format!("binding {number} (`{name}`) declares {wanted} bytes, and {given} are provided")
                }
                Some(_) => continue,
            };
            return Err(kernel.invalid(cause));
        }
        let mut commands = self.commands()?;
        let buffers = data.iter().map(|one| commands.upload(one.bytes())).collect::<Result<Vec<_>, _>>()?;
        commands.finish()?;

        let mut commands = self.commands()?;
        commands.dispatch(kernel, &buffers.iter().collect::<Vec<_>>(), push, groups)?;
        let start = Instant::now();
        commands.finish()?;
        let time = start.elapsed();

        for (one, buffer) in data.iter_mut().zip(&buffers) {
            let BindingData::InOut(bytes) = one else { continue };
            let mut commands = self.commands()?;
            let download = commands.download(buffer)?;
            commands.finish()?;
            download.with(|words| bytes.copy_from_slice(&bytemuck::cast_slice(words)[..bytes.len()]))?;
        }
        Ok(time)
    }
}

impl Commands {
    /// Runs `groups` workgroups of a kernel, with `buffers[i]` at binding `i`.
    pub fn dispatch(
        &mut self,
        kernel: &ComputeKernel,
        buffers: &[&Words],
        push: &[u32],
        groups: [u32; 3],
    ) -> Result<()> {
        let limits = self.gpu().device().physical_device().properties().max_compute_work_group_count;
        for (count, limit) in groups.into_iter().zip(limits) {
            GpuError::check("a dispatch, in workgroups,", count.into(), limit.into())?;
        }
        if groups.contains(&0) {
            return Ok(());
        }
        if kernel.interface.push_bytes as usize > size_of_val(push) {
            let wanted = kernel.interface.push_bytes;
            let given = size_of_val(push);
            return Err(kernel
                .invalid(format!("it declares {wanted} bytes of push constants, and {given} are provided")));
        }
        self.builder().bind_pipeline_compute(kernel.pipeline.clone())?;
        self.bind(&*kernel.pipeline, buffers)?;
        self.push(&*kernel.pipeline, push)?;
        // SAFETY: the device has robust buffer access, so a shader cannot reach outside its buffers.
        unsafe { self.builder().dispatch(groups) }?;
        Ok(())
    }

    /// Runs one of the engine's kernels on a grid of at least `columns` by `rows` invocations.
    pub fn spread(
        &mut self,
        program: &Program,
        buffers: &[&Words],
        push: &[u32],
        [columns, rows]: [u32; 2],
    ) -> Result<()> {
        if columns == 0 || rows == 0 {
            return Ok(());
        }
        let kernel = self.gpu().exact_kernel(program)?;
        let [width, height, _] = kernel.interface.workgroup_size;
        self.dispatch(&kernel, buffers, push, [columns.div_ceil(width), rows.div_ceil(height), 1])
    }

    /// Runs as many workgroups of one of the engine's kernels as three words on the device say.
    pub fn spread_by(
        &mut self,
        program: &Program,
        buffers: &[&Words],
        push: &[u32],
        groups: &Words,
    ) -> Result<()> {
        let kernel = self.gpu().exact_kernel(program)?;
        self.builder().bind_pipeline_compute(kernel.pipeline.clone())?;
        self.bind(&*kernel.pipeline, buffers)?;
        self.push(&*kernel.pipeline, push)?;
        // SAFETY: as in `dispatch`. The kernels that write such counts keep them within what every device allows.
        unsafe { self.builder().dispatch_indirect(groups.clone().reinterpret()) }?;
        Ok(())
    }

    /// Binds `buffers[i]` at binding `i` of set 0, if the pipeline uses it.
    pub fn bind(&mut self, pipeline: &impl Pipeline, buffers: &[&Words]) -> Result<()> {
        self.bind_with(pipeline, buffers, Vec::new())
    }

    /// The same, with other descriptors beside the buffers.
    pub fn bind_with(
        &mut self,
        pipeline: &impl Pipeline,
        buffers: &[&Words],
        mut writes: Vec<WriteDescriptorSet>,
    ) -> Result<()> {
        let Some(layout) = pipeline.layout().set_layouts().first() else { return Ok(()) };
        let limits = self.gpu().device().physical_device().properties();
        for (number, &buffer) in (0..).zip(buffers) {
            let Some(binding) = layout.bindings().get(&number) else { continue };
            let limit = match binding.descriptor_type {
                DescriptorType::UniformBuffer => limits.max_uniform_buffer_range,
                _ => limits.max_storage_buffer_range,
            };
            GpuError::check("a shader's buffer, in bytes,", buffer.size(), limit.into())?;
            writes.push(WriteDescriptorSet::buffer(number, buffer.clone()));
        }
        let set = DescriptorSet::new(self.gpu().descriptors().clone(), layout.clone(), writes, [])?;
        self.builder().bind_descriptor_sets(pipeline.bind_point(), pipeline.layout().clone(), 0, set)?;
        Ok(())
    }

    /// Sets the push constants that the pipeline uses.
    pub fn push(&mut self, pipeline: &impl Pipeline, words: &[u32]) -> Result<()> {
        let ranges = pipeline.layout().push_constant_ranges();
        for (offset, &word) in (0..).step_by(4).zip(words) {
            if ranges.iter().any(|range| (range.offset..range.offset + range.size).contains(&offset)) {
                self.builder().push_constants(pipeline.layout().clone(), offset, word)?;
            }
        }
        Ok(())
    }
}

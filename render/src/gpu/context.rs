//! An open Vulkan device.

#![allow(unsafe_code, reason = "a driver takes SPIR-V on trust")]

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use farshade_shaders::{Module, Program, ShaderError};
use vulkano::command_buffer::allocator::StandardCommandBufferAllocator;
use vulkano::descriptor_set::allocator::StandardDescriptorSetAllocator;
use vulkano::device::physical::PhysicalDevice;
use vulkano::device::{
    Device, DeviceCreateInfo, DeviceExtensions, DeviceFeatures, Queue, QueueCreateInfo, QueueFlags,
};
use vulkano::instance::{Instance, InstanceExtensions};
use vulkano::memory::allocator::StandardMemoryAllocator;
use vulkano::shader::{ShaderModule, ShaderModuleCreateInfo};
use vulkano::swapchain::Surface;
use vulkano::{Validated, Version};

use super::devices::{Drivers, UsableDevice};
use super::queue::WorkQueue;
use super::{ComputeKernel, DeviceInfo, GpuError, Result, memory};

/// Which device to open, and how.
#[derive(Clone, Debug)]
pub struct GpuOptions {
    /// An index, or part of a device's or driver's name. Without one, the most capable device is used.
    pub device: Option<String>,
    /// Whether Vulkan's validation layer checks every call. See [`Gpu::messages`].
    pub validation: bool,
    /// How long to wait for one submission before giving the device up.
    pub patience: Duration,
    /// Is told the device's time in each stage as it finishes, in place of [`Gpu::take_times`].
    pub on_stage: Option<fn(&'static str, Duration)>,
}

impl Default for GpuOptions {
    fn default() -> Self {
        // Software drivers have no watchdog, and need tens of seconds for the largest scenes.
        Self { device: None, validation: false, patience: Duration::from_secs(120), on_stage: None }
    }
}

/// A device with one queue and its allocators. Clones share them, on any thread.
#[derive(Clone)]
pub struct Gpu(pub(super) Arc<SharedDevice>);

pub(super) struct SharedDevice {
    /// First, so that dropping waits for the device while all that it uses is alive.
    pub work: WorkQueue,
    pub command_buffers: Arc<StandardCommandBufferAllocator>,
    /// The engine's kernels that have been used.
    pub kernels: Mutex<HashMap<Program, Arc<ComputeKernel>>>,
    descriptors: Arc<StandardDescriptorSetAllocator>,
    memory: Arc<StandardMemoryAllocator>,
    info: DeviceInfo,
    drivers: Arc<Drivers>,
}

impl Gpu {
    /// Opens the best device that matches.
    pub fn open(options: &GpuOptions) -> Result<Self> {
        let drivers = Arc::new(Drivers::load(options.validation, InstanceExtensions::empty())?);
        let best = drivers.choose(options.device.as_deref(), None)?.remove(0);
        Self::new(drivers, best, options)
    }

    /// Opens every device that matches, best first. There is at least one.
    pub fn open_all(options: &GpuOptions) -> Result<Vec<Self>> {
        Self::open_each(options)?.into_iter().map(|(_, opened)| opened).collect()
    }

    /// The same, but a device that fails to open does not hide the others.
    pub fn open_each(options: &GpuOptions) -> Result<Vec<(DeviceInfo, Result<Self>)>> {
        let drivers = Arc::new(Drivers::load(options.validation, InstanceExtensions::empty())?);
        let open = |candidate: UsableDevice| {
            (candidate.info.clone(), Self::new(drivers.clone(), candidate, options))
        };
        Ok(drivers.choose(options.device.as_deref(), None)?.into_iter().map(open).collect())
    }

    /// Opens the best device that can present to a window, given the extensions that its surface needs.
    pub fn open_presenting(
        options: &GpuOptions,
        extensions: InstanceExtensions,
        surface: impl FnOnce(Arc<Instance>) -> Result<Arc<Surface>>,
    ) -> Result<(Self, Arc<Surface>)> {
        let drivers = Arc::new(Drivers::load(options.validation, extensions)?);
        let surface = surface(drivers.instance.clone())?;
        let best = drivers.choose(options.device.as_deref(), Some(&surface))?.remove(0);
        Ok((Self::new(drivers, best, options)?, surface))
    }

    fn new(drivers: Arc<Drivers>, candidate: UsableDevice, options: &GpuOptions) -> Result<Self> {
        let UsableDevice { physical, queue_family, info } = candidate;
        let create_info = DeviceCreateInfo {
            queue_create_infos: vec![QueueCreateInfo {
                queue_family_index: queue_family,
                ..Default::default()
            }],
            enabled_extensions: extensions(&physical),
            enabled_features: features(&physical),
            ..Default::default()
        };
        let (_, mut queues) = Device::new(physical, create_info)?;
        Ok(Self::around(queues.next().expect("one queue was asked for"), drivers, info, options))
    }

    /// Works on another program's queue.
    pub fn on_queue(queue: &Arc<Queue>) -> Result<Self> {
        let device = queue.device();
        let features = device.enabled_features();
        let family = queue.queue_family_index() as usize;
        let flags = device.physical_device().queue_family_properties()[family].queue_flags;
        let is_able = features.robust_buffer_access
            && features.independent_blend
            && flags.contains(QueueFlags::GRAPHICS | QueueFlags::COMPUTE);
        let candidate = UsableDevice::new(0, device.physical_device().clone(), None).filter(|_| is_able);
        let lack = "the queue must draw and compute, on Vulkan 1.1 with `robust_buffer_access` and `independent_blend` enabled";
        let info = candidate.ok_or_else(|| GpuError::Vulkan(lack.to_owned()))?.info;
        Ok(Self::around(
            queue.clone(),
            Arc::new(Drivers::of(device.instance().clone())),
            info,
            &GpuOptions::default(),
        ))
    }

    fn around(queue: Arc<Queue>, drivers: Arc<Drivers>, info: DeviceInfo, options: &GpuOptions) -> Self {
        let device = queue.device().clone();
        Self(Arc::new(SharedDevice {
            work: WorkQueue::new(queue, options),
            command_buffers: Arc::new(StandardCommandBufferAllocator::new(
                device.clone(),
                Default::default(),
            )),
            descriptors: Arc::new(StandardDescriptorSetAllocator::new(device.clone(), Default::default())),
            memory: Arc::new(memory::allocator(&device)),
            kernels: Mutex::default(),
            info,
            drivers,
        }))
    }

    /// What the device is.
    pub fn info(&self) -> &DeviceInfo {
        &self.0.info
    }

    /// The first warnings and errors of the validation layer. Devices that were opened together share them.
    pub fn messages(&self) -> Vec<String> {
        self.0.drivers.messages()
    }

    /// vulkano's device.
    pub fn device(&self) -> &Arc<Device> {
        self.queue().device()
    }

    /// The queue, which draws, computes and, after [`Gpu::open_presenting`], presents.
    pub fn queue(&self) -> &Arc<Queue> {
        &self.0.work.queue
    }

    /// The allocator of buffers and images.
    pub fn memory(&self) -> &Arc<StandardMemoryAllocator> {
        &self.0.memory
    }

    /// The allocator of descriptor sets.
    pub fn descriptors(&self) -> &Arc<StandardDescriptorSetAllocator> {
        &self.0.descriptors
    }

    /// Hands a module to the driver as it is, or names what it needs that the device lacks.
    pub fn shader(&self, module: &Module) -> Result<Arc<ShaderModule>> {
        // SAFETY: a `Module` is the output of a compiler, or has been checked as far as this machine can.
        let shader =
            unsafe { ShaderModule::new(self.device().clone(), ShaderModuleCreateInfo::new(module.words())) };
        shader.map_err(|error| self.refusal(module.name(), error))
    }

    /// Blames the shader for what vulkano refuses, and the machine for what the driver does.
    pub(super) fn refusal(&self, shader: &str, error: Validated<impl Into<GpuError>>) -> GpuError {
        match error {
            Validated::Error(error) => error.into(),
            Validated::ValidationError(error) => GpuError::Shader(ShaderError::Invalid {
                name: shader.to_owned(),
                cause: format!(
                    "{} cannot run it: {}",
                    self.info().name,
                    error.to_string().replace('\n', " ")
                ),
            }),
        }
    }
}

impl fmt::Debug for Gpu {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Gpu").field(&self.info().name).finish()
    }
}

fn extensions(physical: &PhysicalDevice) -> DeviceExtensions {
    let wanted = DeviceExtensions {
        khr_swapchain: physical.instance().enabled_extensions().khr_surface,
        khr_shader_float_controls: physical.api_version() < Version::V1_2,
        khr_shader_non_semantic_info: physical.api_version() < Version::V1_3,
        ..DeviceExtensions::empty()
    };
    physical.supported_extensions().intersection(&wanted)
}

/// Whatever the device has of what the stages, the display and users' shaders may need.
fn features(physical: &PhysicalDevice) -> DeviceFeatures {
    let promoted = physical.api_version() >= Version::V1_2;
    let wanted = DeviceFeatures {
        // A shader that runs past the end of a buffer must not write over the process.
        robust_buffer_access: true,
        full_draw_index_uint32: true,
        sampler_anisotropy: true,
        independent_blend: true,
        shader_uniform_buffer_array_dynamic_indexing: true,
        shader_storage_buffer_array_dynamic_indexing: true,
        shader_sampled_image_array_dynamic_indexing: true,
        shader_storage_image_read_without_format: true,
        shader_storage_image_write_without_format: true,
        shader_storage_image_extended_formats: true,
        shader_float64: true,
        shader_int64: true,
        shader_int16: true,
        shader_float16: promoted,
        shader_int8: promoted,
        storage_buffer16_bit_access: promoted,
        uniform_and_storage_buffer16_bit_access: promoted,
        storage_buffer8_bit_access: promoted,
        scalar_block_layout: promoted,
        uniform_buffer_standard_layout: promoted,
        vulkan_memory_model: promoted,
        vulkan_memory_model_device_scope: promoted,
        maintenance4: physical.api_version() >= Version::V1_3,
        ..DeviceFeatures::empty()
    };
    physical.supported_features().intersection(&wanted)
}

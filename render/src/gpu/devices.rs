//! Finds the machine's Vulkan devices, and chooses among them.

#![allow(unsafe_code, reason = "vulkano marks loading a library and the validation layer's callback unsafe")]

use std::sync::{Arc, Mutex, PoisonError};

use farshade_shaders::FloatModes;
use vulkano::device::QueueFlags;
use vulkano::device::physical::{DriverId, PhysicalDevice, PhysicalDeviceType};
use vulkano::instance::debug::{
    DebugUtilsMessageType, DebugUtilsMessenger, DebugUtilsMessengerCallback, DebugUtilsMessengerCreateInfo,
};
use vulkano::instance::{Instance, InstanceCreateFlags, InstanceCreateInfo, InstanceExtensions};
use vulkano::library::DynamicLibraryLoader;
use vulkano::swapchain::Surface;
use vulkano::{Version, VulkanLibrary};

use super::{GpuError, Result};

const VALIDATION_LAYER: &str = "VK_LAYER_KHRONOS_validation";

/// The most storage buffers that one of the kernels binds. Vulkan promises 4.
const STORAGE_BUFFERS: u32 = 13;

/// One mistake repeats on every frame, and the first few messages say it all.
const MAX_MESSAGES: usize = 64;

/// vulkano asks each device about every extension that it has. A layer that is older than the driver
/// does not know the newest of those structures and says so, though the call is right.
const LAYER_IS_OLDER: [&str; 2] =
    ["VUID-VkPhysicalDeviceProperties2-pNext-pNext", "VUID-VkPhysicalDeviceFeatures2-pNext-pNext"];

/// What a device is and what it promises.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeviceInfo {
    /// Its place in the list, which starts with the most capable kind of device.
    pub index: usize,
    /// As the driver gives it.
    pub name: String,
    /// `discrete`, `integrated`, `virtual`, `software` or `other`.
    pub kind: &'static str,
    /// The driver's name and version.
    pub driver: String,
    /// The Vulkan version that it supports.
    pub api_version: String,
    /// What the exactness pass may ask of it.
    pub float_modes: FloatModes,
    /// The largest range of a storage buffer that a shader can see.
    pub max_buffer_bytes: u64,
    /// The bits of sub-pixel precision with which it places vertices when rasterising.
    pub subpixel_bits: u32,
    /// What its user should know.
    pub warnings: Vec<&'static str>,
}

/// A connection to the machine's drivers, with the validation layer listening if it was asked to.
pub(super) struct Drivers {
    pub instance: Arc<Instance>,
    messages: Arc<Mutex<Vec<String>>>,
    _messenger: Option<DebugUtilsMessenger>,
}

impl Drivers {
    pub fn load(validation: bool, mut extensions: InstanceExtensions) -> Result<Self> {
        let library = VulkanLibrary::new().ok().or_else(homebrew);
        let library =
            library.ok_or_else(|| GpuError::Unavailable("the Vulkan loader is missing".to_owned()))?;
        if validation && !library.layer_properties()?.any(|layer| layer.name() == VALIDATION_LAYER) {
            let missing =
                "the validation layer is missing: install `vulkan-validationlayers` or the Vulkan SDK";
            return Err(GpuError::Vulkan(missing.to_owned()));
        }
        extensions.ext_debug_utils |= validation;
        let create_info = InstanceCreateInfo {
            flags: InstanceCreateFlags::ENUMERATE_PORTABILITY,
            engine_name: Some("farshade".to_owned()),
            enabled_layers: validation.then(|| VALIDATION_LAYER.to_owned()).into_iter().collect(),
            enabled_extensions: extensions,
            ..Default::default()
        };
        let instance = Instance::new(library, create_info).map_err(|error| {
            let cause =
                if extensions.khr_surface { "no driver can open a window" } else { "no driver loaded" };
            match error.into() {
                GpuError::OutOfMemory => GpuError::OutOfMemory,
                _ => GpuError::Unavailable(cause.to_owned()),
            }
        })?;
        let messages = Arc::default();
        let messenger = validation.then(|| listen(&instance, Arc::clone(&messages))).transpose()?;
        Ok(Self { instance, messages, _messenger: messenger })
    }

    /// Those of another program.
    pub fn of(instance: Arc<Instance>) -> Self {
        Self { instance, messages: Arc::default(), _messenger: None }
    }

    pub fn messages(&self) -> Vec<String> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The devices that match `wanted` and can draw on `surface`, best first. There is at least one.
    pub fn choose(&self, wanted: Option<&str>, surface: Option<&Surface>) -> Result<Vec<UsableDevice>> {
        let unavailable = |cause: &str| GpuError::Unavailable(cause.to_owned());
        let listed = self.instance.enumerate_physical_devices();
        let mut devices: Vec<_> = listed.map_err(|_| unavailable("no driver found a device"))?.collect();
        devices.sort_by_cached_key(|device| (kind(device).0, device.properties().device_name.to_lowercase()));
        let numbered = devices.into_iter().enumerate();
        let mut usable: Vec<_> =
            numbered.filter_map(|(index, device)| UsableDevice::new(index, device, surface)).collect();
        if usable.is_empty() {
            let presenting = if surface.is_some() { " that can draw in this window" } else { "" };
            return Err(unavailable(&format!(
                "none has Vulkan 1.1, {STORAGE_BUFFERS} storage buffers a stage and a graphics queue{presenting}"
            )));
        }
        let Some(wanted) = wanted else { return Ok(usable) };
        let found: Vec<_> =
            usable.iter().map(|one| format!("{} ({})", one.info.index, one.info.name)).collect();
        usable.retain(|candidate| candidate.info.matches(wanted));
        if usable.is_empty() {
            return Err(GpuError::NoSuchDevice { wanted: wanted.to_owned(), found: found.join(", ") });
        }
        Ok(usable)
    }
}

/// Homebrew's loader or MoltenVK, which lie where macOS does not look.
fn homebrew() -> Option<Arc<VulkanLibrary>> {
    let prefixes = if cfg!(target_os = "macos") { &["/opt/homebrew", "/usr/local"][..] } else { &[] };
    let paths = ["libvulkan.1.dylib", "libMoltenVK.dylib"]
        .into_iter()
        .flat_map(|name| prefixes.iter().map(move |prefix| format!("{prefix}/lib/{name}")));
    // SAFETY: a library of these names implements Vulkan.
    let mut loaders = paths.filter_map(|path| unsafe { DynamicLibraryLoader::new(path) }.ok());
    loaders.find_map(|loader| VulkanLibrary::with_loader(loader).ok())
}

fn listen(instance: &Arc<Instance>, messages: Arc<Mutex<Vec<String>>>) -> Result<DebugUtilsMessenger> {
    // SAFETY: the callback makes no call to Vulkan.
    let callback = unsafe {
        DebugUtilsMessengerCallback::new(move |_, _, data| {
            let mut messages = messages.lock().unwrap_or_else(PoisonError::into_inner);
            let spurious = data.message_id_name.is_some_and(|id| LAYER_IS_OLDER.contains(&id));
            if !spurious && messages.len() < MAX_MESSAGES {
                messages.push(data.message.to_owned());
            }
        })
    };
    let create_info = DebugUtilsMessengerCreateInfo {
        message_type: DebugUtilsMessageType::VALIDATION | DebugUtilsMessageType::PERFORMANCE,
        ..DebugUtilsMessengerCreateInfo::user_callback(callback)
    };
    Ok(DebugUtilsMessenger::new(instance.clone(), create_info)?)
}

/// A device that farshade can use.
pub(super) struct UsableDevice {
    pub physical: Arc<PhysicalDevice>,
    /// A family that draws, computes and, if asked to, presents.
    pub queue_family: u32,
    pub info: DeviceInfo,
}

impl UsableDevice {
    pub fn new(index: usize, physical: Arc<PhysicalDevice>, surface: Option<&Surface>) -> Option<Self> {
        let presents = |family| {
            surface.is_none_or(|surface| {
                physical.supported_extensions().khr_swapchain
                    && physical.surface_support(family, surface).unwrap_or(false)
            })
        };
        let (queue_family, _) =
            (0..).zip(physical.queue_family_properties()).find(|&(family, properties)| {
                properties.queue_flags.contains(QueueFlags::GRAPHICS | QueueFlags::COMPUTE)
                    && presents(family)
            })?;
        let properties = physical.properties();
        let driver =
            [&properties.driver_name, &properties.driver_info].map(|part| part.as_deref().unwrap_or(""));
        let info = DeviceInfo {
            index,
            name: properties.device_name.clone(),
            kind: kind(&physical).1,
            driver: driver.join(" ").trim().to_owned(),
            api_version: properties.api_version.to_string(),
            float_modes: FloatModes {
                round_to_nearest_even: properties.shader_rounding_mode_rte_float32 == Some(true),
                preserve_signed_zero: properties.shader_signed_zero_inf_nan_preserve_float32 == Some(true),
            },
            max_buffer_bytes: properties.max_storage_buffer_range.into(),
            subpixel_bits: properties.sub_pixel_precision_bits,
            warnings: warnings(&physical),
        };
        let has_buffers = properties.max_per_stage_descriptor_storage_buffers >= STORAGE_BUFFERS;
        (physical.api_version() >= Version::V1_1 && has_buffers).then_some(Self {
            physical,
            queue_family,
            info,
        })
    }
}

fn warnings(device: &PhysicalDevice) -> Vec<&'static str> {
    let is_molten = device.properties().driver_id == Some(DriverId::MoltenVK);
    [
        (
            is_molten || !device.supported_features().robust_buffer_access,
            "buffer access may not be robust, so a shader that runs past a buffer can overwrite others",
        ),
        (
            is_molten,
            "MoltenVK runs arithmetic that is marked exact very slowly: the CPU backend may be faster",
        ),
    ]
    .into_iter()
    .filter_map(|(applies, warning)| applies.then_some(warning))
    .collect()
}

/// A rank, lowest for the fastest, and a word.
fn kind(device: &PhysicalDevice) -> (u8, &'static str) {
    match device.properties().device_type {
        PhysicalDeviceType::DiscreteGpu => (0, "discrete"),
        PhysicalDeviceType::IntegratedGpu => (1, "integrated"),
        PhysicalDeviceType::VirtualGpu => (2, "virtual"),
        PhysicalDeviceType::Cpu => (3, "software"),
        _ => (4, "other"),
    }
}

impl DeviceInfo {
    /// A small number is an index. Anything else, `4090` too, is part of the device's or driver's name.
    fn matches(&self, wanted: &str) -> bool {
        if let Ok(index @ 0..100) = wanted.parse::<usize>() {
            return index == self.index;
        }
        // Mesa's software driver is called lavapipe everywhere but in its own answers.
        let wanted = wanted.to_lowercase().replace("lavapipe", "llvmpipe");
        [&self.name, &self.driver].iter().any(|name| name.to_lowercase().contains(&wanted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_storage_buffers_asked_of_a_device_are_those_of_the_widest_kernel() {
        let bindings = |program: farshade_shaders::Program| {
            program.compile().unwrap().interface().unwrap().bindings.len()
        };
        let most = farshade_shaders::kernels::all().into_iter().map(bindings).max();
        assert_eq!(most, Some(STORAGE_BUFFERS as usize));
    }
}

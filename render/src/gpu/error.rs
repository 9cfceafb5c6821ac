//! What can go wrong on a device, in words that say what to do.

use farshade_shaders::ShaderError;
use vulkano::buffer::AllocateBufferError;
use vulkano::image::AllocateImageError;
use vulkano::memory::allocator::MemoryAllocatorError;
use vulkano::pipeline::layout::IntoPipelineLayoutCreateInfoError;
use vulkano::sync::HostAccessError;
use vulkano::{Validated, ValidationError, VulkanError};

const INSTALL: &str = if cfg!(windows) {
    "install the driver from your GPU's maker"
} else if cfg!(target_os = "macos") {
    "run `brew install molten-vk vulkan-loader`, or install the Vulkan SDK"
} else {
    "install your GPU's driver, or a software one such as Debian's `mesa-vulkan-drivers` with `libvulkan1`"
};

/// The result of anything that uses a device.
pub type Result<T, E = GpuError> = std::result::Result<T, E>;

/// A failure of Vulkan, or of what was asked of it.
#[derive(Clone, Debug, thiserror::Error)]
pub enum GpuError {
    /// There is no loader, no driver or no device that will do.
    #[error("no usable Vulkan device ({0}): {INSTALL}")]
    Unavailable(String),
    /// There are devices, but not the one that was asked for.
    #[error("no Vulkan device matches `{wanted}`: choose by number or name from {found}")]
    NoSuchDevice {
        /// A number, or part of a name.
        wanted: String,
        /// The devices that exist.
        found: String,
    },
    /// The driver reset the device, or it was removed.
    #[error(
        "the Vulkan device was lost: it was removed, or its driver reset it, as Windows does when one \
         submission takes 2 s; use fewer instances or a smaller picture, or the CPU backend"
    )]
    DeviceLost,
    /// The device took longer than [`GpuOptions::patience`](super::GpuOptions::patience).
    #[error("the Vulkan device did not finish within {0:.0?}: a shader may be looping without end")]
    Hung(std::time::Duration),
    /// An allocation failed.
    #[error(
        "the Vulkan device ran out of memory: use fewer instances or a smaller picture, or the CPU backend"
    )]
    OutOfMemory,
    /// One thing is larger than the device can hold at all.
    #[error("{what} needs {needed}, and this Vulkan device allows {limit}: use the CPU backend")]
    Limit {
        /// The thing, and the unit of the two numbers.
        what: &'static str,
        /// What was asked for.
        needed: u64,
        /// What the device allows.
        limit: u64,
    },
    /// A shader does not compile, or does not fit the device or its buffers.
    #[error(transparent)]
    Shader(#[from] ShaderError),
    /// Any other failure of a call.
    #[error("Vulkan failed: {0}")]
    Vulkan(String),
}

impl GpuError {
    /// Whether the caller's shader or choice of device is at fault, and not the machine.
    pub fn is_input(&self) -> bool {
        matches!(self, Self::NoSuchDevice { .. } | Self::Shader(ShaderError::Invalid { .. }))
    }

    /// Refuses `needed` if it is above `limit`.
    pub(crate) fn check(what: &'static str, needed: u64, limit: u64) -> Result<(), Self> {
        if needed > limit { Err(Self::Limit { what, needed, limit }) } else { Ok(()) }
    }
}

impl From<VulkanError> for GpuError {
    fn from(error: VulkanError) -> Self {
        match error {
            VulkanError::DeviceLost => Self::DeviceLost,
            VulkanError::OutOfDeviceMemory
            | VulkanError::OutOfHostMemory
            | VulkanError::MemoryMapFailed
            | VulkanError::TooManyObjects => Self::OutOfMemory,
            other => Self::Vulkan(other.to_string()),
        }
    }
}

impl From<Box<ValidationError>> for GpuError {
    fn from(error: Box<ValidationError>) -> Self {
        Self::Vulkan(error.to_string().replace('\n', " "))
    }
}

impl<E: Into<Self>> From<Validated<E>> for GpuError {
    fn from(error: Validated<E>) -> Self {
        match error {
            Validated::Error(error) => error.into(),
            Validated::ValidationError(error) => error.into(),
        }
    }
}

impl From<MemoryAllocatorError> for GpuError {
    fn from(error: MemoryAllocatorError) -> Self {
        match error {
            MemoryAllocatorError::AllocateDeviceMemory(Validated::Error(error)) => error.into(),
            // vulkano itself refuses an allocation that is larger than its heap.
            _ => Self::OutOfMemory,
        }
    }
}

impl From<AllocateBufferError> for GpuError {
    fn from(error: AllocateBufferError) -> Self {
        match error {
            AllocateBufferError::CreateBuffer(error) | AllocateBufferError::BindMemory(error) => error.into(),
            AllocateBufferError::AllocateMemory(error) => error.into(),
        }
    }
}

impl From<AllocateImageError> for GpuError {
    fn from(error: AllocateImageError) -> Self {
        match error {
            AllocateImageError::CreateImage(error) | AllocateImageError::BindMemory(error) => error.into(),
            AllocateImageError::AllocateMemory(error) => error.into(),
        }
    }
}

impl From<HostAccessError> for GpuError {
    fn from(error: HostAccessError) -> Self {
        match error {
            HostAccessError::Invalidate(error) => error.into(),
            other => Self::Vulkan(other.to_string()),
        }
    }
}

impl From<IntoPipelineLayoutCreateInfoError> for GpuError {
    fn from(error: IntoPipelineLayoutCreateInfoError) -> Self {
        error.error.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lost_device_and_exhausted_memory_are_recognised_at_any_depth() {
        let lost = GpuError::from(Validated::Error(AllocateBufferError::BindMemory(VulkanError::DeviceLost)));
        assert!(matches!(lost, GpuError::DeviceLost));
        let cause =
            MemoryAllocatorError::AllocateDeviceMemory(Validated::Error(VulkanError::OutOfDeviceMemory));
        let exhausted = GpuError::from(Validated::Error(AllocateImageError::AllocateMemory(cause)));
        assert!(matches!(exhausted, GpuError::OutOfMemory));
        assert!(!lost.is_input() && !exhausted.is_input());
    }
}

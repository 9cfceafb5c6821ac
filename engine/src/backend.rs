//! The choice between the CPU reference and Vulkan.

use farshade_render::backend;
use farshade_render::cpu::CpuBackend;

use crate::Result;

/// What poses, skins, rasterises and shades.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The SIMD, multi-threaded reference, which needs no driver.
    #[default]
    Cpu,
    /// The best Vulkan device.
    Gpu,
    /// The Vulkan device with this number in `farshade doctor`, or with this in its name.
    Device(String),
}

impl Backend {
    pub(crate) fn open(&self) -> Result<Box<dyn backend::Backend>> {
        match self {
            Self::Cpu => Ok(Box::new(CpuBackend::new())),
            _ => Err(crate::Error::unavailable("the Vulkan backend is not built yet")),
        }
    }
}

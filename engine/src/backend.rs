//! The choice between the CPU reference and Vulkan.

use farshade_render::backend;
use farshade_render::cpu::CpuBackend;
use farshade_render::gpu::{Gpu, GpuBackend, GpuOptions};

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
        let device = match self {
            Self::Cpu => return Ok(Box::new(CpuBackend::new())),
            Self::Gpu => None,
            Self::Device(wanted) => Some(wanted.clone()),
        };
        let options = GpuOptions { device, on_stage: Some(crate::profile::add), ..GpuOptions::default() };
        Ok(Box::new(GpuBackend::new(&Gpu::open(&options)?)?))
    }
}

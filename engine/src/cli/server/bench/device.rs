//! The Vulkan device of a benchmark that also runs without one.

use farshade_render::gpu::{Gpu, GpuError, GpuOptions};

use crate::cli::Console;
use crate::{Backend, Result};

#[derive(clap::Args)]
pub struct DeviceArgs {
    /// A Vulkan device, by its number in `farshade doctor` or a part of its name
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Time the CPU alone
    #[arg(long, conflicts_with = "device")]
    no_gpu: bool,
}

impl DeviceArgs {
    /// Having no device is an error only if one was named.
    pub fn backend(self, console: &Console) -> Result<Backend> {
        if self.no_gpu {
            return Ok(Backend::Cpu);
        } else if let Some(name) = self.device {
            return Ok(Backend::Device(name));
        }
        match Gpu::open(&GpuOptions::default()) {
            Err(missing @ GpuError::Unavailable(_)) => {
                console.warn(format_args!("the GPU is not timed: {missing}"));
                Ok(Backend::Cpu)
            }
            opened => Ok(opened.map(|_| Backend::Gpu)?),
        }
    }
}

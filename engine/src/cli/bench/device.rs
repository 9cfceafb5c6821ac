//! The Vulkan device of a benchmark that also runs without one.

use farshade_render::gpu::{Gpu, GpuError, GpuOptions};

use crate::Result;
use crate::cli::Console;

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
    pub fn open(&self, console: &Console) -> Result<Option<Gpu>> {
        if self.no_gpu {
            return Ok(None);
        }
        match Gpu::open(&GpuOptions { device: self.device.clone(), ..GpuOptions::default() }) {
            Err(missing @ GpuError::Unavailable(_)) if self.device.is_none() => {
                console.warn(format_args!("the GPU is not timed: {missing}"));
                Ok(None)
            }
            opened => Ok(Some(opened?)),
        }
    }
}

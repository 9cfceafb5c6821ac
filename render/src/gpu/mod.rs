//! The Vulkan twins of the CPU stages, and the device that they and the display run on.

mod commands;
mod compute;
mod context;
mod devices;
mod error;
mod graphics;
mod memory;
mod probe;
mod queue;
#[cfg(feature = "scene")]
mod server;

pub use commands::{Builder, Commands, Download};
pub use compute::{BindingData, ComputeKernel};
pub use context::{Gpu, GpuOptions};
pub use devices::DeviceInfo;
pub use error::{GpuError, Result};
pub(crate) use graphics::Covering;
pub use memory::Words;
pub use probe::{CompiledUserShader, Descriptor, DescriptorContent};
pub use queue::{StageTime, Ticket};
#[cfg(feature = "scene")]
pub use server::{Animator, GpuBackend, PoolSlot, StageOutputs};

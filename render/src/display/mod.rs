//! The thin client's display: interpolated meshes, textured from an atlas.

mod cpu;
mod gpu;
mod look;
mod mesh;
mod screen;
mod texels;

pub use cpu::CpuDisplay;
pub use gpu::{GpuDisplay, Swapchain};
pub use look::Look;
pub use mesh::{Coverage, Facing, Frame, MAX_SAMPLES, Mesh, Sample, Shading, Shape, Tracked};
pub use screen::{Refresh, Request, Screen, Warp};
pub use texels::AtlasTexels;

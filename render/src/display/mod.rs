//! The thin client's display: interpolated meshes, textured from an atlas.

mod cpu;
mod gpu;
mod look;
mod mesh;
mod screen;
mod texels;

pub use cpu::CpuDisplay;
pub use gpu::{GpuDisplay, Swapchain};
pub use look::DisplayLook;
pub use mesh::{
    Coverage, DisplayFrame, DisplayMesh, Facing, MAX_SAMPLES, MeshShape, PatchBlock, PointSample, Tracked,
};
pub use screen::{Refresh, RefreshRequest, Screen, WarpKind};
pub use texels::AtlasTexels;

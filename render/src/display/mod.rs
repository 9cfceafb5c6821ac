//! The thin client's display: interpolated meshes, textured from an atlas.

mod cpu;
mod look;
mod mesh;
mod texels;

pub use cpu::CpuDisplay;
pub use look::Look;
pub use mesh::{Facing, Frame, MAX_SAMPLES, Mesh, Sample, Shading, Shape, Tracked};
pub use texels::AtlasTexels;

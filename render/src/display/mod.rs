//! The thin client's display: interpolated meshes, textured from an atlas.

mod mesh;
mod texels;

pub use mesh::{Facing, Frame, MAX_SAMPLES, Mesh, Sample, Shading, Shape, Tracked};
pub use texels::AtlasTexels;

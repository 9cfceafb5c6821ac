//! The thin client's shaders. They only show pictures, so they need not be exact.

use crate::Program;

const DISPLAY: &[&str] = &[include_str!("../wgsl/display.wgsl")];
const WARP: &[&str] = &[include_str!("../wgsl/warp.wgsl")];

/// Blends each corner's samples, and textures triangles from the atlas.
pub const MESHES: [Program; 2] = [
    Program { entry_point: "blend_corner", files: DISPLAY },
    Program { entry_point: "texture_pixel", files: DISPLAY },
];

/// Moves pixels by their depth and motion: the first finds the nearest in each place, the second lands it.
pub const SCATTER: [Program; 2] = [
    Program { entry_point: "scatter_depths", files: WARP },
    Program { entry_point: "scatter_shifts", files: WARP },
];

/// Fills a viewport from an old picture, turned and shifted.
pub const RESAMPLE: [Program; 2] = [
    Program { entry_point: "cover_viewport", files: WARP },
    Program { entry_point: "resample", files: WARP },
];

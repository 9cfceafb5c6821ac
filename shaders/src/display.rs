//! The thin client's shaders. They only show pictures, so they need not be exact.

use crate::Program;

pub(crate) const SAMPLES: &str = include_str!("../wgsl/samples.wgsl");
const DISPLAY: &[&str] = &[SAMPLES, include_str!("../wgsl/display.wgsl")];
const WARP: &str = include_str!("../wgsl/warp.wgsl");
const FINISH_WGSL: &str = include_str!("../wgsl/finish.wgsl");
const ONE: &str = include_str!("../wgsl/drawn/one.wgsl");
const SEVERAL: &str = include_str!("../wgsl/drawn/several.wgsl");

const fn program(entry_point: &'static str, files: &'static [&'static str]) -> Program {
    Program { entry_point, files }
}

const fn pair([first, second]: [&'static str; 2], files: &'static [&'static str]) -> [Program; 2] {
    [program(first, files), program(second, files)]
}

/// Blends each corner's samples, and textures the triangles that are not translucent from the atlas.
pub const MESHES: [Program; 2] = pair(["solid_corner", "texture_pixel"], DISPLAY);
/// The same for a list of translucent ones.
pub const SORTED: [Program; 2] = pair(["sorted_corner", "texture_pixel"], DISPLAY);
/// Fills a viewport from an old picture, turned and shifted.
pub const RESAMPLE: [Program; 2] = pair(["cover_viewport", "resample"], &[ONE, WARP]);
/// Moves pixels by their depth and motion: the first finds the nearest in each place, the second lands it.
///
/// This and those below come for drawings with one sample, and with several.
pub const SCATTER: [[Program; 2]; 2] = [
    pair(["scatter_depths", "scatter_shifts"], &[ONE, WARP]),
    pair(["scatter_depths", "scatter_shifts"], &[SEVERAL, WARP]),
];
/// Gathers the light that glows, and blurs it along one axis.
pub const GLOW: [[Program; 2]; 2] = [
    pair(["gather_glow", "blur_glow"], &[ONE, FINISH_WGSL]),
    pair(["gather_glow", "blur_glow"], &[SEVERAL, FINISH_WGSL]),
];
/// Averages the samples, and adds that light.
pub const FINISH: [[Program; 2]; 2] = [
    [RESAMPLE[0], program("finish_pixel", &[ONE, FINISH_WGSL])],
    [RESAMPLE[0], program("finish_pixel", &[SEVERAL, FINISH_WGSL])],
];
/// Copies the depth of each pixel's first sample.
pub const DEPTH: [[Program; 2]; 2] = [
    [RESAMPLE[0], program("depth_pixel", &[ONE, FINISH_WGSL])],
    [RESAMPLE[0], program("depth_pixel", &[SEVERAL, FINISH_WGSL])],
];

//! The compute kernels that equal their CPU twins bit for bit.

use crate::Program;

pub(crate) const SCALAR: &str = include_str!("../wgsl/lanes/scalar.wgsl");
const QUAD: &str = include_str!("../wgsl/lanes/quad.wgsl");
pub(crate) const EXACT: &str = include_str!("../wgsl/exact.wgsl");
const JOB: &str = include_str!("../wgsl/job.wgsl");
pub(crate) const VERTICES: &str = include_str!("../wgsl/vertices.wgsl");
const BOUNDS: &str = include_str!("../wgsl/bounds.wgsl");
pub(crate) const SHADE: &str = concat!(
    include_str!("../wgsl/bounds.wgsl"),
    include_str!("../wgsl/shade/kernel.wgsl"),
    include_str!("../wgsl/shade/geometry.wgsl"),
    include_str!("../wgsl/shade/shadows.wgsl"),
    include_str!("../wgsl/shade/direct.wgsl"),
    include_str!("../wgsl/shade/ambient.wgsl"),
    include_str!("../wgsl/shade/encode.wgsl"),
);
const PROJECT: &str =
    concat!(include_str!("../wgsl/raster/wide.wgsl"), include_str!("../wgsl/raster/project.wgsl"));
const FILL: &[&str] = &[
    SCALAR,
    EXACT,
    BOUNDS,
    VERTICES,
    PROJECT,
    include_str!("../wgsl/raster/clip.wgsl"),
    include_str!("../wgsl/raster/fill.wgsl"),
];
const VISIBILITY: &[&str] =
    &[SCALAR, EXACT, BOUNDS, VERTICES, PROJECT, include_str!("../wgsl/raster/visibility.wgsl")];

const SAMPLE: &[&str] = &[SCALAR, EXACT, JOB, include_str!("../wgsl/sample.wgsl")];
const HIERARCHY: &[&str] = &[SCALAR, EXACT, JOB, include_str!("../wgsl/hierarchy.wgsl")];
const PALETTE: &[&str] = &[SCALAR, EXACT, JOB, include_str!("../wgsl/palette.wgsl")];
const SKIN: &str = include_str!("../wgsl/skin.wgsl");
const BLOCKS: &[&str] = &[SCALAR, EXACT, VERTICES, SHADE, include_str!("../wgsl/blocks.wgsl")];

/// From layers to local matrices.
pub const SAMPLE_NODES: Program = Program { entry_point: "sample_nodes", files: SAMPLE };
/// From layers to morph weights.
pub const SAMPLE_MORPHS: Program = Program { entry_point: "sample_morphs", files: SAMPLE };
/// From local matrices to node matrices.
pub const COMPOSE_NODES: Program = Program { entry_point: "compose_nodes", files: HIERARCHY };
/// From node matrices to the palette.
pub const COMPOSE_JOINTS: Program = Program { entry_point: "compose_joints", files: HIERARCHY };
/// From the palette to its normal matrices.
pub const NORMAL_MATRICES: Program = Program { entry_point: "normal_matrices", files: PALETTE };
/// From the palette to its dual quaternions.
pub const DUAL_QUATERNIONS: Program = Program { entry_point: "dual_quaternions", files: PALETTE };
/// Shades the texels of atlas blocks.
pub const SHADE_TEXELS: Program = Program { entry_point: "shade_texels", files: BLOCKS };

/// Rasterises small triangles, and lists the others.
pub const FILL_SMALL: Program = Program { entry_point: "fill_small", files: FILL };
/// Rasterises those.
pub const FILL_LISTED: Program = Program { entry_point: "fill_listed", files: FILL };
/// From an ID buffer to the pixels of each patch.
pub const COUNT_PIXELS: Program = Program { entry_point: "count_pixels", files: VISIBILITY };
/// Adds the patches that an ID buffer only just missed, or saw through.
pub const KEEP_NEAR_MISSES: Program = Program { entry_point: "keep_near_misses", files: VISIBILITY };

/// Every kernel here that has float arithmetic.
pub fn all() -> Vec<Program> {
    let poses =
        [SAMPLE_NODES, SAMPLE_MORPHS, COMPOSE_NODES, COMPOSE_JOINTS, NORMAL_MATRICES, DUAL_QUATERNIONS];
    let pictures = [SHADE_TEXELS, FILL_SMALL, FILL_LISTED, KEEP_NEAR_MISSES];
    [&poses[..], &SKIN_LINEAR, &SKIN_STRETCHED, &SKIN_DUAL, &SKIN_BLENDED, &pictures].concat()
}

/// The skin kernel with the constants that it leaves to the host.
macro_rules! skin {
    ($mode:literal) => {
        [skin!($mode, false), skin!($mode, true)]
    };
    ($mode:literal, $has_morphs:literal) => {
        Program {
            entry_point: "skin",
            files: &[
                QUAD,
                EXACT,
                JOB,
                SKIN,
                concat!("const MODE: u32 = ", $mode, "; const HAS_MORPHS: bool = ", $has_morphs, ";"),
            ],
        }
    };
}

/// Skins linearly: a mesh without morph targets, and one with them.
pub const SKIN_LINEAR: [Program; 2] = skin!("LINEAR");
/// The same for joints that are scaled unevenly.
pub const SKIN_STRETCHED: [Program; 2] = skin!("LINEAR_WITH_NORMAL_MATRICES");
/// The same by dual quaternions.
pub const SKIN_DUAL: [Program; 2] = skin!("DUAL");
/// The same by a mix of both kinds.
pub const SKIN_BLENDED: [Program; 2] = skin!("BLENDED");

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{FloatModes, Hazard};

    #[test]
    fn no_kernel_has_an_instruction_that_may_vary() {
        for program in all() {
            let module = program.compile().unwrap();
            let before = module.audit();
            assert!(before.iter().any(|finding| finding.hazard == Hazard::Contraction), "it has arithmetic");
            assert_eq!(module.exact(FloatModes::ALL).audit(), [], "{}", program.entry_point);
        }
    }
}

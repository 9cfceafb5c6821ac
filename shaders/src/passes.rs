//! The server's shaders that depend on a rasteriser, and so cannot be exact.

use crate::Program;
use crate::kernels::{EXACT, SCALAR, SHADE, VERTICES};

const DRAWS_WGSL: &str = include_str!("../wgsl/draws.wgsl");
const DRAWS: &[&str] = &[VERTICES, DRAWS_WGSL];
const FORWARD: &[&str] = &[SCALAR, EXACT, VERTICES, SHADE, DRAWS_WGSL, include_str!("../wgsl/forward.wgsl")];
const VISIBILITY: &[&str] = &[VERTICES, include_str!("../wgsl/visibility.wgsl")];

/// The stages of one graphics pipeline.
#[derive(Clone, Copy, Debug)]
pub struct Stages {
    /// The vertex shader.
    pub vertex: Program,
    /// Absent where only depth is drawn.
    pub fragment: Option<Program>,
}

const fn stages(files: &'static [&'static str], vertex: &'static str, fragment: &'static str) -> Stages {
    Stages {
        vertex: Program { entry_point: vertex, files },
        fragment: Some(Program { entry_point: fragment, files }),
    }
}

/// Draws depth alone: for solid materials, and for masked ones.
pub const DEPTH: [Stages; 2] = [
    Stages { vertex: Program { entry_point: "depth_vertex", files: DRAWS }, fragment: None },
    stages(DRAWS, "masked_vertex", "masked_depth_fragment"),
];

/// Draws an ID buffer, likewise.
pub const IDS: [Stages; 2] =
    [stages(DRAWS, "id_vertex", "id_fragment"), stages(DRAWS, "masked_vertex", "masked_id_fragment")];

/// Draws shaded pixels, likewise.
pub const PIXELS: [Stages; 2] = [
    stages(FORWARD, "forward_vertex", "forward_fragment"),
    stages(FORWARD, "forward_vertex", "masked_forward_fragment"),
];

/// From an ID buffer to the pixels of each patch.
pub const COUNT_PIXELS: Program = Program { entry_point: "count_pixels", files: VISIBILITY };

/// Adds the patches that an ID buffer only just missed.
pub const KEEP_NEAR_MISSES: Program = Program { entry_point: "keep_near_misses", files: VISIBILITY };

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Module;

    #[test]
    fn every_program_compiles_to_valid_spirv() {
        let graphics =
            [DEPTH, IDS, PIXELS].into_iter().flatten().flat_map(|one| [Some(one.vertex), one.fragment]);
        for program in graphics.flatten().chain([COUNT_PIXELS, KEEP_NEAR_MISSES]) {
            let bytes: Vec<u8> =
                program.compile().unwrap().words().iter().flat_map(|word| word.to_le_bytes()).collect();
            assert_eq!(
                Module::from_spirv(program.entry_point, &bytes).err().map(|error| error.to_string()),
                None
            );
        }
    }
}

//! The forward renderer's shaders, which use the device's rasteriser and samplers and so cannot be exact.

use crate::Program;
use crate::display::SAMPLES;
use crate::kernels::{EXACT, SCALAR, SHADE, VERTICES};

const FILES: &[&str] = &[SCALAR, EXACT, VERTICES, SHADE, SAMPLES, include_str!("../wgsl/forward.wgsl")];

/// Draws shaded pixels.
pub const FORWARD: [Program; 2] = [
    Program { entry_point: "forward_vertex", files: FILES },
    Program { entry_point: "forward_fragment", files: FILES },
];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Module, display, kernels};

    #[test]
    fn every_program_compiles_to_valid_spirv() {
        let displays = [display::MESHES, display::SORTED, display::RESAMPLE]
            .into_iter()
            .chain(display::SCATTER)
            .chain(display::GLOW)
            .chain(display::FINISH)
            .chain(display::DEPTH);
        for program in
            displays.chain([FORWARD]).flatten().chain([kernels::COUNT_PIXELS]).chain(kernels::all())
        {
            let bytes: Vec<u8> =
                program.compile().unwrap().words().iter().flat_map(|word| word.to_le_bytes()).collect();
            assert_eq!(
                Module::from_spirv(program.entry_point, &bytes).err().map(|error| error.to_string()),
                None
            );
        }
    }
}

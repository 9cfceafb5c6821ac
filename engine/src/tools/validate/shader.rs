//! Reads a user's shader.

use std::path::Path;

use farshade_assets::import::decode_text;
use farshade_render::gpu::{Gpu, GpuError, Kernel};
use farshade_shaders::{Finding, FloatModes, MAX_SHADER_BYTES, Module};

use crate::Result;
use crate::shared::files;

/// Whether a user's shader goes through the exactness pass, which forbids the driver to fuse or regroup
/// its arithmetic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExactPass {
    /// WGSL does, because it has no way to ask for that. GLSL and SPIR-V run as they would in an engine.
    #[default]
    Auto,
    /// Every shader does.
    Always,
    /// None does.
    Never,
}

/// A compiled shader, and how to run it.
#[derive(Clone, Debug)]
pub struct Shader {
    pub module: Module,
    /// Whether it goes through the exactness pass.
    pub exact: bool,
}

impl Shader {
    pub fn load(path: &Path, exact_pass: ExactPass) -> Result<Self> {
        let bytes = files::read(path, MAX_SHADER_BYTES as u64)?;
        let (module, is_wgsl) = if Module::is_spirv(&bytes) {
            (Module::from_spirv(&path.display().to_string(), &bytes), false)
        } else {
            let source = decode_text(&bytes);
            // GLSL cannot do without a `#version` line, and `#` is no token of WGSL.
            let is_glsl = source.lines().any(|line| line.trim_start().starts_with('#'));
            (Module::from_source(path, &source), !is_glsl)
        };
        let exact = exact_pass == ExactPass::Always || (exact_pass == ExactPass::Auto && is_wgsl);
        Ok(Self { module: module.map_err(GpuError::from)?, exact })
    }

    pub fn name(&self) -> &str {
        self.module.name()
    }

    pub fn audit(&self) -> Vec<Finding> {
        if self.exact { self.module.exact(FloatModes::ALL).audit() } else { self.module.audit() }
    }

    pub fn compile(&self, gpu: &Gpu) -> Result<Kernel, GpuError> {
        if self.exact {
            gpu.kernel(&self.module.exact(gpu.info().float_modes))
        } else {
            gpu.kernel(&self.module)
        }
    }
}

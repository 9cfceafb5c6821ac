//! Reads a user's shader.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use farshade_assets::import::decode_text;
use farshade_render::gpu::{ComputeKernel, Gpu, GpuError};
use farshade_shaders::{
    CompileOptions, ExecutionStage, FloatModes, InexactUse, Language, MAX_SHADER_BYTES, Module, Reflection,
};
use serde::{Deserialize, Serialize};

use super::batch::Counts;
use super::layout::{Expression, Schema, ShaderStage};
use crate::shared::files;
use crate::{Error, Result};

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

impl ShaderStage {
    pub(super) fn of(stage: ExecutionStage) -> Self {
        if stage == ExecutionStage::Vertex { Self::Vertex } else { Self::Compute }
    }
}

/// What your build tells its shader compiler. These add to a layout's `[shader]` table, and win over it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ShaderOptions {
    defines: Vec<String>,
    includes: Vec<PathBuf>,
    entry: Option<String>,
    stage: Option<ShaderStage>,
    constants: BTreeMap<String, f64>,
}

impl ShaderOptions {
    /// None.
    pub fn new() -> Self {
        Self::default()
    }

    /// Defines a macro, as `NAME=VALUE`, or as `NAME` for the value 1.
    pub fn define(mut self, definition: impl Into<String>) -> Self {
        self.defines.push(definition.into());
        self
    }

    /// Adds a folder in which included and imported files are sought.
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Self {
        self.includes.push(folder.into());
        self
    }

    /// The function to run, where there is a choice.
    pub fn entry(self, function: impl Into<String>) -> Self {
        Self { entry: Some(function.into()), ..self }
    }

    /// The stage, where the file does not show it.
    pub fn stage(self, stage: ShaderStage) -> Self {
        Self { stage: Some(stage), ..self }
    }

    /// Sets a specialisation constant or a WGSL `override`, by its name or its id. True is 1.
    pub fn constant(mut self, name: impl Into<String>, value: f64) -> Self {
        self.constants.insert(name.into(), value);
        self
    }

    /// Adds these to a layout's own.
    pub(super) fn add_to(&self, schema: &mut Schema) {
        let table = &mut schema.shader;
        table.define.extend(self.defines.iter().cloned());
        table.include.splice(..0, self.includes.iter().cloned());
        table.entry = self.entry.clone().or(table.entry.take());
        table.stage = self.stage.or(table.stage);
        table
            .constants
            .extend(self.constants.iter().map(|(name, &value)| (name.clone(), Expression::number(value))));
    }
}

fn compile_options(schema: &Schema) -> CompileOptions {
    let table = &schema.shader;
    let defines =
        table.define.iter().map(|definition| definition.split_once('=').unwrap_or((definition, "1")));
    CompileOptions {
        defines: defines.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        includes: table.include.clone(),
        entry: table.entry.clone(),
        stage: table.stage.map(|stage| {
            if stage == ShaderStage::Vertex { ExecutionStage::Vertex } else { ExecutionStage::Compute }
        }),
        constants: table
            .constants
            .iter()
            .map(|(name, value)| (name.clone(), value.value(Counts::default(), 0)))
            .collect(),
    }
}

/// A compiled shader, and how to run it.
#[derive(Clone, Debug)]
pub struct Shader {
    pub module: Module,
    /// Whether it goes through the exactness pass.
    pub exact: bool,
}

impl Shader {
    /// Compiles it as the `[shader]` table of `schema` says.
    pub fn load(path: &Path, exact_pass: ExactPass, schema: &Schema) -> Result<Self> {
        let bytes = files::read(path, MAX_SHADER_BYTES as u64)?;
        let options = compile_options(schema);
        let (module, is_wgsl) = if Module::is_spirv(&bytes) {
            let module = Module::from_spirv(&path.display().to_string(), &bytes);
            (module.and_then(|module| module.specialised(&options.constants)), false)
        } else {
            let source = decode_text(&bytes);
            (Module::from_source_with(path, &source, &options), Language::of(path, &source) == Language::Wgsl)
        };
        let exact = exact_pass == ExactPass::Always || (exact_pass == ExactPass::Auto && is_wgsl);
        Ok(Self { module: module.map_err(GpuError::from)?, exact })
    }

    pub fn name(&self) -> &str {
        self.module.name()
    }

    pub fn reflect(&self, schema: &Schema) -> Result<Reflection> {
        let options = compile_options(schema);
        Ok(self.module.reflect(options.entry.as_deref(), options.stage).map_err(GpuError::from)?)
    }

    pub fn audit(&self) -> Vec<InexactUse> {
        if self.exact { self.module.exact(FloatModes::ALL).audit() } else { self.module.audit() }
    }

    pub fn compile(&self, gpu: &Gpu) -> Result<ComputeKernel, GpuError> {
        if self.exact {
            gpu.kernel(&self.module.exact(gpu.info().float_modes))
        } else {
            gpu.kernel(&self.module)
        }
    }
}

/// A shader as a replay case holds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedShader {
    name: String,
    exact_pass: bool,
    /// In base 64, before the exactness pass, which depends on the device.
    spirv: String,
}

impl SavedShader {
    pub fn new(shader: &Shader) -> Self {
        let bytes: Vec<u8> = shader.module.words().iter().flat_map(|word| word.to_le_bytes()).collect();
        Self {
            name: shader.name().to_owned(),
            exact_pass: shader.exact,
            spirv: BASE64_STANDARD.encode(bytes),
        }
    }

    pub fn load(&self) -> Result<Shader> {
        let bytes = BASE64_STANDARD
            .decode(&self.spirv)
            .map_err(|_| Error::input("the saved shader is not base 64"))?;
        Ok(Shader {
            module: Module::from_spirv(&self.name, &bytes).map_err(GpuError::from)?,
            exact: self.exact_pass,
        })
    }
}

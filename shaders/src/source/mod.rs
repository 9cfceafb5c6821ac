//! From a user's source text to a module, in whichever language and dialect it is.

mod glsl;
mod hlsl;
mod includes;
mod wgsl_conditions;
mod wgsl_imports;
mod wgsl_tokens;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::module::check_size;
use crate::{ExecutionStage, Module, ShaderError, parse, wgsl};

pub(crate) use includes::MAIN_COPY;

/// What an engine's build would tell its shader compiler.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CompileOptions {
    /// Macros and their values.
    pub defines: BTreeMap<String, String>,
    /// Where included and imported files are sought, after the folder of the file that asks.
    pub includes: Vec<PathBuf>,
    /// The function to run, where there is a choice.
    pub entry: Option<String>,
    /// The stage, where the file does not show it.
    pub stage: Option<ExecutionStage>,
    /// Specialisation constants, by name or by id.
    pub constants: BTreeMap<String, f64>,
}

/// What a shader is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    /// With the directives of the usual preprocessors.
    Wgsl,
    /// For Vulkan, OpenGL, OpenGL ES or WebGL.
    Glsl,
    /// Compiled by DXC, Slang or glslang.
    Hlsl,
    /// Compiled by Slang.
    Slang,
}

impl Language {
    /// The extension decides, and failing that the text.
    pub fn of(path: &Path, source: &str) -> Self {
        let directive = |name| source.lines().any(|line| line.trim_start().starts_with(name));
        match extension(path).as_str() {
            "wgsl" | "wesl" => Self::Wgsl,
            "slang" => Self::Slang,
            "hlsl" | "hlsli" | "fx" => Self::Hlsl,
            _ if directive("#version") => Self::Glsl,
            _ if source.contains("[numthreads") || source.to_uppercase().contains("SV_POSITION") => {
                Self::Hlsl
            }
            "glsl" | "comp" | "vert" | "frag" | "vs" | "vsh" | "js" => Self::Glsl,
            _ if source.contains("void main") => Self::Glsl,
            _ => Self::Wgsl,
        }
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Module {
    /// Compiles the text of the file at `path`, with no options.
    pub fn from_source(path: &Path, source: &str) -> Result<Self, ShaderError> {
        Self::from_source_with(path, source, &CompileOptions::default())
    }

    /// Compiles the text of the file at `path`, in the language that [`Language::of`] finds.
    pub fn from_source_with(
        path: &Path,
        source: &str,
        options: &CompileOptions,
    ) -> Result<Self, ShaderError> {
        let name = path.display().to_string();
        let invalid = |cause: String| ShaderError::invalid(&name, cause);
        check_size(&name, source.len())?;
        let binary = match (extension(path).as_str(), Language::of(path, source)) {
            ("spv", _) => return Err(invalid(parse::NOT_SPIRV.to_owned())),
            ("metal" | "spvasm", _) => {
                return Err(invalid("that language is not read: compile it to SPIR-V first".to_owned()));
            }
            (_, Language::Wgsl) => {
                let joined = wgsl_imports::join(path, source, options).map_err(invalid)?;
                let words = wgsl::compile_users(&name, &joined, options).map_err(invalid)?;
                return Self::from_words(&name, words);
            }
            (_, Language::Glsl) => glsl::compile(path, source, options)?,
            (_, language) => hlsl::compile(path, source, language, options)?,
        };
        Self::from_words(&name, parse::words(&binary).map_err(invalid)?)?.specialised(&options.constants)
    }
}

impl CompileOptions {
    /// `-D` for each macro, as every compiler takes it.
    fn define_flags(&self) -> impl Iterator<Item = String> {
        self.defines.iter().map(|(name, value)| format!("-D{name}={value}"))
    }
}

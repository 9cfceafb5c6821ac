//! The engine's own shaders, which are made of several files.

use crate::wgsl::ShaderOwner;
use crate::{Module, ShaderError};

/// One entry point of some WGSL files. WGSL has no imports, so the files are joined in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Program {
    /// The function to compile.
    pub entry_point: &'static str,
    /// The text of each file.
    pub files: &'static [&'static str],
}

impl Program {
    /// Compiles what the entry point uses, without WGSL's run-time guards.
    pub fn compile(&self) -> Result<Module, ShaderError> {
        Module::compile(self.entry_point, &self.files.concat(), ShaderOwner::Engine)
    }
}

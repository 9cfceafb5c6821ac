//! The engine's own shaders, which are made of several files.

use crate::wgsl::Author;
use crate::{Module, ShaderError};

/// WGSL files that compile together. WGSL has no imports, so they are joined in order.
#[derive(Clone, Copy, Debug)]
pub struct Program {
    /// What errors and reports call it.
    pub name: &'static str,
    /// The text of each file.
    pub files: &'static [&'static str],
}

impl Program {
    /// Compiles it without WGSL's run-time guards on indices, division and workgroup memory.
    pub fn compile(&self) -> Result<Module, ShaderError> {
        Module::compile(self.name, &self.files.concat(), Author::Engine)
    }
}

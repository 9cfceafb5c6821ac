//! Rewrites a user's shader so that any device can run it, and so that it meets the least kind GPU there may be.
//!
//! The result is always a compute shader. Resource `i` of the [`Reflection`] is at binding `i` of set 0, push
//! constants included. A vertex shader reads its attributes from the next binding, and writes its outputs to
//! the one after that.

mod bindings;
mod editor;
mod indices;
mod mediump;
mod undefined;
mod vertex;

use std::ops::Range;

use rspirv::dr::Operand;
use rspirv::spirv::{MemorySemantics, Op, Scope};

pub use bindings::BINDLESS_LENGTH;
use editor::Editor;

use crate::{ExecutionStage, Module, Reflection, ShaderError};

/// Which of the freedoms that Vulkan gives a GPU are taken.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Emulation {
    /// Whether `mediump` floats are cut to 16 bits, as on a phone.
    pub mediump: bool,
    /// Which of [`RewrittenShader::unset`] start as garbage. The others start at zero.
    pub garbage: Range<usize>,
    /// Whether the shader runs twice with a barrier between, so that shared memory is full the second time.
    pub twice: bool,
}

impl Emulation {
    /// A correct shader gives the same results under this as on any GPU.
    pub const STRICT: Self = Self { mediump: true, garbage: 0..usize::MAX, twice: false };
}

/// A rewritten shader.
#[derive(Clone, Debug)]
pub struct RewrittenShader {
    /// Its entry point is `main`.
    pub module: Module,
    /// The names of the variables that have no value until the shader gives them one.
    pub unset: Vec<String>,
}

impl Module {
    /// Rewrites the entry point that `reflection` describes, which must be of this module.
    pub fn harness(
        &self,
        reflection: &Reflection,
        emulation: &Emulation,
    ) -> Result<RewrittenShader, ShaderError> {
        let invalid = |cause: &str| ShaderError::invalid(self.name(), cause);
        let mut editor = Editor::new(self, reflection.function);
        bindings::flatten(&mut editor, reflection).map_err(invalid)?;
        indices::clamp(&mut editor);
        mediump::apply(&mut editor, emulation.mediump);
        let unset = undefined::fill(&mut editor, &emulation.garbage);
        let entry = match reflection.stage {
            ExecutionStage::Vertex => vertex::wrap(&mut editor, reflection)
                .ok_or_else(|| invalid("an attribute has an invalid type"))?,
            ExecutionStage::Compute if emulation.twice => twice(&mut editor, reflection),
            ExecutionStage::Compute => reflection.function,
        };
        Ok(RewrittenShader { module: editor.finish(entry, reflection.workgroup_size)?, unset })
    }
}

fn twice(editor: &mut Editor, reflection: &Reflection) -> u32 {
    let semantics = MemorySemantics::ACQUIRE_RELEASE | MemorySemantics::WORKGROUP_MEMORY;
    let scope = editor.word(Scope::Workgroup as u32);
    let semantics = editor.word(semantics.bits());
    let barrier =
        vec![Operand::IdScope(scope), Operand::IdScope(scope), Operand::IdMemorySemantics(semantics)];
    editor.call(reflection.function);
    editor.statement(Op::ControlBarrier, barrier);
    editor.call(reflection.function);
    editor.end_function()
}

#[cfg(test)]
mod tests;

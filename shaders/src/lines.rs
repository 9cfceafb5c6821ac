//! Maps instructions to source lines, from either kind of debug information.

use std::collections::HashMap;

use rspirv::dr::Instruction;
use rspirv::grammar::reflect::is_block_terminator;
use rspirv::spirv::{Op, Word};

use crate::module::{Module, OperandReader};
use crate::source::MAIN_COPY;

/// The instruction set that DXC, Slang and `glslang -gV` use in place of `OpLine`, and three of its numbers.
const DEBUG_INFO: &str = "NonSemantic.Shader.DebugInfo.100";
const DEBUG_SOURCE: u32 = 35;
const DEBUG_LINE: u32 = 103;
const DEBUG_NO_LINE: u32 = 104;

/// Generated shaders can have lines of any length, and every finding would carry a copy.
const MAX_QUOTED_CHARS: usize = 200;

/// Bounds the text that a small module can make us copy. Later files keep their line numbers.
const MAX_FILES: usize = 256;

/// A place in a shader's source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceLine {
    /// As the compiler recorded it.
    pub file: String,
    /// Counted from 1.
    pub line: u32,
    /// The line itself, trimmed, if the module holds its source.
    pub text: Option<String>,
}

/// The id of a file's name, and a line of that file.
pub(crate) type Position = (Word, u32);

/// The position that holds after `instruction`, given the one before.
pub(crate) fn advance(
    module: &Module,
    instruction: &Instruction,
    before: Option<Position>,
) -> Option<Position> {
    match (instruction.op(), debug_number(module, instruction)) {
        (Op::Line, _) => instruction.id(0).zip(instruction.literal(1)),
        (_, Some(DEBUG_LINE)) => {
            module.operand(instruction, 2)?.id(2).zip(module.constant(instruction.id(3)?))
        }
        (Op::NoLine | Op::FunctionEnd, _) | (_, Some(DEBUG_NO_LINE)) => None,
        (op, _) if is_block_terminator(op) => None,
        _ => before,
    }
}

fn debug_number(module: &Module, instruction: &Instruction) -> Option<u32> {
    let set = module.operand(instruction, 0).filter(|_| instruction.op() == Op::ExtInst)?;
    instruction.literal(1).filter(|_| set.text(0) == Some(DEBUG_INFO))
}

/// The source files that a module holds, in lines, by the ids of their names.
pub(crate) struct Sources(HashMap<Word, Vec<String>>);

impl Sources {
    pub(crate) fn of(module: &Module) -> Self {
        let mut texts: Vec<(Word, String)> = Vec::new();
        for instruction in &module.instructions {
            let (file, text) = match (instruction.op(), debug_number(module, instruction)) {
                (Op::Source, _) => (instruction.id(2), instruction.text(3)),
                (_, Some(DEBUG_SOURCE)) => {
                    (instruction.id(2), module.operand(instruction, 3).and_then(|string| string.text(0)))
                }
                _ => (None, None),
            };
            if let (Some(file), Some(text)) = (file, text) {
                if texts.len() < MAX_FILES {
                    texts.push((file, text.to_owned()));
                }
            } else if let (Op::SourceContinued, Some((_, text))) = (instruction.op(), texts.last_mut()) {
                text.push_str(instruction.text(0).unwrap_or_default());
            }
        }
        Self(texts.into_iter().map(|(file, text)| (file, numbered_lines(&text))).collect())
    }

    pub(crate) fn line(&self, module: &Module, (file, line): Position) -> SourceLine {
        let text = self.0.get(&file).and_then(|lines| lines.get((line as usize).checked_sub(1)?));
        let file = module.definition(file).and_then(|name| name.text(0));
        let file = file.map(|file| file.trim_start_matches("./"));
        let file = file.filter(|&file| !file.is_empty() && file != MAIN_COPY).unwrap_or(module.name());
        SourceLine { file: quote(file), line, text: text.cloned() }
    }
}

/// glslang puts its own comments ahead of a SPIR-V 1.0 source, and ends them with `#line 1`.
fn numbered_lines(text: &str) -> Vec<String> {
    let own = text.split_once("#line 1\n").filter(|_| text.starts_with("// OpModuleProcessed"));
    own.map_or(text, |(_, source)| source).lines().map(quote).collect()
}

fn quote(text: &str) -> String {
    text.trim().chars().take(MAX_QUOTED_CHARS).collect()
}

//! A shader as checked SPIR-V, and the ways to get one.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::Path;

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Decoration, MAGIC_NUMBER, Op, Word};

use crate::wgsl::{self, Origin};
use crate::{check, parse, tools};

/// The largest source or binary that is read.
pub const MAX_SHADER_BYTES: usize = 32 << 20;

/// Why a shader cannot be used.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ShaderError {
    /// The shader is at fault.
    #[error("{name}: {cause}")]
    Invalid {
        /// The shader's file.
        name: String,
        /// One line, with the place where it is known.
        cause: String,
    },
    /// The machine cannot compile GLSL.
    #[error(
        "{name}: GLSL needs glslang ({cause}): install `glslang-tools` or the Vulkan SDK, or pass SPIR-V"
    )]
    NoCompiler {
        /// The shader's file.
        name: String,
        /// Why it did not run.
        cause: String,
    },
}

impl ShaderError {
    pub(crate) fn invalid(name: &str, cause: impl Display) -> Self {
        Self::Invalid { name: name.to_owned(), cause: cause.to_string() }
    }
}

/// Well-formed SPIR-V.
#[derive(Clone, Debug)]
pub struct Module {
    name: String,
    words: Vec<u32>,
    pub(crate) instructions: Vec<Instruction>,
    /// The place in `instructions` of each id's definition.
    definitions: HashMap<Word, usize>,
    /// The places of the decorations of each id and its members.
    decorations: HashMap<Word, Vec<usize>>,
}

impl Module {
    /// Compiles WGSL, keeping its line numbers. Clip space is Vulkan's, with y running down.
    pub fn from_wgsl(name: &str, source: &str) -> Result<Self, ShaderError> {
        Self::compile(name, source, Origin::User)
    }

    pub(crate) fn compile(name: &str, source: &str, origin: Origin) -> Result<Self, ShaderError> {
        check_size(name, source.len())?;
        let words = wgsl::compile(name, source, origin).map_err(|cause| ShaderError::invalid(name, cause))?;
        Self::from_words(name, words)
    }

    /// Compiles the text of the file at `path` as WGSL or GLSL.
    ///
    /// The extension decides, and failing that a `#version` line. GLSL may include its neighbours.
    pub fn from_source(path: &Path, source: &str) -> Result<Self, ShaderError> {
        let name = path.display().to_string();
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let versioned = source.lines().any(|line| line.trim_start().starts_with("#version"));
        match extension.as_str() {
            "wgsl" => Self::from_wgsl(&name, source),
            "spv" => Err(ShaderError::invalid(&name, parse::NOT_SPIRV)),
            "hlsl" | "slang" | "metal" | "spvasm" => Err(ShaderError::invalid(
                &name,
                "only WGSL, GLSL and binary SPIR-V are read: compile it to SPIR-V first",
            )),
            _ if versioned || ["glsl", "comp", "vert", "frag"].contains(&extension.as_str()) => {
                check_size(&name, source.len())?;
                let words = parse::words(&tools::glslang(path, source)?);
                Self::from_words(&name, words.map_err(|cause| ShaderError::invalid(&name, cause))?)
            }
            _ => Self::from_wgsl(&name, source),
        }
    }

    /// Whether a file begins as SPIR-V does, in either byte order.
    pub fn is_spirv(bytes: &[u8]) -> bool {
        bytes.starts_with(&MAGIC_NUMBER.to_le_bytes()) || bytes.starts_with(&MAGIC_NUMBER.to_be_bytes())
    }

    /// Reads a binary from anywhere. Safe on any input.
    ///
    /// Drivers trust SPIR-V and crash on a bad module. Its structure and basic types are always checked
    /// here, and the whole specification by `spirv-val` where that is installed.
    pub fn from_spirv(name: &str, bytes: &[u8]) -> Result<Self, ShaderError> {
        check_size(name, bytes.len())?;
        let invalid = |cause| ShaderError::invalid(name, cause);
        let module = Self::from_words(name, parse::words(bytes).map_err(invalid)?)?;
        tools::spirv_val(module.words()).map_err(invalid)?;
        Ok(module)
    }

    pub(crate) fn from_words(name: &str, words: Vec<u32>) -> Result<Self, ShaderError> {
        let malformed = |cause| ShaderError::invalid(name, format_args!("malformed SPIR-V: {cause}"));
        let instructions = parse::instructions(&words).map_err(malformed)?;
        let module = Self::index(name, words, instructions);
        check::module(&module).map_err(malformed)?;
        Ok(module)
    }

    pub(crate) fn index(name: &str, words: Vec<u32>, instructions: Vec<Instruction>) -> Self {
        let mut definitions = HashMap::new();
        let mut decorations: HashMap<Word, Vec<usize>> = HashMap::new();
        for (place, instruction) in instructions.iter().enumerate() {
            if let Some(id) = instruction.result_id {
                definitions.entry(id).or_insert(place);
            }
            if let (Op::Decorate | Op::MemberDecorate, Some(id)) = (instruction.op(), instruction.id(0)) {
                decorations.entry(id).or_default().push(place);
            }
        }
        Self { name: name.to_owned(), words, instructions, definitions, decorations }
    }

    /// The file or kernel that it came from.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The binary, in this machine's byte order.
    pub fn words(&self) -> &[u32] {
        &self.words
    }

    pub(crate) fn all(&self, op: Op) -> impl Iterator<Item = &Instruction> {
        self.instructions.iter().filter(move |instruction| instruction.op() == op)
    }

    pub(crate) fn place(&self, id: Word) -> Option<usize> {
        self.definitions.get(&id).copied()
    }

    pub(crate) fn definition(&self, id: Word) -> Option<&Instruction> {
        self.place(id).map(|place| &self.instructions[place])
    }

    /// The definition of the id that is an operand of `instruction`.
    pub(crate) fn operand(&self, instruction: &Instruction, index: usize) -> Option<&Instruction> {
        self.definition(instruction.id(index)?)
    }

    pub(crate) fn type_of(&self, value: &Instruction) -> Option<&Instruction> {
        self.definition(value.result_type?)
    }

    /// The value of a 32-bit constant, or the default of a specialisation constant.
    pub(crate) fn constant(&self, id: Word) -> Option<u32> {
        self.definition(id).filter(|found| matches!(found.op(), Op::Constant | Op::SpecConstant))?.literal(0)
    }

    /// The parameters of a decoration of `id`, or of one of its members, if it has that decoration.
    pub(crate) fn decoration(&self, id: Word, member: Option<u32>, wanted: Decoration) -> Option<&[Operand]> {
        self.decorations.get(&id)?.iter().find_map(|&place| {
            match (&self.instructions[place].operands[1..], member) {
                ([Operand::Decoration(found), rest @ ..], None) if *found == wanted => Some(rest),
                ([Operand::LiteralBit32(index), Operand::Decoration(found), rest @ ..], Some(member))
                    if *found == wanted && *index == member =>
                {
                    Some(rest)
                }
                _ => None,
            }
        })
    }

    /// The author's names for ids, where the compiler kept them.
    pub(crate) fn names(&self) -> HashMap<Word, &str> {
        let named = self.all(Op::Name).filter_map(|name| name.id(0).zip(name.text(1)));
        named.filter(|(_, text)| !text.is_empty()).collect()
    }
}

fn check_size(name: &str, bytes: usize) -> Result<(), ShaderError> {
    if bytes > MAX_SHADER_BYTES {
        let limit = MAX_SHADER_BYTES >> 20;
        return Err(ShaderError::invalid(name, format_args!("a shader may be at most {limit} MiB")));
    }
    Ok(())
}

/// Reads the operands of an instruction without trusting their number or kind.
pub(crate) trait Operands {
    fn op(&self) -> Op;
    fn id(&self, index: usize) -> Option<Word>;
    fn literal(&self, index: usize) -> Option<u32>;
    fn text(&self, index: usize) -> Option<&str>;
}

impl Operands for Instruction {
    fn op(&self) -> Op {
        self.class.opcode
    }

    fn id(&self, index: usize) -> Option<Word> {
        self.operands.get(index)?.id_ref_any()
    }

    fn literal(&self, index: usize) -> Option<u32> {
        match self.operands.get(index)? {
            Operand::LiteralBit32(value) | Operand::LiteralExtInstInteger(value) => Some(*value),
            _ => None,
        }
    }

    fn text(&self, index: usize) -> Option<&str> {
        match self.operands.get(index)? {
            Operand::LiteralString(text) => Some(text),
            _ => None,
        }
    }
}

//! A shader as checked SPIR-V, and the ways to get one.

use std::collections::HashMap;
use std::fmt::Display;

use rspirv::binary::Assemble;
use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Decoration, MAGIC_NUMBER, Op, StorageClass, Word};

use crate::wgsl::{self, ShaderOwner};
use crate::{CompileOptions, check, parse, tools};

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
    /// The machine has no compiler for the shader's language.
    #[error("{name}: {needs}; or pass SPIR-V")]
    NoCompiler {
        /// The shader's file.
        name: String,
        /// What to install.
        needs: &'static str,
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
    /// The place of each decoration, so that a look-up costs the same however many an id has.
    decorations: HashMap<Decorated, usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Decorated {
    id: Word,
    member: Option<u32>,
    decoration: Decoration,
}

impl Module {
    /// Compiles WGSL, keeping its line numbers. Clip space is Vulkan's, with y running down.
    pub fn from_wgsl(name: &str, source: &str) -> Result<Self, ShaderError> {
        Self::compile(name, source, ShaderOwner::User)
    }

    pub(crate) fn compile(name: &str, source: &str, origin: ShaderOwner) -> Result<Self, ShaderError> {
        check_size(name, source.len())?;
        let words = match origin {
            ShaderOwner::User => wgsl::compile_users(name, source, &CompileOptions::default()),
            ShaderOwner::Engine => wgsl::compile_own(name, source),
        };
        let words = words.map_err(|cause| ShaderError::invalid(name, cause))?;
        Self::from_words(name, words)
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

    pub(crate) fn from_words(name: &str, mut words: Vec<u32>) -> Result<Self, ShaderError> {
        parse::rename_language(&mut words);
        let malformed = |cause| ShaderError::invalid(name, format_args!("malformed SPIR-V: {cause}"));
        let instructions = parse::instructions(&words).map_err(malformed)?;
        let module = Self::index(name, words, instructions);
        check::module(&module).map_err(malformed)?;
        Ok(module)
    }

    /// The same module with other instructions, which define no new ids.
    pub(crate) fn with_instructions(&self, instructions: Vec<Instruction>) -> Self {
        let mut words = self.words[..parse::HEADER_WORDS].to_vec();
        instructions.iter().for_each(|instruction| instruction.assemble_into(&mut words));
        Self::index(&self.name, words, instructions)
    }

    fn index(name: &str, words: Vec<u32>, instructions: Vec<Instruction>) -> Self {
        let mut definitions = HashMap::new();
        let mut decorations = HashMap::new();
        for (place, instruction) in instructions.iter().enumerate() {
            if let Some(id) = instruction.result_id {
                definitions.entry(id).or_insert(place);
            }
            if let (Some(id), Some(decoration)) = (instruction.id(0), instruction.decoration()) {
                let member = instruction.literal(1).filter(|_| instruction.op() == Op::MemberDecorate);
                decorations.entry(Decorated { id, member, decoration }).or_insert(place);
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
        let place = *self.decorations.get(&Decorated { id, member, decoration: wanted })?;
        self.instructions[place].operands.get(if member.is_some() { 3 } else { 2 }..)
    }

    /// The parameter of a decoration that has one number.
    pub(crate) fn number(&self, id: Word, member: Option<u32>, decoration: Decoration) -> Option<u32> {
        match self.decoration(id, member, decoration)? {
            [Operand::LiteralBit32(number)] => Some(*number),
            _ => None,
        }
    }

    /// The author's names for ids, where the compiler kept them.
    pub(crate) fn names(&self) -> HashMap<Word, &str> {
        let named = self.all(Op::Name).filter_map(|name| name.id(0).zip(name.text(1)));
        named.filter(|(_, text)| !text.is_empty()).collect()
    }
}

pub(crate) fn check_size(name: &str, bytes: usize) -> Result<(), ShaderError> {
    if bytes > MAX_SHADER_BYTES {
        let limit = MAX_SHADER_BYTES >> 20;
        return Err(ShaderError::invalid(name, format_args!("a shader may be at most {limit} MiB")));
    }
    Ok(())
}

/// Reads the operands of an instruction without trusting their number or kind.
pub(crate) trait OperandReader {
    fn op(&self) -> Op;
    fn id(&self, index: usize) -> Option<Word>;
    fn literal(&self, index: usize) -> Option<u32>;
    fn text(&self, index: usize) -> Option<&str>;
    /// What an annotation says.
    fn decoration(&self) -> Option<Decoration>;
    /// The class of a variable or a pointer type.
    fn storage(&self) -> Option<StorageClass>;
}

impl OperandReader for Instruction {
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

    fn decoration(&self) -> Option<Decoration> {
        self.operands.iter().take(3).find_map(|operand| match operand {
            Operand::Decoration(decoration) => Some(*decoration),
            _ => None,
        })
    }

    fn storage(&self) -> Option<StorageClass> {
        match self.operands.first()? {
            Operand::StorageClass(class) => Some(*class),
            _ => None,
        }
    }
}

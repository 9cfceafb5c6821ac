//! All that a user's vertex or compute shader reads and writes, down to the members of its buffers.

mod resources;
mod usage;
mod varyings;

use std::collections::HashMap;

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{ExecutionModel, Op, Word};

pub use resources::{BufferField, Dimension, Resource, ResourceKind};
pub(crate) use usage::ResourceUsage;
pub use varyings::Varying;

use crate::module::OperandReader;
use crate::{Module, ShaderError};

/// Types may share their parts, so a small module can describe any number of members. These bound the walk.
pub(crate) const MAX_NESTING: usize = 16;
const MAX_VISITS: usize = 1 << 16;
const MAX_NAME_CHARS: usize = 100;

/// The stages that can skin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExecutionStage {
    /// One invocation for each vertex, with attributes and varyings.
    Vertex,
    /// Buffers in and out.
    Compute,
}

impl ExecutionStage {
    /// In lower case.
    pub fn name(self) -> &'static str {
        if self == Self::Vertex { "vertex" } else { "compute" }
    }
}

/// How the bits of a number are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    /// IEEE 754.
    Float,
    /// Two's complement.
    Signed,
    /// Booleans in buffers are these too.
    Unsigned,
}

/// A scalar, a vector or a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NumericShape {
    /// The kind of each number.
    pub scalar: Scalar,
    /// The width of each number.
    pub bits: u32,
    /// The numbers that lie side by side, from 1 to 4.
    pub components: u32,
    /// How many such vectors there are: 1 unless it is a matrix.
    pub vectors: u32,
}

/// One entry point of a module.
#[derive(Clone, Debug)]
pub struct Reflection {
    /// The function's name.
    pub entry_point: String,
    /// Its stage.
    pub stage: ExecutionStage,
    /// All ones in a vertex shader.
    pub workgroup_size: [u32; 3],
    /// A vertex shader's attributes, by location.
    pub inputs: Vec<Varying>,
    /// Its position and varyings.
    pub outputs: Vec<Varying>,
    /// All that are declared, used or not.
    pub resources: Vec<Resource>,
    /// Whether it marks any float `mediump`.
    pub has_mediump: bool,
    /// Whether it multiplies or adds 16-bit floats.
    pub has_half_arithmetic: bool,
    /// Whether it uses memory that a workgroup shares.
    pub has_shared_memory: bool,
    /// Whether it came from HLSL or Slang, whose users multiply a vector by a matrix from either side.
    pub is_hlsl: bool,
    pub(crate) function: Word,
}

/// The state of one reflection.
struct Reflector<'a> {
    module: &'a Module,
    names: HashMap<Word, &'a str>,
    member_names: HashMap<(Word, u32), &'a str>,
    usage: ResourceUsage,
    visits: usize,
}

impl Module {
    /// Describes the entry point that has the given name and stage, or else the only one that could skin.
    pub fn reflect(
        &self,
        entry: Option<&str>,
        stage: Option<ExecutionStage>,
    ) -> Result<Reflection, ShaderError> {
        let reflect = || {
            let (entry, stage) = self.choose_entry(entry, stage)?;
            let function = entry.id(1).unwrap_or_default();
            let members = self
                .all(Op::MemberName)
                .filter_map(|name| Some(((name.id(0)?, name.literal(1)?), name.text(2)?)));
            let usage = ResourceUsage::of(self, function);
            let mut reflector = Reflector {
                module: self,
                names: self.names(),
                member_names: members.collect(),
                usage,
                visits: 0,
            };
            let (workgroup_size, [inputs, outputs]) = match stage {
                ExecutionStage::Vertex => (Some([1; 3]), reflector.varyings(entry)?),
                ExecutionStage::Compute => (self.workgroup_size(entry), Default::default()),
            };
            Ok(Reflection {
                entry_point: entry.text(2).unwrap_or_default().to_owned(),
                stage,
                workgroup_size: workgroup_size
                    .filter(|size| size.iter().all(|side| (1..=1 << 10).contains(side)))
                    .ok_or("it has no constant workgroup size of 1 to 1,024 a side")?,
                inputs,
                outputs,
                resources: reflector.resources()?,
                has_mediump: reflector.usage.has_mediump,
                has_half_arithmetic: reflector.usage.has_half_arithmetic,
                has_shared_memory: reflector.usage.has_shared_memory,
                is_hlsl: self.is_hlsl(),
                function,
            })
        };
        reflect().map_err(|cause: String| ShaderError::invalid(self.name(), cause))
    }

    fn is_hlsl(&self) -> bool {
        let hlsl = Operand::SourceLanguage(rspirv::spirv::SourceLanguage::HLSL);
        self.all(Op::Source).any(|source| source.operands.first() == Some(&hlsl))
    }

    fn choose_entry(
        &self,
        name: Option<&str>,
        stage: Option<ExecutionStage>,
    ) -> Result<(&Instruction, ExecutionStage), String> {
        let runnable = self.all(Op::EntryPoint).filter_map(|entry| match entry.operands.first()? {
            Operand::ExecutionModel(ExecutionModel::Vertex) => Some((entry, ExecutionStage::Vertex)),
            Operand::ExecutionModel(ExecutionModel::GLCompute) => Some((entry, ExecutionStage::Compute)),
            _ => None,
        });
        let entries: Vec<_> = runnable.filter(|&(_, own)| stage.unwrap_or(own) == own).collect();
        let names = entries.iter().filter_map(|(entry, _)| entry.text(2)).collect::<Vec<_>>().join(", ");
        let named = |name| entries.iter().copied().find(|(entry, _)| entry.text(2) == Some(name));
        match (name, &entries[..]) {
            (_, []) => {
                Err(format!("it is not a {} shader", stage.map_or("vertex or compute", ExecutionStage::name)))
            }
            (Some(name), _) => {
                named(name).ok_or_else(|| format!("it has no entry point `{name}`, only {names}"))
            }
            (None, [only]) => Ok(*only),
            (None, _) => {
                named("main").ok_or_else(|| format!("choose one of its entry points with --entry: {names}"))
            }
        }
    }

    /// A matrix's vectors are its columns here.
    pub(crate) fn shape(&self, declared: &Instruction) -> Option<NumericShape> {
        let part = |wanted: &[Op]| self.operand(declared, 0).filter(|part| wanted.contains(&part.op()));
        let count = declared.literal(1).filter(|count| (2..=4).contains(count));
        let scalar = match declared.op() {
            Op::TypeFloat => Scalar::Float,
            Op::TypeInt if declared.literal(1) == Some(0) => Scalar::Unsigned,
            Op::TypeInt => Scalar::Signed,
            Op::TypeVector => {
                return Some(NumericShape {
                    components: count?,
                    ..self.shape(part(&[Op::TypeFloat, Op::TypeInt])?)?
                });
            }
            Op::TypeMatrix => {
                return Some(NumericShape { vectors: count?, ..self.shape(part(&[Op::TypeVector])?)? });
            }
            _ => return None,
        };
        let bits = declared.literal(0).filter(|bits| [8, 16, 32, 64].contains(bits))?;
        Some(NumericShape { scalar, bits, components: 1, vectors: 1 })
    }

    /// The type that a variable holds.
    pub(crate) fn pointee(&self, variable: &Instruction) -> Option<&Instruction> {
        self.operand(self.type_of(variable)?, 1)
    }
}

impl Reflector<'_> {
    fn name(&self, id: Option<Word>) -> String {
        id.and_then(|id| self.names.get(&id)).map_or_else(String::new, |name| shortened(name))
    }

    fn member_name(&self, structure: Word, member: u32) -> Option<String> {
        self.member_names
            .get(&(structure, member))
            .filter(|name| !name.is_empty())
            .map(|name| shortened(name))
    }

    fn visit(&mut self, depth: usize) -> Result<(), String> {
        self.visits += 1;
        if self.visits > MAX_VISITS || depth > MAX_NESTING {
            return Err(format!("its types have over {MAX_VISITS} members, or over {MAX_NESTING} levels"));
        }
        Ok(())
    }
}

fn shortened(name: &str) -> String {
    name.chars().filter(|letter| !letter.is_control()).take(MAX_NAME_CHARS).collect()
}

/// Two names with a dot between them, if there are two.
fn dotted(outer: &str, inner: &str) -> String {
    if outer.is_empty() || inner.is_empty() { format!("{outer}{inner}") } else { format!("{outer}.{inner}") }
}

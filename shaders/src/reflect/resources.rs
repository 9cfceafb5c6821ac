//! A shader's buffers, textures and push constants.

use std::collections::HashSet;

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Decoration, Dim, Op, StorageClass, Word};

use super::{NumericShape, Reflector, dotted};
use crate::module::OperandReader;

/// Far above what a device can bind at once.
const MAX_RESOURCES: usize = 1024;

/// The class of a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResourceKind {
    /// A uniform buffer, or OpenGL's loose uniforms.
    Uniform,
    /// A storage buffer.
    Storage,
    /// The push constants.
    Push,
    /// An image of any kind, with or without its sampler.
    Texture,
    /// A buffer that is read or written through a format.
    TexelBuffer,
    /// A sampler on its own.
    Sampler,
}

/// One variable that the program binds.
#[derive(Clone, Debug)]
pub struct Resource {
    /// The variable's or else the block's name, or such as `set0_binding1`. No other resource has it.
    pub name: String,
    /// The descriptor set.
    pub set: u32,
    /// Absent for push constants.
    pub binding: Option<u32>,
    /// Its class.
    pub kind: ResourceKind,
    /// The scalars, vectors and matrices of a buffer.
    pub fields: Vec<BufferField>,
    /// Whether the entry point mentions it.
    pub is_used: bool,
    /// Whether the entry point stores to it.
    pub is_written: bool,
    /// Whether the entry point asks for its length.
    pub is_measured: bool,
    pub(crate) variable: Word,
}

/// One scalar, vector or matrix of a buffer, which the arrays around it repeat.
#[derive(Clone, Debug)]
pub struct BufferField {
    /// The members that lead to it, with dots. Empty if the buffer is a bare array or value.
    pub name: String,
    /// In bytes, within the first element of each array.
    pub offset: u32,
    /// As it lies in memory: the vectors of a row-major matrix are its rows.
    pub shape: NumericShape,
    /// The bytes from one vector of a matrix to the next.
    pub vector_stride: u32,
    /// Whether a matrix is declared to lie row by row.
    pub is_row_major: bool,
    /// From the outermost in.
    pub arrays: Vec<Dimension>,
}

/// One array around a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dimension {
    /// Absent if the buffer's size decides.
    pub length: Option<u32>,
    /// In bytes.
    pub stride: u32,
}

/// Where the walk of one buffer has got to.
#[derive(Clone, Default)]
struct BufferCursor {
    name: String,
    offset: u32,
    vector_stride: u32,
    is_row_major: bool,
    arrays: Vec<Dimension>,
    depth: usize,
}

impl Reflector<'_> {
    pub(super) fn resources(&mut self) -> Result<Vec<Resource>, String> {
        let mut found = Vec::new();
        let mut names = HashSet::new();
        for variable in self.module.all(Op::Variable) {
            let Some(mut resource) = self.resource(variable)? else { continue };
            if found.len() >= MAX_RESOURCES {
                return Err(format!("it declares over {MAX_RESOURCES} resources"));
            }
            while !names.insert(resource.name.clone()) {
                resource.name += &format!("_{}", found.len());
            }
            found.push(resource);
        }
        Ok(found)
    }

    fn resource(&mut self, variable: &Instruction) -> Result<Option<Resource>, String> {
        let module = self.module;
        let (Some(id), Some(mut declared)) = (variable.result_id, module.pointee(variable)) else {
            return Ok(None);
        };
        for wrappers in [&[Op::TypeArray, Op::TypeRuntimeArray][..], &[Op::TypeSampledImage]] {
            if wrappers.contains(&declared.op()) {
                declared = module.operand(declared, 0).unwrap_or(declared);
            }
        }
        let block = declared.result_id.unwrap_or_default();
        let is_old_storage = module.decoration(block, None, Decoration::BufferBlock).is_some();
        let kind = match (variable.storage(), declared.op()) {
            (Some(StorageClass::PushConstant), _) => ResourceKind::Push,
            (Some(StorageClass::Uniform), _) if !is_old_storage => ResourceKind::Uniform,
            (Some(StorageClass::Uniform | StorageClass::StorageBuffer), _) => ResourceKind::Storage,
            (Some(StorageClass::UniformConstant), Op::TypeSampler) => ResourceKind::Sampler,
            (Some(StorageClass::UniformConstant), _) => match declared.operands.get(1) {
                Some(Operand::Dim(Dim::DimBuffer)) => ResourceKind::TexelBuffer,
                _ => ResourceKind::Texture,
            },
            _ => return Ok(None),
        };
        let set = module.number(id, None, Decoration::DescriptorSet).unwrap_or(0);
        let binding = module.number(id, None, Decoration::Binding).filter(|_| kind != ResourceKind::Push);
        let numbered =
            binding.map_or_else(|| "push".to_owned(), |binding| format!("set{set}_binding{binding}"));
        let name = [self.name(Some(id)), self.name(Some(block))].into_iter().find(|name| !name.is_empty());
        let mut fields = Vec::new();
        self.fields(declared, BufferCursor::default(), &mut fields)?;
        Ok(Some(Resource {
            name: name.unwrap_or(numbered),
            set,
            binding,
            kind,
            fields,
            is_used: self.usage.used.contains(&id),
            is_written: self.usage.written.contains(&id),
            is_measured: self.usage.measured.contains(&id),
            variable: id,
        }))
    }

    fn fields(
        &mut self,
        declared: &Instruction,
        mut place: BufferCursor,
        found: &mut Vec<BufferField>,
    ) -> Result<(), String> {
        self.visit(place.depth)?;
        place.depth += 1;
        let module = self.module;
        let id = declared.result_id.unwrap_or_default();
        if let Some(mut shape) = module.shape(declared) {
            let BufferCursor { name, offset, vector_stride, is_row_major, arrays, .. } = place;
            if is_row_major && shape.vectors > 1 {
                std::mem::swap(&mut shape.vectors, &mut shape.components);
            }
            found.push(BufferField { name, offset, shape, vector_stride, is_row_major, arrays });
            return Ok(());
        }
        match (declared.op(), module.operand(declared, 0)) {
            (Op::TypeArray | Op::TypeRuntimeArray, Some(element)) => {
                let stride = module.number(id, None, Decoration::ArrayStride).unwrap_or(0);
                place
                    .arrays
                    .push(Dimension { length: declared.id(1).and_then(|id| module.constant(id)), stride });
                self.fields(element, place, found)
            }
            (Op::TypeStruct, _) => self.members(declared, &place, found),
            _ => Ok(()),
        }
    }

    fn members(
        &mut self,
        declared: &Instruction,
        place: &BufferCursor,
        found: &mut Vec<BufferField>,
    ) -> Result<(), String> {
        let module = self.module;
        let id = declared.result_id.unwrap_or_default();
        // Slang wraps matrices and arrays in structures of its own, and DXC and glslang name a bare array.
        let type_name = self.name(Some(id));
        let is_matrix = type_name.starts_with("_MatrixStorage_");
        let first = found.len();
        for (member, part) in
            (0..).zip((0..declared.operands.len()).map_while(|index| module.operand(declared, index)))
        {
            let number = |decoration| module.number(id, Some(member), decoration).unwrap_or(0);
            let name = match self.member_name(id, member) {
                _ if is_matrix || type_name.starts_with("_Array_") => String::new(),
                Some(name) if !name.starts_with(['@']) && !name.starts_with("__") => name,
                _ if declared.operands.len() == 1 => String::new(),
                _ => format!("_{member}"),
            };
            let inner = BufferCursor {
                name: dotted(&place.name, &name),
                offset: place.offset.saturating_add(number(Decoration::Offset)),
                vector_stride: number(Decoration::MatrixStride),
                is_row_major: module.decoration(id, Some(member), Decoration::RowMajor).is_some(),
                ..place.clone()
            };
            self.fields(part, inner, found)?;
        }
        if let ([field], true) = (&mut found[first..], is_matrix)
            && let Some(Dimension { length: Some(vectors @ 2..=4), stride }) = field.arrays.pop()
        {
            field.shape.vectors = vectors;
            field.vector_stride = stride;
        }
        Ok(())
    }
}

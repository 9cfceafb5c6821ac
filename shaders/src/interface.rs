//! What a compute shader asks of the program that runs it.

use std::collections::HashMap;

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{BuiltIn, Decoration, ExecutionMode, ExecutionModel, Op, StorageClass, Word};

use crate::module::{Module, OperandReader, ShaderError};

/// The entry point and resources of a compute shader.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interface {
    /// `main`, or the module's only compute entry point.
    pub entry_point: String,
    /// With specialisation constants at their defaults.
    pub workgroup_size: [u32; 3],
    /// All that are declared, used or not, by set and then by number.
    pub bindings: Vec<ResourceBinding>,
    /// The size of the push constants, or 0.
    pub push_bytes: u32,
}

/// One declared resource.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResourceBinding {
    /// The descriptor set, which WGSL calls a group.
    pub set: u32,
    /// Its number within the set.
    pub binding: u32,
    /// The variable's or block's name. Empty in a stripped module.
    pub name: String,
    /// What must be bound there.
    pub kind: BindingKind,
    /// The bytes of a buffer that come before any array of open length.
    pub fixed_bytes: u32,
    /// The stride of the array of open length that ends a buffer.
    pub stride: Option<u32>,
}

/// The class of a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BindingKind {
    /// A uniform buffer.
    Uniform,
    /// A storage buffer that is declared read-only.
    ReadStorage,
    /// A storage buffer that the shader may write.
    WriteStorage,
    /// An image, a sampler or an array of descriptors.
    Other,
}

/// What a type takes up in a buffer.
#[derive(Clone, Copy, Default)]
struct TypeExtent {
    bytes: u32,
    stride: Option<u32>,
    /// Whether it is a structure whose members are all marked so.
    is_read_only: bool,
}

impl Module {
    /// Describes the module as a compute shader, or says why it is not one.
    pub fn interface(&self) -> Result<Interface, ShaderError> {
        let invalid = |cause| ShaderError::invalid(self.name(), cause);
        let compute = Operand::ExecutionModel(ExecutionModel::GLCompute);
        let entries: Vec<_> = self.all(Op::EntryPoint).filter(|entry| entry.operands[0] == compute).collect();
        let entry = match entries[..] {
            [] => Err("it is not a compute shader"),
            [only] => Ok(only),
            _ => entries
                .iter()
                .copied()
                .find(|entry| entry.text(2) == Some("main"))
                .ok_or("it has several compute entry points: name the one to run `main`"),
        }
        .map_err(invalid)?;
        let workgroup_size = self.workgroup_size(entry).filter(|size| !size.contains(&0));
        let names = self.names();
        let extents = self.extents();
        let mut bindings: Vec<_> =
            self.all(Op::Variable).filter_map(|variable| self.binding(variable, &names, &extents)).collect();
        bindings.sort_by_key(|binding| (binding.set, binding.binding));
        let push_bytes = self
            .all(Op::Variable)
            .filter(|variable| variable.operands[0] == Operand::StorageClass(StorageClass::PushConstant))
            .filter_map(|variable| Some(extents.get(&self.type_of(variable)?.id(1)?)?.bytes));
        Ok(Interface {
            entry_point: entry.text(2).unwrap_or_default().to_owned(),
            workgroup_size: workgroup_size.ok_or_else(|| invalid("it has no constant workgroup size"))?,
            bindings,
            push_bytes: push_bytes.max().unwrap_or(0),
        })
    }

    pub(crate) fn workgroup_size(&self, entry: &Instruction) -> Option<[u32; 3]> {
        let sizes = |holder: &Instruction, first: usize| {
            let size =
                |axis| holder.literal(first + axis).or_else(|| self.constant(holder.id(first + axis)?));
            Some([size(0)?, size(1)?, size(2)?])
        };
        // A constant with this built-in overrides the execution mode.
        let built_in = Operand::BuiltIn(BuiltIn::WorkgroupSize);
        if let Some(decoration) =
            self.all(Op::Decorate).find(|found| found.operands.get(2) == Some(&built_in))
        {
            return sizes(self.operand(decoration, 0)?, 0);
        }
        let mut modes = self.all(Op::ExecutionMode).chain(self.all(Op::ExecutionModeId));
        let local_size = modes.find(|mode| {
            mode.id(0) == entry.id(1)
                && matches!(
                    mode.operands[1],
                    Operand::ExecutionMode(ExecutionMode::LocalSize | ExecutionMode::LocalSizeId)
                )
        });
        sizes(local_size?, 2)
    }

    fn binding(
        &self,
        variable: &Instruction,
        names: &HashMap<Word, &str>,
        extents: &HashMap<Word, TypeExtent>,
    ) -> Option<ResourceBinding> {
        let id = variable.result_id?;
        let block = self.operand(self.type_of(variable)?, 1)?;
        let block_id = block.result_id?;
        let binding = self.number(id, None, Decoration::Binding)?;
        let extent = extents.get(&block_id).copied().unwrap_or_default();
        let read_only = extent.is_read_only || self.decoration(id, None, Decoration::NonWritable).is_some();
        // Before SPIR-V 1.3, a storage buffer is a uniform whose block is marked.
        let storage = variable.operands[0] == Operand::StorageClass(StorageClass::StorageBuffer)
            || self.decoration(block_id, None, Decoration::BufferBlock).is_some();
        let kind = match (block.op(), storage, read_only) {
            (Op::TypeStruct, true, true) => BindingKind::ReadStorage,
            (Op::TypeStruct, true, false) => BindingKind::WriteStorage,
            (Op::TypeStruct, false, _) => BindingKind::Uniform,
            _ => BindingKind::Other,
        };
        Some(ResourceBinding {
            set: self.number(id, None, Decoration::DescriptorSet).unwrap_or(0),
            binding,
            name: names.get(&id).or(names.get(&block_id)).copied().unwrap_or_default().to_owned(),
            kind,
            fixed_bytes: extent.bytes,
            stride: extent.stride,
        })
    }

    /// A type comes after its parts, so one pass measures them all.
    fn extents(&self) -> HashMap<Word, TypeExtent> {
        let mut extents = HashMap::new();
        for declared in self.instructions.iter().filter(|found| found.op().is_type()) {
            extents.extend(declared.result_id.zip(self.extent(declared, &extents)));
        }
        extents
    }

    fn extent(&self, declared: &Instruction, parts: &HashMap<Word, TypeExtent>) -> Option<TypeExtent> {
        let id = declared.result_id?;
        let part = |index| parts.get(&declared.id(index)?).copied();
        let stride = || self.number(id, None, Decoration::ArrayStride);
        let bytes = match declared.op() {
            Op::TypeInt | Op::TypeFloat => declared.literal(0)? / 8,
            Op::TypeVector | Op::TypeMatrix => part(0)?.bytes.saturating_mul(declared.literal(1)?),
            Op::TypeArray => stride()?.saturating_mul(self.constant(declared.id(1)?)?),
            Op::TypeRuntimeArray => return Some(TypeExtent { stride: stride(), ..TypeExtent::default() }),
            Op::TypeStruct => {
                let last = declared.operands.len().checked_sub(1)?;
                let member = |decoration| self.number(id, Some(last as u32), decoration);
                let columns = self.operand(declared, last)?.literal(1);
                let padded =
                    member(Decoration::MatrixStride).zip(columns).map(|(step, n)| step.saturating_mul(n));
                let bytes = member(Decoration::Offset)?.saturating_add(padded.unwrap_or(part(last)?.bytes));
                let is_fixed = |member| self.decoration(id, Some(member), Decoration::NonWritable).is_some();
                let is_read_only = (0..=last as u32).all(is_fixed);
                return Some(TypeExtent { bytes, stride: part(last)?.stride, is_read_only });
            }
            _ => return None,
        };
        Some(TypeExtent { bytes, ..TypeExtent::default() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bindings_strides_and_the_workgroup_size_are_read() {
        let source = "
            struct Settings { to_world: mat4x4f, count: u32 }
            struct Skinned { total: u32, positions: array<vec3f> }
            var<immediate> first: vec2u;
            @group(0) @binding(2) var<storage, read_write> skinned: Skinned;
            @group(0) @binding(0) var<uniform> settings: Settings;
            @group(0) @binding(1) var<storage> palette: array<mat3x4f>;
            @group(1) @binding(0) var picture: texture_2d<f32>;
            @compute @workgroup_size(16, 2) fn skin() {
                skinned.positions[first.x] = palette[settings.count][0].xyz + textureLoad(picture, first, 0).xyz;
            }";
        let interface = Module::from_wgsl("skin.wgsl", source).unwrap().interface().unwrap();
        assert_eq!((interface.entry_point.as_str(), interface.workgroup_size), ("skin", [16, 2, 1]));
        assert_eq!(interface.push_bytes, 8);
        let found: Vec<_> = interface
            .bindings
            .iter()
            .map(|one| (one.set, one.binding, one.name.as_str(), one.kind, one.fixed_bytes, one.stride))
            .collect();
        let expected = [
            (0, 0, "settings", BindingKind::Uniform, 68, None),
            (0, 1, "palette", BindingKind::ReadStorage, 0, Some(48)),
            (0, 2, "skinned", BindingKind::WriteStorage, 16, Some(16)),
            (1, 0, "picture", BindingKind::Other, 0, None),
        ];
        assert_eq!(found, expected);
    }

    #[test]
    fn what_is_not_one_compute_shader_is_refused() {
        let refusal =
            |source| Module::from_wgsl("a.wgsl", source).unwrap().interface().unwrap_err().to_string();
        assert_eq!(refusal("@fragment fn main() {}"), "a.wgsl: it is not a compute shader");
        let two = "@compute @workgroup_size(1) fn a() {} @compute @workgroup_size(1) fn b() {}";
        assert!(refusal(two).contains("several compute entry points"));
    }
}

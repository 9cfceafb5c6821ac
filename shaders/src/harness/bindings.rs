//! Puts every resource into set 0, within the limits that every device has.
//!
//! Engines use more sets and more push constants than some devices offer, and HLSL gives `t0` and `u0` the
//! same number.

use std::collections::HashSet;

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Capability, Decoration, Op, StorageClass, Word};

use super::Editor;
use crate::Reflection;
use crate::module::OperandReader;

/// The length that a descriptor array of open length is given, so that a device needs no descriptor indexing.
pub const BINDLESS_LENGTH: u32 = 8;

const STORAGE_EXTENSION: &str = "SPV_KHR_storage_buffer_storage_class";

/// What only the removed annotations and open arrays needed.
const DROPPED_EXTENSIONS: [&str; 7] = [
    STORAGE_EXTENSION,
    "SPV_EXT_descriptor_indexing",
    "SPV_GOOGLE_hlsl_functionality1",
    "SPV_GOOGLE_user_type",
    "SPV_GOOGLE_decorate_string",
    "SPV_KHR_non_semantic_info",
    "SPV_KHR_relaxed_extended_instruction",
];

pub(super) fn flatten(editor: &mut Editor, reflection: &Reflection) -> Result<(), &'static str> {
    let addresses = [Operand::Capability(Capability::PhysicalStorageBufferAddresses)];
    if editor.preamble.iter().any(|instruction| instruction.operands == addresses) {
        return Err(
            "it reads buffers through device addresses, which cannot be bound: build it with descriptors",
        );
    }
    editor.change_storage(&[StorageClass::PushConstant], StorageClass::StorageBuffer);
    editor.undecorate(|_, decoration| {
        use Decoration::*;
        matches!(decoration, DescriptorSet | Binding | NonUniform | CounterBuffer)
    });
    for (binding, resource) in (0..).zip(&reflection.resources) {
        bind(editor, resource.variable, binding);
    }
    close_descriptor_arrays(editor, reflection);
    editor.preamble.retain(|instruction| match instruction.operands.first() {
        Some(Operand::Capability(capability)) => !is_descriptor_indexing(*capability),
        Some(Operand::LiteralString(name)) => !DROPPED_EXTENSIONS.contains(&name.as_str()),
        _ => true,
    });
    for instruction in &mut editor.preamble {
        if instruction.operands == [Operand::Capability(Capability::StoragePushConstant16)] {
            instruction.operands[0] = Operand::Capability(Capability::StorageBuffer16BitAccess);
        }
    }
    let capabilities =
        editor.preamble.iter().take_while(|instruction| instruction.op() == Op::Capability).count();
    editor
        .preamble
        .insert(capabilities, Instruction::new(Op::Extension, None, None, vec![STORAGE_EXTENSION.into()]));
    Ok(())
}

pub(super) fn bind(editor: &mut Editor, variable: Word, binding: u32) {
    editor.decorate(variable, Decoration::DescriptorSet, Some(Operand::LiteralBit32(0)));
    editor.decorate(variable, Decoration::Binding, Some(Operand::LiteralBit32(binding)));
}

fn close_descriptor_arrays(editor: &mut Editor, reflection: &Reflection) {
    let module = editor.original;
    let held = reflection
        .resources
        .iter()
        .filter_map(|resource| module.pointee(module.definition(resource.variable)?));
    let open: HashSet<_> =
        held.filter(|held| held.op() == Op::TypeRuntimeArray).map(|held| held.result_id).collect();
    if open.is_empty() {
        return;
    }
    let uint = editor.uint();
    let length = editor.word(BINDLESS_LENGTH);
    // The length must be declared before the arrays.
    editor.declarations.sort_by_key(|declared| ![Some(uint), Some(length)].contains(&declared.result_id));
    for array in editor.declarations.iter_mut().filter(|declared| open.contains(&declared.result_id)) {
        let operands = array.operands.iter().cloned().chain([Operand::IdRef(length)]).collect();
        *array = Instruction::new(Op::TypeArray, None, array.result_id, operands);
    }
}

/// SPV_EXT_descriptor_indexing numbers its capabilities in one run.
fn is_descriptor_indexing(capability: Capability) -> bool {
    let run =
        Capability::ShaderNonUniform as u32..=Capability::StorageTexelBufferArrayNonUniformIndexing as u32;
    run.contains(&(capability as u32))
}

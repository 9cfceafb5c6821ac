//! Keeps indices within a shader's own arrays.
//!
//! A device guards buffers, but not local or shared memory, nor arrays of descriptors. A software driver has
//! those in this process.

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Op, StorageClass};

use super::Editor;
use super::editor::ids;
use crate::module::OperandReader;
use crate::{BINDLESS_LENGTH, Module};

pub(super) fn clamp(editor: &mut Editor) {
    editor.rewrite(|editor, mut instruction| {
        if matches!(instruction.op(), Op::AccessChain | Op::InBoundsAccessChain) {
            // What cannot be followed stays as it is.
            let _ = clamp_chain(editor, &mut instruction);
        }
        editor.code.push(instruction);
    });
}

fn clamp_chain(editor: &mut Editor, chain: &mut Instruction) -> Option<()> {
    let module = editor.original;
    let base = module.operand(chain, 0)?;
    let buffers = [StorageClass::Uniform, StorageClass::StorageBuffer, StorageClass::PushConstant];
    let is_buffer = buffers.contains(&module.type_of(base)?.storage()?);
    let mut within = module.pointee(base)?;
    for place in 1..chain.operands.len() {
        let index = module.operand(chain, place)?;
        if within.op() == Op::TypeStruct {
            within = module.operand(within, module.constant(index.result_id?)? as usize)?;
            continue;
        }
        let is_guarded = is_buffer && !(place == 1 && base.op() == Op::Variable);
        let declared = index.result_type?;
        let id = index.result_id?;
        let is_word = module.type_of(index)?.literal(0) == Some(32);
        if let Some(last) = length(module, within).and_then(|length| length.checked_sub(1))
            && !is_guarded
            && is_word
            && module.constant(id).is_none_or(|constant| constant > last)
        {
            let last = editor.declare(Op::Constant, Some(declared), vec![Operand::LiteralBit32(last)]);
            let boolean = editor.declare(Op::TypeBool, None, Vec::new());
            let is_inside = editor.emit(Op::ULessThan, boolean, ids([id, last]));
            chain.operands[place] =
                Operand::IdRef(editor.emit(Op::Select, declared, ids([is_inside, id, last])));
        }
        within = module.operand(within, 0)?;
    }
    Some(())
}

fn length(module: &Module, composite: &Instruction) -> Option<u32> {
    match composite.op() {
        Op::TypeArray => module.constant(composite.id(1)?),
        Op::TypeRuntimeArray => Some(BINDLESS_LENGTH),
        _ => composite.literal(1),
    }
}

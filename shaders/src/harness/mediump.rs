//! Cuts `mediump` floats to 16 bits. Desktop and software drivers keep all 32, and so hide the fault.

use std::collections::HashMap;

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Decoration, Op, Word};

use super::Editor;
use super::editor::ids;
use crate::module::OperandReader;

/// Either way the marks are removed, so that the device's own habit plays no part.
pub(super) fn apply(editor: &mut Editor, is_emulated: bool) {
    editor.undecorate(|_, decoration| decoration == Decoration::RelaxedPrecision);
    if !is_emulated {
        return;
    }
    // The narrowed value takes over the id, so its users need not change.
    let mut renamed = HashMap::new();
    editor.rewrite(|editor, mut instruction| {
        let result = instruction.result_id.zip(instruction.result_type);
        let Some((id, declared)) = result.filter(|_| editor.original.is_mediump(&instruction)) else {
            return editor.code.push(instruction);
        };
        let wide = editor.fresh();
        instruction.result_id = Some(wide);
        editor.code.push(instruction);
        let (op, operands) = narrowing(editor, declared, wide);
        editor.code.push(Instruction::new(op, Some(declared), Some(id), operands));
        renamed.insert(id, wide);
    });
    for annotation in &mut editor.annotations {
        if let Some(&wide) = annotation.id(0).and_then(|id| renamed.get(&id)) {
            annotation.operands[0] = Operand::IdRef(wide);
        }
    }
}

/// The last instruction of those that narrow a value. A matrix goes column by column.
fn narrowing(editor: &mut Editor, declared: Word, wide: Word) -> (Op, Vec<Operand>) {
    let matrix = editor.original.definition(declared).filter(|found| found.op() == Op::TypeMatrix);
    let Some((column, count)) = matrix.and_then(|matrix| matrix.id(0).zip(matrix.literal(1))) else {
        return (Op::QuantizeToF16, ids([wide]));
    };
    let columns = (0..count).map(|index| {
        let part = editor.emit(
            Op::CompositeExtract,
            column,
            vec![Operand::IdRef(wide), Operand::LiteralBit32(index)],
        );
        Operand::IdRef(editor.emit(Op::QuantizeToF16, column, ids([part])))
    });
    (Op::CompositeConstruct, columns.collect())
}

//! Gives a known value to every variable that has none. Most drivers happen to give zero, and so hide a
//! sum that was never cleared.

use std::collections::HashMap;
use std::ops::Range;

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Op, StorageClass, Word};

use super::Editor;
use crate::module::OperandReader;
use crate::reflect::MAX_NESTING;

/// Finite, so that no comparison or product with zero hides or invents a fault.
const GARBAGE_SINGLE: u32 = 123.0_f32.to_bits();
/// The same number in 16 bits.
const GARBAGE_HALF: u32 = 0x57b0;
/// Small, so that a loop that starts from it still ends.
const GARBAGE_INTEGER: u32 = 1;

/// A larger array is left as it is, since filling it would take the driver's compiler seconds.
const MAX_NUMBERS: usize = 512;

/// A constant, and how many numbers it has.
#[derive(Clone, Copy)]
struct PoisonConstant {
    id: Word,
    numbers: usize,
}

/// Returns the names of the variables, in the order that `garbage` counts them.
pub(super) fn fill(editor: &mut Editor, garbage: &Range<usize>) -> Vec<String> {
    let module = editor.original;
    let known_names = editor.original.names();
    let is_unset = |instruction: &&Instruction| match instruction.storage() {
        Some(StorageClass::Function | StorageClass::Private) => instruction.operands.len() == 1,
        _ => instruction.op() == Op::Undef,
    };
    let everything = editor.declarations.iter().chain(&editor.variables).chain(&editor.functions);
    let unset: Vec<Instruction> = everything.filter(is_unset).cloned().collect();
    let mut names = Vec::new();
    let mut made = HashMap::new();
    let mut initial = HashMap::new();
    let mut replaced = HashMap::new();
    for instruction in &unset {
        let is_variable = instruction.op() == Op::Variable;
        let declared = if is_variable { module.pointee(instruction) } else { module.type_of(instruction) };
        let (Some(id), Some(declared)) = (instruction.result_id, declared) else { continue };
        let Some(filled) = constant(editor, declared, 0, &mut made) else { continue };
        let value = match garbage.contains(&names.len()) {
            true => filled.id,
            false => editor.declare(Op::ConstantNull, declared.result_id, Vec::new()),
        };
        if is_variable { &mut initial } else { &mut replaced }.insert(id, value);
        names.push(
            known_names.get(&id).map_or_else(|| format!("%{id}"), |name| name.chars().take(100).collect()),
        );
    }
    for instruction in editor.variables.iter_mut().chain(&mut editor.functions) {
        for id in instruction.operands.iter_mut().filter_map(Operand::id_ref_any_mut) {
            *id = replaced.get(id).copied().unwrap_or(*id);
        }
        let value = instruction.result_id.and_then(|id| initial.get(&id));
        instruction.operands.extend(value.copied().map(Operand::IdRef));
    }
    names
}

/// Garbage of a type, if that is made of a few numbers.
fn constant(
    editor: &mut Editor,
    declared: &Instruction,
    depth: usize,
    made: &mut HashMap<Word, Option<PoisonConstant>>,
) -> Option<PoisonConstant> {
    let id = declared.result_id.filter(|_| depth <= MAX_NESTING)?;
    if let Some(&known) = made.get(&id) {
        return known;
    }
    // Entered first, so that a type that is refused is not walked again.
    made.insert(id, None);
    let module = editor.original;
    let scalar = |bits| (Op::Constant, vec![Operand::LiteralBit32(bits)]);
    let mut numbers = 1;
    let (op, operands) = match (declared.op(), declared.literal(0)) {
        (Op::TypeBool, _) => (Op::ConstantTrue, Vec::new()),
        (Op::TypeFloat, Some(32)) => scalar(GARBAGE_SINGLE),
        (Op::TypeFloat, Some(16)) => scalar(GARBAGE_HALF),
        (Op::TypeInt, Some(..=32)) => scalar(GARBAGE_INTEGER),
        (op, _) => {
            let count = match op {
                Op::TypeStruct => declared.operands.len(),
                Op::TypeVector | Op::TypeMatrix => declared.literal(1)? as usize,
                Op::TypeArray => {
                    module.operand(declared, 1).filter(|length| length.op() == Op::Constant)?.literal(0)?
                        as usize
                }
                _ => return None,
            };
            let mut parts = Vec::new();
            for index in 0..count {
                let part = module.operand(declared, if op == Op::TypeStruct { index } else { 0 })?;
                let part = constant(editor, part, depth + 1, made)?;
                numbers = Some(numbers + part.numbers).filter(|&numbers| numbers <= MAX_NUMBERS)?;
                parts.push(Operand::IdRef(part.id));
            }
            (Op::ConstantComposite, parts)
        }
    };
    let garbage = Some(PoisonConstant { id: editor.declare(op, Some(id), operands), numbers });
    made.insert(id, garbage);
    garbage
}

//! The rules of SPIR-V that a damaged module breaks first, and that drivers take on trust.
//!
//! This is a small part of the specification. It also makes the module safe to walk: every id is
//! defined, and no type contains itself.

use std::collections::{HashMap, HashSet};

use rspirv::dr::{Instruction, Operand};
use rspirv::grammar::reflect::is_block_terminator;
use rspirv::spirv::{Capability, Op, Word};

use crate::module::{Module, OperandReader};

/// Some passes read the whole module for each entry point.
const MAX_ENTRY_POINTS: usize = 256;

pub(crate) fn module(module: &Module) -> Result<(), String> {
    preamble(module)?;
    for (place, instruction) in module.instructions.iter().enumerate() {
        let at = |cause| format!("instruction {place} (Op{}) {cause}", instruction.class.opname);
        ids(module, place, instruction).map_err(at)?;
        if operand_types(module, instruction) != Some(true) {
            return Err(at("has an operand of the wrong type".to_owned()));
        }
    }
    blocks(module)?;
    calls(module)
}

fn preamble(module: &Module) -> Result<(), String> {
    if module.all(Op::Capability).any(|found| found.operands == [Operand::Capability(Capability::Kernel)]) {
        return Err("it is an OpenCL kernel, not a Vulkan shader".to_owned());
    }
    if module.all(Op::MemoryModel).count() != 1 {
        return Err("it does not have one OpMemoryModel".to_owned());
    }
    match module.all(Op::EntryPoint).count() {
        0 => Err("it has no entry point".to_owned()),
        1..=MAX_ENTRY_POINTS => Ok(()),
        _ => Err(format!("it has over {MAX_ENTRY_POINTS} entry points")),
    }
}

fn ids(module: &Module, place: usize, instruction: &Instruction) -> Result<(), String> {
    if let Some(id) = instruction.result_id {
        if id == 0 || id >= module.words()[3] {
            return Err(format!("defines %{id}, which is outside the header's bound"));
        }
        if module.place(id) != Some(place) {
            return Err(format!("defines %{id} a second time"));
        }
    }
    let builds_on_earlier = instruction.op().is_type() || instruction.op().is_constant();
    for id in instruction.operands.iter().filter_map(Operand::id_ref_any).chain(instruction.result_type) {
        let defined = module.place(id).ok_or_else(|| format!("uses %{id}, which nothing defines"))?;
        // Only a pointer may be declared ahead, and nothing here looks through one into a type.
        if builds_on_earlier && defined >= place && module.instructions[defined].op() != Op::TypePointer {
            return Err(format!("uses %{id} before its definition"));
        }
    }
    Ok(())
}

/// Anything but `Some(true)` is a mismatch.
fn operand_types(module: &Module, instruction: &Instruction) -> Option<bool> {
    let operand = |index| module.operand(instruction, index);
    let is = |index, op| Some(operand(index)?.op() == op);
    let as_result = |index| Some(operand(index)?.result_type == instruction.result_type);
    let pointee =
        |index| module.type_of(operand(index)?).filter(|found| found.op() == Op::TypePointer)?.id(1);
    if module.type_of(instruction).is_some_and(|found| !found.op().is_type()) {
        return Some(false);
    }
    Some(match instruction.op() {
        Op::FAdd | Op::FSub | Op::FMul | Op::FDiv | Op::FRem | Op::FMod => as_result(0)? && as_result(1)?,
        Op::FNegate | Op::VectorTimesScalar | Op::MatrixTimesScalar => as_result(0)?,
        Op::Select => as_result(1)? && as_result(2)?,
        Op::Load => pointee(0)? == instruction.result_type?,
        Op::Store => pointee(0)? == operand(1)?.result_type?,
        Op::AccessChain | Op::InBoundsAccessChain => {
            let indices = (1..instruction.operands.len()).map(|index| instruction.id(index));
            let reached = descend(module, pointee(0)?, indices.map(|id| module.constant(id?)))?;
            reached == module.type_of(instruction)?.id(1)?
        }
        Op::CompositeExtract => {
            let indices = (1..instruction.operands.len()).map(|index| instruction.literal(index));
            descend(module, operand(0)?.result_type?, indices)? == instruction.result_type?
        }
        Op::Variable => module.type_of(instruction)?.op() == Op::TypePointer,
        Op::TypeVector | Op::TypeMatrix | Op::TypeArray | Op::TypeRuntimeArray => operand(0)?.op().is_type(),
        Op::TypePointer => operand(1)?.op().is_type(),
        Op::Branch | Op::SelectionMerge => is(0, Op::Label)?,
        Op::BranchConditional => is(1, Op::Label)? && is(2, Op::Label)?,
        Op::LoopMerge => is(0, Op::Label)? && is(1, Op::Label)?,
        Op::Function => is(1, Op::TypeFunction)?,
        Op::FunctionCall => {
            is(0, Op::Function)?
                && module.operand(operand(0)?, 1)?.operands.len() == instruction.operands.len()
        }
        Op::EntryPoint => is(1, Op::Function)?,
        Op::ExtInst => is(0, Op::ExtInstImport)?,
        _ => true,
    })
}

/// The type that a chain of indices reaches. Only a structure needs its index to be known.
fn descend(module: &Module, from: Word, mut indices: impl Iterator<Item = Option<u32>>) -> Option<Word> {
    indices.try_fold(from, |id, index| {
        let composite = module.definition(id)?;
        composite.id(if composite.op() == Op::TypeStruct { index? as usize } else { 0 })
    })
}

/// Functions are made of blocks, and each block ends with a branch or a return.
fn blocks(module: &Module) -> Result<(), String> {
    #[derive(Clone, Copy, PartialEq)]
    enum Within {
        Module,
        Signature,
        Block,
        Function,
    }
    let mut within = Within::Module;
    for (place, instruction) in module.instructions.iter().enumerate() {
        let op = instruction.op();
        let structural = matches!(op, Op::Function | Op::FunctionParameter | Op::Label | Op::FunctionEnd);
        within = match (within, op) {
            (_, Op::Line | Op::NoLine | Op::ExtInst) => within,
            (Within::Module, Op::Function) | (Within::Signature, Op::FunctionParameter) => Within::Signature,
            (Within::Signature | Within::Function, Op::Label) => Within::Block,
            (Within::Block, _) if is_block_terminator(op) => Within::Function,
            (Within::Function, Op::FunctionEnd) => Within::Module,
            (Within::Module | Within::Block, _) if !structural && !is_block_terminator(op) => within,
            _ => return Err(format!("instruction {place} (Op{}) is out of place", instruction.class.opname)),
        };
    }
    if within == Within::Module { Ok(()) } else { Err("the file ends within a function".to_owned()) }
}

/// Drivers inline every call, so recursion would overflow their stack.
fn calls(module: &Module) -> Result<(), String> {
    let mut callers: HashMap<Word, HashSet<Word>> = HashMap::new();
    let mut callees_left: HashMap<Word, usize> = HashMap::new();
    let mut function = 0;
    for instruction in &module.instructions {
        match (instruction.op(), instruction.result_id, instruction.id(0)) {
            (Op::Function, Some(id), _) => {
                function = id;
                callees_left.insert(id, 0);
            }
            (Op::FunctionCall, _, Some(callee)) if callers.entry(callee).or_default().insert(function) => {
                *callees_left.entry(function).or_default() += 1;
            }
            _ => {}
        }
    }
    let mut leaves: Vec<Word> = callees_left.extract_if(|_, left| *left == 0).map(|(id, _)| id).collect();
    while let Some(leaf) = leaves.pop() {
        for caller in callers.remove(&leaf).unwrap_or_default() {
            let left = callees_left.entry(caller).or_default();
            *left -= 1;
            if *left == 0 {
                callees_left.remove(&caller);
                leaves.push(caller);
            }
        }
    }
    if callees_left.is_empty() { Ok(()) } else { Err("a function calls itself".to_owned()) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FloatModes;
    use crate::parse::HEADER_WORDS;

    fn binary() -> Vec<u32> {
        let source = "
            @group(0) @binding(0) var<storage, read_write> values: array<vec4f>;
            fn twice(value: f32) -> f32 { return value + value; }
            @compute @workgroup_size(8) fn main(@builtin(global_invocation_id) id: vec3u) {
                for (var i: u32 = 0u; i < 4u; i++) { values[id.x][i] = twice(values[id.x].y); }
            }";
        Module::from_wgsl("twice.wgsl", source).unwrap().words().to_vec()
    }

    fn bytes(words: &[u32], order: fn(u32) -> [u8; 4]) -> Vec<u8> {
        words.iter().copied().flat_map(order).collect()
    }

    fn first(words: &[u32], op: Op) -> usize {
        let mut starts =
            std::iter::successors(Some(HEADER_WORDS), |&at| Some(at + (words[at] >> 16) as usize));
        starts.find(|&at| words[at] & 0xffff == op as u32).unwrap()
    }

    fn refusal(damage: impl FnOnce(&mut Vec<u32>)) -> String {
        let mut words = binary();
        damage(&mut words);
        Module::from_words("bad.spv", words).unwrap_err().to_string()
    }

    #[test]
    fn both_byte_orders_load() {
        let words = binary();
        for order in [u32::to_le_bytes, u32::to_be_bytes] {
            assert_eq!(Module::from_spirv("twice.spv", &bytes(&words, order)).unwrap().words(), words);
        }
    }

    #[test]
    fn every_truncation_is_an_error() {
        let whole = bytes(&binary(), u32::to_le_bytes);
        for length in 0..whole.len() {
            assert!(Module::from_spirv("cut.spv", &whole[..length]).is_err(), "{length} bytes loaded");
        }
    }

    #[test]
    fn damage_is_named() {
        assert!(refusal(|words| words[1] = 0x0002_0000).contains("version 2.0"));
        assert!(refusal(|words| words[3] = u32::MAX).contains("claims 4294967295 ids"));
        assert!(refusal(|words| words[3] = 5).contains("outside the header's bound"));
        let add = first(&binary(), Op::FAdd);
        assert!(
            refusal(|words| words[add + 3] = 9999).contains("(OpFAdd) uses %9999, which nothing defines")
        );
        assert!(
            refusal(|words| words[add + 3] = words[add + 1]).contains("(OpFAdd) has an operand of the wrong")
        );
        let vector = first(&binary(), Op::TypeVector);
        assert!(refusal(|words| words[vector + 2] = words[vector + 1]).contains("before its definition"));
    }

    #[test]
    fn recursion_is_refused() {
        let message = refusal(|words| {
            let (add, function) = (first(words, Op::FAdd), first(words, Op::Function));
            words[add] = 5 << 16 | Op::FunctionCall as u32;
            words[add + 3] = words[function + 2];
        });
        assert_eq!(message, "bad.spv: malformed SPIR-V: a function calls itself");
    }

    #[test]
    fn no_damaged_word_causes_a_panic() {
        let whole = binary();
        let mut refused = 0;
        for place in 1..whole.len() {
            let word = whole[place];
            for damaged in [0, 1, 7, u32::MAX, word.wrapping_add(1), word ^ 1 << 16, word ^ 0x20] {
                let mut words = whole.clone();
                words[place] = damaged;
                match Module::from_words("damaged.spv", words) {
                    Ok(module) => drop((module.audit(), module.interface(), module.exact(FloatModes::ALL))),
                    Err(_) => refused += 1,
                }
            }
        }
        assert!(refused > whole.len() * 3, "only {refused} were refused");
    }
}

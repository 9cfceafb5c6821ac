//! Mends the sample mask that a WGSL shader writes: naga makes it one integer, and Vulkan wants an array.

use rspirv::binary::Assemble;
use rspirv::dr::{self, Builder, Instruction, Operand};
use rspirv::spirv::{BuiltIn, Op, StorageClass, Word};

/// `words` are naga's. They come back as they are if they have no such output.
pub(crate) fn as_array(words: Vec<u32>) -> Vec<u32> {
    let Ok(module) = dr::load_words(&words) else { return words };
    let is_mask = |note: &&Instruction| note.operands.last() == Some(&Operand::BuiltIn(BuiltIn::SampleMask));
    let masks: Vec<Word> =
        module.annotations.iter().filter(is_mask).map(|note| note.operands[0].unwrap_id_ref()).collect();
    if masks.is_empty() {
        return words;
    }
    let mut builder = Builder::new_from_module(module);
    let integer = builder.type_int(32, 0);
    let one = builder.constant_bit32(integer, 1);
    let array = builder.id();
    builder.type_array_id(Some(array), integer, one);
    let pointer = builder.type_pointer(None, StorageClass::Output, array);
    let mut module = builder.module();

    let is_output = |global: &mut Instruction| {
        global.result_id.is_some_and(|id| masks.contains(&id))
            && global.operands[0] == Operand::StorageClass(StorageClass::Output)
    };
    let outputs: Vec<Instruction> = module.types_global_values.extract_if(.., is_output).collect();
    module
        .types_global_values
        .extend(outputs.into_iter().map(|output| Instruction { result_type: Some(pointer), ..output }));
    let Some(header) = &mut module.header else { return words };
    for block in module.functions.iter_mut().flat_map(|function| &mut function.blocks) {
        for mut instruction in std::mem::take(&mut block.instructions) {
            if instruction.class.opcode == Op::Store
                && masks.contains(&instruction.operands[0].unwrap_id_ref())
            {
                let value = std::mem::replace(&mut instruction.operands[1], Operand::IdRef(header.bound));
                block.instructions.push(Instruction::new(
                    Op::CompositeConstruct,
                    Some(array),
                    Some(header.bound),
                    vec![value],
                ));
                header.bound += 1;
            }
            block.instructions.push(instruction);
        }
    }
    module.assemble()
}

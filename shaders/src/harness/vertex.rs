//! Turns a vertex shader into a compute shader, with one workgroup for each vertex.
//!
//! Its inputs and outputs become private variables. A new entry point fills them from a buffer, calls the old
//! one, and copies them to another buffer. Each number there is 32 bits wide, and each vector has four.

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{BuiltIn, Capability, Decoration, Op, StorageClass, Word};

use super::editor::ids;
use super::{Editor, bindings};
use crate::module::OperandReader;
use crate::{NumericShape, Reflection, Scalar, Varying};

/// What only the vertex stage has.
const DROPPED_CAPABILITIES: [Capability; 7] = [
    Capability::ClipDistance,
    Capability::CullDistance,
    Capability::DrawParameters,
    Capability::MultiView,
    Capability::TransformFeedback,
    Capability::ShaderViewportIndexLayerEXT,
    Capability::StorageInputOutput16,
];

/// One vertex's record in a buffer of words.
#[derive(Clone, Copy)]
struct VertexRecord {
    buffer: Word,
    start: Word,
}

/// Returns the new entry point.
pub(super) fn wrap(editor: &mut Editor, reflection: &Reflection) -> Option<Word> {
    let index_variables = privatise(editor);
    let vertex = invocation(editor);
    for variable in index_variables {
        let declared = editor.original.pointee(editor.original.definition(variable)?)?.result_id?;
        let value = cast(editor, vertex, declared);
        editor.statement(Op::Store, ids([variable, value]));
    }
    let block = word_block(editor);
    let binding = reflection.resources.len() as u32;
    let attributes = record(editor, block, binding, &reflection.inputs, vertex);
    for input in &reflection.inputs {
        for_each_number(editor, input, attributes, |editor, number, word, declared| {
            let uint = editor.uint();
            let wide = widened(editor, input.shape);
            let loaded = editor.emit(Op::Load, uint, ids([word]));
            let value = cast(editor, loaded, wide);
            let value = resize(editor, value, input.shape, declared);
            editor.statement(Op::Store, ids([number, value]));
        })?;
    }
    editor.call(reflection.function);
    let captured = record(editor, block, binding + 1, &reflection.outputs, vertex);
    for output in &reflection.outputs {
        for_each_number(editor, output, captured, |editor, number, word, declared| {
            let uint = editor.uint();
            let wide = widened(editor, output.shape);
            let loaded = editor.emit(Op::Load, declared, ids([number]));
            let value = resize(editor, loaded, output.shape, wide);
            let value = if wide == uint { value } else { editor.emit(Op::Bitcast, uint, ids([value])) };
            editor.statement(Op::Store, ids([word, value]));
        })?;
    }
    Some(editor.end_function())
}

/// Makes inputs and outputs private and zero. Returns those that hold the vertex's index.
fn privatise(editor: &mut Editor) -> Vec<Word> {
    let module = editor.original;
    let classes = [StorageClass::Input, StorageClass::Output];
    let mut moved = std::collections::HashSet::new();
    let mut indices = Vec::new();
    for place in 0..editor.variables.len() {
        let variable = &editor.variables[place];
        let is_moved = variable.storage().is_some_and(|class| classes.contains(&class));
        let (Some(id), Some(declared), true) = (variable.result_id, module.pointee(variable), is_moved)
        else {
            continue;
        };
        if let Some([Operand::BuiltIn(BuiltIn::VertexIndex | BuiltIn::VertexId)]) =
            module.decoration(id, None, Decoration::BuiltIn)
        {
            indices.push(id);
        }
        moved.extend(
            [Some(id), declared.result_id.filter(|_| declared.op() == Op::TypeStruct)].into_iter().flatten(),
        );
        let zero = editor.declare(Op::ConstantNull, declared.result_id, Vec::new());
        editor.variables[place].operands.resize(2, Operand::IdRef(zero));
    }
    editor.change_storage(&classes, StorageClass::Private);
    editor.undecorate(|id, _| moved.contains(&id));
    editor.preamble.retain(|instruction| match instruction.operands.first() {
        Some(Operand::Capability(capability)) => !DROPPED_CAPABILITIES.contains(capability),
        _ => true,
    });
    indices
}

/// The number of the invocation.
fn invocation(editor: &mut Editor) -> Word {
    let uint = editor.uint();
    let triple = editor.declare(Op::TypeVector, None, vec![Operand::IdRef(uint), Operand::LiteralBit32(3)]);
    let variable = editor.variable(StorageClass::Input, triple);
    editor.decorate(variable, Decoration::BuiltIn, Some(Operand::BuiltIn(BuiltIn::GlobalInvocationId)));
    let loaded = editor.emit(Op::Load, triple, ids([variable]));
    editor.emit(Op::CompositeExtract, uint, vec![Operand::IdRef(loaded), Operand::LiteralBit32(0)])
}

/// The type of a storage buffer of words.
fn word_block(editor: &mut Editor) -> Word {
    let uint = editor.uint();
    let array = editor.declare(Op::TypeRuntimeArray, None, ids([uint]));
    let block = editor.declare(Op::TypeStruct, None, ids([array]));
    editor.decorate(array, Decoration::ArrayStride, Some(Operand::LiteralBit32(4)));
    editor.decorate(block, Decoration::Block, None);
    let zero = Operand::LiteralBit32(0);
    let offset = vec![Operand::IdRef(block), zero.clone(), Operand::Decoration(Decoration::Offset), zero];
    editor.annotations.push(Instruction::new(Op::MemberDecorate, None, None, offset));
    block
}

fn record(
    editor: &mut Editor,
    block: Word,
    binding: u32,
    varyings: &[Varying],
    vertex: Word,
) -> VertexRecord {
    let buffer = editor.variable(StorageClass::StorageBuffer, block);
    bindings::bind(editor, buffer, binding);
    let uint = editor.uint();
    let words = editor.word(4 * varyings.iter().map(|one| one.shape.vectors).sum::<u32>());
    VertexRecord { buffer, start: editor.emit(Op::IMul, uint, ids([vertex, words])) }
}

/// Calls `copy` with a pointer to each number of a varying, a pointer to its word in the record, and its type.
fn for_each_number(
    editor: &mut Editor,
    varying: &Varying,
    record: VertexRecord,
    copy: impl Fn(&mut Editor, Word, Word, Word),
) -> Option<()> {
    let NumericShape { components, vectors, .. } = varying.shape;
    let mut declared = editor.original.definition(varying.declared)?;
    while matches!(declared.op(), Op::TypeMatrix | Op::TypeVector) {
        declared = editor.original.operand(declared, 0)?;
    }
    let declared = declared.result_id?;
    let uint = editor.uint();
    for vector in 0..vectors {
        for component in 0..components {
            let inner = [(vectors > 1).then_some(vector), (components > 1).then_some(component)];
            let mut chain = ids([varying.variable]);
            for index in varying.path.iter().copied().chain(inner.into_iter().flatten()) {
                chain.push(Operand::IdRef(editor.word(index)));
            }
            let pointer = editor.pointer(StorageClass::Private, declared);
            let number =
                if chain.len() > 1 { editor.emit(Op::AccessChain, pointer, chain) } else { varying.variable };
            let zero = editor.word(0);
            let offset = editor.word(4 * (varying.slot + vector) + component);
            let place = editor.emit(Op::IAdd, uint, ids([record.start, offset]));
            let pointer = editor.pointer(StorageClass::StorageBuffer, uint);
            let word = editor.emit(Op::AccessChain, pointer, ids([record.buffer, zero, place]));
            copy(editor, number, word, declared);
        }
    }
    Some(())
}

/// The 32-bit type of the same kind.
fn widened(editor: &mut Editor, shape: NumericShape) -> Word {
    let bits = Operand::LiteralBit32(32);
    match shape.scalar {
        Scalar::Float => editor.declare(Op::TypeFloat, None, vec![bits]),
        Scalar::Signed => editor.declare(Op::TypeInt, None, vec![bits, Operand::LiteralBit32(1)]),
        Scalar::Unsigned => editor.uint(),
    }
}

/// A word's bits as another 32-bit type.
fn cast(editor: &mut Editor, word: Word, to: Word) -> Word {
    if to == editor.uint() { word } else { editor.emit(Op::Bitcast, to, ids([word])) }
}

/// Converts between 32 bits and the width of `shape`, in either direction.
fn resize(editor: &mut Editor, value: Word, shape: NumericShape, to: Word) -> Word {
    let op = match shape.scalar {
        _ if shape.bits == 32 => return value,
        Scalar::Float => Op::FConvert,
        Scalar::Signed => Op::SConvert,
        Scalar::Unsigned => Op::UConvert,
    };
    editor.emit(op, to, ids([value]))
}

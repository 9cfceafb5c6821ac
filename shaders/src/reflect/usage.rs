//! What one entry point really does with the module's variables.

use std::collections::{HashMap, HashSet};

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Decoration, Op, StorageClass, Word};

use super::Scalar;
use crate::Module;
use crate::exact::is_contractible;
use crate::module::OperandReader;

#[derive(Default)]
pub(crate) struct ResourceUsage {
    /// Those that the entry point can reach, itself included.
    pub functions: HashSet<Word>,
    /// Every id that those mention.
    pub used: HashSet<Word>,
    pub written: HashSet<Word>,
    /// The variables whose length or size is asked for.
    pub measured: HashSet<Word>,
    pub has_mediump: bool,
    pub has_half_arithmetic: bool,
    pub has_shared_memory: bool,
}

impl ResourceUsage {
    pub fn of(module: &Module, entry: Word) -> Self {
        let mut usage = Self::default();
        // The variable that each pointer or image comes from.
        let mut roots = HashMap::new();
        let mut pending = vec![entry];
        while let Some(function) = pending.pop() {
            let Some(start) = module.place(function).filter(|_| usage.functions.insert(function)) else {
                continue;
            };
            for instruction in
                module.instructions[start..].iter().take_while(|one| one.op() != Op::FunctionEnd)
            {
                usage.used.extend(instruction.operands.iter().filter_map(Operand::id_ref_any));
                usage.note_precision(module, instruction);
                let Some(first) = instruction.id(0) else { continue };
                let root = roots.get(&first).copied().unwrap_or(first);
                match instruction.op() {
                    Op::FunctionCall => pending.push(first),
                    Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject | Op::Load | Op::Image => {
                        roots.extend(instruction.result_id.map(|id| (id, root)));
                    }
                    Op::Store | Op::CopyMemory | Op::ImageWrite => {
                        usage.written.insert(root);
                    }
                    Op::ArrayLength | Op::ImageQuerySize | Op::ImageQuerySizeLod => {
                        usage.measured.insert(root);
                    }
                    _ => {}
                }
            }
        }
        usage.has_shared_memory = module.all(Op::Variable).any(|variable| {
            variable.storage() == Some(StorageClass::Workgroup)
                && variable.result_id.is_some_and(|id| usage.used.contains(&id))
        });
        usage
    }

    fn note_precision(&mut self, module: &Module, instruction: &Instruction) {
        self.has_mediump |= module.is_mediump(instruction);
        let shape = module.type_of(instruction).and_then(|declared| module.shape(declared));
        let is_arithmetic = is_contractible(instruction.op())
            || matches!(
                instruction.op(),
                Op::Dot | Op::MatrixTimesVector | Op::VectorTimesMatrix | Op::ExtInst
            );
        self.has_half_arithmetic |=
            is_arithmetic && shape.is_some_and(|shape| shape.scalar == Scalar::Float && shape.bits == 16);
    }
}

impl Module {
    /// Whether an instruction computes or loads 32-bit floats that a GPU may keep in 16 bits.
    pub(crate) fn is_mediump(&self, instruction: &Instruction) -> bool {
        let is_single = |shape: super::NumericShape| shape.scalar == Scalar::Float && shape.bits == 32;
        !matches!(instruction.op(), Op::Function | Op::FunctionParameter | Op::Phi | Op::Undef)
            && instruction
                .result_id
                .is_some_and(|id| self.decoration(id, None, Decoration::RelaxedPrecision).is_some())
            && self.type_of(instruction).and_then(|declared| self.shape(declared)).is_some_and(is_single)
    }
}

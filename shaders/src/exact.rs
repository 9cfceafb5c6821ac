//! The exactness pass: tells the driver to round each operation as written.

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Capability, Decoration, ExecutionMode, Op};

use crate::module::{Module, OperandReader};

/// The controls over 32-bit floats that a device offers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FloatModes {
    /// Results can be made to round to the nearest even value. Otherwise Vulkan also allows truncation.
    pub round_to_nearest_even: bool,
    /// The sign of zero, infinities and NaNs can be kept through the driver's optimiser.
    pub preserve_signed_zero: bool,
}

impl FloatModes {
    /// A device that offers both.
    pub const ALL: Self = Self { round_to_nearest_even: true, preserve_signed_zero: true };
}

/// The operations that round correctly, if the driver is kept from fusing and regrouping them.
pub(crate) fn is_contractible(op: Op) -> bool {
    matches!(
        op,
        Op::FAdd | Op::FSub | Op::FMul | Op::VectorTimesScalar | Op::MatrixTimesScalar | Op::OuterProduct
    )
}

impl Module {
    /// The same shader with `NoContraction` on its arithmetic, and in the modes that the device offers.
    ///
    /// Instructions that are inexact in themselves stay as they are, for [`Module::audit`] to find. So
    /// does a rounding mode that the author chose.
    pub fn exact(&self, modes: FloatModes) -> Self {
        let mut instructions = self.instructions.clone();
        let decorations =
            self.instructions.iter().filter(|found| is_contractible(found.op())).filter_map(|found| {
                let id = found
                    .result_id
                    .filter(|&id| self.decoration(id, None, Decoration::NoContraction).is_none())?;
                Some(declare(
                    Op::Decorate,
                    [Operand::IdRef(id), Operand::Decoration(Decoration::NoContraction)],
                ))
            });
        let first_type = instructions.iter().position(|found| found.op().is_type()).unwrap_or(0);
        // The annotations end at the first type, or at the `OpLine` that labels it.
        let before =
            instructions[..first_type].iter().rposition(|found| !matches!(found.op(), Op::Line | Op::NoLine));
        let end = before.map_or(0, |place| place + 1);
        instructions.splice(end..end, decorations);

        if modes.round_to_nearest_even && !has_mode(&instructions, ExecutionMode::RoundingModeRTZ) {
            add_mode(&mut instructions, Capability::RoundingModeRTE, ExecutionMode::RoundingModeRTE);
        }
        if modes.preserve_signed_zero && !has_mode(&instructions, ExecutionMode::FPFastMathDefault) {
            let mode = ExecutionMode::SignedZeroInfNanPreserve;
            add_mode(&mut instructions, Capability::SignedZeroInfNanPreserve, mode);
        }
        self.with_instructions(instructions)
    }
}

fn declare<const N: usize>(op: Op, operands: [Operand; N]) -> Instruction {
    Instruction::new(op, None, None, operands.into())
}

fn has_mode(instructions: &[Instruction], mode: ExecutionMode) -> bool {
    instructions.iter().any(|found| found.operands.get(1) == Some(&Operand::ExecutionMode(mode)))
}

/// Puts every entry point in `mode` for 32-bit floats.
fn add_mode(instructions: &mut Vec<Instruction>, capability: Capability, mode: ExecutionMode) {
    if has_mode(instructions, mode) {
        return;
    }
    let entry_points = instructions.iter().filter(|found| found.op() == Op::EntryPoint);
    let modes = entry_points
        .filter_map(|entry| entry.id(1))
        .map(|id| {
            declare(
                Op::ExecutionMode,
                [Operand::IdRef(id), Operand::ExecutionMode(mode), Operand::LiteralBit32(32)],
            )
        })
        .collect();
    add_after(instructions, Op::EntryPoint, modes);
    let extension = declare(Op::Extension, [Operand::LiteralString("SPV_KHR_float_controls".to_owned())]);
    add_after(
        instructions,
        Op::Capability,
        vec![declare(Op::Capability, [Operand::Capability(capability)]), extension],
    );
}

/// Inserts after the last `op` whatever the module does not yet declare.
fn add_after(instructions: &mut Vec<Instruction>, op: Op, mut added: Vec<Instruction>) {
    added.retain(|new| !instructions.contains(new));
    let end = instructions.iter().rposition(|found| found.op() == op).map_or(0, |place| place + 1);
    instructions.splice(end..end, added);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn module() -> Module {
        let source = "
            @group(0) @binding(0) var<storage, read_write> v: array<vec4f>;
            @compute @workgroup_size(1) fn main() { v[0] = v[1] * v[2] + v[3] * v[4].x - v[5]; }";
        Module::from_wgsl("sum.wgsl", source).unwrap()
    }

    #[test]
    fn all_arithmetic_is_decorated_and_the_result_is_valid() {
        assert_eq!(module().audit().iter().map(|finding| finding.count).sum::<usize>(), 4);
        let exact = module().exact(FloatModes::ALL);
        let bytes: Vec<u8> = exact.words().iter().flat_map(|word| word.to_le_bytes()).collect();
        let reread = Module::from_spirv("sum.spv", &bytes).unwrap();
        assert_eq!(reread.audit(), []);
        assert_eq!(reread.exact(FloatModes::ALL).words(), exact.words(), "a second pass adds nothing");
    }

    #[test]
    fn only_the_modes_that_the_device_offers_are_asked_for() {
        let asked = |modes| {
            let exact = module().exact(modes);
            [ExecutionMode::RoundingModeRTE, ExecutionMode::SignedZeroInfNanPreserve]
                .map(|mode| has_mode(&exact.instructions, mode))
        };
        assert_eq!(asked(FloatModes::ALL), [true, true]);
        assert_eq!(asked(FloatModes { round_to_nearest_even: false, ..FloatModes::ALL }), [false, true]);
        assert_eq!(asked(FloatModes::default()), [false, false]);
    }
}

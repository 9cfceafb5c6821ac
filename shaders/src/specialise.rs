//! Gives specialisation constants their values.

use std::collections::{BTreeMap, HashMap};

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Decoration, Op};

use crate::module::OperandReader;
use crate::{Module, ShaderError};

impl Module {
    /// The same shader with other defaults for some constants, each given by its name or its id.
    pub fn specialised(self, constants: &BTreeMap<String, f64>) -> Result<Self, ShaderError> {
        if constants.is_empty() {
            return Ok(self);
        }
        let names = self.names();
        let mut places = HashMap::new();
        for (place, instruction) in self.instructions.iter().enumerate() {
            let Some(id) = instruction.result_id else { continue };
            let Some(number) = self.number(id, None, Decoration::SpecId) else { continue };
            for key in names.get(&id).map(|&name| name.to_owned()).into_iter().chain([number.to_string()]) {
                places.entry(key).or_insert_with(Vec::new).push(place);
            }
        }
        let mut instructions = self.instructions.clone();
        for (key, &value) in constants {
            let invalid = |cause: String| ShaderError::invalid(self.name(), cause);
            let mut known: Vec<_> = places.keys().map(String::as_str).collect();
            known.sort_unstable();
            let unknown =
                || format!("it has no specialisation constant `{key}`, only [{}]", known.join(", "));
            for &place in places.get(key).ok_or_else(|| invalid(unknown()))? {
                instructions[place] = self
                    .with_value(&self.instructions[place], value)
                    .ok_or_else(|| invalid(format!("the constant `{key}` cannot hold {value}")))?;
            }
        }
        Ok(self.with_instructions(instructions))
    }

    fn with_value(&self, constant: &Instruction, value: f64) -> Option<Instruction> {
        let declared = self.type_of(constant)?;
        let whole = (value.fract() == 0.0).then_some(value as i64);
        let word = match (declared.op(), declared.literal(0), declared.literal(1)) {
            (Op::TypeBool, ..) => {
                let op = if value == 0.0 { Op::SpecConstantFalse } else { Op::SpecConstantTrue };
                return Some(Instruction::new(op, constant.result_type, constant.result_id, Vec::new()));
            }
            (Op::TypeFloat, Some(32), _) => (value as f32).to_bits(),
            (Op::TypeInt, Some(32), Some(0)) => u32::try_from(whole?).ok()?,
            (Op::TypeInt, Some(32), _) => i32::try_from(whole?).ok()?.cast_unsigned(),
            _ => return None,
        };
        let operands = vec![Operand::LiteralBit32(word)];
        (constant.op() == Op::SpecConstant).then(|| Instruction { operands, ..constant.clone() })
    }
}

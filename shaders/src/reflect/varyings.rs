//! A vertex shader's attributes and outputs.

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{BuiltIn, Decoration, Op, StorageClass, Word};

use super::{NumericShape, Reflector, dotted};
use crate::module::OperandReader;

/// Twice what any device offers.
const MAX_VARYINGS: usize = 128;

/// One attribute or output. Structures and arrays are taken apart.
#[derive(Clone, Debug)]
pub struct Varying {
    /// The author's name, `gl_Position`, or in a stripped module such as `in3` for its location.
    pub name: String,
    /// Its type.
    pub shape: NumericShape,
    /// Where its first vector lies in the harness's record of one vertex, counted in vectors of four words.
    pub slot: u32,
    pub(crate) location: Option<u32>,
    pub(crate) variable: Word,
    /// The indices that lead to it within the variable.
    pub(crate) path: Vec<u32>,
    pub(crate) declared: Word,
}

impl Varying {
    /// The name of the clip-space position in every language.
    pub const POSITION: &str = "gl_Position";
}

/// Where the walk of one variable has got to.
#[derive(Clone)]
struct VariableCursor {
    variable: Word,
    name: String,
    path: Vec<u32>,
    location: Option<u32>,
    built_in: Option<BuiltIn>,
}

impl Reflector<'_> {
    /// The inputs and the outputs.
    pub(super) fn varyings(&mut self, entry: &Instruction) -> Result<[Vec<Varying>; 2], String> {
        Ok([self.side(entry, StorageClass::Input, "in")?, self.side(entry, StorageClass::Output, "out")?])
    }

    fn side(
        &mut self,
        entry: &Instruction,
        class: StorageClass,
        prefix: &str,
    ) -> Result<Vec<Varying>, String> {
        let module = self.module;
        let mut found = Vec::new();
        // An attribute that is declared and never read still says what the author's mesh has.
        for variable in (3..entry.operands.len()).filter_map(|index| module.operand(entry, index)) {
            let (Some(id), Some(declared)) = (variable.result_id, module.pointee(variable)) else { continue };
            if variable.op() == Op::Variable && variable.storage() == Some(class) {
                let location = module.number(id, None, Decoration::Location);
                let built_in = self.built_in(id, None);
                let name = match (self.name(Some(id)), location) {
                    (name, Some(location)) if name.is_empty() => format!("{prefix}{location}"),
                    (name, _) => name,
                };
                self.walk(
                    declared,
                    VariableCursor { variable: id, name, path: Vec::new(), location, built_in },
                    &mut found,
                )?;
            }
        }
        found.sort_by_key(|varying| varying.location);
        let mut slot = 0;
        for varying in &mut found {
            varying.slot = slot;
            slot += varying.shape.vectors;
        }
        Ok(found)
    }

    fn built_in(&self, id: Word, member: Option<u32>) -> Option<BuiltIn> {
        match self.module.decoration(id, member, Decoration::BuiltIn)? {
            [Operand::BuiltIn(built_in)] => Some(*built_in),
            _ => None,
        }
    }

    fn walk(
        &mut self,
        declared: &Instruction,
        place: VariableCursor,
        found: &mut Vec<Varying>,
    ) -> Result<(), String> {
        self.visit(place.path.len())?;
        let module = self.module;
        let id = declared.result_id.unwrap_or_default();
        if place.built_in.is_some_and(|built_in| built_in != BuiltIn::Position) {
            return Ok(());
        }
        if let Some(shape) = module.shape(declared) {
            if found.len() >= MAX_VARYINGS {
                return Err(format!("it has over {MAX_VARYINGS} attributes or outputs"));
            }
            let VariableCursor { variable, name, path, location, built_in } = place;
            let name = if built_in.is_some() { Varying::POSITION.to_owned() } else { name };
            found.push(Varying { name, shape, slot: 0, location, variable, path, declared: id });
            return Ok(());
        }
        let parts = match declared.op() {
            Op::TypeStruct => declared.operands.len() as u32,
            Op::TypeArray => declared.id(1).and_then(|length| module.constant(length)).unwrap_or(0),
            _ => 0,
        };
        for index in 0..parts {
            let mut inner = VariableCursor { path: [&place.path[..], &[index]].concat(), ..place.clone() };
            if declared.op() == Op::TypeStruct {
                inner.name =
                    dotted(&place.name, &self.member_name(id, index).unwrap_or_else(|| format!("_{index}")));
                inner.location = module.number(id, Some(index), Decoration::Location).or(place.location);
                inner.built_in = self.built_in(id, Some(index));
            } else {
                inner.name = format!("{}[{index}]", place.name);
            }
            let part =
                module.operand(declared, if declared.op() == Op::TypeStruct { index as usize } else { 0 });
            self.walk(part.ok_or("a type has an undefined part")?, inner, found)?;
        }
        Ok(())
    }
}

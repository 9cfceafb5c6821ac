//! From untrusted bytes to SPIR-V instructions.

use rspirv::binary::{Consumer, ParseAction, parse_words};
use rspirv::dr::{Instruction, ModuleHeader};
use rspirv::spirv::{MAGIC_NUMBER, Op, SourceLanguage};

use crate::Module;

pub(crate) const NOT_SPIRV: &str = "not SPIR-V: it does not begin with the magic number 0x07230203";

/// The magic number, the version, the generator, the bound on ids and a reserved word.
pub(crate) const HEADER_WORDS: usize = 5;

/// The specification's universal limit. Drivers allocate a table of this many entries on the file's word.
const MAX_ID_BOUND: u32 = 4_194_303;

/// The file's words, in this machine's byte order.
pub(crate) fn words(bytes: &[u8]) -> Result<Vec<u32>, String> {
    if !Module::is_spirv(bytes) {
        return Err(NOT_SPIRV.to_owned());
    }
    let (words, []) = bytes.as_chunks::<4>() else {
        return Err(format!("malformed SPIR-V: {} bytes are not a whole number of words", bytes.len()));
    };
    let little = words[0] == MAGIC_NUMBER.to_le_bytes();
    Ok(words
        .iter()
        .map(|&word| if little { u32::from_le_bytes(word) } else { u32::from_be_bytes(word) })
        .collect())
}

/// The module's major and minor version.
pub(crate) fn version(words: &[u32]) -> (u8, u8) {
    let [_, major, minor, _] = words[1].to_be_bytes();
    (major, minor)
}

/// Older validators and drivers refuse a module for naming a source language that is newer than they are.
/// Slang becomes HLSL, of which it is a superset, and the others become unknown.
pub(crate) fn rename_language(words: &mut [u32]) {
    let mut place = HEADER_WORDS;
    while let Some([first, second, ..]) = words.get_mut(place..) {
        let length = (*first >> 16) as usize;
        if *first & 0xffff == Op::Source as u32 && length > 1 && *second > SourceLanguage::HLSL as u32 {
            let is_slang = *second == SourceLanguage::Slang as u32;
            *second = if is_slang { SourceLanguage::HLSL } else { SourceLanguage::Unknown } as u32;
        }
        place += length.max(1);
    }
}

pub(crate) fn instructions(words: &[u32]) -> Result<Vec<Instruction>, String> {
    let Some(body) = words.get(HEADER_WORDS..) else {
        return Err("the file ends within its header".to_owned());
    };
    let (major, minor) = version(words);
    if major != 1 || minor > 6 {
        return Err(format!("version {major}.{minor} is not one of 1.0 to 1.6"));
    }
    if words[3] > MAX_ID_BOUND {
        return Err(format!("it claims {} ids, and the limit is {MAX_ID_BOUND}", words[3]));
    }
    check_framing(body)?;
    let mut list = InstructionList(Vec::new());
    parse_words(words, &mut list).map_err(|error| error.to_string())?;
    Ok(list.0)
}

/// Refuses the inputs on which rspirv's parser would panic.
fn check_framing(mut rest: &[u32]) -> Result<(), String> {
    let unfoldable = [Op::Constant, Op::SpecConstant, Op::SpecConstantOp, Op::Switch].map(|op| op as u32);
    while let Some(&first) = rest.first() {
        let Some((instruction, after)) = rest.split_at_checked((first >> 16) as usize) else {
            return Err("the file ends within an instruction".to_owned());
        };
        if instruction.is_empty() {
            return Err("an instruction has a length of zero".to_owned());
        }
        let folds = instruction.get(3).filter(|_| first & 0xffff == Op::SpecConstantOp as u32);
        if folds.is_some_and(|op| unfoldable.contains(op)) {
            return Err("OpSpecConstantOp names an operation that it may not".to_owned());
        }
        rest = after;
    }
    Ok(())
}

/// Keeps instructions in file order. rspirv's own loader would move `OpLine`s away from what they label.
struct InstructionList(Vec<Instruction>);

impl Consumer for InstructionList {
    fn initialize(&mut self) -> ParseAction {
        ParseAction::Continue
    }

    fn finalize(&mut self) -> ParseAction {
        ParseAction::Continue
    }

    fn consume_header(&mut self, _: ModuleHeader) -> ParseAction {
        ParseAction::Continue
    }

    fn consume_instruction(&mut self, instruction: Instruction) -> ParseAction {
        self.0.push(instruction);
        ParseAction::Continue
    }
}

//! A module cut down to one entry point and taken apart into its sections, with ways to add to each.

use std::collections::{HashMap, HashSet};

use rspirv::binary::Assemble;
use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Decoration, ExecutionMode, ExecutionModel, Op, StorageClass, Word};

use crate::module::OperandReader;
use crate::reflect::ResourceUsage;
use crate::{Module, ShaderError, parse};

pub(super) struct Editor<'a> {
    /// The module as it was. Its ids keep their meaning.
    pub original: &'a Module,
    /// Capabilities, extensions, imports and the memory model.
    pub preamble: Vec<Instruction>,
    /// The entry point's execution modes, but for its workgroup size.
    modes: Vec<Instruction>,
    pub annotations: Vec<Instruction>,
    /// Types and constants.
    pub declarations: Vec<Instruction>,
    pub variables: Vec<Instruction>,
    pub functions: Vec<Instruction>,
    /// What [`Self::emit`] and [`Self::statement`] have made, until it is taken.
    pub code: Vec<Instruction>,
    /// The ids of types and constants, by their words without that id.
    known: HashMap<Vec<u32>, Word>,
    bound: Word,
}

pub(super) fn ids<const N: usize>(ids: [Word; N]) -> Vec<Operand> {
    ids.map(Operand::IdRef).into()
}

fn key(instruction: &Instruction) -> Vec<u32> {
    Instruction { result_id: None, ..instruction.clone() }.assemble()
}

impl<'a> Editor<'a> {
    /// Leaves out debug information, and whatever only other entry points use.
    pub fn new(original: &'a Module, entry: Word) -> Self {
        let reached = ResourceUsage::of(original, entry).functions;
        let (preamble, modes, annotations, declarations, variables, functions, code) = Default::default();
        let known = HashMap::new();
        let bound = original.words()[3];
        let mut editor = Self {
            original,
            preamble,
            modes,
            annotations,
            declarations,
            variables,
            functions,
            code,
            known,
            bound,
        };
        let mut function = None;
        for instruction in &original.instructions {
            if instruction.op() == Op::Function {
                function = instruction.result_id;
            }
            let section = match (instruction.op(), function) {
                _ if is_debug(original, instruction) => None,
                (_, Some(function)) => reached.contains(&function).then_some(&mut editor.functions),
                (Op::Capability | Op::Extension | Op::ExtInstImport | Op::MemoryModel, _) => {
                    Some(&mut editor.preamble)
                }
                (Op::ExecutionMode | Op::ExecutionModeId, _) => (instruction.id(0) == Some(entry)
                    && !is_local_size(instruction))
                .then_some(&mut editor.modes),
                (Op::Decorate | Op::MemberDecorate | Op::DecorateId, _) => Some(&mut editor.annotations),
                (Op::Variable, _) => Some(&mut editor.variables),
                (Op::EntryPoint | Op::DecorateString | Op::MemberDecorateString, _) => None,
                _ => Some(&mut editor.declarations),
            };
            if let Some(section) = section {
                section.push(instruction.clone());
            }
        }
        let plain =
            [Op::TypeVoid, Op::TypeBool, Op::TypeInt, Op::TypeFloat, Op::TypeVector, Op::TypeFunction];
        for declared in editor.declarations.iter().filter(|declared| plain.contains(&declared.op())) {
            editor.known.extend(declared.result_id.map(|id| (key(declared), id)));
        }
        editor
    }

    pub fn fresh(&mut self) -> Word {
        self.bound += 1;
        self.bound - 1
    }

    /// A type or a constant, which is declared if it is new.
    pub fn declare(&mut self, op: Op, declared: Option<Word>, operands: Vec<Operand>) -> Word {
        let mut instruction = Instruction::new(op, declared, None, operands);
        let key = key(&instruction);
        if let Some(&id) = self.known.get(&key) {
            return id;
        }
        let id = self.fresh();
        instruction.result_id = Some(id);
        self.declarations.push(instruction);
        self.known.insert(key, id);
        id
    }

    pub fn uint(&mut self) -> Word {
        self.declare(Op::TypeInt, None, vec![Operand::LiteralBit32(32), Operand::LiteralBit32(0)])
    }

    /// An unsigned constant.
    pub fn word(&mut self, value: u32) -> Word {
        let uint = self.uint();
        self.declare(Op::Constant, Some(uint), vec![Operand::LiteralBit32(value)])
    }

    pub fn pointer(&mut self, class: StorageClass, to: Word) -> Word {
        self.declare(Op::TypePointer, None, vec![Operand::StorageClass(class), Operand::IdRef(to)])
    }

    pub fn variable(&mut self, class: StorageClass, declared: Word) -> Word {
        let pointer = self.pointer(class, declared);
        let id = self.fresh();
        self.variables.push(Instruction::new(
            Op::Variable,
            Some(pointer),
            Some(id),
            vec![Operand::StorageClass(class)],
        ));
        id
    }

    pub fn decorate(&mut self, id: Word, decoration: Decoration, parameter: Option<Operand>) {
        let operands = [Operand::IdRef(id), Operand::Decoration(decoration)].into_iter().chain(parameter);
        self.annotations.push(Instruction::new(Op::Decorate, None, None, operands.collect()));
    }

    pub fn undecorate(&mut self, is_unwanted: impl Fn(Word, Decoration) -> bool) {
        self.annotations.retain(|annotation| {
            !annotation.id(0).zip(annotation.decoration()).is_some_and(|(id, found)| is_unwanted(id, found))
        });
    }

    /// Moves every variable and pointer of some storage classes into another.
    pub fn change_storage(&mut self, from: &[StorageClass], to: StorageClass) {
        for instruction in self.declarations.iter_mut().chain(&mut self.variables) {
            if instruction.storage().is_some_and(|class| from.contains(&class)) {
                instruction.operands[0] = Operand::StorageClass(to);
            }
        }
    }

    /// Adds an instruction that has a result.
    pub fn emit(&mut self, op: Op, declared: Word, operands: Vec<Operand>) -> Word {
        let id = self.fresh();
        self.code.push(Instruction::new(op, Some(declared), Some(id), operands));
        id
    }

    pub fn statement(&mut self, op: Op, operands: Vec<Operand>) {
        self.code.push(Instruction::new(op, None, None, operands));
    }

    pub fn call(&mut self, function: Word) {
        let void = self.declare(Op::TypeVoid, None, Vec::new());
        self.emit(Op::FunctionCall, void, ids([function]));
    }

    /// Makes the code so far into a function of one block.
    pub fn end_function(&mut self) -> Word {
        let void = self.declare(Op::TypeVoid, None, Vec::new());
        let signature = self.declare(Op::TypeFunction, None, ids([void]));
        let function = self.fresh();
        let label = self.fresh();
        let operands =
            vec![Operand::FunctionControl(rspirv::spirv::FunctionControl::NONE), Operand::IdRef(signature)];
        self.functions.push(Instruction::new(Op::Function, Some(void), Some(function), operands));
        self.functions.push(Instruction::new(Op::Label, None, Some(label), Vec::new()));
        self.statement(Op::Return, Vec::new());
        self.statement(Op::FunctionEnd, Vec::new());
        self.functions.append(&mut self.code);
        function
    }

    /// Passes each instruction of the functions to `change`, which adds what takes its place to the code.
    pub fn rewrite(&mut self, mut change: impl FnMut(&mut Self, Instruction)) {
        for instruction in std::mem::take(&mut self.functions) {
            change(self, instruction);
        }
        self.functions = std::mem::take(&mut self.code);
    }

    /// A compute shader that starts at `entry`, checked as any module is.
    pub fn finish(mut self, entry: Word, workgroup_size: [u32; 3]) -> Result<Module, ShaderError> {
        let used: HashSet<Word> =
            self.functions.iter().flat_map(|one| &one.operands).filter_map(Operand::id_ref_any).collect();
        self.variables.retain(|variable| variable.result_id.is_some_and(|id| used.contains(&id)));
        let body = [self.declarations, self.variables.clone(), self.functions].concat();
        let defined: HashSet<Word> = body.iter().filter_map(|instruction| instruction.result_id).collect();
        self.annotations.retain(|annotation| {
            annotation.operands.iter().filter_map(Operand::id_ref_any).all(|id| defined.contains(&id))
        });

        // From SPIR-V 1.4 an entry point lists all its variables, and before that only inputs and outputs.
        let lists_all = parse::version(self.original.words()) >= (1, 4);
        let listed =
            self.variables.iter().filter(|one| lists_all || one.storage() == Some(StorageClass::Input));
        let mut operands =
            vec![Operand::ExecutionModel(ExecutionModel::GLCompute), Operand::IdRef(entry), "main".into()];
        operands.extend(listed.filter_map(|variable| variable.result_id).map(Operand::IdRef));
        if operands.len() > usize::from(u16::MAX / 2) {
            return Err(ShaderError::invalid(self.original.name(), "it has too many global variables"));
        }
        self.preamble.push(Instruction::new(Op::EntryPoint, None, None, operands));
        let mut size = vec![Operand::IdRef(entry), Operand::ExecutionMode(ExecutionMode::LocalSize)];
        size.extend(workgroup_size.map(Operand::LiteralBit32));
        self.modes.push(Instruction::new(Op::ExecutionMode, None, None, size));
        for mode in &mut self.modes {
            mode.operands[0] = Operand::IdRef(entry);
        }

        let mut words = self.original.words()[..parse::HEADER_WORDS].to_vec();
        words[3] = self.bound;
        for instruction in [self.preamble, self.modes, self.annotations, body].iter().flatten() {
            instruction.assemble_into(&mut words);
        }
        Module::from_words(self.original.name(), words)
    }
}

fn is_local_size(mode: &Instruction) -> bool {
    matches!(
        mode.operands.get(1),
        Some(Operand::ExecutionMode(ExecutionMode::LocalSize | ExecutionMode::LocalSizeId))
    )
}

fn is_debug(module: &Module, instruction: &Instruction) -> bool {
    let is_non_semantic =
        |import: &Instruction| import.text(0).is_some_and(|name| name.starts_with("NonSemantic."));
    match instruction.op() {
        Op::Source | Op::SourceContinued | Op::SourceExtension | Op::String | Op::ModuleProcessed => true,
        Op::Name | Op::MemberName | Op::Line | Op::NoLine => true,
        Op::ExtInstImport => is_non_semantic(instruction),
        Op::ExtInst | Op::ExtInstWithForwardRefsKHR => {
            module.operand(instruction, 0).is_some_and(is_non_semantic)
        }
        _ => false,
    }
}

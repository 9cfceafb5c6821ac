//! Lists the float instructions of a module that Vulkan lets vary between GPUs.

use std::collections::{HashMap, HashSet};

use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::{Decoration, FPFastMathMode, GlslStd450Op, Op, Word};

use crate::Hazard;
use crate::exact::is_contractible;
use crate::lines::{self, SourceLine, Sources};
use crate::module::{Module, OperandReader};

/// Instructions of one kind, on one line of one function, that may give other bits on another GPU.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InexactUse {
    /// Its name in SPIR-V, such as `OpFDiv` or `Normalize`.
    pub instruction: String,
    /// Why it may vary, and how to mend it.
    pub hazard: Hazard,
    /// The function's name, or `%id` in a stripped module.
    pub function: String,
    /// Absent if the module has no debug information.
    pub source: Option<SourceLine>,
    /// How many there are.
    pub count: usize,
}

impl Module {
    /// Everything that may vary, in source order. A module with no findings gives the same bits on
    /// every GPU that rounds to nearest even, provided that no denormal arises.
    pub fn audit(&self) -> Vec<InexactUse> {
        let names = self.names();
        let sources = Sources::of(self);
        let floats = self.used_as_floats();
        let narrowed = self.narrowed_loads();
        let mut findings: Vec<InexactUse> = Vec::new();
        let mut places = HashMap::new();
        let mut function = 0;
        let mut position = None;
        for instruction in &self.instructions {
            position = lines::advance(self, instruction, position);
            if instruction.op() == Op::Function {
                function = instruction.result_id.unwrap_or_default();
            }
            let is_narrowed = instruction.result_id.is_some_and(|id| narrowed.contains(&id));
            let Some(hazard) = self.hazard(instruction).or(is_narrowed.then_some(Hazard::Relaxed)) else {
                continue;
            };
            // naga clamps before every conversion to an integer, which keeps neither a NaN nor a zero's sign.
            if hazard == Hazard::ZeroAndNan && instruction.result_id.is_some_and(|id| !floats.contains(&id)) {
                continue;
            }
            let name = match self.glsl_op(instruction) {
                Some(op) => format!("{op:?}"),
                None => format!("Op{}", instruction.class.opname),
            };
            let place = *places.entry((function, position, hazard, name.clone())).or_insert_with(|| {
                findings.push(InexactUse {
                    instruction: name,
                    hazard,
                    function: names
                        .get(&function)
                        .map_or_else(|| format!("%{function}"), |name| unmangled(name)),
                    source: position.map(|position| sources.line(self, position)),
                    count: 0,
                });
                findings.len() - 1
            });
            findings[place].count += 1;
        }
        findings.sort_by_cached_key(|finding| finding.source.as_ref().map(|at| (at.file.clone(), at.line)));
        findings
    }

    /// Every value that something reads, other than to convert it to an integer.
    fn used_as_floats(&self) -> HashSet<Word> {
        let readers = self
            .instructions
            .iter()
            .filter(|reader| !matches!(reader.op(), Op::ConvertFToS | Op::ConvertFToU));
        readers.flat_map(|reader| &reader.operands).filter_map(Operand::id_ref_any).collect()
    }

    /// The `mediump` floats that are read from memory, but for those that go into `mediump` arithmetic, which
    /// is listed itself.
    fn narrowed_loads(&self) -> HashSet<Word> {
        let mediump = || self.instructions.iter().filter(|instruction| self.is_mediump(instruction));
        let loads = mediump().filter(|load| matches!(load.op(), Op::Load | Op::ImageFetch | Op::ImageRead));
        let mut narrowed: HashSet<Word> = loads.filter_map(|load| load.result_id).collect();
        for arithmetic in mediump().filter(|instruction| is_contractible(instruction.op())) {
            for operand in arithmetic.operands.iter().filter_map(Operand::id_ref_any) {
                narrowed.remove(&operand);
            }
        }
        narrowed
    }

    fn hazard(&self, instruction: &Instruction) -> Option<Hazard> {
        let id = instruction.result_id?;
        let decoration = |wanted| self.decoration(id, None, wanted);
        let inherent = self.glsl_op(instruction).map_or(Hazard::of_core(instruction.op()), Hazard::of_glsl);
        if inherent.is_some() {
            return inherent;
        }
        if instruction.op() == Op::FConvert {
            let narrows = self.float_width(instruction) < self.float_width(self.operand(instruction, 0)?);
            return (narrows && decoration(Decoration::FPRoundingMode).is_none()).then_some(Hazard::Rounding);
        }
        if !is_contractible(instruction.op()) {
            return None;
        }
        // Fast-math flags replace `NoContraction`, and with none set they are as strict.
        match (decoration(Decoration::RelaxedPrecision), decoration(Decoration::FPFastMathMode)) {
            (None, Some([Operand::FPFastMathMode(FPFastMathMode::NONE)])) => None,
            (None, None) => decoration(Decoration::NoContraction).is_none().then_some(Hazard::Contraction),
            _ => Some(Hazard::Relaxed),
        }
    }

    fn glsl_op(&self, instruction: &Instruction) -> Option<GlslStd450Op> {
        let set = self.operand(instruction, 0).filter(|_| instruction.op() == Op::ExtInst)?;
        GlslStd450Op::from_u32(instruction.literal(1).filter(|_| set.text(0) == Some("GLSL.std.450"))?)
    }

    /// The bits in each component of a float scalar or vector.
    fn float_width(&self, value: &Instruction) -> Option<u32> {
        let declared = self.type_of(value)?;
        self.operand(declared, 0).unwrap_or(declared).literal(0)
    }
}

/// glslang appends the parameter types to a function's name, after a bracket.
fn unmangled(name: &str) -> String {
    name.chars().take_while(|&letter| letter != '(').take(100).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FloatModes;

    /// The findings in one statement, which is on line 4, once the exactness pass has run.
    fn audit(statement: &str) -> Vec<InexactUse> {
        let source = format!(
            "enable f16;
            @group(0) @binding(0) var<storage, read_write> v: array<vec3f>;
            fn work(a: vec3f, b: vec3f) {{
                {statement}
            }}
            @compute @workgroup_size(1) fn main() {{ work(v[1], v[2]); }}"
        );
        Module::from_wgsl("work.wgsl", &source).unwrap().exact(FloatModes::ALL).audit()
    }

    #[test]
    fn each_inexact_instruction_is_named_with_its_hazard() {
        for (statement, instruction, hazard) in [
            ("v[0] = a / b;", "OpFDiv", Hazard::Division),
            ("v[0] = fma(a, b, a);", "Fma", Hazard::FusedMultiplyAdd),
            ("v[0] = normalize(a);", "Normalize", Hazard::Root),
            ("v[0] = inverseSqrt(a);", "InverseSqrt", Hazard::Root),
            ("v[0].x = dot(a, b);", "OpDot", Hazard::Order),
            ("v[0] = mat3x3f(a, b, a) * b;", "OpMatrixTimesVector", Hazard::Order),
            ("v[0] = mix(a, b, a);", "FMix", Hazard::Order),
            ("v[0] = pow(a, b);", "Pow", Hazard::Transcendental),
            ("v[0] = max(a, b);", "FMax", Hazard::ZeroAndNan),
            ("v[0] = vec3f(vec3h(a));", "OpFConvert", Hazard::Rounding),
            ("v[0] = subgroupAdd(a);", "OpGroupNonUniformFAdd", Hazard::Reduction),
        ] {
            let found: Vec<_> =
                audit(statement).into_iter().map(|one| (one.instruction, one.hazard, one.count)).collect();
            assert_eq!(found, [(instruction.to_owned(), hazard, 1)], "{statement}");
        }
    }

    #[test]
    fn a_finding_quotes_its_line_and_counts_repeats() {
        let statement = "v[0] = a / b / b;";
        let source = SourceLine { file: "work.wgsl".to_owned(), line: 4, text: Some(statement.to_owned()) };
        let [finding] = &audit(statement)[..] else { panic!("expected one finding") };
        assert_eq!((finding.function.as_str(), finding.count, &finding.source), ("work", 2, &Some(source)));
    }

    #[test]
    fn exact_operations_pass() {
        assert_eq!(audit("v[u32(a.x)] = b;"), []);
        assert_eq!(
            audit("v[0] = select(abs(a) * b.x - floor(b), -a + vec3f(bitcast<vec3i>(b)), a < b);"),
            []
        );
    }
}

//! WGSL to SPIR-V, through naga.

use std::error::Error;
use std::{panic, thread};

use naga::back::PipelineConstants;
use naga::back::pipeline_constants::process_overrides;
use naga::back::spv::{self, DebugInfo, WriterFlags, ZeroInitializeWorkgroupMemoryMode};
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use naga::{Arena, Block, Expression, Range, Statement};

use crate::CompileOptions;

/// Whose shader it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ShaderOwner {
    /// Indices are clamped, integer division is guarded and workgroup memory starts at zero.
    User,
    /// Those guards are left out, and so is all but the entry point that has the shader's name.
    Engine,
}

/// Vulkan 1.1 reads this version, and it is the first with the storage buffer class built in.
const SPIRV_VERSION: (u8, u8) = (1, 3);

/// naga recurses once for each link of a chain such as `a + b + c` or `else if`, without a limit. Every link
/// has a punctuation mark, so their number bounds its stack. This many are about 10,000 lines.
const MAX_MARKS: usize = 1 << 16;
/// Three times the most that any kind of link was measured to take. What is not used is never touched.
const STACK_PER_MARK: usize = 8 << 10;
/// What a main thread has.
const LEAST_STACK: usize = 8 << 20;

pub(crate) fn compile_own(name: &str, source: &str) -> Result<Vec<u32>, String> {
    translate(name, source, ShaderOwner::Engine, &CompileOptions::default())
}

/// A user's shader is compiled on a thread whose stack it cannot overflow.
pub(crate) fn compile_users(name: &str, source: &str, options: &CompileOptions) -> Result<Vec<u32>, String> {
    let marks = source.bytes().filter(u8::is_ascii_punctuation).count();
    if marks > MAX_MARKS {
        return Err(format!(
            "WGSL may have at most {MAX_MARKS} punctuation marks: compile it to SPIR-V first"
        ));
    }
    thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(LEAST_STACK + marks * STACK_PER_MARK);
        let compiler = builder.spawn_scoped(scope, || translate(name, source, ShaderOwner::User, options));
        let compiler =
            compiler.map_err(|cause| format!("no thread could be started to compile it: {cause}"))?;
        compiler.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
    })
}

fn translate(
    name: &str,
    source: &str,
    origin: ShaderOwner,
    options: &CompileOptions,
) -> Result<Vec<u32>, String> {
    let mut parsed = naga::front::wgsl::parse_str(source)
        .map_err(|error| located(error.location(source), error.message()))?;
    if origin == ShaderOwner::Engine {
        parsed.entry_points.retain(|entry_point| entry_point.name == name);
    } else {
        let entry_points = parsed.entry_points.iter_mut().map(|entry_point| &mut entry_point.function);
        for function in parsed.functions.iter_mut().map(|(_, function)| function).chain(entry_points) {
            emit_singly(&mut function.body, &function.expressions);
        }
    }
    let info =
        Validator::new(ValidationFlags::all(), Capabilities::all()).validate(&parsed).map_err(|error| {
            let innermost = error.spans().last().map(|(span, _)| span.location(source));
            located(innermost, &with_causes(error.as_inner()))
        })?;
    let constants = overrides(&parsed, options)?;
    let (parsed, info) =
        process_overrides(&parsed, &info, None, &constants).map_err(|error| with_causes(&error))?;
    let guarded = origin == ShaderOwner::User;
    let index = if guarded { BoundsCheckPolicy::Restrict } else { BoundsCheckPolicy::Unchecked };
    let options = spv::Options {
        lang_version: SPIRV_VERSION,
        flags: WriterFlags::DEBUG | WriterFlags::LABEL_VARYINGS | WriterFlags::CLAMP_FRAG_DEPTH,
        // The device guards buffers itself, since it is opened with robust buffer access.
        bounds_check_policies: BoundsCheckPolicies {
            index,
            buffer: BoundsCheckPolicy::Unchecked,
            image_load: BoundsCheckPolicy::Unchecked,
            binding_array: BoundsCheckPolicy::Unchecked,
        },
        zero_initialize_workgroup_memory: match origin {
            ShaderOwner::User => ZeroInitializeWorkgroupMemoryMode::Polyfill,
            ShaderOwner::Engine => ZeroInitializeWorkgroupMemoryMode::None,
        },
        force_loop_bounding: false,
        emit_int_div_checks: guarded,
        debug_info: Some(DebugInfo {
            source_code: source,
            file_name: name,
            language: spv::SourceLanguage::Unknown,
        }),
        ..spv::Options::default()
    };
    spv::write_vec(&parsed, &info, &options, None)
        .map(crate::sample_mask::as_array)
        .map_err(|error| with_causes(&error))
}

/// naga knows a constant that has an id by that alone, and users may give its name.
fn overrides(module: &naga::Module, options: &CompileOptions) -> Result<PipelineConstants, String> {
    let keyed = options.constants.iter().map(|(key, &value)| {
        let mut declared = module.overrides.iter().map(|(_, constant)| constant);
        let constant = declared
            .find(|one| one.name.as_ref() == Some(key) || one.id.is_some_and(|id| id.to_string() == *key))
            .ok_or_else(|| format!("it has no `override` called `{key}`"))?;
        Ok((constant.id.map_or_else(|| key.clone(), |id| id.to_string()), value))
    });
    keyed.collect()
}

/// Gives each expression its own line number. naga numbers a whole run of them by the earliest source that
/// any mentions, and for `vector / scalar` that is where the scalar was defined.
fn emit_singly(block: &mut Block, expressions: &Arena<Expression>) {
    for (mut statement, span) in std::mem::take(block).span_into_iter() {
        match &mut statement {
            Statement::Emit(range) => {
                for one in range.clone() {
                    block.push(Statement::Emit(Range::new_from_bounds(one, one)), expressions.get_span(one));
                }
                continue;
            }
            Statement::Block(inner) => emit_singly(inner, expressions),
            Statement::If { accept: first, reject: second, .. }
            | Statement::Loop { body: first, continuing: second, .. } => {
                emit_singly(first, expressions);
                emit_singly(second, expressions);
            }
            Statement::Switch { cases, .. } => {
                cases.iter_mut().for_each(|case| emit_singly(&mut case.body, expressions))
            }
            _ => {}
        }
        block.push(statement, span);
    }
}

fn located(location: Option<naga::SourceLocation>, message: &str) -> String {
    match location {
        Some(at) => format!("line {}, column {}: {message}", at.line_number, at.line_position),
        None => message.to_owned(),
    }
}

/// naga's outermost message names only the function; the reason is at the end of the chain.
fn with_causes(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(|error| error.to_string().replace('\n', " ")).collect::<Vec<_>>().join(": ")
}

#[cfg(test)]
mod tests {
    use crate::Module;

    #[test]
    fn errors_give_the_line() {
        let refusal = |source| Module::from_wgsl("skin.wgsl", source).unwrap_err().to_string();
        let unknown = refusal("@compute @workgroup_size(1)\nfn main() {\n  let a: f32 = missing;\n}");
        assert!(
            unknown.starts_with("skin.wgsl: line 3, column 16: ") && unknown.contains("missing"),
            "{unknown}"
        );
        let read_only = refusal(
            "@group(0) @binding(0) var<storage> a: f32;\n@compute @workgroup_size(1) fn main() {\n  a = 1.0;\n}",
        );
        assert!(read_only.starts_with("skin.wgsl: line 3"), "{read_only}");
        assert!(refusal("").contains("no entry point"));
    }

    #[test]
    fn a_long_chain_compiles_or_is_refused_and_never_overflows_the_stack() {
        let chain = |links| {
            let body = format!("var a = 1.0; a = a{};", "+a".repeat(links));
            Module::from_wgsl("chain.wgsl", &format!("@compute @workgroup_size(1) fn main() {{ {body} }}"))
        };
        assert_eq!(chain(8000).err().map(|error| error.to_string()), None);
        assert!(chain(100_000).unwrap_err().to_string().contains("at most 65536 punctuation marks"));
    }
}

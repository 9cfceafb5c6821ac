//! WGSL to SPIR-V, through naga.

use std::error::Error;

use naga::back::spv::{self, DebugInfo, WriterFlags, ZeroInitializeWorkgroupMemoryMode};
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use naga::{Arena, Block, Expression, Range, Statement};

/// Whose shader it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// Indices are clamped, integer division is guarded and workgroup memory starts at zero.
    User,
    /// Those guards are left out, and so is all but the entry point that has the shader's name.
    Engine,
}

/// Vulkan 1.1 reads this version, and it is the first with the storage buffer class built in.
const SPIRV_VERSION: (u8, u8) = (1, 3);

pub(crate) fn compile(name: &str, source: &str, origin: Origin) -> Result<Vec<u32>, String> {
    let mut parsed = naga::front::wgsl::parse_str(source)
        .map_err(|error| located(error.location(source), error.message()))?;
    if origin == Origin::Engine {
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
    let guarded = origin == Origin::User;
    let index = if guarded { BoundsCheckPolicy::Restrict } else { BoundsCheckPolicy::Unchecked };
    let options = spv::Options {
        lang_version: SPIRV_VERSION,
        flags: WriterFlags::DEBUG | WriterFlags::CLAMP_FRAG_DEPTH,
        // The device guards buffers itself, since it is opened with robust buffer access.
        bounds_check_policies: BoundsCheckPolicies {
            index,
            buffer: BoundsCheckPolicy::Unchecked,
            image_load: BoundsCheckPolicy::Unchecked,
            binding_array: BoundsCheckPolicy::Unchecked,
        },
        zero_initialize_workgroup_memory: match origin {
            Origin::User => ZeroInitializeWorkgroupMemoryMode::Polyfill,
            Origin::Engine => ZeroInitializeWorkgroupMemoryMode::None,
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
    spv::write_vec(&parsed, &info, &options, None).map_err(|error| with_causes(&error))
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
}

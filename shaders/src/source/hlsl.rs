//! HLSL and Slang, through whichever compiler is on the path.

use std::path::Path;

use super::includes::{IncludedFiles, MAIN_COPY};
use crate::tools::{self, ToolFailure};
use crate::{CompileOptions, ExecutionStage, Language, ShaderError};

const NEEDS_FOR_HLSL: &str = "HLSL needs dxc, slangc or glslang on the path, which the Vulkan SDK has";
const NEEDS_FOR_SLANG: &str = "Slang needs slangc on the path, which the Vulkan SDK has";

/// HLSL does not mark a vertex shader's function, so these are tried, in lower case and without underscores.
const USUAL_ENTRIES: [&str; 9] =
    ["main", "vsmain", "mainvs", "vertexmain", "vertmain", "vs", "vert", "vertex", "skinvs"];

type Compiler = fn(&HlslJob) -> Result<Vec<u8>, ToolFailure>;

struct HlslJob<'a> {
    path: &'a Path,
    source: &'a str,
    options: &'a CompileOptions,
    entry: &'a str,
    stage: ExecutionStage,
}

/// Each compiler takes a different subset of the language, so the next is tried if one refuses. The error is
/// that of the first that is installed.
pub(super) fn compile(
    path: &Path,
    source: &str,
    language: Language,
    options: &CompileOptions,
) -> Result<Vec<u8>, ShaderError> {
    let name = path.display().to_string();
    let functions = functions(source);
    let entry =
        options.entry.as_deref().or_else(|| entry(&functions, options.stage)).ok_or_else(|| {
            ShaderError::invalid(&name, "its entry point cannot be told: name it with --entry")
        })?;
    let marked = functions.iter().find(|function| function.name == entry).and_then(|function| function.stage);
    let job = HlslJob {
        path,
        source,
        options,
        entry,
        stage: options.stage.or(marked).unwrap_or(ExecutionStage::Vertex),
    };
    let (compilers, needs): (&[Compiler], _) = match language {
        Language::Slang => (&[slangc], NEEDS_FOR_SLANG),
        _ => (&[dxc, slangc, glslang], NEEDS_FOR_HLSL),
    };
    let mut failure = ToolFailure::Missing;
    for compiler in compilers {
        match compiler(&job) {
            Ok(binary) => return Ok(binary),
            Err(latest) if matches!(failure, ToolFailure::Missing) => failure = latest,
            Err(_) => {}
        }
    }
    Err(failure.of(&name, needs))
}

impl HlslJob<'_> {
    /// Runs a compiler that finds included files by itself.
    fn run(&self, program: &str, flags: &[&str]) -> Result<Vec<u8>, ToolFailure> {
        let absolute = |path: &Path| std::path::absolute(path).map(|path| path.display().to_string());
        let mut arguments = vec![absolute(self.path)?];
        arguments.extend(flags.iter().map(|&flag| flag.to_owned()).chain(self.options.define_flags()));
        for folder in &self.options.includes {
            arguments.extend(["-I".to_owned(), absolute(folder)?]);
        }
        tools::compile(program, &[], &arguments)
    }
}

fn dxc(job: &HlslJob) -> Result<Vec<u8>, ToolFailure> {
    let profile = if job.stage == ExecutionStage::Compute { "cs_6_2" } else { "vs_6_2" };
    let target = "-fspv-target-env=vulkan1.1";
    job.run(
        "dxc",
        &["-spirv", target, "-fspv-debug=line", "-T", profile, "-E", job.entry, "-Fo", tools::OUTPUT],
    )
}

/// Slang optimises through a library that not every copy of it has, and the driver optimises anyway.
fn slangc(job: &HlslJob) -> Result<Vec<u8>, ToolFailure> {
    let entry = ["-entry", job.entry, "-stage", job.stage.name(), "-fvk-use-entrypoint-name"];
    let output = ["-target", "spirv", "-emit-spirv-directly", "-O0", "-o", tools::OUTPUT];
    job.run("slangc", &[&entry[..], &output].concat())
}

fn glslang(job: &HlslJob) -> Result<Vec<u8>, ToolFailure> {
    let mut copies =
        IncludedFiles::of(job.path, job.source, &job.options.includes).map_err(ToolFailure::Refused)?;
    copies.files.iter_mut().for_each(|(_, text)| *text = with_float_matrices(text));
    let stage = if job.stage == ExecutionStage::Compute { "comp" } else { "vert" };
    let flags = ["-D", "-S", stage, "-e", job.entry, "--auto-map-bindings", "--auto-map-locations"];
    let arguments: Vec<_> = flags.map(String::from).into_iter().chain(job.options.define_flags()).collect();
    tools::glslang(&copies.files, MAIN_COPY, &arguments)
}

/// glslang 12 fills `(float4x4)0` with garbage, and is right about `(float4x4)0.0`.
fn with_float_matrices(source: &str) -> String {
    let tokens: Vec<_> = super::wgsl_tokens::significant(source).collect();
    let is_matrix = |name: &str| {
        name == "matrix" || matches!(name.as_bytes(), [b'f' | b'h', .., b'2'..=b'4', b'x', b'2'..=b'4'])
    };
    let mut text = String::new();
    let mut copied = 0;
    for [declared, between, before, number, after] in tokens.array_windows() {
        let is_converted = match before.text {
            ")" => is_matrix(between.text),
            "=" => is_matrix(declared.text),
            _ => false,
        };
        if is_converted && number.text.bytes().all(|byte| byte.is_ascii_digit()) && after.text != "." {
            text.extend([&source[copied..number.end()], ".0"]);
            copied = number.end();
        }
    }
    text + &source[copied..]
}

struct Function<'a> {
    name: &'a str,
    /// What its attributes say.
    stage: Option<ExecutionStage>,
}

/// Every name at the top level that a bracket follows.
fn functions(source: &str) -> Vec<Function<'_>> {
    let tokens: Vec<&str> = super::wgsl_tokens::significant(source).map(|token| token.text).collect();
    let mut found = Vec::new();
    let mut depth = 0_usize;
    let mut stage = None;
    for (place, &token) in tokens.iter().enumerate() {
        match token {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.saturating_sub(1),
            "numthreads" => stage = Some(ExecutionStage::Compute),
            "vertex" if tokens[..place].ends_with(&["shader", "(", "\""]) => {
                stage = Some(ExecutionStage::Vertex)
            }
            name if depth == 0 && tokens.get(place + 1) == Some(&"(") => {
                found.push(Function { name, stage: stage.take() });
            }
            _ => {}
        }
    }
    found
}

fn entry<'a>(functions: &[Function<'a>], stage: Option<ExecutionStage>) -> Option<&'a str> {
    let is_marked = |function: &&Function| function.stage.is_some_and(|own| stage.unwrap_or(own) == own);
    let usual = |wanted: &&str| {
        functions.iter().find(|function| function.name.to_lowercase().replace('_', "") == *wanted)
    };
    let found = functions.iter().find(is_marked).or_else(|| USUAL_ENTRIES.iter().find_map(usual));
    found.map(|function| function.name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_entry_point_is_found_by_its_attribute_or_its_name() {
        let found = |source| entry(&functions(source), None);
        assert_eq!(
            found("float f(float x) { return g(x); } [numthreads(64, 1, 1)] void Skin() {}"),
            Some("Skin")
        );
        assert_eq!(
            found("[shader(\"fragment\")] void a() {} [shader(\"vertex\")] Out b(In i) {}"),
            Some("b")
        );
        assert_eq!(found("// main()\nfloat4 PSMain() {} Out VS_Main(In i) {}"), Some("VS_Main"));
        assert_eq!(found("void helper() {}"), None);
    }
}

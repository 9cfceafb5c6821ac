//! The Khronos programs that are used where they are installed.

use std::io;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use crate::{ShaderError, parse};

/// The caller has decoded the text, so glslang reads a copy, under a name that cannot pass for a flag.
pub(crate) const GLSL_COPY: &str = "farshade-input";

/// Compiles GLSL with line numbers. The stage is the file's extension, or compute.
pub(crate) fn glslang(path: &Path, source: &str) -> Result<Vec<u8>, ShaderError> {
    let name = path.display().to_string();
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    let stage = ["vert", "frag"].into_iter().find(|stage| file.split('.').skip(1).any(|part| part == *stage));
    let stage = stage.unwrap_or("comp");
    let compile = || -> io::Result<Result<Vec<u8>, String>> {
        let folder = tempfile::tempdir()?;
        std::fs::write(folder.path().join(GLSL_COPY), source)?;
        let neighbours = format!("-I{}", std::path::absolute(path)?.with_file_name("").display());
        let arguments =
            ["-g", "--target-env", "vulkan1.1", &neighbours, "-S", stage, "-o", "shader.spv", GLSL_COPY];
        let output = run("glslangValidator", &arguments, folder.path())
            .or_else(|_| run("glslang", &arguments, folder.path()))?;
        if !output.status.success() {
            return Ok(Err(first_error(&output, "ERROR: ").replace(&format!("{GLSL_COPY}:"), "line ")));
        }
        std::fs::read(folder.path().join("shader.spv")).map(Ok)
    };
    match compile() {
        Ok(compiled) => compiled.map_err(|cause| ShaderError::invalid(&name, cause)),
        Err(cause) => Err(ShaderError::NoCompiler { name, cause: cause.to_string() }),
    }
}

/// Checks a module against the whole specification. Without the program, everything passes.
pub(crate) fn spirv_val(words: &[u32]) -> Result<(), String> {
    let environment = if parse::version(words) < (1, 6) { "vulkan1.2" } else { "vulkan1.3" };
    let validate = || -> io::Result<Output> {
        let folder = tempfile::tempdir()?;
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        std::fs::write(folder.path().join("shader.spv"), bytes)?;
        run("spirv-val", &["--target-env", environment, "--scalar-block-layout", "shader.spv"], folder.path())
    };
    match validate() {
        Ok(output) if !output.status.success() => {
            Err(format!("spirv-val refuses it: {}", first_error(&output, "error: ")))
        }
        _ => Ok(()),
    }
}

fn run(program: &str, arguments: &[&str], folder: &Path) -> io::Result<Output> {
    Command::new(program).args(arguments).current_dir(folder).stdin(Stdio::null()).output()
}

/// Later errors mostly follow from the first, and a message is one line.
fn first_error(output: &Output, prefix: &str) -> String {
    let printed = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    let error = printed.lines().find_map(|line| line.strip_prefix(prefix));
    error.map_or_else(|| format!("it stopped with {}", output.status), |line| line.trim().to_owned())
}

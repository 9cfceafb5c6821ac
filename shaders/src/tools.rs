//! Runs the compilers and the validator, where they are installed.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::source::MAIN_COPY;
use crate::{ShaderError, parse};

/// Where a compiler is told to put its binary.
pub(crate) const OUTPUT: &str = "farshade-output.spv";
const LOG: &str = "farshade-log";

pub(crate) const NEEDS_GLSLANG: &str = "GLSL needs glslang: install `glslang-tools` or the Vulkan SDK";

/// Macros can keep a compiler busy for ever. The largest real shaders take a few seconds.
const PATIENCE: Duration = Duration::from_secs(60);
const MAX_LOG_BYTES: u64 = 1 << 20;

/// Why a program gave no result.
pub(crate) enum ToolFailure {
    /// It is not installed.
    Missing,
    /// Its first error, or what kept it from running.
    Refused(String),
}

impl From<io::Error> for ToolFailure {
    fn from(cause: io::Error) -> Self {
        Self::Refused(format!("it could not be compiled: {cause}"))
    }
}

impl ToolFailure {
    /// As an error of the shader `name`. `needs` says what to install.
    pub(crate) fn of(self, name: &str, needs: &'static str) -> ShaderError {
        match self {
            Self::Missing => ShaderError::NoCompiler { name: name.to_owned(), needs },
            Self::Refused(cause) => ShaderError::invalid(name, cause),
        }
    }
}

/// Compiles `main`, which is among `files`, with line numbers.
pub(crate) fn glslang(
    files: &[(String, String)],
    main: &str,
    flags: &[String],
) -> Result<Vec<u8>, ToolFailure> {
    let fixed = ["-g", "--target-env", "vulkan1.1", "-o", OUTPUT, main].map(String::from);
    let arguments = [flags, &fixed].concat();
    match compile("glslangValidator", files, &arguments) {
        Err(ToolFailure::Missing) => compile("glslang", files, &arguments),
        compiled => compiled,
    }
}

/// Runs a compiler in a new folder that holds `files`, by name and text, and reads its [`OUTPUT`].
pub(crate) fn compile(
    program: &str,
    files: &[(String, String)],
    arguments: &[String],
) -> Result<Vec<u8>, ToolFailure> {
    let folder = tempfile::tempdir()?;
    for (name, text) in files {
        fs::write(folder.path().join(name), text)?;
    }
    run(program, arguments, folder.path())?;
    Ok(fs::read(folder.path().join(OUTPUT))?)
}

/// Checks a module against the whole specification. Without the program, everything passes.
pub(crate) fn spirv_val(words: &[u32]) -> Result<(), String> {
    let environment = if parse::version(words) < (1, 6) { "vulkan1.2" } else { "vulkan1.3" };
    let validate = || {
        let folder = tempfile::tempdir()?;
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        fs::write(folder.path().join(OUTPUT), bytes)?;
        let arguments = ["--target-env", environment, "--scalar-block-layout", OUTPUT];
        run("spirv-val", &arguments.map(String::from), folder.path())
    };
    match validate() {
        Err(ToolFailure::Refused(cause)) => Err(format!("spirv-val refuses it: {cause}")),
        _ => Ok(()),
    }
}

fn run(program: &str, arguments: &[String], folder: &Path) -> Result<(), ToolFailure> {
    let log = File::create(folder.join(LOG))?;
    let mut command = Command::new(program);
    command.args(arguments).current_dir(folder).stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
    let mut child = command.spawn().map_err(|_| ToolFailure::Missing)?;
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if start.elapsed() > PATIENCE {
            child.kill()?;
            child.wait()?;
            return Err(ToolFailure::Refused(format!("{program} did not finish within {PATIENCE:?}")));
        }
        std::thread::sleep(Duration::from_millis(2));
    };
    if status.success() {
        return Ok(());
    }
    let mut printed = Vec::new();
    File::open(folder.join(LOG))?.take(MAX_LOG_BYTES).read_to_end(&mut printed)?;
    let error = first_error(&String::from_utf8_lossy(&printed));
    Err(ToolFailure::Refused(error.unwrap_or_else(|| format!("{program} stopped with {status}"))))
}

/// Later errors mostly follow from the first, and a message is one line.
fn first_error(printed: &str) -> Option<String> {
    let is_error =
        |line: &str| ["ERROR: ", "error:", "error[", ": error "].iter().any(|mark| line.contains(mark));
    let mut lines = printed.lines().skip_while(|line| !is_error(line));
    let error = lines.next()?.trim().trim_start_matches("ERROR: ").trim_start_matches("error: ");
    let error = error.trim_start_matches("./").replace(&format!("{MAIN_COPY}:"), "line ");
    // Slang gives the place on a line of its own.
    Some(match lines.next().and_then(|line| line.trim().strip_prefix("--> ")) {
        Some(place) => format!("{place}: {error}"),
        None => error,
    })
}

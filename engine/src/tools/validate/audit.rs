//! Lists what in a shader may give other bits on another GPU.

use std::fmt;
use std::path::Path;

use serde::Serialize;

use super::layout::Schema;
use super::shader::{ExactPass, Shader, ShaderOptions};
use crate::Result;

/// What [`audit`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// The file.
    pub shader: String,
    /// Whether the exactness pass ran first, so that contraction is not listed.
    pub exact_pass: bool,
    /// How many instructions may vary.
    pub instructions: usize,
    /// In the order of the source.
    pub findings: Vec<Finding>,
}

/// Instructions of one kind on one line.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its name in SPIR-V, such as `OpFDiv` or `Normalize`.
    pub instruction: String,
    /// How many there are.
    pub count: usize,
    /// The kind of variation, such as `division` or `contraction`.
    pub hazard: &'static str,
    /// What Vulkan allows.
    pub why: &'static str,
    /// What to write instead.
    pub mend: &'static str,
    /// The function that holds it.
    pub function: String,
    /// Absent, like `line`, if the module has no debug information.
    pub file: Option<String>,
    /// Counted from 1.
    pub line: Option<u32>,
    /// The text of that line, if the module holds it.
    pub source: Option<String>,
}

/// Lists each float instruction of a shader that Vulkan lets vary between GPUs.
///
/// It needs no device, and takes a shader of any stage.
///
/// # Errors
/// If the file cannot be read or compiled.
pub fn audit(shader: impl AsRef<Path>, exact_pass: ExactPass) -> Result<Audit> {
    audit_with(shader, exact_pass, &ShaderOptions::new())
}

/// As [`audit`], for a shader that needs macros, include folders or an entry point to compile.
///
/// # Errors
/// If the file cannot be read or compiled.
pub fn audit_with(shader: impl AsRef<Path>, exact_pass: ExactPass, options: &ShaderOptions) -> Result<Audit> {
    let mut schema = Schema::default();
    options.add_to(&mut schema);
    let shader = Shader::load(shader.as_ref(), exact_pass, &schema)?;
    let findings: Vec<_> = shader.audit().into_iter().map(describe).collect();
    Ok(Audit {
        shader: shader.name().to_owned(),
        exact_pass: shader.exact,
        instructions: findings.iter().map(|finding| finding.count).sum(),
        findings,
    })
}

fn describe(finding: farshade_shaders::InexactUse) -> Finding {
    let farshade_shaders::InexactUse { instruction, hazard, function, source, count } = finding;
    Finding {
        instruction,
        count,
        hazard: hazard.name(),
        why: hazard.why(),
        mend: hazard.mend(),
        function,
        line: source.as_ref().map(|source| source.line),
        file: source.as_ref().map(|source| source.file.clone()),
        source: source.and_then(|source| source.text),
    }
}

impl Audit {
    /// Whether nothing may vary.
    pub fn passed(&self) -> bool {
        self.findings.is_empty()
    }
}

impl fmt::Display for Audit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = |finding: &Finding| match (&finding.file, finding.line) {
            (Some(file), Some(line)) => format!("{file}:{line}, in {}", finding.function),
            _ => format!("in {}", finding.function),
        };
        for findings in self.findings.chunk_by(|a, b| place(a) == place(b)) {
            writeln!(out, "{}", place(&findings[0]))?;
            if let Some(source) = &findings[0].source {
                writeln!(out, "  | {}", source.replace('\t', " "))?;
            }
            for Finding { instruction, count, hazard, .. } in findings {
                let times = if *count > 1 { format!(" x{count}") } else { String::new() };
                writeln!(out, "  {instruction}{times}: {hazard}")?;
            }
        }
        let mut explained = Vec::new();
        for Finding { hazard, why, mend, .. } in &self.findings {
            if !explained.contains(hazard) {
                explained.push(*hazard);
                writeln!(out, "\n{hazard}: {why}.\n  To mend it, {mend}.")?;
            }
        }
        if !self.passed() {
            writeln!(out)?;
        }
        if self.findings.iter().any(|finding| finding.line.is_none()) {
            writeln!(out, "Note: for source lines, compile with debug information (glslang -g, dxc -Zi).")?;
        }
        if self.exact_pass {
            let condition = "this holds once NoContraction is added to the SPIR-V, as farshade does";
            writeln!(out, "Note: {condition}; --exact-pass never audits the shader without it.")?;
        }
        match self.instructions {
            0 => write!(out, "PASS: no instruction of {} may vary between GPUs", self.shader),
            1 => write!(out, "FAIL: 1 instruction of {} may vary between GPUs", self.shader),
            count => write!(out, "FAIL: {count} instructions of {} may vary between GPUs", self.shader),
        }
    }
}

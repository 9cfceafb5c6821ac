//! Brings the dialects of GLSL to the one that glslang compiles for Vulkan.

use std::path::Path;

use super::includes::{IncludedFiles, MAIN_COPY, shader_text};
use crate::{CompileOptions, ExecutionStage, ShaderError, tools};

/// Holds the version and the prelude, and includes the shader, whose lines so keep their numbers.
const WRAPPER: &str = "farshade-wrapper";

/// The words of GLSL before 1.30 and of WebGL 1.
const LEGACY_WORDS: &str = "#define attribute in
#define varying out
#define texture2D(image, at) textureLod(image, at, 0.0)
#define texture2DLod textureLod
";

/// OpenGL ES makes a sampler `lowp` unless it is told otherwise. Only a precision that the author wrote is
/// emulated, since drivers read float textures in full.
const ES_PRECISIONS: &str = "precision highp sampler2D;\nprecision highp sampler2DArray;\n";

/// `-R` takes OpenGL's loose uniforms, and the other two give them bindings and locations.
const OPENGL_FLAGS: [&str; 3] = ["-R", "--auto-map-bindings", "--auto-map-locations"];

pub(super) fn compile(path: &Path, source: &str, options: &CompileOptions) -> Result<Vec<u8>, ShaderError> {
    let name = path.display().to_string();
    let source = shader_text(path, source);
    let (version, body) = split_version(&section(&source, options.stage));
    let copies = IncludedFiles::of(path, &body, &options.includes);
    let mut files = copies.map_err(|cause| ShaderError::invalid(&name, cause))?.files;
    let mentions = |word: &str| files.iter().any(|(_, text)| text.contains(word));
    let stage = stage(path, options.stage, mentions);
    let is_legacy = stage == "vert" && mentions("attribute ");
    let mut arguments: Vec<String> = ["-S", stage].into_iter().chain(OPENGL_FLAGS).map(Into::into).collect();
    arguments.extend(options.define_flags());
    if let Some(entry) = options.entry.as_ref().filter(|entry| *entry != "main") {
        // glslang compiles only `main`, and warns if it is asked for another.
        arguments.extend([format!("-D{entry}=main"), "-e".into(), entry.clone()]);
        arguments.extend(["--source-entrypoint", "main"].map(Into::into));
    }
    files.push((WRAPPER.to_owned(), wrapper(version.as_deref(), is_legacy)));
    tools::glslang(&files, WRAPPER, &arguments).map_err(|failure| failure.of(&name, tools::NEEDS_GLSLANG))
}

fn wrapper(version: Option<&str>, is_legacy: bool) -> String {
    let mut words = version.unwrap_or_default().split_whitespace();
    let number = words.next().and_then(|number| number.parse::<u32>().ok()).unwrap_or(0);
    let (version, precisions) = match words.next() {
        Some("es") => (format!("{} es", number.max(310)), ES_PRECISIONS),
        // An older version has no `layout(binding)`, which glslang's own additions need.
        _ => (number.max(450).to_string(), ""),
    };
    let legacy = if is_legacy && number < 420 { LEGACY_WORDS } else { "" };
    format!(
        "#version {version}\n#extension GL_GOOGLE_include_directive : enable\n{precisions}{legacy}\
         #include \"{MAIN_COPY}\"\n"
    )
}

/// What follows `#version`, and the text with that line blank. So is the line at which Godot puts its macros.
fn split_version(source: &str) -> (Option<String>, String) {
    let mut version = None;
    let mut body = String::new();
    for line in source.lines() {
        match line.trim().strip_prefix('#').map(str::trim_start) {
            Some(directive) if directive.starts_with("version") => {
                version.get_or_insert_with(|| directive["version".len()..].to_owned());
            }
            _ if line.trim().trim_start_matches('#') == "VERSION_DEFINES" => {}
            _ => body += line,
        }
        body.push('\n');
    }
    (version, body)
}

/// Of a file with `#[vertex]` and `#[compute]` headings, one stage's section, with the other lines blank.
fn section(source: &str, stage: Option<ExecutionStage>) -> String {
    fn heading(line: &str) -> Option<&str> {
        line.trim().strip_prefix("#[")?.strip_suffix(']')
    }
    let is_wanted = |name: &&str| match stage {
        Some(stage) => *name == stage.name(),
        None => ["vertex", "compute"].contains(name),
    };
    let Some(wanted) = source.lines().filter_map(heading).find(is_wanted) else { return source.to_owned() };
    let mut within = false;
    let mut text = String::new();
    for line in source.lines() {
        match heading(line) {
            Some(name) => within = name == wanted,
            None if within => text += line,
            None => {}
        }
        text.push('\n');
    }
    text
}

/// glslang's name for the stage: as chosen, or by the file's name, or by what the text mentions.
fn stage(path: &Path, chosen: Option<ExecutionStage>, mentions: impl Fn(&str) -> bool) -> &'static str {
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    let named = |endings: &[&str]| file.split('.').skip(1).any(|part| endings.contains(&part));
    match chosen {
        Some(ExecutionStage::Vertex) => "vert",
        Some(ExecutionStage::Compute) => "comp",
        None if named(&["vert", "vs", "vsh"]) => "vert",
        None if named(&["frag"]) => "frag",
        None if named(&["comp"]) || mentions("local_size_") => "comp",
        None if mentions("gl_Position") => "vert",
        None => "comp",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_section_keeps_its_line_numbers() {
        let source = "#[vertex]\n#version 450\nfirst\n#[compute]\n#version 460\n#VERSION_DEFINES\nsecond\n";
        let (version, body) = split_version(&section(source, Some(ExecutionStage::Compute)));
        assert_eq!((version.as_deref(), body.as_str()), (Some(" 460"), "\n\n\n\n\n\nsecond\n"));
    }
}

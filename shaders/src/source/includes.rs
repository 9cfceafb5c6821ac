//! Finds the files that a shader includes, and copies them to where glslang finds them too.
//!
//! glslang does not look for `#include <name>`, knows no `#pragma once`, and reads only UTF-8. The copies keep
//! every line in its place, so its messages and line numbers hold for the originals.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::MAX_SHADER_BYTES;

/// The copy of the shader itself, under a name that cannot pass for a flag.
pub(crate) const MAIN_COPY: &str = "farshade-input";

/// Several times what the largest engines' shaders include.
pub(super) const MAX_FILES: usize = 1024;
pub(super) const MAX_DEPTH: usize = 64;

/// Web engines name a chunk without its extension, and keep it in a JavaScript module.
const IMPLIED_ENDINGS: [&str; 4] = ["", ".glsl", ".wgsl", ".glsl.js"];

/// Reads files until they add up to the limit on one shader.
#[derive(Default)]
pub(super) struct IncludeReader {
    bytes: usize,
}

impl IncludeReader {
    pub fn read(&mut self, path: &Path) -> Result<String, String> {
        let mut bytes = Vec::new();
        let room = MAX_SHADER_BYTES.saturating_sub(self.bytes);
        let read = File::open(path).and_then(|file| file.take(room as u64 + 1).read_to_end(&mut bytes));
        self.bytes += read.map_err(|cause| format!("{}: {cause}", path.display()))?;
        if self.bytes > MAX_SHADER_BYTES {
            return Err(format!("its included files come to over {} MiB", MAX_SHADER_BYTES >> 20));
        }
        Ok(shader_text(path, String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}')))
    }
}

/// The text itself, or the first template literal of a JavaScript module, on its own lines.
pub(super) fn shader_text(path: &Path, text: &str) -> String {
    let mut parts = text.split('`');
    match (parts.next(), parts.next()) {
        (Some(before), Some(literal)) if super::extension(path) == "js" => {
            "\n".repeat(before.matches('\n').count()) + literal
        }
        _ => text.to_owned(),
    }
}

/// The name in `#include "name"`, `#include <name>` or the template form `{{include "name"}}`.
pub(super) fn included_name(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let directive = line.strip_prefix('#').or_else(|| line.strip_prefix("{{"))?;
    let quoted = directive.trim_start().strip_prefix("include")?.trim_start();
    Some(quoted.strip_prefix(['"', '<'])?.split_once(['"', '>'])?.0)
}

/// The file that `from` means by `name`. An engine may mount a folder under a name of its own, so the name
/// is also tried without its first part.
pub(super) fn find(name: &str, from: &Path, folders: &[PathBuf]) -> Option<PathBuf> {
    let names = [Some(name), name.split_once('/').map(|(_, rest)| rest)];
    let folders = || from.parent().into_iter().chain(folders.iter().map(PathBuf::as_path));
    let mut places = names.into_iter().flatten().flat_map(|name| {
        folders().flat_map(move |folder| IMPLIED_ENDINGS.map(|ending| folder.join(format!("{name}{ending}"))))
    });
    places.find(|place| place.is_file())?.canonicalize().ok()
}

/// A shader and all that it includes, by the names of their copies.
pub(super) struct IncludedFiles<'a> {
    pub files: Vec<(String, String)>,
    folders: &'a [PathBuf],
    names: HashMap<PathBuf, String>,
    /// The files that are being copied. To include one of them again adds nothing.
    open: HashSet<PathBuf>,
    reader: IncludeReader,
}

impl<'a> IncludedFiles<'a> {
    pub fn of(path: &Path, source: &str, folders: &'a [PathBuf]) -> Result<Self, String> {
        let (names, open, reader) = Default::default();
        let mut copies = Self { files: Vec::new(), folders, names, open, reader };
        copies.add(&path.canonicalize().unwrap_or_else(|_| path.to_owned()), MAIN_COPY.to_owned(), source)?;
        Ok(copies)
    }

    fn add(&mut self, path: &Path, name: String, source: &str) -> Result<(), String> {
        if self.names.len() >= MAX_FILES || self.open.len() >= MAX_DEPTH {
            return Err(format!("it includes over {MAX_FILES} files, or nests them over {MAX_DEPTH} deep"));
        }
        self.names.insert(path.to_owned(), name.clone());
        self.open.insert(path.to_owned());
        let mut text = String::new();
        let mut ending = String::new();
        let guard = format!("FARSHADE_ONCE_{}", self.names.len());
        for line in source.lines() {
            // A file that is not found is the compiler's to report, as it may be behind an `#if`.
            match included_name(line).and_then(|wanted| find(wanted, path, self.folders)) {
                Some(file) if self.open.contains(&file) => {}
                Some(file) => text += &format!("#include \"{}\"", self.copy(&file)?),
                None if line.split_whitespace().eq(["#pragma", "once"]) && ending.is_empty() => {
                    text += &format!("#ifndef {guard}");
                    ending = format!("#define {guard}\n#endif\n");
                }
                None => text += line,
            }
            text.push('\n');
        }
        self.open.remove(path);
        self.files.push((name, text + &ending));
        Ok(())
    }

    fn copy(&mut self, file: &Path) -> Result<String, String> {
        if let Some(name) = self.names.get(file) {
            return Ok(name.clone());
        }
        let mut name = file.file_name().unwrap_or_default().to_string_lossy().replace(['"', '\\'], "_");
        while self.names.values().any(|taken| taken.eq_ignore_ascii_case(&name)) {
            name = format!("{}-{name}", self.names.len());
        }
        let source = self.reader.read(file)?;
        self.add(file, name.clone(), &source)?;
        Ok(name)
    }
}

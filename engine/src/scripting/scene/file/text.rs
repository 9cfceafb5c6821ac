//! The text of a scene file, and errors that point into it.

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::shared::lookalikes::explained;
use crate::shared::names::suggestion;
use crate::{Error, Result};

const FILE_EXTENSIONS: [&str; 4] = [".fbx", ".glb", ".gltf", ".csv"];

pub struct Text {
    text: String,
    /// What messages call it.
    name: String,
    /// What its paths are relative to.
    folder: PathBuf,
}

impl Text {
    pub fn new(text: &str, name: impl Display, folder: &Path) -> Self {
        let lines: Vec<String> = text
            .trim_start_matches('\u{feff}')
            .replace("\r\n", "\n")
            .split(['\r', '\n'])
            .map(with_forward_slashes)
            .collect();
        Self { text: lines.join("\n"), name: name.to_string(), folder: folder.to_owned() }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| {
            let span = error.span().unwrap_or(0..0);
            let cause = explained(&reworded(error.message()), &self.text, span.start);
            self.error(span, cause)
        })
    }

    /// `use_it(value)`, with any error put at the value's line.
    pub fn at<'a, T, U>(&self, value: &'a Spanned<T>, use_it: impl FnOnce(&'a T) -> Result<U>) -> Result<U> {
        use_it(value.get_ref()).map_err(|cause| self.error(value.span(), cause))
    }

    /// As [`Self::at`], for a key that may be absent.
    pub fn at_any<'a, T, U>(
        &self,
        value: &'a Option<Spanned<T>>,
        use_it: impl FnOnce(&'a T) -> Result<U>,
    ) -> Result<Option<U>> {
        value.as_ref().map(|value| self.at(value, use_it)).transpose()
    }

    /// An error at the line where `span` starts, unless the cause already names a line of this file.
    pub fn error(&self, span: Range<usize>, cause: impl Display) -> Error {
        let cause = cause.to_string();
        let prefix = Error::input(format_args!("{}, line ", self.name)).to_string();
        let line = 1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        Error::input(if cause.starts_with(&prefix) { cause } else { format!("{prefix}{line}: {cause}") })
    }

    /// A path that the file names.
    pub fn resolve(&self, file: &str) -> PathBuf {
        self.folder.join(file.replace('\\', "/"))
    }
}

/// Windows users paste `"models\new.glb"`, which TOML would refuse or, worse, read with a line feed in
/// it. So in a string that names a file a backslash parts folders, unless it starts a `\uXXXX` escape.
fn with_forward_slashes(line: &str) -> String {
    let mend = |piece: &str| {
        let lower = piece.to_ascii_lowercase();
        if !FILE_EXTENSIONS.iter().any(|extension| lower.ends_with(extension)) {
            return piece.to_owned();
        }
        let piece = piece.replace("\\\\", "/");
        let is_escape = |rest: &[u8]| matches!(rest, [b'u', digits @ ..] if digits.len() >= 4 && digits[..4].iter().all(u8::is_ascii_hexdigit));
        let parts_folders =
            |at: usize| piece[at..].starts_with('\\') && !is_escape(&piece.as_bytes()[at + 1..]);
        piece.char_indices().map(|(at, character)| if parts_folders(at) { '/' } else { character }).collect()
    };
    line.split('"').map(mend).collect::<Vec<_>>().join("\"")
}

/// Turns serde's "unknown field `a`, expected one of `b`, `c`" into a suggestion.
fn reworded(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let what = [("unknown field", "key"), ("unknown variant", "value")]
        .into_iter()
        .find(|(start, _)| message.starts_with(start));
    match (what, quoted.next()) {
        (Some((_, what)), Some(name)) => format!("unknown {what} {name:?}; {}", suggestion(name, quoted)),
        _ => message.trim().replace("missing field", "missing key").replace('\n', "; "),
    }
}

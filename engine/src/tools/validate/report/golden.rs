//! How a run compares with saved digests.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

/// How a run compares with a golden file.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GoldenCheck {
    /// The file.
    pub file: PathBuf,
    /// The digest that it holds.
    pub expected: String,
    /// The stages whose digests differ on some device, or `all` if the two runs have no stage in common.
    pub differing: Vec<String>,
    /// How the run that saved it was unlike this one, if that is known.
    pub cause: Option<String>,
    /// Whether nothing differs.
    pub passed: bool,
}

impl fmt::Display for GoldenCheck {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.passed {
            return write!(out, "The digests match {}.", self.file.display());
        }
        write!(out, "The digests differ from {} in: {}", self.file.display(), self.differing.join(", "))?;
        match &self.cause {
            Some(cause) => write!(out, " ({cause})."),
            None => write!(out, "."),
        }
    }
}

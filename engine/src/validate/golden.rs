//! Digests that are saved from one run and checked against another.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Report;
use super::stored::Format;
use crate::{Error, Result};

const FORMAT: Format = Format { name: "farshade-golden", version: 1, limit: 1 << 20 };

#[derive(Serialize, Deserialize)]
struct Golden {
    /// The release that saved it.
    farshade: String,
    workload: String,
    digest: String,
    stages: BTreeMap<String, String>,
}

/// How a run compares with a golden file.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GoldenCheck {
    /// The file.
    pub file: PathBuf,
    /// The digest that it holds.
    pub expected: String,
    /// The stages whose digests differ on some device, or that only one of the two runs has.
    pub differing: Vec<String>,
    /// How the run that saved it was unlike this one, if that is known.
    pub cause: Option<String>,
    /// Whether nothing differs.
    pub passed: bool,
}

impl Report {
    /// Saves each stage's digest.
    ///
    /// # Errors
    /// If there are mismatches, which would make wrong values golden, or the file cannot be written.
    pub fn save_golden(&self, file: impl AsRef<Path>) -> Result<()> {
        if self.mismatches > 0 {
            return Err(Error::file(file.as_ref(), "not saved, because the run has mismatches"));
        }
        let golden = Golden {
            farshade: env!("CARGO_PKG_VERSION").into(),
            workload: self.workload.clone(),
            digest: self.digest.clone(),
            stages: self.digests().map(|(name, digest)| (name.clone(), digest.clone())).collect(),
        };
        FORMAT.save(file.as_ref(), &golden)
    }

    /// Compares each stage's digest with a saved one, and sets [`Report::golden`].
    ///
    /// # Errors
    /// If the file cannot be read, or is not a golden file of a known version.
    pub fn check_golden(&mut self, file: impl AsRef<Path>) -> Result<()> {
        let golden: Golden = FORMAT.load(file.as_ref())?;
        let changed = self.digests().filter(|&(name, digest)| golden.stages.get(name) != Some(digest));
        let missing = golden.stages.keys().filter(|&saved| self.digests().all(|(name, _)| name != saved));
        let mut differing: Vec<String> = Vec::new();
        for name in changed.map(|(name, _)| name).chain(missing) {
            if !differing.contains(name) {
                differing.push(name.clone());
            }
        }
        if differing.is_empty() && golden.digest != self.digest {
            differing.push("all".into());
        }
        let passed = differing.is_empty();
        let cause = if golden.workload != self.workload {
            Some(format!("it was saved for {}, and this run has {}", golden.workload, self.workload))
        } else {
            (golden.farshade != env!("CARGO_PKG_VERSION"))
                .then(|| format!("farshade {} saved it", golden.farshade))
        };
        let (file, cause) = (file.as_ref().to_owned(), cause.filter(|_| !passed));
        self.golden = Some(GoldenCheck { file, expected: golden.digest, differing, cause, passed });
        Ok(())
    }

    fn digests(&self) -> impl Iterator<Item = (&String, &String)> {
        self.stages.iter().map(|stage| (&stage.name, &stage.digest))
    }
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

//! Digests that are saved from one run and checked against another.

use std::collections::BTreeMap;
use std::path::Path;

use farshade_assets::bake;
use farshade_render::shading;
use serde::{Deserialize, Serialize};

use super::Report;
use super::report::GoldenCheck;
use super::stored::StoredFormat;
use crate::{Error, Result};

const FORMAT: StoredFormat = StoredFormat { name: "farshade-golden", version: 1, limit: 1 << 20 };

#[derive(Serialize, Deserialize)]
struct Golden {
    /// The release that saved it.
    farshade: String,
    /// The revision of its baker, whose coarse meshes and order of vertices the digests depend on.
    #[serde(default = "first_revision")]
    baker: u32,
    /// That of its lighting model.
    #[serde(default = "first_revision")]
    shading: u32,
    workload: String,
    digest: String,
    stages: BTreeMap<String, String>,
}

fn first_revision() -> u32 {
    1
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
            baker: bake::REVISION,
            shading: shading::REVISION,
            workload: self.workload.clone(),
            digest: self.digest.clone(),
            stages: self.digests().map(|(name, digest)| (name.clone(), digest.clone())).collect(),
        };
        FORMAT.save(file.as_ref(), &golden)
    }

    /// Compares each stage's digest with a saved one, and sets [`Report::golden`].
    ///
    /// A stage that only one of the two runs has is named in [`Report::notes`]. The check fails if they have
    /// no stage in common.
    ///
    /// # Errors
    /// If the file cannot be read, or is not a golden file of a known version.
    pub fn check_golden(&mut self, file: impl AsRef<Path>) -> Result<()> {
        let golden: Golden = FORMAT.load(file.as_ref())?;
        let mut ran: Vec<String> = Vec::new();
        for (name, _) in self.digests() {
            if !ran.contains(name) {
                ran.push(name.clone());
            }
        }
        let not_run: Vec<String> = golden.stages.keys().filter(|name| !ran.contains(name)).cloned().collect();
        let (common, not_saved): (Vec<_>, Vec<_>) =
            ran.into_iter().partition(|name| golden.stages.contains_key(name));
        let has_common = !common.is_empty();
        let has_changed = |stage: &String| {
            self.digests().any(|(name, digest)| name == stage && golden.stages.get(name) != Some(digest))
        };
        let mut differing: Vec<String> = common.into_iter().filter(has_changed).collect();
        // The digest of the whole covers every stage, so it tells nothing unless both runs have the same ones.
        let has_same_stages = not_run.is_empty() && not_saved.is_empty();
        if !has_common || (differing.is_empty() && has_same_stages && golden.digest != self.digest) {
            differing.push("all".into());
        }
        for (stages, which) in [(not_run, "that did not run"), (not_saved, "that the golden file lacks")] {
            if !stages.is_empty() {
                self.notes.push(format!("no digest was compared for stages {which}: {}", stages.join(", ")));
            }
        }
        let passed = differing.is_empty();
        let changes = [
            (golden.baker != bake::REVISION, "baked models"),
            (golden.shading != shading::REVISION, "shaded materials"),
        ];
        let changes: Vec<_> =
            changes.into_iter().filter(|&(has_changed, _)| has_changed).map(|(_, what)| what).collect();
        let cause = if !changes.is_empty() {
            let changes = changes.join(" and ");
            Some(format!(
                "it was saved by a release that {changes} in another way; save it again with --save-golden"
            ))
        } else if golden.workload != self.workload {
            Some(format!("it was saved for {}, and this run has {}", golden.workload, self.workload))
        } else {
            (golden.farshade != env!("CARGO_PKG_VERSION"))
                .then(|| format!("farshade {} saved it", golden.farshade))
        };
        let file = file.as_ref().to_owned();
        let cause = cause.filter(|_| !passed);
        self.golden = Some(GoldenCheck { file, expected: golden.digest, differing, cause, passed });
        Ok(())
    }

    fn digests(&self) -> impl Iterator<Item = (&String, &String)> {
        self.stages.iter().map(|stage| (&stage.name, &stage.digest))
    }
}

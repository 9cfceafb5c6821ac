//! What a comparison found.

mod divergence;
mod expect;
mod golden;
mod text;
mod verdict;

use std::path::{Path, PathBuf};

use farshade_render::picture::Picture;
use serde::Serialize;

use super::replay::{CaseInputs, SavedCase};
use super::{Diagnosis, Tolerance};
use crate::Result;
use crate::shared::pictures;
use crate::tools::junit;
pub(super) use divergence::CaseLabel;
pub use divergence::{Divergence, Input};
pub use expect::Expect;
pub use golden::GoldenCheck;
pub use verdict::{Convention, Verdict};

/// The result of comparing a device, a shader or a buffer with its reference.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What was checked. Several devices are joined by `; `.
    pub device: String,
    /// What counted as right.
    pub expect: Expect,
    /// How a skinning shader's positions, normals and tangents each fare within rounding.
    pub verdicts: Vec<Verdict>,
    /// The choices that it makes where correct shaders differ.
    pub conventions: Vec<Convention>,
    /// What is no fault, and may still show in a picture.
    pub warnings: Vec<String>,
    /// What else did not count as a mismatch.
    pub tolerance: Tolerance,
    /// The exact stages that ran, in order, for each device in turn.
    pub stages: Vec<Stage>,
    /// The sum over the stages.
    pub values_compared: u64,
    /// The sum over the stages. Rasterised checks are not in it.
    pub mismatches: u64,
    /// A hash of the stages' digests on the first device.
    pub digest: String,
    /// How many values lay at each distance from the reference, with empty bars left out.
    pub ulp_histogram: Vec<Bar>,
    /// The first mismatch of the earliest stage that has one, or within rounding its worst.
    pub divergence: Option<Divergence>,
    /// Which fault reproduces the mismatches of a skinning kernel.
    pub diagnosis: Option<Diagnosis>,
    /// Stages that cannot be exact, each against its own limit.
    pub rasterised: Vec<RasterCheck>,
    /// How far the reference itself lies from an evaluation in double precision.
    pub reference_error: Option<ReferenceError>,
    /// Set by [`Report::check_golden`].
    pub golden: Option<GoldenCheck>,
    /// What was left out, and what may help.
    pub notes: Vec<String>,
    /// What [`Report::save_evidence`] wrote.
    pub files: Vec<PathBuf>,
    #[serde(skip)]
    pub(super) evidence: DivergenceEvidence,
    /// Whether values could also differ by what their file's digits or bits lose.
    #[serde(skip)]
    pub(super) is_within_digits: bool,
    /// The scene and settings that the digests depend on, in words.
    #[serde(skip)]
    pub(super) workload: String,
}

/// One exact stage on one device.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Stage {
    /// Such as `palette` or `skin_linear`.
    pub name: String,
    /// What ran it.
    pub device: String,
    /// How many floats, or channels of texels, were compared.
    pub values: u64,
    /// How many of those lay outside the tolerance.
    pub mismatches: u64,
    /// The greatest distance in units in the last place, NaN aside.
    pub max_ulp: u32,
    /// The greatest finite difference.
    pub max_abs: f64,
    /// A hash of what the device wrote.
    pub digest: String,
}

/// One bar of the histogram of distances.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bar {
    /// `equal`, a range of ULP, `more` or `NaN`. At `0` lie zeros of opposite sign.
    pub ulp: &'static str,
    /// How many values.
    pub values: u64,
}

/// One rasterised stage on one device.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RasterCheck {
    /// `visible_sets`, `depth` or `picture`.
    pub name: &'static str,
    /// What ran it.
    pub device: String,
    /// What is counted.
    pub measure: &'static str,
    /// How many were compared.
    pub compared: u64,
    /// The fraction of those that differ.
    pub differing: f64,
    /// The greatest fraction that passes.
    pub limit: f64,
    /// Whether `differing` is within `limit`, or no more than 16 differ.
    pub passed: bool,
}

/// The rounding error of the reference, on the scene's models.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ReferenceError {
    /// How many posed vertices were evaluated in double precision.
    pub vertices: u64,
    /// The greatest distance, in metres.
    pub max_position: f64,
    /// The greatest distance as a fraction of the posed model's diagonal.
    pub max_relative: f64,
    /// The greatest angle between normals, in degrees.
    pub max_normal_degrees: f64,
}

/// What shows a divergence and reproduces it.
#[derive(Clone, Debug, Default)]
pub(super) struct DivergenceEvidence {
    pub heat_map: Option<Picture>,
    pub case: Option<CaseInputs>,
}

impl Report {
    /// Whether there is no mismatch, every rasterised stage is within its limit, and no golden digest differs.
    pub fn passed(&self) -> bool {
        self.mismatches == 0
            && self.rasterised.iter().all(|check| check.passed)
            && self.golden.as_ref().is_none_or(|golden| golden.passed)
    }

    /// Writes the divergence's heat map as `divergence.png` and its case as `divergence.case.json`, where
    /// it has them, and lists them in [`Report::files`].
    ///
    /// # Errors
    /// If a file cannot be written.
    pub fn save_evidence(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        if let Some(picture) = &self.evidence.heat_map {
            let path = folder.as_ref().join("divergence.png");
            pictures::save_png(&path, picture)?;
            self.files.push(path);
        }
        if let Some((inputs, divergence)) = self.evidence.case.as_ref().zip(self.divergence.as_ref()) {
            let path = folder.as_ref().join("divergence.case.json");
            let Divergence { stage, device, element, component, expected, actual, .. } = divergence;
            let seen = format!(
                "{stage} on {device} gave {} for {} at {element}, {component}",
                actual.hex, expected.hex
            );
            SavedCase { seen, inputs: inputs.clone() }.save(&path)?;
            self.files.push(path);
        }
        Ok(())
    }

    /// Writes JUnit XML, with a test case for each stage on each device.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_junit(&self, file: impl AsRef<Path>) -> Result<()> {
        let case = |name, failure| junit::JunitCase { name, seconds: 0.0, failure, skipped: None };
        let stages = self.stages.iter().map(|stage| {
            let failure = || format!("{} of {} values differ\n{self}", stage.mismatches, stage.values);
            case(format!("{} on {}", stage.name, stage.device), (stage.mismatches > 0).then(failure))
        });
        let rasterised = self.rasterised.iter().map(|check| {
            case(format!("{} on {}", check.name, check.device), (!check.passed).then(|| check.to_string()))
        });
        let golden = self
            .golden
            .iter()
            .map(|golden| case("golden".into(), (!golden.passed).then(|| golden.to_string())));
        junit::save(file.as_ref(), "farshade.validate", stages.chain(rasterised).chain(golden))
    }

    /// Adds the report of a further device.
    pub(super) fn merge(mut self, other: Self) -> Self {
        self.device = format!("{}; {}", self.device, other.device);
        self.stages.extend(other.stages);
        self.rasterised.extend(other.rasterised);
        self.values_compared += other.values_compared;
        self.mismatches += other.mismatches;
        let bars = || self.ulp_histogram.iter().chain(&other.ulp_histogram);
        self.ulp_histogram =
            histogram(|_, ulp| bars().filter(|bar| bar.ulp == ulp).map(|bar| bar.values).sum());
        if self.divergence.is_none() {
            self.divergence = other.divergence;
            self.diagnosis = other.diagnosis;
            self.evidence = other.evidence;
        }
        self.verdicts.extend(other.verdicts);
        add_new(&mut self.conventions, other.conventions);
        add_new(&mut self.warnings, other.warnings);
        add_new(&mut self.notes, other.notes);
        self
    }
}

fn add_new<T: PartialEq>(known: &mut Vec<T>, mut others: Vec<T>) {
    others.retain(|other| !known.contains(other));
    known.extend(others);
}

/// The bars that are not empty, given the count for each bucket's index and label.
pub(super) fn histogram(count: impl Fn(usize, &str) -> u64) -> Vec<Bar> {
    let bars = super::tolerance::BUCKETS.iter().enumerate();
    bars.map(|(bucket, &(ulp, _))| Bar { ulp, values: count(bucket, ulp) })
        .filter(|bar| bar.values > 0)
        .collect()
}

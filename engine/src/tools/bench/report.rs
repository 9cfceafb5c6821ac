//! What any benchmark found.

use std::fmt;

use serde::Serialize;

use super::{crowd, paper, skin};

/// A benchmark's figures. It prints as tables, and serialises as `bench --json` does.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Report(pub(super) BenchFigures);

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub(super) enum BenchFigures {
    Skin(skin::SkinBenchReport),
    Paper(paper::PaperReport),
    Crowd(Box<crowd::CrowdReport>),
}

impl Report {
    /// How many times faster than its baseline the engine was, on the CPU.
    pub fn speedup(&self) -> f64 {
        match &self.0 {
            BenchFigures::Skin(report) => report.speedup,
            BenchFigures::Paper(report) => report.speedup,
            BenchFigures::Crowd(report) => report.speedup,
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            BenchFigures::Skin(report) => report.fmt(out),
            BenchFigures::Paper(report) => report.fmt(out),
            BenchFigures::Crowd(report) => report.fmt(out),
        }
    }
}

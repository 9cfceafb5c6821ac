//! What any benchmark found.

use std::fmt;

use serde::Serialize;

use super::{crowd, paper, skin};

/// A benchmark's figures. It prints as tables, and serialises as `bench --json` does.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Report(pub(super) Findings);

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub(super) enum Findings {
    Skin(skin::Report),
    Paper(paper::Report),
    Crowd(Box<crowd::Report>),
}

impl Report {
    /// How many times faster than its baseline the engine was, on the CPU.
    pub fn speedup(&self) -> f64 {
        match &self.0 {
            Findings::Skin(report) => report.speedup,
            Findings::Paper(report) => report.speedup,
            Findings::Crowd(report) => report.speedup,
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Findings::Skin(report) => report.fmt(out),
            Findings::Paper(report) => report.fmt(out),
            Findings::Crowd(report) => report.fmt(out),
        }
    }
}

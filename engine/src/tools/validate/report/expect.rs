//! The two standards that a skinning shader can be held to, and the report that has both.

use serde::Serialize;

use super::Report;
use crate::tools::validate::{Diagnosis, Fault};

/// What counts as right.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Expect {
    /// The very bits of the reference, which the templates define.
    #[default]
    Bits,
    /// Anything that rounding can make of the true value, under any usual convention.
    Rounding,
}

/// Whether a shader with this fault is still right within rounding, under some convention.
fn is_harmless(fault: &Fault) -> bool {
    use Fault::*;
    matches!(
        fault,
        FusedMultiplyAdd | SummationOrder | FlushedDenormals | WeightsNotNormalised | NormalisedNormals
    )
}

impl Report {
    /// Given a check within rounding, and one of the same shader bit for bit if that was asked for, the report
    /// on both. A fault that is larger than rounding leads it.
    pub(in crate::tools::validate) fn with_bits(self, bits: Option<Self>) -> Self {
        let Some(mut bits) = bits else { return self };
        let is_exact = bits.passed();
        let is_right = self.passed();
        bits.verdicts = self.verdicts;
        bits.conventions = self.conventions;
        bits.warnings = self.warnings;
        bits.notes.extend(self.notes);
        if is_right {
            let advice = "it differs from the reference only by rounding and convention, and passes with `--expect rounding`";
            bits.notes.extend((!is_exact).then(|| advice.to_owned()));
            return bits;
        }
        for failed in self.stages.into_iter().filter(|stage| stage.mismatches > 0) {
            match bits.stages.iter_mut().find(|stage| stage.name == failed.name) {
                Some(stage) if stage.mismatches > 0 => continue,
                Some(stage) => {
                    stage.values += failed.values;
                    stage.mismatches = failed.mismatches;
                    stage.max_ulp = failed.max_ulp;
                    stage.max_abs = failed.max_abs;
                }
                None => bits.stages.push(failed.clone()),
            }
            bits.values_compared += failed.values;
            bits.mismatches += failed.mismatches;
        }
        if is_exact {
            bits.divergence = self.divergence;
            bits.evidence = self.evidence;
        }
        // The search by bits also tries pairs of faults, so it may have a name where the other has none.
        let is_named = |diagnosis: &Diagnosis| !diagnosis.faults.iter().all(is_harmless);
        if self.diagnosis.as_ref().is_some_and(|own| !own.faults.is_empty())
            || !bits.diagnosis.as_ref().is_some_and(is_named)
        {
            bits.diagnosis = self.diagnosis;
        }
        bits
    }
}

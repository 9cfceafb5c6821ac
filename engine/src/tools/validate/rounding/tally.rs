//! Turns judgements into a report.

use serde_json::json;

use super::device::DeviceRunner;
use super::emulation::Failure;
use super::judge::{Judgement, judge};
use super::run::{Packed, ShaderRun};
use super::verdict::{divergence, handedness, heat_map, verdict, worst};
use super::{LayoutCase, diagnosis, warnings};
use crate::Result;
use crate::tools::validate::batch::{Attribute, Purpose};
use crate::tools::validate::layout::{BoundLayout, Schema};
use crate::tools::validate::replay::CaseInputs;
use crate::tools::validate::report::{Convention, DivergenceEvidence, Verdict};
use crate::tools::validate::report_builder::ReportBuilder;
use crate::tools::validate::{Diagnosis, Divergence, Expect, Fault, Report, Tolerance};

/// Each attribute in each mode, and then the words after the end of the output.
pub const STAGES: [&str; 7] = [
    "linear_positions",
    "linear_normals",
    "linear_tangents",
    "dual_positions",
    "dual_normals",
    "dual_tangents",
    "guard",
];
const GUARD_STAGE: usize = 6;

/// The bit of an `f64` that `flip_bit` inverts: the highest of the fraction, since rounding may change the lowest.
const FLIPPED_BIT: u64 = 1 << 51;

/// The report on one shader on one device, in the making.
pub struct ShaderTally {
    device: String,
    tolerance: Tolerance,
    report_builder: ReportBuilder,
    verdicts: Vec<Verdict>,
    conventions: Vec<Convention>,
    warnings: Vec<String>,
    diagnosis: Diagnosis,
    /// The stage in which a bit is yet to be inverted.
    pub flip: Option<usize>,
}

fn stage(schema: &Schema, attribute: Attribute) -> usize {
    3 * usize::from(schema.is_dual()) + attribute as usize
}

impl ShaderTally {
    pub fn new(device: &str, tolerance: Tolerance) -> Self {
        let (verdicts, conventions, warnings) = Default::default();
        let diagnosis = Diagnosis { complete: true, ..Diagnosis::default() };
        let report_builder = ReportBuilder::new(device, &STAGES, tolerance);
        Self {
            device: device.to_owned(),
            tolerance,
            report_builder,
            verdicts,
            conventions,
            warnings,
            diagnosis,
            flip: None,
        }
    }

    /// Runs a shader on some cases, and adds what it did. It is run again if that helps to name a fault.
    pub fn run<'c>(
        &mut self,
        runner: &DeviceRunner,
        binding: &BoundLayout,
        cases: &'c [Packed],
    ) -> Result<Vec<ShaderRun<'c>>> {
        let mut runs = runner.run_all(binding, cases)?;
        let flipped = Attribute::ALL.into_iter().find(|&one| self.flip == Some(stage(&binding.schema, one)));
        if let Some(output) = flipped.and_then(|one| runs.first_mut()?.outputs[one as usize].first_mut()) {
            output.value.y = f64::from_bits(output.value.y.to_bits() ^ FLIPPED_BIT);
        }
        let judgements = judge(&binding.schema, &runs, self.tolerance);
        let save =
            |case: &Packed| Some(CaseInputs::Layout(json!(LayoutCase::new(runner, &binding.schema, case))));
        self.count(&judgements, &save);
        self.count_guard(&runs, binding.knows_vertex_count(), &save);
        if flipped.is_none() && !judgements.iter().all(Judgement::passed) {
            let failure =
                Failure { runner, binding, cases, judgements: &judgements, tolerance: self.tolerance };
            failure.diagnose(&mut self.diagnosis)?;
        }
        Ok(runs)
    }

    /// Adds what was run elsewhere.
    pub fn add(&mut self, schema: &Schema, runs: &[ShaderRun]) {
        let judgements = judge(schema, runs, self.tolerance);
        self.count(&judgements, &|_| None);
        self.count_guard(runs, true, &|_| None);
        diagnosis::diagnose(&judgements, &mut self.diagnosis);
    }

    fn count(&mut self, judgements: &[Judgement], save: &dyn Fn(&Packed) -> Option<CaseInputs>) {
        for judgement in judgements {
            let judge = &judgement.judge;
            let stage = stage(judge.schema, judge.attribute);
            let mut expected = Vec::new();
            let mut actual = Vec::new();
            let mut wrong = Vec::new();
            for (place, outcome) in judgement.judged() {
                expected.extend(outcome.expected.value.as_vec3().to_array());
                actual.extend(judge.actual(place).truncate().as_vec3().to_array());
                wrong.extend(outcome.wrong);
                if outcome.has_wrong_handedness {
                    expected.push(handedness(judgement, place));
                    actual.push(judge.actual(place).w as f32);
                    wrong.push(true);
                }
            }
            let is_first =
                self.report_builder.compare_by(stage, &expected, &actual, |index| !wrong[index]).is_some();
            let worst = worst(judgement);
            if let Some(worst) = worst.as_ref().filter(|_| is_first) {
                let evidence = DivergenceEvidence {
                    heat_map: Some(heat_map(judgement, worst.place).draw()),
                    case: save(judge.runs[worst.place.run].case),
                };
                self.report_builder.diverged(stage, divergence(judgement, worst), evidence);
            }
            self.verdicts.push(verdict(judgement, worst.as_ref(), STAGES[stage], &self.device));
            if judgement.passed() {
                // Unit directions do not show what becomes of the weights, so positions speak for those.
                let mut found = judgement.rules.describe(judge.attribute, judge.schema.conventions);
                found.retain(|one| {
                    (one.name != "weights" || judge.attribute == Attribute::Position)
                        && !self.conventions.contains(one)
                });
                self.conventions.extend(
                    found
                        .into_iter()
                        .filter(|one| !judge.schema.is_dual() || one.name != judge.attribute.plural()),
                );
                for warning in warnings::of(judgement) {
                    self.warn(warning);
                }
            }
        }
    }

    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    fn count_guard(
        &mut self,
        runs: &[ShaderRun],
        knows_vertex_count: bool,
        save: &dyn Fn(&Packed) -> Option<CaseInputs>,
    ) {
        let overrun = || runs.iter().filter(|run| run.overrun_words > 0);
        if overrun().any(|run| run.batch().purpose == Purpose::WholeGroups) {
            return self.warn("the shader writes more than the layout describes, so its bounds check was not judged: give the output's `size`".into());
        }
        if !knows_vertex_count && overrun().next().is_some() {
            return self.warn("the shader is not told how many vertices there are, so its buffers must be padded to whole workgroups".into());
        }
        let words = runs.iter().map(|run| run.guard_words).sum();
        self.report_builder.add_counts(GUARD_STAGE, words, overrun().map(|run| run.overrun_words).sum());
        let Some(first) = overrun().next() else { return };
        let batch = first.batch();
        let bytes = 4 * first.overrun_words;
        let finding =
            format!("{bytes} bytes after the last of {} vertices were written", batch.vertices.len());
        self.diagnosis.add(Fault::WritePastEnd, finding);
        if !self.report_builder.has_diverged() {
            let place = Divergence {
                element: format!("after vertex {}", batch.vertices.len() - 1),
                component: "bytes written".into(),
                ..Divergence::new(&batch.label, 0.0, bytes as f32)
            };
            self.report_builder.diverged(
                GUARD_STAGE,
                place,
                DivergenceEvidence { heat_map: None, case: save(first.case) },
            );
        }
    }

    pub fn finish(self) -> Report {
        let Self { report_builder, verdicts, conventions, warnings, mut diagnosis, .. } = self;
        diagnosis.faults.sort();
        diagnosis.faults.dedup();
        let report = report_builder.finish();
        let diagnosis = (report.mismatches > 0).then_some(diagnosis);
        Report { expect: Expect::Rounding, verdicts, conventions, warnings, diagnosis, ..report }
    }
}

//! Finds the faults that lie in what a shader leaves to the GPU, by running it again with less left to chance.

use std::ops::Range;

use farshade_shaders::Emulation;

use super::device::DeviceRunner;
use super::diagnosis::diagnose;
use super::judge::{Judgement, judge};
use super::patterns;
use super::run::{Packed, ShaderRun};
use crate::Result;
use crate::tools::validate::layout::BoundLayout;
use crate::tools::validate::{Diagnosis, Fault, Tolerance};

/// A driver may round otherwise when a variable starts from another value. Garbage moves a result far more.
const MOVED: f64 = 1e-2;

/// A shader that failed under [`Emulation::STRICT`], and the means to run it again.
pub struct Failure<'a> {
    pub runner: &'a DeviceRunner<'a>,
    pub binding: &'a BoundLayout,
    pub cases: &'a [Packed],
    pub judgements: &'a [Judgement<'a>],
    pub tolerance: Tolerance,
}

fn failures(judgements: &[Judgement]) -> usize {
    judgements.iter().map(|judgement| judgement.failures().count()).sum()
}

impl<'a> Failure<'a> {
    pub fn diagnose(&self, diagnosis: &mut Diagnosis) -> Result<()> {
        let reflection = self.runner.reflection;
        if reflection.has_shared_memory {
            let runs = self.rerun(&Emulation { twice: true, ..Emulation::STRICT })?;
            let again = self.judge(&runs);
            if failures(&again) < failures(self.judgements) {
                let finding = "vertices come out right once the workgroup has filled its shared memory";
                diagnosis.add(Fault::MissingBarrier, finding);
                if let Some(rest) = again.iter().find(|judgement| !judgement.passed()) {
                    diagnosis.complete = false;
                    diagnosis.findings.push(format!("even then, {}", patterns::of(rest, &again).join("; ")));
                }
                return Ok(());
            }
        }
        if !self.is_repeatable()? {
            diagnosis.complete = false;
            diagnosis.patterns.push("differs from run to run".into());
            return Ok(());
        }
        let cleared = Emulation { garbage: 0..0, ..Emulation::STRICT };
        if !self.runner.unset.is_empty() {
            let runs = self.rerun(&cleared)?;
            if self.has_moved(self.judgements[0].judge.runs, &runs) {
                let name = &self.runner.unset[self.first_read(&runs, 0..self.runner.unset.len())?];
                diagnosis.add(
                    Fault::Uninitialised,
                    format!("the output depends on what `{name}` holds before it is set"),
                );
                diagnose(&self.judge(&runs), diagnosis);
                return Ok(());
            }
        }
        if reflection.has_mediump {
            let runs = self.rerun(&Emulation { mediump: false, ..cleared })?;
            let again = self.judge(&runs);
            // Rounding alone may move a few failures of another fault across their bounds.
            if 10 * failures(&again) < 9 * failures(self.judgements) {
                let finding =
                    "vertices that are right at 32 bits go wrong once `mediump` has 16, as on a phone";
                diagnosis.add(Fault::Mediump, finding);
                diagnose(&again, diagnosis);
                return Ok(());
            }
        }
        diagnose(self.judgements, diagnosis);
        Ok(())
    }

    fn rerun(&self, emulation: &Emulation) -> Result<Vec<ShaderRun<'a>>> {
        self.runner.with(emulation)?.run_all(self.binding, self.cases)
    }

    fn judge<'r>(&'r self, runs: &'r [ShaderRun<'r>]) -> Vec<Judgement<'r>> {
        judge(&self.binding.schema, runs, self.tolerance)
    }

    fn is_repeatable(&self) -> Result<bool> {
        let bits = |runs: &[ShaderRun]| {
            let outputs = runs.iter().flat_map(|run| run.outputs.iter().flatten());
            outputs.map(|output| output.value.to_array().map(f64::to_bits)).collect::<Vec<_>>()
        };
        Ok(bits(&self.runner.run_all(self.binding, self.cases)?) == bits(self.judgements[0].judge.runs))
    }

    /// Whether any value that failed is far from the same in two sets of runs.
    fn has_moved(&self, first: &[ShaderRun], second: &[ShaderRun]) -> bool {
        self.judgements.iter().any(|judgement| {
            judgement.failures().any(|(place, _)| {
                let [a, b] = [first, second].map(|runs| {
                    runs[place.run].outputs[judgement.judge.attribute as usize][place.vertex].value
                });
                a.is_finite() != b.is_finite() || a.distance(b) > MOVED * a.length().max(b.length())
            })
        })
    }

    /// Bisects for a variable whose garbage reaches the output.
    fn first_read(&self, cleared: &[ShaderRun], mut suspects: Range<usize>) -> Result<usize> {
        while suspects.len() > 1 {
            let middle = suspects.start.midpoint(suspects.end);
            let runs = self.rerun(&Emulation { garbage: suspects.start..middle, ..Emulation::STRICT })?;
            suspects =
                if self.has_moved(cleared, &runs) { suspects.start..middle } else { middle..suspects.end };
        }
        Ok(suspects.start)
    }
}

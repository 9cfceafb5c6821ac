//! Names the fault that, added to the reference, brings a shader's output within its bounds.

use rayon::prelude::*;

use super::bound::Accuracy;
use super::judge::{AttributeJudge, Judgement, RunVertex, thinned};
use super::patterns;
use super::suspects::{FaultHypotheses, FaultHypothesis};
use crate::tools::validate::batch::Purpose;
use crate::tools::validate::conventions::Conventions;
use crate::tools::validate::{Diagnosis, Fault};

/// About how many wrong vertices are sampled, and how many right ones.
const SAMPLES: usize = 400;

/// A suspect may miss one sample in this many. Rounding to a narrow format can go either way at a tie.
const SLACK: usize = 50;

/// Fewer wrong vertices than this may fit a suspect by chance, unless there are hardly more vertices.
const LEAST_EXPLAINED: usize = 4;

struct FaultSamples {
    wrong: Vec<RunVertex>,
    right: Vec<RunVertex>,
}

/// How well a suspect fits.
#[derive(Clone, Copy)]
struct Fit {
    explained: usize,
    missed: usize,
}

/// A fault of one attribute.
struct AttributeFault {
    fault: Fault,
    words: String,
    is_complete: bool,
}

/// Adds what is wrong with each attribute that failed, or else the pattern of the failures.
pub fn diagnose(judgements: &[Judgement], diagnosis: &mut Diagnosis) {
    let mut unexplained = Vec::new();
    for judgement in judgements.iter().filter(|judgement| !judgement.passed()) {
        let Some(AttributeFault { fault, words, is_complete }) = explain(judgement) else {
            unexplained.push(judgement);
            continue;
        };
        let schema = judgement.judge.schema;
        let attribute = judgement.judge.attribute.plural();
        let mode = if schema.is_dual() { "Dual quaternions" } else { "Linear" };
        diagnosis.faults.push(fault);
        diagnosis.findings.push(format!("{mode}, {attribute}: {words}"));
        diagnosis.complete &= is_complete;
    }
    if let Some(first) = unexplained.first() {
        diagnosis.complete = false;
        diagnosis.patterns.extend(patterns::of(first, judgements));
    }
}

fn explain(judgement: &Judgement) -> Option<AttributeFault> {
    if judgement.failures().all(|(_, outcome)| !outcome.is_off()) {
        let words = "the directions are right, and w does not keep its sign".to_owned();
        return Some(AttributeFault { fault: Fault::LostHandedness, words, is_complete: true });
    }
    // A fault may act before or after the weights are normalised, which only those cases would show.
    let is_usual =
        |place: &RunVertex| matches!(judgement.purpose(*place), Purpose::General | Purpose::WholeGroups);
    let sampled = |is_off: bool| {
        let chosen = judgement.judged().filter(|(_, outcome)| outcome.is_off() == is_off);
        thinned(&chosen.map(|(place, _)| place).filter(is_usual).collect::<Vec<_>>(), SAMPLES)
    };
    let samples = FaultSamples { wrong: sampled(true), right: sampled(false) };
    unwritten_tail(judgement)
        .or_else(|| broken_pin(judgement))
        .or_else(|| best_suspect(judgement, &samples))
        .or_else(|| half_output(&judgement.judge, &samples))
}

/// Whether all that is wrong is blank vertices at the ends of the buffers, and not in every place.
fn unwritten_tail(judgement: &Judgement) -> Option<AttributeFault> {
    let judge = &judgement.judge;
    let outputs = judge.runs.iter().map(|run| &run.outputs[judge.attribute as usize]);
    let written: Vec<_> = outputs
        .map(|outputs| outputs.iter().rposition(|output| !output.is_blank).map_or(0, |last| last + 1))
        .collect();
    let is_tail = judgement.failures().all(|(place, _)| place.vertex >= written[place.run]);
    let words =
        format!("{} vertices at the ends of the buffers were not written", judgement.failures().count());
    (is_tail && written.iter().any(|&count| count > 0)).then_some(AttributeFault {
        fault: Fault::UnwrittenTail,
        words,
        is_complete: true,
    })
}

/// Whether the shader is right but for a convention that the user pinned.
fn broken_pin(judgement: &Judgement) -> Option<AttributeFault> {
    let judge = &judgement.judge;
    let pins = judgement.judge.schema.conventions;
    let rules =
        Some(pins).filter(|&pins| pins != Conventions::new()).map(|_| judge.detect(Conventions::new()))?;
    let broken = pins.broken_by(judge.attribute, rules);
    let fault = match broken.first().map(|first| (first.name, first.value))? {
        ("weights", "as-given") => Fault::WeightsNotNormalised,
        ("length", "unit") => Fault::NormalisedNormals,
        _ => Fault::OtherConvention,
    };
    let is_right =
        |place| judge.outcome(place, &judge.inputs(place), rules).is_none_or(|outcome| !outcome.failed());
    let meanings: Vec<_> = broken.into_iter().map(|convention| convention.meaning).collect();
    let words = format!("{}, against the pinned convention", meanings.join(" and "));
    judgement.judged().all(|(place, _)| is_right(place)).then_some(AttributeFault {
        fault,
        words,
        is_complete: true,
    })
}

fn best_suspect(judgement: &Judgement, samples: &FaultSamples) -> Option<AttributeFault> {
    let judge = &judgement.judge;
    let first_wrong = patterns::first_wrong_joint(judgement).unwrap_or(0);
    let mut limits = vec![first_wrong, (first_wrong + 1).next_power_of_two() / 2];
    // The first joints past a limit may move none of the vertices that were judged.
    limits.extend((first_wrong.saturating_sub(4)..first_wrong).rev());
    limits.dedup();
    let FaultHypotheses(suspects) = FaultHypotheses::of(judge, &limits);
    let fits = suspects
        .par_iter()
        .enumerate()
        .filter_map(|(index, suspect)| Some((samples.fit(judge, Some(suspect))?, index)));
    let (fit, index) = fits.min_by_key(|(fit, index)| (fit.missed, *index))?;
    let FaultHypothesis { fault, form, .. } = &suspects[index];
    let total = fit.explained + fit.missed;
    let words = format!("{form}. That gives {} of {total} sampled wrong vertices", fit.explained);
    Some(AttributeFault { fault: *fault, words, is_complete: fit.missed == 0 })
}

/// Any small error is within the bounds of half precision, so the outputs must also be half floats.
fn half_output(judge: &AttributeJudge, samples: &FaultSamples) -> Option<AttributeFault> {
    let is_half = |value: f64| half::f16::from_f64(value).to_f64() == value;
    let are_halves =
        samples.wrong.iter().all(|&place| judge.actual(place).truncate().to_array().into_iter().all(is_half));
    let mut relaxed = judge.clone();
    relaxed.accuracy = Accuracy::halved(judge.schema, judge.attribute)?;
    let is_stored_wider = judge.accuracy.output.format.widths[0] > 16;
    let fit = samples.fit(&relaxed, None).filter(|_| are_halves && is_stored_wider)?;
    let words = "every result is a half float, and within the bounds of 16-bit arithmetic".to_owned();
    Some(AttributeFault { fault: Fault::HalfPrecision, words, is_complete: fit.missed == 0 })
}

impl FaultSamples {
    /// The best fit under any convention, if the suspect mends the wrong samples and spoils no right ones.
    fn fit(&self, judge: &AttributeJudge, suspect: Option<&FaultHypothesis>) -> Option<Fit> {
        let changed = |places: &[RunVertex]| {
            let inputs = |place: RunVertex| {
                let mut inputs = judge.inputs(place);
                suspect.map_or(Some(()), |suspect| {
                    (suspect.change)(&mut inputs, judge.runs[place.run].batch(), place)
                })?;
                Some((place, inputs))
            };
            places.iter().filter_map(|&place| inputs(place)).collect::<Vec<_>>()
        };
        let wrong = changed(&self.wrong);
        let right = std::cell::LazyCell::new(|| changed(&self.right));
        let tally = |samples: &[_], rules| {
            let mut fit = Fit { explained: 0, missed: 0 };
            for outcome in samples.iter().filter_map(|(place, inputs)| judge.outcome(*place, inputs, rules)) {
                *if outcome.is_off() { &mut fit.missed } else { &mut fit.explained } += 1;
                if fit.missed > samples.len() / SLACK {
                    return None;
                }
            }
            Some(fit)
        };
        let least =
            (self.wrong.len() / 2).max(LEAST_EXPLAINED.min(self.wrong.len() + self.right.len())).max(1);
        let fits = judge.candidates(Conventions::new()).into_iter().filter_map(|rules| {
            let fit = tally(&wrong, rules).filter(|fit| fit.explained >= least)?;
            Some(Fit { missed: fit.missed + tally(&right, rules)?.missed, ..fit })
        });
        fits.min_by_key(|fit| fit.missed)
    }
}

//! Finds the conventions that a shader follows, and holds each value to its bound under them.

use farshade_shaders::Varying;
use glam::{DMat3, DVec3};
use rayon::prelude::*;

use super::bound::Accuracy;
use super::inputs::{AttributeInputs, Bounded, WeightedJoint};
use super::run::ShaderRun;
use crate::tools::validate::Tolerance;
use crate::tools::validate::batch::{Attribute, Purpose};
use crate::tools::validate::conventions::{Conventions, Rules};
use crate::tools::validate::layout::Schema;

/// About how many vertices choose the conventions, and how many of those do if none fits them all.
const SAMPLES: usize = 1500;
const ROUGH_SAMPLES: usize = 250;

/// One vertex of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RunVertex {
    pub run: usize,
    pub vertex: usize,
}

/// What became of one attribute of one vertex.
#[derive(Clone, Copy, Debug)]
pub struct AttributeOutcome {
    pub expected: Bounded,
    /// Whether each component is outside its bound.
    pub wrong: [bool; 3],
    pub has_wrong_handedness: bool,
}

impl AttributeOutcome {
    pub fn is_off(&self) -> bool {
        self.wrong.contains(&true)
    }

    pub fn failed(&self) -> bool {
        self.is_off() || self.has_wrong_handedness
    }
}

/// Judges one attribute of some runs.
#[derive(Clone)]
pub struct AttributeJudge<'a> {
    pub schema: &'a Schema,
    pub runs: &'a [ShaderRun<'a>],
    pub attribute: Attribute,
    pub accuracy: Accuracy,
    normal_accuracy: Option<Accuracy>,
    /// Lets a value pass that is outside its bound.
    tolerance: Tolerance,
}

/// The verdict on one attribute.
pub struct Judgement<'a> {
    pub judge: AttributeJudge<'a>,
    pub rules: Rules,
    /// For each run and vertex. Nothing where the value is undefined.
    pub outcomes: Vec<Vec<Option<AttributeOutcome>>>,
    /// Whether it failed only on unsorted weights, which are then not judged.
    pub needs_sorted_weights: bool,
    /// Whether every tangent's w has the opposite sign, which is then no failure.
    pub negates_handedness: bool,
}

/// One for each attribute that is written.
pub fn judge<'a>(schema: &'a Schema, runs: &'a [ShaderRun<'a>], tolerance: Tolerance) -> Vec<Judgement<'a>> {
    let judgement = |attribute| {
        let accuracy = Accuracy::of(schema, attribute)?;
        let normal_accuracy = Accuracy::of(schema, Attribute::Normal);
        let judge = AttributeJudge { schema, runs, attribute, accuracy, normal_accuracy, tolerance };
        let rules = judge.detect(schema.conventions);
        let outcomes = runs.iter().enumerate().map(|(run, one)| {
            let places =
                (0..one.batch().vertices.len()).into_par_iter().map(|vertex| RunVertex { run, vertex });
            places.map(|place| judge.outcome(place, &judge.inputs(place), rules)).collect()
        });
        let mut judgement = Judgement {
            outcomes: outcomes.collect(),
            rules,
            judge,
            needs_sorted_weights: false,
            negates_handedness: false,
        };
        judgement.excuse_negated_handedness();
        judgement.excuse_unsorted_weights();
        Some(judgement)
    };
    Attribute::ALL.into_iter().filter_map(judgement).collect()
}

/// At most about `most`, evenly spaced. The step is odd, so that it does not keep to one lane of a workgroup.
pub fn thinned<T: Copy>(all: &[T], most: usize) -> Vec<T> {
    all.iter().copied().step_by(all.len().div_ceil(most.max(1)) | 1).collect()
}

impl AttributeJudge<'_> {
    pub fn actual(&self, place: RunVertex) -> glam::DVec4 {
        self.runs[place.run].outputs[self.attribute as usize][place.vertex].value
    }

    pub fn inputs(&self, place: RunVertex) -> AttributeInputs {
        let run = &self.runs[place.run];
        let index = self.attribute as usize;
        let batch = run.batch();
        let vertex = &run.batch().vertices[place.vertex];
        let mut morph = Bounded::default();
        for (offsets, weight) in vertex.morphs.iter().zip(&batch.morph_weights) {
            morph.value += *weight * offsets[index];
            morph.error += (*weight * offsets[index]).abs();
        }
        let slots = vertex.joints.into_iter().zip(vertex.weights).take(self.schema.influences());
        let normal =
            run.outputs[Attribute::Normal as usize].get(place.vertex).zip(self.normal_accuracy.as_ref());
        AttributeInputs {
            attribute: self.attribute,
            vector: vertex.vectors[index].extend(if self.attribute == Attribute::Position {
                1.0
            } else {
                0.0
            }),
            morph,
            late_offset: DVec3::ZERO,
            influences: slots
                .filter_map(|(joint, weight)| {
                    WeightedJoint::of(batch, joint, weight).or(WeightedJoint::of(batch, 0, weight))
                })
                .collect(),
            shape: self.schema.palette.shape.unwrap_or_default(),
            aligns_signs: true,
            skinned_normal: normal.and_then(|(output, accuracy)| {
                Some(Bounded {
                    value: output.value.truncate(),
                    error: DVec3::splat(accuracy.output.storage_error(1.0)?),
                })
            }),
        }
    }

    pub fn outcome(
        &self,
        place: RunVertex,
        inputs: &AttributeInputs,
        rules: Rules,
    ) -> Option<AttributeOutcome> {
        let expected = inputs.expected(rules, &self.accuracy)?;
        let actual = self.actual(place);
        let is_right = |axis: usize| {
            (actual[axis] - expected.value[axis]).abs() <= expected.error[axis]
                || self.tolerance.allows(expected.value[axis] as f32, actual[axis] as f32)
        };
        let has_wrong_handedness =
            self.attribute == Attribute::Tangent && !self.keeps_handedness(place, inputs);
        Some(AttributeOutcome {
            expected,
            wrong: [0, 1, 2].map(|axis| !is_right(axis)),
            has_wrong_handedness,
        })
    }

    /// Under a mirror, some shaders flip it and others leave that to the draw.
    fn keeps_handedness(&self, place: RunVertex, inputs: &AttributeInputs) -> bool {
        let given = self.runs[place.run].batch().vertices[place.vertex].handedness;
        let actual = self.actual(place).w;
        let output = &self.accuracy.output;
        let blend =
            || inputs.influences.iter().map(|one| DMat3::from_mat4(one.matrix) * one.weight).sum::<DMat3>();
        let mirrors = |one: &WeightedJoint| DMat3::from_mat4(one.matrix).determinant() < 0.0;
        !output.has_handedness()
            || given == 0.0
            || given * actual > 0.0
            || (actual == 0.0 && output.hides_handedness_at_a_seam())
            || (!inputs.shape.is_dual()
                && (inputs.influences.iter().any(mirrors) || blend().determinant() < 1e-3))
    }

    pub fn candidates(&self, pins: Conventions) -> Vec<Rules> {
        let variable = self.schema.output_of(self.attribute).and_then(|stream| stream.variable.as_deref());
        pins.candidates(self.attribute, variable == Some(Varying::POSITION))
    }

    /// The rules that fit every sample and judge most of them, or failing that those that fit the most.
    pub fn detect(&self, pins: Conventions) -> Rules {
        let mut samples = Vec::new();
        for (run, one) in
            self.runs.iter().enumerate().filter(|(_, one)| one.batch().purpose != Purpose::WeightOrder)
        {
            let places: Vec<_> =
                (0..one.batch().vertices.len()).map(|vertex| RunVertex { run, vertex }).collect();
            samples.extend(
                thinned(&places, SAMPLES / self.runs.len())
                    .into_iter()
                    .map(|place| (place, self.inputs(place))),
            );
        }
        let outcomes = |rules: Rules, step: usize| {
            samples
                .iter()
                .step_by(step)
                .filter_map(move |(place, inputs)| self.outcome(*place, inputs, rules))
        };
        let candidates = self.candidates(pins);
        let best = |score: &(dyn Fn(Rules) -> Option<usize> + Sync)| {
            let scored = candidates
                .par_iter()
                .enumerate()
                .filter_map(|(index, &rules)| Some((score(rules)?, usize::MAX - index)));
            scored.max().map(|(_, reversed)| candidates[usize::MAX - reversed])
        };
        let flawless = |rules| {
            let judged =
                outcomes(rules, 1).try_fold(0, |judged, outcome| (!outcome.is_off()).then_some(judged + 1));
            judged.filter(|judged| 2 * judged >= samples.len())
        };
        let step = samples.len().div_ceil(ROUGH_SAMPLES) | 1;
        let right = |rules| Some(outcomes(rules, step).filter(|outcome| !outcome.is_off()).count());
        best(&flawless).or_else(|| best(&right)).unwrap_or_default()
    }
}

impl Judgement<'_> {
    /// Engines multiply it by a sign that the draw supplies, and some take a zero there for a mirror.
    fn excuse_negated_handedness(&mut self) {
        let is_negated = |place: RunVertex| {
            let given = self.judge.runs[place.run].batch().vertices[place.vertex].handedness;
            given * self.judge.actual(place).w < 0.0
        };
        let wrong = || self.judged().filter(|(_, outcome)| outcome.has_wrong_handedness);
        // Those under a mirror are not judged, and a w that is constant is wrong for only half.
        self.negates_handedness =
            4 * wrong().count() > 3 * self.judged().count() && wrong().all(|(place, _)| is_negated(place));
        for outcome in self.outcomes.iter_mut().flatten().flatten() {
            outcome.has_wrong_handedness &= !self.negates_handedness;
        }
    }

    fn excuse_unsorted_weights(&mut self) {
        let is_excused = |(place, _)| self.purpose(place) == Purpose::WeightOrder;
        self.needs_sorted_weights = !self.passed() && self.failures().all(is_excused);
        for (outcomes, run) in self.outcomes.iter_mut().zip(self.judge.runs) {
            if self.needs_sorted_weights && run.batch().purpose == Purpose::WeightOrder {
                outcomes.fill(None);
            }
        }
    }

    /// Every value that is defined.
    pub fn judged(&self) -> impl Iterator<Item = (RunVertex, &AttributeOutcome)> {
        self.outcomes.iter().enumerate().flat_map(|(run, outcomes)| {
            outcomes
                .iter()
                .enumerate()
                .filter_map(move |(vertex, outcome)| Some((RunVertex { run, vertex }, outcome.as_ref()?)))
        })
    }

    pub fn failures(&self) -> impl Iterator<Item = (RunVertex, &AttributeOutcome)> {
        self.judged().filter(|(_, outcome)| outcome.failed())
    }

    pub fn passed(&self) -> bool {
        self.failures().next().is_none()
    }

    pub fn purpose(&self, place: RunVertex) -> Purpose {
        self.judge.runs[place.run].batch().purpose
    }
}

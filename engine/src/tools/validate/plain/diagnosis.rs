//! Names the fault that, added to the reference, reproduces a kernel's output.
//!
//! Faults larger than rounding are sought first, and need only come within rounding of the output, since
//! a kernel that has one seldom keeps the reference's order as well. Ways of rounding are then tried on
//! top, and must give the very bits.

use rayon::prelude::*;

use super::faults::Variant;
use super::{PlainBatch, PlainMode, PlainOutput, VertexInputs, reference};
use crate::tools::validate::{Diagnosis, Fault, Tolerance};

/// About how many vertices of each kind are kept: far off, slightly off, and right.
const SAMPLES: usize = 1024;

/// A suspect may miss one in this many of the vertices that the reference misses. A driver that emulates
/// an operation is wrong about that rarely, and a wrong suspect misses most of them.
const SLACK: usize = 50;

/// Rounding moves a result by less than this share of the magnitudes that went into it.
const ROUNDING: f32 = 64.0 * f32::EPSILON;

/// Flushing a denormal moves a result by less than this.
const UNDERFLOW: f32 = 1e-30;

struct DiagnosisSample {
    inputs: VertexInputs,
    actual: PlainOutput,
    /// For the position and the normal, the most that rounding could change.
    rounding: [f32; 2],
    /// Whether a value may not fit a half float. What becomes of it then is the driver's choice.
    overflows_half: bool,
}

impl DiagnosisSample {
    fn new(inputs: VertexInputs, actual: PlainOutput) -> Self {
        let size = |values: &[f32]| values.iter().fold(0.0, |most: f32, value| most.max(value.abs()));
        let total = inputs.weights.iter().map(|weight| weight.abs()).sum::<f32>();
        let used = || inputs.joints.iter().zip(inputs.weights).filter(|&(_, weight)| weight != 0.0);
        let largest = |vectors: std::ops::Range<usize>| {
            used()
                .map(|(joint, _)| vectors.clone().map(|i| size(&joint[i][..3])).fold(0.0, f32::max))
                .fold(0.0, f32::max)
        };
        let (scale, offset, normal_scale) = match inputs.mode {
            PlainMode::Linear => (largest(0..3), largest(3..4), largest(0..3)),
            PlainMode::DualQuaternion => (largest(2..3), 2.0 * largest(1..2), largest(3..4)),
        };
        let sizes = [scale * size(&inputs.position[..3]) + offset, normal_scale * size(&inputs.normal[..3])];
        let rounding = [0, 1]
            .map(|i| ROUNDING * (sizes[i] * total.max(1.0)).max(size(&actual[i]).min(f32::MAX)) + UNDERFLOW);
        let given = [size(&inputs.position), size(&inputs.normal), scale, offset];
        let overflows_half = size(&sizes).max(size(&given)) > 0.25 * half::f16::MAX.to_f32();
        Self { inputs, actual, rounding, overflows_half }
    }

    fn is_near(&self, output: &PlainOutput) -> bool {
        let near = |i: usize| {
            let tolerance = Tolerance::EXACT.abs(self.rounding[i]);
            output[i].iter().zip(self.actual[i]).all(|(&value, actual)| tolerance.allows(value, actual))
        };
        near(0) && near(1)
    }

    fn is_equal(&self, output: &PlainOutput) -> bool {
        is_within(Tolerance::EXACT.by_value(), output, &self.actual)
    }
}

fn is_within(tolerance: Tolerance, expected: &PlainOutput, actual: &PlainOutput) -> bool {
    expected.as_flattened().iter().zip(actual.as_flattened()).all(|(&a, &b)| tolerance.allows(a, b))
}

/// What the kernel did in one mode.
#[derive(Default)]
struct Observed {
    /// Far off, slightly off, and right. In this order a wrong suspect fails soonest.
    samples: [Vec<DiagnosisSample>; 3],
    /// How many vertices were left at the ends of batches.
    unwritten: usize,
    /// Whether anything but those lay outside the tolerance.
    failed: bool,
}

/// What is known of the buffer that a kernel writes.
#[derive(Clone, Copy)]
pub struct OutputBuffer {
    pub has_normals: bool,
    /// The bits that it held before. If they are not known, any value that repeats to the end is suspect.
    pub fill: Option<u32>,
}

/// Collects samples from a kernel's batches.
pub struct SampleCollector {
    tolerance: Tolerance,
    /// How many samples of each kind one batch may add.
    quota: usize,
    buffer: OutputBuffer,
    modes: [Observed; 2],
}

impl SampleCollector {
    pub fn new(batches: usize, tolerance: Tolerance, buffer: OutputBuffer) -> Self {
        Self { tolerance, quota: (SAMPLES / batches.max(1)).max(8), buffer, modes: Default::default() }
    }

    pub fn observe(&mut self, batch: &PlainBatch, expected: &[PlainOutput], actual: &[PlainOutput]) {
        let observed = &mut self.modes[batch.mode as usize];
        let written = actual.len() - unwritten_tail(expected, actual, self.buffer);
        observed.unwritten += actual.len() - written;
        let mut kinds: [Vec<usize>; 3] = Default::default();
        for (vertex, (expected, actual)) in expected.iter().zip(&actual[..written]).enumerate() {
            let kind = if expected == actual || is_within(Tolerance::EXACT.by_value(), expected, actual) {
                2
            } else {
                observed.failed |= !is_within(self.tolerance, expected, actual);
                usize::from(DiagnosisSample::new(batch.inputs(vertex), *actual).is_near(expected))
            };
            kinds[kind].push(vertex);
        }
        for (samples, vertices) in observed.samples.iter_mut().zip(kinds) {
            let spread = vertices.iter().step_by(vertices.len().div_ceil(self.quota).max(1));
            samples.extend(spread.map(|&vertex| DiagnosisSample::new(batch.inputs(vertex), actual[vertex])));
        }
    }

    pub fn diagnose(&self) -> Diagnosis {
        let mut diagnosis = Diagnosis { complete: true, ..Diagnosis::default() };
        let modes = [(PlainMode::Linear, "Linear"), (PlainMode::DualQuaternion, "Dual quaternions")];
        for (observed, (mode, name)) in self.modes.iter().zip(modes) {
            if observed.unwritten > 0 {
                diagnosis.faults.push(Fault::UnwrittenTail);
                let finding = format!(
                    "{name}: {} vertices at the ends of the buffers were not written",
                    observed.unwritten
                );
                diagnosis.findings.push(finding);
            }
            if observed.failed {
                let (variant, complete, finding) = observed.explain(mode);
                diagnosis.faults.extend(variant.faults());
                diagnosis.complete &= complete;
                diagnosis.findings.push(format!("{name}: {finding}"));
            }
        }
        diagnosis.faults.sort();
        diagnosis.faults.dedup();
        diagnosis
    }
}

/// How many vertices at the end hold nothing but the buffer's fill, unless that is about what they should.
fn unwritten_tail(expected: &[PlainOutput], actual: &[PlainOutput], buffer: OutputBuffer) -> usize {
    let Some(last) = actual.last() else { return 0 };
    let fill = buffer.fill.unwrap_or(last[0][0].to_bits());
    let values = if buffer.has_normals { 6 } else { 3 };
    let is_fill =
        |output: &PlainOutput| output.as_flattened()[..values].iter().all(|value| value.to_bits() == fill);
    let tail = || actual.iter().zip(expected).rev().take_while(|(actual, _)| is_fill(actual));
    let is_right = |(actual, expected)| is_within(Tolerance::EXACT.abs(UNDERFLOW), expected, actual);
    if tail().all(is_right) { 0 } else { tail().count() }
}

impl Observed {
    fn fair_to(&self, variant: &Variant) -> impl Iterator<Item = &DiagnosisSample> {
        self.samples.iter().flatten().filter(|sample| variant.half.is_none() || !sample.overflows_half)
    }

    /// How many samples a variant misses, unless that is over `limit`.
    fn misses(
        &self,
        variant: &Variant,
        fits: fn(&DiagnosisSample, &PlainOutput) -> bool,
        limit: usize,
    ) -> Option<usize> {
        let missed =
            self.fair_to(variant).filter(|sample| !fits(sample, &reference::faulty(&sample.inputs, variant)));
        Some(missed.take(limit.saturating_add(1)).count()).filter(|&misses| misses <= limit)
    }

    /// Of the suspects that miss at most `limit` samples, the one with the fewest faults and then misses.
    fn best(
        &self,
        suspects: &[Variant],
        fits: fn(&DiagnosisSample, &PlainOutput) -> bool,
        limit: usize,
    ) -> Option<(Variant, usize)> {
        let scored = suspects.par_iter().enumerate().filter_map(|(index, suspect)| {
            self.fair_to(suspect).next()?;
            let misses = self.misses(suspect, fits, limit)?;
            Some((
                suspect.faults().len(),
                misses,
                self.misses(suspect, DiagnosisSample::is_equal, usize::MAX),
                index,
            ))
        });
        scored.min().map(|(_, misses, _, index)| (suspects[index], misses))
    }

    /// The faults larger than rounding, at most two, that bring the reference near the output.
    fn gross(&self, mode: PlainMode) -> Option<Variant> {
        let limit = self.samples[0].len() / SLACK;
        let singles = Variant::NONE.with_gross_fault(mode);
        let pairs = || singles.iter().flat_map(|single| single.with_gross_fault(mode)).collect::<Vec<_>>();
        let best = |suspects: &[Variant]| {
            self.best(suspects, DiagnosisSample::is_near, limit).map(|(variant, _)| variant)
        };
        best(&[Variant::NONE]).or_else(|| best(&singles)).or_else(|| best(&pairs()))
    }

    /// The likeliest variant, whether it gives every sample's bits, and what to say about it.
    fn explain(&self, mode: PlainMode) -> (Variant, bool, String) {
        let unexplained = |finding: &str| (Variant::NONE, false, finding.to_owned());
        let Some(gross) = self.gross(mode) else {
            return unexplained(
                "the output is further off than rounding could take it, and no known fault or pair of them \
                 comes near",
            );
        };
        let with = |variant: &Variant| {
            let names: Vec<_> = variant.faults().into_iter().map(|fault| variant.describe(fault)).collect();
            format!("the reference with {}", names.join(" and "))
        };
        let limit = (self.samples[0].len() + self.samples[1].len()) / SLACK;
        let rounded = || self.best(&gross.with_each_rounding(mode), DiagnosisSample::is_equal, limit);
        match self.best(&[gross], DiagnosisSample::is_equal, 0).or_else(rounded) {
            Some((variant, misses)) => {
                let suspect = with(&variant);
                let total = self.fair_to(&gross).count();
                let hits = total - misses;
                let finding = format!("{suspect} gives the same bits on {hits} of {total} sampled vertices");
                (variant, misses == 0, finding)
            }
            None if gross == Variant::NONE => unexplained(
                "the differences are no larger than rounding, but no order or fusing that was tried gives \
                 the same bits",
            ),
            None => (gross, false, format!("{} gives the output to within rounding", with(&gross))),
        }
    }
}

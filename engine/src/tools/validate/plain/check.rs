//! Compares a kernel's batches with the reference.

use glam::Vec3;

use super::diagnosis::{OutputBuffer, SampleCollector};
use super::{PlainBatch, PlainMode, PlainOutput};
use crate::tools::validate::heat::HeatMap;
use crate::tools::validate::replay::CaseInputs;
use crate::tools::validate::report::{Divergence, DivergenceEvidence, Input};
use crate::tools::validate::report_builder::ReportBuilder;
use crate::tools::validate::tolerance::Distance;
use crate::tools::validate::{Report, Tolerance};

/// The position and the normal in each mode.
pub const STAGES: [&str; 4] = ["linear_positions", "linear_normals", "dual_positions", "dual_normals"];

/// The comparison of one kernel, in the making.
pub(super) struct KernelCheck {
    pub report_builder: ReportBuilder,
    detective: SampleCollector,
    has_normals: bool,
}

impl KernelCheck {
    /// Zeros of either sign are equal here: Vulkan lets a driver drop the sign unless a shader takes pains.
    pub fn new(kernel: &str, batches: usize, tolerance: Tolerance, buffer: OutputBuffer) -> Self {
        let tolerance = tolerance.by_value();
        let detective = SampleCollector::new(batches, tolerance, buffer);
        Self {
            report_builder: ReportBuilder::new(kernel, &STAGES, tolerance),
            detective,
            has_normals: buffer.has_normals,
        }
    }

    /// `save` makes a case of one vertex, if the kernel can be run again.
    pub fn add(
        &mut self,
        batch: &PlainBatch,
        actual: &[PlainOutput],
        save: impl Fn(usize) -> Option<CaseInputs>,
    ) {
        let expected = batch.reference();
        for (part, name) in
            ["position", "normal"].into_iter().enumerate().take(1 + usize::from(self.has_normals))
        {
            // Without the signs of zeros, digests agree wherever the values do.
            let cleared = |value: f32| if value == 0.0 { 0.0 } else { value };
            let values = |outputs: &[PlainOutput]| {
                outputs.iter().map(|output| output[part].map(cleared)).collect::<Vec<_>>()
            };
            let stage = 2 * batch.mode as usize + part;
            let Some(index) = self.report_builder.compare(
                stage,
                values(&expected).as_flattened(),
                values(actual).as_flattened(),
            ) else {
                continue;
            };
            let vertex = index / 3;
            let axis = index % 3;
            let divergence = Divergence {
                vertex: Some(vertex as u32),
                element: format!("vertex {vertex}"),
                component: format!("{name}.{}", ["x", "y", "z"][axis]),
                inputs: inputs(batch, vertex),
                ..Divergence::new(&batch.label, expected[vertex][part][axis], actual[vertex][part][axis])
            };
            let evidence = DivergenceEvidence {
                heat_map: Some(heat_map(batch, &expected, actual, vertex).draw()),
                case: save(vertex),
            };
            self.report_builder.diverged(stage, divergence, evidence);
        }
        self.detective.observe(batch, &expected, actual);
    }

    pub fn finish(self) -> Report {
        let mut report = self.report_builder.finish();
        report.diagnosis = (report.mismatches > 0).then(|| self.detective.diagnose());
        report
    }
}

fn inputs(batch: &PlainBatch, vertex: usize) -> Vec<Input> {
    let given = batch.mesh.vertices[vertex];
    let mut inputs = vec![
        Input::new("position", &given.position[..3]),
        Input::new("normal", &given.normal[..3]),
        Input::new("weights", &given.weights),
    ];
    let array = if batch.mode == PlainMode::Linear { "palette" } else { "duals" };
    for (joint, _) in given.joints.into_iter().zip(given.weights).filter(|&(_, weight)| weight != 0.0) {
        inputs.push(Input::new(format!("{array}[{joint}]"), batch.palette()[joint as usize].as_flattened()));
    }
    inputs
}

fn heat_map<'a>(
    batch: &'a PlainBatch,
    expected: &[PlainOutput],
    actual: &[PlainOutput],
    marked: usize,
) -> HeatMap<'a> {
    let distance = |(expected, actual): (&PlainOutput, &PlainOutput)| match Distance::worst(
        expected.as_flattened(),
        actual.as_flattened(),
    ) {
        Distance::Ulp(0) => Distance::Equal,
        distance => distance,
    };
    HeatMap {
        positions: expected.iter().map(|output| Vec3::from(output[0])).collect(),
        triangles: &batch.mesh.triangles,
        distances: expected.iter().zip(actual).map(distance).collect(),
        marked: Some(marked),
    }
}

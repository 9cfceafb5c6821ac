//! Compares what a device rasterises with what the CPU does.
//!
//! Shadow maps and visibility come from the exact rasteriser. The forward renderer uses the device's own, and its
//! samplers, so its pictures have a limit on the share that differs.

use farshade_render::backend::{Backend, Posed, PosedCut};
use farshade_render::gpu::GpuError;
use farshade_render::picture::Picture;
use farshade_render::shadow::{SIDE, ShadowMap};
use farshade_render::view::View;

use super::{PosedPair, STAGES, Shots};
use crate::tools::validate::RasterCheck;
use crate::tools::validate::kernels::STAGE_NAMES;
use crate::tools::validate::report::{CaseLabel, Divergence, DivergenceEvidence};
use crate::tools::validate::report_builder::ReportBuilder;

/// A pixel differs if a channel does by more than this many levels.
const LEVELS: u8 = 8;
/// So many pixels may differ whatever the share, since a model that covers a few is all edge.
const FEW: u64 = 16;

/// A stage's name, what is counted, and the share that may differ.
type RasterTolerance = (&'static str, &'static str, f64);
const VISIBLE_SETS: RasterTolerance = ("visible_sets", "patches differ in their pixels", 0.0);
const DEPTH: RasterTolerance = ("depth", "covered shadow texels differ", 0.0);
const PICTURE: RasterTolerance = ("picture", "covered pixels differ by more than 8 levels", 0.05);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Count {
    compared: u64,
    differing: u64,
}

impl Count {
    fn add(&mut self, is_compared: bool, differs: bool) {
        self.compared += u64::from(is_compared);
        self.differing += u64::from(is_compared && differs);
    }

    fn add_pixels(&mut self, expected: &Picture, actual: &Picture) {
        for (a, b) in expected.pixels.iter().zip(&actual.pixels) {
            self.add(a[3] != 0 || b[3] != 0, (0..3).any(|channel| a[channel].abs_diff(b[channel]) > LEVELS));
        }
    }

    fn judge(self, (name, measure, limit): RasterTolerance, device: &str) -> RasterCheck {
        let differing = self.differing as f64 / self.compared.max(1) as f64;
        let passed = differing <= limit || (limit > 0.0 && self.differing <= FEW);
        RasterCheck {
            name,
            device: device.into(),
            measure,
            compared: self.compared,
            differing,
            limit,
            passed,
        }
    }
}

/// The pixels of each patch, at full detail and then in a coarser cut of the same vertices.
fn visible(
    backend: &mut dyn Backend,
    view: &View,
    drawn: &[Posed],
    shots: &Shots,
) -> Result<Vec<u32>, GpuError> {
    let whole: Vec<PosedCut> = drawn.iter().map(|&posed| posed.into()).collect();
    let coarser = drawn.iter().zip(&shots.cases).map(|(&posed, case)| {
        let levels = &case.job.model.levels;
        PosedCut { posed, clusters: Some(&levels[levels.len() / 2].clusters) }
    });
    Ok([
        backend.visibility(view, &whole)?.pixels,
        backend.visibility(view, &coarser.collect::<Vec<_>>())?.pixels,
    ]
    .concat())
}

/// Enters whole numbers in the report, as one of [`STAGES`]. Zeros on both sides are left out.
fn enter(
    report_builder: &mut ReportBuilder,
    stage: usize,
    pairs: impl Iterator<Item = (u32, u32)>,
    flip: Option<&str>,
    name: impl Fn(usize) -> String,
) -> Count {
    let kept: Vec<_> = pairs.enumerate().filter(|(_, pair)| *pair != (0, 0)).collect();
    let (expected, mut actual): (Vec<f32>, Vec<f32>) =
        kept.iter().map(|&(_, (a, b))| (a as f32, b as f32)).unzip();
    if let Some(first) = actual.first_mut().filter(|_| flip == Some(STAGES[stage])) {
        *first = (*first as u32 ^ 1) as f32;
    }
    if let Some(index) = report_builder.compare(STAGE_NAMES.len() + stage, &expected, &actual) {
        let divergence = Divergence::new(
            &CaseLabel::new("the instances that were rendered"),
            expected[index],
            actual[index],
        );
        let divergence = Divergence { element: name(kept[index].0), component: "value".into(), ..divergence };
        report_builder.diverged(STAGE_NAMES.len() + stage, divergence, DivergenceEvidence::default());
    }
    Count {
        compared: kept.len() as u64,
        differing: expected.iter().zip(&actual).filter(|(a, b)| a != b).count() as u64,
    }
}

/// Each side must have drawn its own shadow maps.
pub fn check(
    twins: &mut PosedPair,
    shots: &Shots,
    report_builder: &mut ReportBuilder,
    flip: Option<&str>,
) -> Result<Vec<RasterCheck>, GpuError> {
    let PosedPair { cpu, gpu, on_cpu, on_gpu } = twins;
    let texels = |maps: Vec<ShadowMap>| {
        maps.into_iter().flat_map(|map| map.depths).flat_map(|two| [two & 0xffff, two >> 16])
    };
    let side = SIDE as usize;
    let texel =
        |at: usize| format!("texel ({}, {}) of shadow map {}", at % side, at / side % side, at / side / side);
    let depths =
        enter(report_builder, 1, texels(cpu.shadow_maps()).zip(texels(gpu.shadow_maps()?)), flip, texel);
    let mut pairs = Vec::new();
    let mut pixels = Count::default();
    for view in &shots.views {
        pairs.extend(visible(cpu, view, on_cpu, shots)?.into_iter().zip(visible(gpu, view, on_gpu, shots)?));
    }
    let sets = enter(report_builder, 2, pairs.into_iter(), flip, |at| {
        format!("the pixels of patch {at}, counted over all views")
    });
    if shots.quick {
        return Ok(Vec::new());
    }
    for view in &shots.views {
        pixels.add_pixels(
            &cpu.forward(view, on_cpu, shots.samples)?,
            &gpu.forward(view, on_gpu, shots.samples)?,
        );
    }
    let counts = [(sets, VISIBLE_SETS), (depths, DEPTH), (pixels, PICTURE)];
    Ok(counts.map(|(count, limit)| count.judge(limit, &gpu.name())).into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tools::validate::Tolerance;

    #[test]
    fn one_level_in_one_shadow_texel_is_a_mismatch_with_a_place() {
        let mut report_builder =
            ReportBuilder::new("test", &[&STAGE_NAMES[..], &STAGES].concat(), Tolerance::EXACT);
        let count = enter(&mut report_builder, 1, [(0, 0), (500, 500), (9, 10)].into_iter(), None, |at| {
            at.to_string()
        });
        assert_eq!(count, Count { compared: 2, differing: 1 });
        let report = report_builder.finish();
        assert!(report.mismatches == 1 && !count.judge(DEPTH, "").passed);
        assert_eq!(report.divergence.map(|it| [it.stage, it.element]).unwrap(), ["shadow", "2"]);
    }

    #[test]
    fn a_picture_that_is_too_dark_fails_and_one_that_rounds_otherwise_passes() {
        let passes = |level| {
            let mut count = Count::default();
            count.add_pixels(
                &Picture::filled(9, 9, [100, 100, 100, 255]),
                &Picture::filled(9, 9, [100, level, 100, 255]),
            );
            count.judge(PICTURE, "").passed
        };
        assert_eq!([passes(99), passes(90)], [true, false]);
    }
}

//! Compares what a device rasterises with what the CPU does.
//!
//! Vulkan lets a device place vertices on a grid of a sixteenth of a pixel, and interpolate depth as it
//! likes. So edges may fall on other pixels, and each stage has a limit on the share that differs.

use farshade_render::backend::{Backend, Posed, PosedCut};
use farshade_render::gpu::GpuError;
use farshade_render::picture::Picture;
use farshade_render::shadow::ShadowMap;
use farshade_render::view::View;

use super::{Shots, Twins};
use crate::tools::validate::RasterCheck;

/// A pixel differs if a channel does by more than this many levels.
const LEVELS: u8 = 8;

/// A stage's name, what is counted, and the share that may differ.
type Limit = (&'static str, &'static str, f64);

const VISIBLE_SETS: Limit = ("visible_sets", "pixels lie on patches that only one side sees", 0.01);
const DEPTH: Limit = ("depth", "shadow texels differ by more than their width", 0.02);
const PICTURE: Limit = ("picture", "covered pixels differ by more than 8 levels", 0.05);

/// So many may differ whatever the share, since a model that covers a few pixels is all edge.
const FEW: u64 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Count {
    compared: u64,
    differing: u64,
}

impl Count {
    fn add(&mut self, weight: u64, differs: bool) {
        self.compared += weight;
        self.differing += if differs { weight } else { 0 };
    }

    /// Each has the pixels of every patch.
    fn add_sets(&mut self, expected: &[u32], actual: &[u32]) {
        for (&a, &b) in expected.iter().zip(actual) {
            self.add(u64::from(a) + u64::from(b), a == 0 || b == 0);
        }
    }

    fn add_depths(&mut self, expected: &ShadowMap, actual: &ShadowMap) {
        let width = f32::from(u16::MAX) * expected.frame.texel / expected.frame.depth_range;
        let [expected, actual] = [expected, actual].map(|map| bytemuck::cast_slice::<u32, u16>(&map.depths));
        for (&a, &b) in expected.iter().zip(actual) {
            self.add((a != 0 || b != 0).into(), f32::from(a.abs_diff(b)) > width.max(1.0));
        }
    }

    fn add_pixels(&mut self, expected: &Picture, actual: &Picture) {
        for (a, b) in expected.pixels.iter().zip(&actual.pixels) {
            self.add(
                (a[3] != 0 || b[3] != 0).into(),
                (0..3).any(|channel| a[channel].abs_diff(b[channel]) > LEVELS),
            );
        }
    }

    fn judge(self, (name, measure, limit): Limit, device: &str) -> RasterCheck {
        let differing = self.differing as f64 / self.compared.max(1) as f64;
        let passed = differing <= limit || self.differing <= FEW;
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

/// Each side must have drawn its own shadow map.
pub fn check(twins: &mut Twins, shots: &Shots) -> Result<Vec<RasterCheck>, GpuError> {
    let Twins { cpu, gpu, on_cpu, on_gpu } = twins;
    let [mut sets, mut depths, mut pixels] = [Count::default(); 3];
    depths.add_depths(cpu.shadow_map(), &gpu.shadow_map()?);
    for view in &shots.views {
        sets.add_sets(&visible(cpu, view, on_cpu, shots)?, &visible(gpu, view, on_gpu, shots)?);
        pixels.add_pixels(&cpu.forward(view, on_cpu)?, &gpu.forward(view, on_gpu)?);
    }
    let counts = [(sets, VISIBLE_SETS), (depths, DEPTH), (pixels, PICTURE)];
    Ok(counts.map(|(count, limit)| count.judge(limit, &gpu.name())).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_patch_that_one_side_misses_counts_by_its_pixels() {
        let mut count = Count::default();
        count.add_sets(&[500, 0, 40], &[460, 0, 0]);
        assert_eq!(count, Count { compared: 1000, differing: 40 });
        assert!(!count.judge(VISIBLE_SETS, "").passed);
    }

    #[test]
    fn depths_differ_by_more_than_a_texel_or_by_coverage() {
        let (mut expected, mut actual, mut count) =
            (ShadowMap::default(), ShadowMap::default(), Count::default());
        expected.depths[..2].copy_from_slice(&[30_000 << 16 | 30_000, 30_000]);
        actual.depths[0] = 30_001 << 16 | 31_000;
        count.add_depths(&expected, &actual);
        assert_eq!(count, Count { compared: 3, differing: 2 });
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

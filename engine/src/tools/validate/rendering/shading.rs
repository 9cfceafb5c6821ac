//! Shades the same blocks on both sides, with the same shadow map.

use std::ops::Range;

use farshade_render::atlas::BlockSize;
use farshade_render::backend::{Backend, Posed, ShadeItem};
use farshade_render::gpu::{Gpu, GpuError};
use farshade_render::lighting::Lighting;
use farshade_render::shading::Finish;
use farshade_render::shadow::ShadowMap;
use farshade_render::surface::TableKey;
use farshade_sim::vertices::{normal, position};
use glam::{Vec2, Vec3};
use serde_json::json;

use super::inputs::TexelInputs;
use super::{PosedPair, Shots};
use crate::tools::validate::cases::Case;
use crate::tools::validate::heat::HeatMap;
use crate::tools::validate::kernels::STAGE_NAMES;
use crate::tools::validate::replay::CaseInputs;
use crate::tools::validate::report::{CaseLabel, Divergence, DivergenceEvidence};
use crate::tools::validate::report_builder::ReportBuilder;
use crate::tools::validate::tolerance::Distance;

/// The texels that are shaded for each eye, in a full run and in a quick one.
const TEXELS: [usize; 2] = [400_000, 40_000];

/// Patches take these sizes in turn, from the smallest block to one that is longer than a tile.
const SIZES: [[f32; 2]; 5] = [[7.0, 7.0], [1.0, 1.0], [15.0, 11.0], [3.0, 23.0], [39.0, 19.0]];

/// A patch of one of the cases, and its block.
#[derive(Clone, Copy)]
struct CaseBlock {
    case: usize,
    patch: u32,
    size: BlockSize,
}

impl CaseBlock {
    fn key(self, cases: &[Case]) -> TableKey<'_> {
        TableKey { model: &cases[self.case].job.model, patch: self.patch, size: self.size }
    }

    fn item(self, posed: &[Posed]) -> ShadeItem {
        ShadeItem { posed: posed[self.case], patch: self.patch, size: self.size, part: self.size.whole() }
    }
}

/// Patches spread evenly over all the instances.
fn blocks(shots: &Shots) -> Vec<CaseBlock> {
    let sizes = SIZES.map(|size| BlockSize::nearest(Vec2::from(size)));
    let patches = || {
        let count = |case: usize| shots.cases[case].job.model.geometry.patches.len() as u32;
        (0..shots.cases.len()).flat_map(move |case| (0..count(case)).map(move |patch| (case, patch)))
    };
    let affordable = TEXELS[usize::from(shots.quick)] * sizes.len()
        / sizes.iter().map(|size| size.texels()).sum::<usize>();
    let chosen = patches().step_by(patches().count().div_ceil(affordable).max(1));
    chosen
        .zip(sizes.into_iter().cycle())
        .map(|((case, patch), size)| CaseBlock { case, patch, size })
        .collect()
}

/// What lights one round of shading.
struct CaseLighting<'a> {
    eye: Vec3,
    lighting: &'a Lighting,
    maps: &'a [ShadowMap],
}

/// Blocks of posed cases, shaded on both sides.
struct ShadingRound<'a> {
    cases: &'a [Case],
    blocks: &'a [CaseBlock],
    light: CaseLighting<'a>,
    expected: Vec<[u8; 4]>,
    actual: Vec<[u8; 4]>,
}

/// The CPU must have drawn its shadow map.
pub fn check(
    twins: &mut PosedPair,
    shots: &Shots,
    report_builder: &mut ReportBuilder,
    mut flip: bool,
) -> Result<(), GpuError> {
    let blocks = blocks(shots);
    let maps = twins.cpu.shadow_maps();
    for (view, lighting) in shots.views.iter().zip([&shots.lighting, &shots.lighting_with_lamp()]) {
        let light = CaseLighting { eye: view.position, lighting, maps: &maps };
        ShadingRound::shade(twins, &shots.cases, &blocks, light)?.enter(
            twins,
            report_builder,
            std::mem::take(&mut flip),
        );
    }
    Ok(())
}

/// Shades a saved texel, as every texel of the smallest block.
pub fn replay(
    gpu: &Gpu,
    label: &CaseLabel,
    saved: &TexelInputs,
    report_builder: &mut ReportBuilder,
    flip: bool,
) -> Result<(), GpuError> {
    let cases = [Case { label: label.clone(), job: saved.job() }];
    let block = CaseBlock { case: 0, patch: 0, size: BlockSize::SMALLEST };
    let mut twins = PosedPair::new(gpu, &cases)?;
    for tables in [twins.cpu.tables(), twins.gpu.tables()] {
        tables.preset(&block.key(&cases), saved.finish, vec![saved.texel; block.size.texels()]);
    }
    let light = CaseLighting { eye: saved.eye, lighting: &saved.lighting, maps: &saved.maps };
    ShadingRound::shade(&mut twins, &cases, &[block], light)?.enter(&mut twins, report_builder, flip);
    Ok(())
}

impl<'a> ShadingRound<'a> {
    fn shade(
        twins: &mut PosedPair,
        cases: &'a [Case],
        blocks: &'a [CaseBlock],
        light: CaseLighting<'a>,
    ) -> Result<Self, GpuError> {
        let items = |posed: &[Posed]| blocks.iter().map(|block| block.item(posed)).collect::<Vec<_>>();
        twins.cpu.light_with(light.lighting, light.maps);
        twins.gpu.light_with(light.lighting, light.maps)?;
        let mut expected = Vec::new();
        let mut actual = Vec::new();
        twins.cpu.shade(light.eye, &items(&twins.on_cpu), &mut expected)?;
        twins.gpu.shade(light.eye, &items(&twins.on_gpu), &mut actual)?;
        Ok(Self { cases, blocks, light, expected, actual })
    }

    /// Each block, with its range of the texels.
    fn ranges(&self) -> impl Iterator<Item = (CaseBlock, Range<usize>)> {
        self.blocks.iter().scan(0, |end, &block| {
            *end += block.size.texels();
            Some((block, *end - block.size.texels()..*end))
        })
    }

    fn enter(mut self, twins: &mut PosedPair, report_builder: &mut ReportBuilder, flip: bool) {
        if let Some(texel) = self.actual.get_mut(self.expected.len() / 2) {
            texel[1] ^= u8::from(flip);
        }
        let stage = STAGE_NAMES.len();
        let expected = self.expected.as_flattened();
        let actual = self.actual.as_flattened();
        let Some(index) = report_builder.compare(stage, expected, actual) else { return };
        let Some((block, range)) = self.ranges().find(|(_, range)| range.contains(&(index / 4))) else {
            return;
        };

        let case = &self.cases[block.case];
        let place = index / 4 - range.start;
        let width = block.size.width() as usize;
        let table = twins.cpu.tables().get(&[block.key(self.cases)])[0].clone();
        let texel = table.texels[place];
        let geometry = &case.job.model.geometry;
        let slots = geometry.triangles[texel.triangle as usize];
        let vertices = twins.cpu.vertices(twins.on_cpu[block.case]);
        let inputs = TexelInputs {
            corners: slots.map(|slot| [position(vertices, slot), normal(vertices, slot)]),
            texel,
            finish: Finish {
                traits: table.traits.get(place).copied().unwrap_or(table.finish.traits),
                ..table.finish
            },
            eye: self.light.eye,
            lighting: self.light.lighting.clone(),
            maps: self.light.maps.to_vec(),
        };
        let x = place % width;
        let y = place / width;
        let height = block.size.height();
        let divergence = Divergence {
            vertex: Some(geometry.slot_vertices[slots[0] as usize]),
            element: format!("texel ({x}, {y}) of the {width}x{height} block of patch {}", block.patch),
            component: ["red", "green", "blue", "alpha"][index % 4].into(),
            inputs: inputs.quote(),
            ..Divergence::new(&case.label, expected[index], actual[index])
        };
        let heat_map = HeatMap { marked: Some(slots[0] as usize), ..self.heat_map(twins, block.case) };
        let case = CaseInputs::Texel(json!(inputs.save(&case.label)));
        report_builder.diverged(
            stage,
            divergence,
            DivergenceEvidence { heat_map: Some(heat_map.draw()), case: Some(case) },
        );
    }

    /// Each vertex takes the worst texel of its triangles.
    fn heat_map(&self, twins: &mut PosedPair, case: usize) -> HeatMap<'a> {
        let triangles = &self.cases[case].job.model.geometry.triangles;
        let slots = self.cases[case].vertices();
        let mut distances = vec![Distance::Equal; slots];
        for (block, range) in self.ranges().filter(|(block, _)| block.case == case) {
            let table = twins.cpu.tables().get(&[block.key(self.cases)])[0].clone();
            for (texel, at) in table.texels.iter().zip(range) {
                let distance = Distance::worst(&self.expected[at], &self.actual[at]);
                for slot in triangles[texel.triangle as usize] {
                    distances[slot as usize] = distances[slot as usize].max(distance);
                }
            }
        }
        let vertices = twins.cpu.vertices(twins.on_cpu[case]);
        HeatMap {
            positions: (0..slots as u32).map(|slot| position(vertices, slot)).collect(),
            triangles,
            distances,
            marked: None,
        }
    }
}

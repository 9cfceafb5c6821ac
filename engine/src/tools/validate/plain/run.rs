//! Runs a user's shader on a device.

use farshade_render::gpu::{BindingData, ComputeKernel, Gpu, GpuError};
use serde_json::json;

use super::batches::Batches;
use super::check::{KernelCheck, STAGES};
use super::diagnosis::OutputBuffer;
use super::{PlainBatch, PlainMode, PlainOutput, PlainVertex, ShaderCase, bindings};
use crate::tools::validate::cases::{self, Case};
use crate::tools::validate::replay::CaseInputs;
use crate::tools::validate::shader::Shader;
use crate::tools::validate::{Fault, Report, Validation, floats};
use crate::{Error, Result};

/// What the output holds before the shader runs: a NaN that no arithmetic makes.
const UNWRITTEN: u32 = 0x7fc0_dead;
const OUTPUT: OutputBuffer = OutputBuffer { has_normals: true, fill: Some(UNWRITTEN) };

/// Every device can dispatch this many workgroups.
const MOST_GROUPS: usize = 65_535;

/// Vertices in one dispatch, which keeps its buffers to half of what every device can bind.
const MOST_VERTICES: usize = 1 << 20;

/// About how many of the scene's vertices are skinned in each mode, in a full run and in a quick one, and
/// in at most how many batches.
const SCENE_VERTICES: [usize; 2] = [600_000, 60_000];
const SCENE_BATCHES: usize = 64;

/// What a shader is run on.
#[derive(Clone, Copy)]
pub enum CaseSource<'a> {
    /// Cases of the scene, and hard ones.
    Cases(&'a [Case], &'a [Case]),
    Saved(&'a PlainBatch),
}

struct PlainRunner<'a> {
    gpu: &'a Gpu,
    kernel: ComputeKernel,
}

impl PlainRunner<'_> {
    fn run(&self, batch: &PlainBatch) -> Result<Vec<PlainOutput>, GpuError> {
        let workgroup = self.kernel.interface().workgroup_size[0] as usize;
        let mut outputs = Vec::with_capacity(batch.mesh.vertices.len());
        for vertices in batch.mesh.vertices.chunks(MOST_VERTICES.min(MOST_GROUPS.saturating_mul(workgroup))) {
            let params = [vertices.len() as u32, batch.palette().len() as u32, batch.mode as u32, 0];
            let mut skinned = vec![[[f32::from_bits(UNWRITTEN); 4]; 2]; vertices.len()];
            let mut data = [
                BindingData::In(bytemuck::cast_slice(&params)),
                BindingData::In(bytemuck::cast_slice::<PlainVertex, u8>(vertices)),
                BindingData::In(bytemuck::cast_slice(&batch.matrices)),
                BindingData::In(bytemuck::cast_slice(&batch.duals)),
                BindingData::InOut(bytemuck::cast_slice_mut(&mut skinned)),
            ];
            self.gpu.run(&self.kernel, &mut data, &[], [vertices.len().div_ceil(workgroup) as u32, 1, 1])?;
            outputs.extend(skinned.iter().map(|vectors| vectors.map(|[x, y, z, _]| [x, y, z])));
        }
        Ok(outputs)
    }

    /// One vertex if the shader is wrong on that alone, or else the whole batch.
    fn smallest_failure(&self, batch: &PlainBatch, vertex: usize) -> PlainBatch {
        let alone = batch.only(vertex);
        if self.run(&alone).is_ok_and(|actual| actual == alone.reference()) { batch.clone() } else { alone }
    }
}

/// Checks a shader on one device.
pub fn check_shader(
    settings: &Validation,
    shader: &Shader,
    gpu: &Gpu,
    source: CaseSource,
    progress: &dyn Fn(f32),
) -> Result<Report> {
    let interface = shader.module.interface().map_err(GpuError::from)?;
    let modes = bindings::modes(&interface)
        .map_err(|cause| Error::input(format_args!("{}: {cause}", shader.name())))?;
    let mut notes = Vec::new();
    let (batches, underflowing) = match source {
        CaseSource::Saved(batch) => (vec![batch.clone()], Vec::new()),
        CaseSource::Cases(scene, hard) => {
            let denormals =
                !hard.is_empty() && settings.denormals.map_or_else(|| floats::keeps_denormals(gpu), Ok)?;
            if !denormals && !hard.is_empty() && settings.denormals.is_none() {
                notes.push(format!("{} flushes denormals, so no case has any", gpu.info().name));
            }
            let (batches, underflowing) = batches(scene, hard, &modes, settings);
            (batches, if denormals { underflowing } else { Vec::new() })
        }
    };
    let runner = PlainRunner { gpu, kernel: shader.compile(gpu)? };
    let count = batches.len() + underflowing.len();
    let mut check = KernelCheck::new(&gpu.info().name, count, settings.tolerance, OUTPUT);
    let mut flip = settings.flipped_stage(&STAGES)?;
    for (number, batch) in batches.iter().chain(&underflowing).enumerate() {
        if number == batches.len() {
            check.report_builder.close_digests();
        }
        let mut actual = runner.run(batch)?;
        if let Some(stage) = flip.take_if(|stage| *stage / 2 == batch.mode as usize) {
            let middle = actual.len() / 2;
            actual[middle][stage % 2][1] = f32::from_bits(actual[middle][stage % 2][1].to_bits() ^ 1);
        }
        let save = |vertex| {
            Some(CaseInputs::Shader(json!(ShaderCase::new(shader, &runner.smallest_failure(batch, vertex)))))
        };
        check.add(batch, &actual, save);
        progress((number + 1) as f32 / count as f32);
    }
    let mut report = check.finish();
    notes.extend(unchecked_mode(&modes));
    notes.extend(advice(&report, shader, gpu, &batches));
    report.notes.extend(notes);
    Ok(report)
}

/// The note for a shader that binds only one of the two palettes.
fn unchecked_mode(modes: &[PlainMode]) -> Option<String> {
    let unchecked = match modes {
        [PlainMode::Linear] => "`duals`, so dual quaternions were",
        [PlainMode::DualQuaternion] => "`palette`, so linear skinning was",
        _ => return None,
    };
    Some(format!("the shader does not bind {unchecked} not checked"))
}

/// The batches that suit every device, and those with denormals.
fn batches(
    scene: &[Case],
    hard: &[Case],
    modes: &[PlainMode],
    settings: &Validation,
) -> (Vec<PlainBatch>, Vec<PlainBatch>) {
    let mut maker = Batches::default();
    let mut random = fastrand::Rng::with_seed(settings.seed);
    let mut batches = Vec::new();
    let mut underflowing = Vec::new();
    let whole = |case: &Case| case.job.model.model.mesh.positions.len();
    for &mode in modes {
        let chosen = cases::spread(scene, whole, SCENE_VERTICES[usize::from(settings.quick)], SCENE_BATCHES);
        batches.extend(chosen.map(|case| maker.of(case, mode)));
        let families = hard.chunk_by(|a, b| a.job.model.id == b.job.model.id);
        batches.extend(
            families
                .flat_map(|family| family.iter().take(2))
                .map(|case| maker.of(case, mode).without_underflow()),
        );
        if let Some(tame) = hard.first().map(|case| maker.of(case, mode)) {
            batches.push(tame.unnormalised(&mut random).without_underflow());
            underflowing.push(tame.underflowing());
        }
    }
    (batches, underflowing)
}

/// What the audit and the exactness pass can add to the report.
fn advice(report: &Report, shader: &Shader, gpu: &Gpu, batches: &[PlainBatch]) -> Vec<String> {
    let mut notes = Vec::new();
    let rounds = |fault: &Fault| matches!(fault, Fault::FusedMultiplyAdd | Fault::SummationOrder);
    if !shader.exact && report.diagnosis.as_ref().is_some_and(|diagnosis| diagnosis.faults.iter().all(rounds))
    {
        let kernel = Shader { exact: true, ..shader.clone() }.compile(gpu);
        let runner = kernel.map(|kernel| PlainRunner { gpu, kernel });
        let passes = |runner: PlainRunner| {
            batches.iter().all(|batch| runner.run(batch).is_ok_and(|actual| actual == batch.reference()))
        };
        if runner.is_ok_and(passes) {
            notes.push(
                "it is exact once the driver may not rearrange its arithmetic: mark its results `precise`"
                    .into(),
            );
        }
    }
    match shader.audit().iter().map(|finding| finding.count).sum::<usize>() {
        0 => {}
        count => notes.push(format!(
            "{count} of its instructions may differ between GPUs: `farshade audit` lists them"
        )),
    }
    notes
}

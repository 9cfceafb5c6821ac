//! Between this module's batches and those of any layout.

use std::sync::Arc;

use glam::{DMat4, DVec4, Mat4, Vec3, Vec4};

use super::check::KernelCheck;
use super::diagnosis::OutputBuffer;
use super::{Batches, PlainBatch, PlainMesh, PlainMode, PlainOutput, PlainVertex};
use crate::tools::validate::batch::{self, Attribute};
use crate::tools::validate::cases::Case;
use crate::tools::validate::layout::{Schema, UNWRITTEN};
use crate::tools::validate::rounding::{Packed, ShaderRun, ShaderTally};
use crate::tools::validate::{Layout, Report, Tolerance};
use crate::{Error, Result};

impl Batches {
    /// A case's mesh and skinning matrices.
    pub fn in_double_precision(&mut self, case: &Case) -> batch::SkinBatch {
        self.of(case, PlainMode::Linear).in_double_precision()
    }
}

impl PlainBatch {
    fn in_double_precision(&self) -> batch::SkinBatch {
        let vertex = |&PlainVertex { position, normal, joints, weights }: &PlainVertex| {
            let mut vertex = batch::BatchVertex::default();
            vertex.vectors[..2]
                .copy_from_slice(&[position, normal].map(|vector| Vec4::from(vector).truncate().as_dvec3()));
            vertex.joints[..4].copy_from_slice(&joints);
            vertex.weights[..4].copy_from_slice(&weights.map(f64::from));
            vertex
        };
        batch::SkinBatch {
            label: self.label.clone(),
            vertices: self.mesh.vertices.iter().map(vertex).collect(),
            triangles: self.mesh.triangles.clone(),
            palette: self.palette().iter().map(|joint| Mat4::from_cols_array_2d(joint).as_dmat4()).collect(),
            ..batch::SkinBatch::default()
        }
    }

    /// Holds outputs to their error bounds.
    pub(super) fn compare_within_rounding(
        &self,
        kernel: &str,
        actual: &[PlainOutput],
        has_normals: bool,
        tolerance: Tolerance,
    ) -> Report {
        let mut schema =
            if self.mode == PlainMode::Linear { Layout::standard() } else { Layout::standard_dual() }.schema;
        schema.output.normal.take_if(|_| !has_normals);
        let outputs = |part: usize| {
            let values = actual.iter().map(|output| Vec3::from(output[part]).as_dvec3().extend(0.0));
            values.map(|value| batch::ShaderOutput { value, is_blank: value == DVec4::ZERO }).collect()
        };
        let case = Packed { batch: self.in_double_precision(), buffers: Default::default() };
        let run = ShaderRun {
            case: &case,
            outputs: [outputs(0), outputs(1), Vec::new()],
            guard_words: 0,
            overrun_words: 0,
        };
        let mut tally = ShaderTally::new(kernel, tolerance);
        tally.add(&schema, &[run]);
        tally.finish()
    }

    fn in_single_precision(batch: &batch::SkinBatch, is_dual: bool) -> Self {
        let vertex = |vertex: &batch::BatchVertex| PlainVertex {
            position: vertex.vectors[0].as_vec3().extend(1.0).into(),
            normal: vertex.vectors[1].as_vec3().extend(0.0).into(),
            joints: std::array::from_fn(|slot| vertex.joints[slot].min(batch.palette.len() as u32 - 1)),
            weights: std::array::from_fn(|slot| vertex.weights[slot] as f32),
        };
        let mesh = PlainMesh {
            vertices: batch.vertices.iter().map(vertex).collect(),
            triangles: batch.triangles.clone(),
        };
        let palette: Vec<_> =
            batch.palette.iter().map(|joint| DMat4::as_mat4(joint).to_cols_array_2d()).collect();
        let mode = if is_dual { PlainMode::DualQuaternion } else { PlainMode::Linear };
        Self {
            label: batch.label.clone(),
            mesh: Arc::new(mesh),
            mode,
            matrices: palette.clone(),
            duals: palette,
        }
    }
}

/// Compares the positions and normals of any layout with the reference, bit for bit.
pub fn compare_runs(
    kernel: &str,
    schema: &Schema,
    runs: &[ShaderRun],
    tolerance: Tolerance,
) -> Result<Report> {
    if schema.influences() > 4 || schema.morph.is_some() || schema.inverse_bind.is_some() {
        return Err(Error::input(
            "the bit-exact reference has four weights, one palette and no morphs: use `--expect rounding` for this layout",
        ));
    }
    let has_normals = schema.output_of(Attribute::Normal).is_some();
    let mut check = KernelCheck::new(
        kernel,
        runs.len(),
        tolerance,
        OutputBuffer { has_normals, fill: Some(u32::from_le_bytes(UNWRITTEN)) },
    );
    for run in runs {
        let vector = |attribute: usize, vertex| {
            run.outputs[attribute]
                .get(vertex)
                .map_or([0.0; 3], |output: &batch::ShaderOutput| output.value.truncate().as_vec3().into())
        };
        let actual: Vec<_> =
            (0..run.batch().vertices.len()).map(|vertex| [vector(0, vertex), vector(1, vertex)]).collect();
        check.add(&PlainBatch::in_single_precision(run.batch(), schema.is_dual()), &actual, |_| None);
    }
    Ok(check.finish())
}

//! Puts the engine's cases into the plain layout, and adds the hard cases that only it can have.

use std::collections::HashMap;
use std::sync::Arc;

use farshade_assets::baked::{BakedModel, ModelId};
use farshade_assets::rig::BLOCK;
use farshade_sim::cpu::{Poser, dual_quaternion};
use farshade_sim::job::{PoseInputs, SkinningMode};

use super::faults::Variant;
use super::{PlainBatch, PlainJoint, PlainMesh, PlainMode, PlainVertex, reference};
use crate::tools::validate::cases::Case;
use crate::tools::validate::report::CaseLabel;

/// Takes the place of a vertex that would be unfair to ask about.
const HARMLESS: PlainVertex =
    PlainVertex { position: [0.0, 0.0, 0.0, 1.0], normal: [0.0; 4], joints: [0; 4], weights: [0.0; 4] };

/// Makes batches, and keeps each model's mesh between them.
#[derive(Default)]
pub struct Batches {
    meshes: HashMap<ModelId, Arc<PlainMesh>>,
    poser: Poser,
}

impl Batches {
    /// The whole mesh of a case's model, without its morph targets, under the case's pose.
    pub(super) fn of(&mut self, case: &Case, mode: PlainMode) -> PlainBatch {
        let model = &case.job.model;
        let mesh = self.meshes.entry(model.id).or_insert_with(|| Arc::new(mesh(model))).clone();
        let pose = PoseInputs { skinning: SkinningMode::Linear, ..case.job.pose.clone() };
        let palette = &self.poser.pose(&model.rig, &pose).joints;
        let duals = palette.iter().map(|matrix| dual_quaternion(matrix.columns())).collect();
        let matrices = palette.iter().map(|matrix| {
            let mut matrix = matrix.0;
            matrix[3][3] = 1.0;
            matrix
        });
        PlainBatch { label: case.label.clone(), mesh, mode, matrices: matrices.collect(), duals }
    }
}

/// Influences past the fourth fold into the first, as they do in the engine.
fn mesh(model: &BakedModel) -> PlainMesh {
    let level = &model.levels[0];
    let source = &model.model.mesh;
    let mut vertices = vec![HARMLESS; source.positions.len()];
    for (slot, &index) in (0..).zip(&model.geometry.slot_vertices) {
        let rest = &level.skin.rest[slot as usize / BLOCK];
        let lane = slot as usize % BLOCK;
        let [x, y, z] = rest.position.map(|row| row.0[lane]);
        let [nx, ny, nz] = rest.normal.map(|row| row.0[lane]);
        let mut vertex = PlainVertex { position: [x, y, z, 1.0], normal: [nx, ny, nz, 0.0], ..HARMLESS };
        for (place, influence) in level.skin.influences(slot).enumerate() {
            match vertex.joints.get_mut(place) {
                Some(joint) => (*joint, vertex.weights[place]) = (influence.joint, influence.weight),
                None => vertex.weights[0] += influence.weight,
            }
        }
        vertices[index as usize] = vertex;
    }
    PlainMesh { vertices, triangles: source.triangles.clone() }
}

impl PlainBatch {
    fn changed(&self, label: CaseLabel, change: impl FnMut(&mut PlainVertex)) -> Self {
        let mut mesh = PlainMesh::clone(&self.mesh);
        mesh.vertices.iter_mut().for_each(change);
        Self { label, mesh: Arc::new(mesh), ..self.clone() }
    }

    /// Without the vertices whose result depends on whether the device keeps denormals.
    pub fn without_underflow(&self) -> Self {
        let mut indices = 0..;
        self.changed(self.label.clone(), |vertex| {
            let inputs = self.inputs(indices.next().unwrap_or_default());
            if reference::exact(&inputs) != reference::faulty(&inputs, &Variant::FLUSHING) {
                *vertex = HARMLESS;
            }
        })
    }

    /// With weights that sum to anything from a quarter to four, and dual quaternions of either sign.
    pub fn unnormalised(&self, random: &mut fastrand::Rng) -> Self {
        let mut batch = self.changed(CaseLabel::new("hard case: weights that do not sum to 1"), |vertex| {
            let factor = 0.25 + 3.75 * random.f32();
            vertex.weights = vertex.weights.map(|weight| weight * factor);
        });
        for dual in batch.duals.iter_mut().filter(|_| random.bool()) {
            dual[..2].as_flattened_mut().iter_mut().for_each(|value| *value = -*value);
        }
        batch
    }

    /// With positions and normals around the least normal float, and no translation to hide them.
    pub fn underflowing(&self) -> Self {
        let mut batch = self.changed(CaseLabel::new("hard case: denormals"), |vertex| {
            let values = vertex.position[..3].iter_mut().chain(&mut vertex.normal[..3]);
            values.for_each(|value| *value *= f32::MIN_POSITIVE);
        });
        let clear = |joints: &mut [PlainJoint], vector: usize, with: [f32; 4]| {
            joints.iter_mut().for_each(|joint| joint[vector] = with)
        };
        clear(&mut batch.matrices, 3, [0.0, 0.0, 0.0, 1.0]);
        clear(&mut batch.duals, 1, [0.0; 4]);
        batch
    }
}

//! Skinning in the layout that an engine would use: four weights a vertex, and an array of joints.
//!
//! Users' shaders and users' slices are checked against it. With weights that sum to 1 it does what the
//! engine's own kernels do, in the same order, but it does not snap tiny magnitudes to zero.

mod batches;
mod bindings;
mod check;
mod convert;
mod diagnosis;
mod faults;
mod reference;
mod run;
mod saved;
mod slices;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use batches::Batches;
pub use bindings::standard_layouts;
pub use convert::compare_runs;
pub use run::{CaseSource, check_shader};
pub use saved::ShaderCase;
pub use slices::{Skin, Skinned};

use super::report::CaseLabel;

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
struct PlainVertex {
    position: [f32; 4],
    normal: [f32; 4],
    joints: [u32; 4],
    weights: [f32; 4],
}

/// A matrix by columns, or else the real part, dual part, scale and normal scale of a dual quaternion.
type PlainJoint = [[f32; 4]; 4];

/// A position and a normal.
type PlainOutput = [[f32; 3]; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum PlainMode {
    Linear,
    DualQuaternion,
}

#[derive(Clone, Debug, Default)]
struct PlainMesh {
    vertices: Vec<PlainVertex>,
    /// For the heat map.
    triangles: Vec<[u32; 3]>,
}

/// One pose of one mesh. Every joint that a vertex names is in the palette of the mode.
#[derive(Clone, Debug)]
pub struct PlainBatch {
    label: CaseLabel,
    mesh: Arc<PlainMesh>,
    mode: PlainMode,
    matrices: Vec<PlainJoint>,
    duals: Vec<PlainJoint>,
}

/// All that one vertex's result depends on.
#[derive(Clone, Copy, Debug)]
struct VertexInputs {
    mode: PlainMode,
    position: [f32; 4],
    normal: [f32; 4],
    weights: [f32; 4],
    joints: [PlainJoint; 4],
}

impl PlainBatch {
    fn palette(&self) -> &[PlainJoint] {
        if self.mode == PlainMode::Linear { &self.matrices } else { &self.duals }
    }

    #[inline]
    fn inputs(&self, vertex: usize) -> VertexInputs {
        let PlainVertex { position, normal, joints, weights } = self.mesh.vertices[vertex];
        VertexInputs {
            mode: self.mode,
            position,
            normal,
            weights,
            joints: joints.map(|joint| self.palette()[joint as usize]),
        }
    }

    fn reference(&self) -> Vec<PlainOutput> {
        let vertices = (0..self.mesh.vertices.len()).into_par_iter().with_min_len(1024);
        vertices.map(|vertex| reference::exact(&self.inputs(vertex))).collect()
    }
}

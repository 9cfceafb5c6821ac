//! A user's shader with the inputs on which it failed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{PlainBatch, PlainJoint, PlainMesh, PlainMode, PlainVertex};
use crate::Result;
use crate::tools::validate::report::CaseLabel;
use crate::tools::validate::shader::{SavedShader, Shader};
use crate::tools::validate::stored::HexWords;

/// The buffers are in the layout of the shader's bindings.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShaderCase {
    label: CaseLabel,
    mode: PlainMode,
    vertices: HexWords,
    palette: HexWords,
    duals: HexWords,
    #[serde(flatten)]
    shader: SavedShader,
}

impl ShaderCase {
    pub(super) fn new(shader: &Shader, batch: &PlainBatch) -> Self {
        Self {
            label: batch.label.clone(),
            mode: batch.mode,
            vertices: HexWords::of(&batch.mesh.vertices),
            palette: HexWords::of(&batch.matrices),
            duals: HexWords::of(&batch.duals),
            shader: SavedShader::new(shader),
        }
    }

    pub fn shader(&self) -> Result<Shader> {
        self.shader.load()
    }

    /// Nothing if its counts or indices do not fit together.
    pub fn batch(&self) -> Option<PlainBatch> {
        let vertices = self.vertices.all::<PlainVertex>()?;
        let matrices = self.palette.all::<PlainJoint>()?;
        let duals = self.duals.all()?;
        let known =
            |vertex: &PlainVertex| vertex.joints.iter().all(|&joint| (joint as usize) < matrices.len());
        let valid = !vertices.is_empty() && duals.len() == matrices.len() && vertices.iter().all(known);
        let mesh = Arc::new(PlainMesh { vertices, triangles: Vec::new() });
        valid.then(|| PlainBatch { label: self.label.clone(), mesh, mode: self.mode, matrices, duals })
    }
}

impl PlainBatch {
    /// One vertex, with its four joints.
    pub(super) fn only(&self, vertex: usize) -> Self {
        let vertex = self.mesh.vertices[vertex];
        let pick = |joints: &[PlainJoint]| vertex.joints.map(|joint| joints[joint as usize]).to_vec();
        Self {
            label: self.label.clone(),
            mesh: Arc::new(PlainMesh {
                vertices: vec![PlainVertex { joints: [0, 1, 2, 3], ..vertex }],
                triangles: Vec::new(),
            }),
            mode: self.mode,
            matrices: pick(&self.matrices),
            duals: pick(&self.duals),
        }
    }
}

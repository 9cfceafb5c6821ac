//! A user's shader with the inputs on which it failed.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Batch, Joint, Mesh, Mode, Vertex};
use crate::Result;
use crate::tools::validate::report::Label;
use crate::tools::validate::shader::{SavedShader, Shader};
use crate::tools::validate::stored::Words;

/// The buffers are in the layout of the shader's bindings.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShaderCase {
    label: Label,
    mode: Mode,
    vertices: Words,
    palette: Words,
    duals: Words,
    #[serde(flatten)]
    shader: SavedShader,
}

impl ShaderCase {
    pub(super) fn new(shader: &Shader, batch: &Batch) -> Self {
        Self {
            label: batch.label.clone(),
            mode: batch.mode,
            vertices: Words::of(&batch.mesh.vertices),
            palette: Words::of(&batch.matrices),
            duals: Words::of(&batch.duals),
            shader: SavedShader::new(shader),
        }
    }

    pub fn shader(&self) -> Result<Shader> {
        self.shader.load()
    }

    /// Nothing if its counts or indices do not fit together.
    pub fn batch(&self) -> Option<Batch> {
        let vertices = self.vertices.all::<Vertex>()?;
        let matrices = self.palette.all::<Joint>()?;
        let duals = self.duals.all()?;
        let known = |vertex: &Vertex| vertex.joints.iter().all(|&joint| (joint as usize) < matrices.len());
        let valid = !vertices.is_empty() && duals.len() == matrices.len() && vertices.iter().all(known);
        let mesh = Arc::new(Mesh { vertices, triangles: Vec::new() });
        valid.then(|| Batch { label: self.label.clone(), mesh, mode: self.mode, matrices, duals })
    }
}

impl Batch {
    /// One vertex, with its four joints.
    pub(super) fn only(&self, vertex: usize) -> Self {
        let vertex = self.mesh.vertices[vertex];
        let pick = |joints: &[Joint]| vertex.joints.map(|joint| joints[joint as usize]).to_vec();
        Self {
            label: self.label.clone(),
            mesh: Arc::new(Mesh {
                vertices: vec![Vertex { joints: [0, 1, 2, 3], ..vertex }],
                triangles: Vec::new(),
            }),
            mode: self.mode,
            matrices: pick(&self.matrices),
            duals: pick(&self.duals),
        }
    }
}

//! A user's shader with the inputs on which it failed.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use farshade_render::gpu::GpuError;
use farshade_shaders::Module;
use serde::{Deserialize, Serialize};

use super::{Batch, Joint, Mesh, Mode, Vertex};
use crate::tools::validate::report::Label;
use crate::tools::validate::shader::Shader;
use crate::tools::validate::stored::Words;
use crate::{Error, Result};

/// The buffers are in the layout of the shader's bindings.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShaderCase {
    label: Label,
    mode: Mode,
    vertices: Words,
    palette: Words,
    duals: Words,
    name: String,
    exact_pass: bool,
    /// In base 64, before the exactness pass, which depends on the device.
    spirv: String,
}

impl ShaderCase {
    pub(super) fn new(shader: &Shader, batch: &Batch) -> Self {
        let bytes: Vec<u8> = shader.module.words().iter().flat_map(|word| word.to_le_bytes()).collect();
        Self {
            label: batch.label.clone(),
            mode: batch.mode,
            vertices: Words::of(&batch.mesh.vertices),
            palette: Words::of(&batch.matrices),
            duals: Words::of(&batch.duals),
            name: shader.name().to_owned(),
            exact_pass: shader.exact,
            spirv: BASE64_STANDARD.encode(bytes),
        }
    }

    pub fn shader(&self) -> Result<Shader> {
        let bytes = BASE64_STANDARD
            .decode(&self.spirv)
            .map_err(|_| Error::input("the saved shader is not base 64"))?;
        Ok(Shader {
            module: Module::from_spirv(&self.name, &bytes).map_err(GpuError::from)?,
            exact: self.exact_pass,
        })
    }

    /// Nothing if its counts or indices do not fit together.
    pub fn batch(&self) -> Option<Batch> {
        let (vertices, matrices, duals) =
            (self.vertices.all::<Vertex>()?, self.palette.all::<Joint>()?, self.duals.all()?);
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

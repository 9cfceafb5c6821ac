//! A model's triangles on the device.

use std::sync::Arc;

use farshade_assets::baked::Geometry;
use farshade_assets::model::SourceModel;

use super::instances::GpuInstance;
use super::resident::Resident;
use crate::gpu::{Commands, Gpu, Result, Words};

/// Everything about a model that does not depend on the pose, but for its skin.
pub struct GpuMesh {
    /// Three slots for each triangle.
    pub triangles: Words,
    pub triangle_patches: Words,
    /// For each patch: its first triangle, its end, and whether it is double-sided and translucent.
    pub patches: Words,
}

impl GpuMesh {
    fn upload(commands: &mut Commands, model: &SourceModel, geometry: &Geometry) -> Result<Self> {
        let patches = geometry.patches.iter().map(|patch| {
            let material = &model.materials[patch.material as usize];
            [
                patch.triangles.start,
                patch.triangles.end,
                material.double_sided.into(),
                material.is_translucent().into(),
            ]
        });
        Ok(Self {
            triangles: commands.upload(&geometry.triangles)?,
            triangle_patches: commands.upload(&geometry.triangle_patches)?,
            patches: commands.upload(&patches.collect::<Vec<_>>())?,
        })
    }
}

/// The meshes of the models that have been drawn or shaded.
pub struct GpuMeshes {
    gpu: Gpu,
    resident: Resident<Arc<GpuMesh>>,
}

impl GpuMeshes {
    pub fn new(gpu: &Gpu) -> Self {
        Self { gpu: gpu.clone(), resident: Resident::default() }
    }

    pub fn of(&mut self, instance: &GpuInstance) -> Result<Arc<GpuMesh>> {
        let upload = |commands: &mut Commands| {
            Ok(Arc::new(GpuMesh::upload(commands, &instance.model.model, &instance.model.geometry)?))
        };
        self.resident.get(&self.gpu, &instance.model, 0, upload).cloned()
    }

    pub fn sweep(&mut self) {
        self.resident.sweep();
    }
}

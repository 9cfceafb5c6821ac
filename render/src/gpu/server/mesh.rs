//! A model's triangles on the device.

use std::sync::Arc;

use farshade_assets::baked::Geometry;
use farshade_assets::model::Model;

use super::instances::Instance;
use super::resident::Resident;
use crate::gpu::{Commands, Gpu, Result, Words};

/// Everything about a model that does not depend on the pose, but for its skin.
pub struct Mesh {
    /// Three slots for each triangle.
    pub triangles: Words,
    pub triangle_patches: Words,
    /// For each patch: its first triangle, its end, and whether it is double-sided and translucent.
    pub patches: Words,
}

impl Mesh {
    fn upload(commands: &mut Commands, model: &Model, geometry: &Geometry) -> Result<Self> {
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
pub struct Meshes {
    gpu: Gpu,
    resident: Resident<Arc<Mesh>>,
}

impl Meshes {
    pub fn new(gpu: &Gpu) -> Self {
        Self { gpu: gpu.clone(), resident: Resident::default() }
    }

    pub fn of(&mut self, instance: &Instance) -> Result<Arc<Mesh>> {
        let upload = |commands: &mut Commands| {
            Ok(Arc::new(Mesh::upload(commands, &instance.model.model, &instance.model.geometry)?))
        };
        self.resident.get(&self.gpu, &instance.model, 0, upload).cloned()
    }

    pub fn sweep(&mut self) {
        self.resident.sweep();
    }
}

//! A model's triangles on the device.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use farshade_assets::baked::Geometry;
use farshade_assets::model::Model;
use glam::Vec4;

use super::instances::Instance;
use super::resident::Resident;
use crate::gpu::{Commands, Gpu, Result, Words};

/// A vertex of `draws.wgsl`: a slot as one patch uses it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Corner {
    pub slot: u32,
    pub patch: u32,
    pub uv: [f32; 2],
    pub color: [f32; 4],
}

/// Everything about a model that does not depend on the pose, but for its skin.
pub struct Mesh {
    /// Three slots for each triangle.
    pub triangles: Words,
    /// For each patch: its first triangle, its end, and whether it is double-sided.
    pub patches: Words,
    pub corners: Words,
    /// Three corners for each triangle.
    pub indices: Words,
}

impl Mesh {
    fn upload(commands: &mut Commands, model: &Model, geometry: &Geometry) -> Result<Self> {
        let (corners, indices) = split_corners(model, geometry);
        let patches = geometry.patches.iter().map(|patch| {
            [
                patch.triangles.start,
                patch.triangles.end,
                model.materials[patch.material as usize].double_sided.into(),
            ]
        });
        Ok(Self {
            triangles: commands.upload(&geometry.triangles)?,
            patches: commands.upload(&patches.collect::<Vec<_>>())?,
            corners: commands.upload(&corners)?,
            indices: commands.upload(&indices)?,
        })
    }
}

/// Shares a slot among the triangles of a patch, and repeats it where patches meet.
fn split_corners(model: &Model, geometry: &Geometry) -> (Vec<Corner>, Vec<u32>) {
    let mut corners: Vec<Corner> = Vec::new();
    let mut latest = vec![u32::MAX; geometry.slot_vertices.len()];
    let uses = geometry
        .triangles
        .iter()
        .zip(&geometry.triangle_patches)
        .flat_map(|(slots, &patch)| slots.map(|slot| (slot, patch)));
    let indices = uses.map(|(slot, patch)| {
        let latest = &mut latest[slot as usize];
        if corners.get(*latest as usize).is_none_or(|corner| corner.patch != patch) {
            let vertex = geometry.slot_vertices[slot as usize] as usize;
            let color = model.mesh.colors.get(vertex).copied().unwrap_or(Vec4::ONE);
            *latest = corners.len() as u32;
            corners.push(Corner { slot, patch, uv: model.mesh.uvs[vertex].into(), color: color.into() });
        }
        *latest
    });
    let indices = indices.collect();
    (corners, indices)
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

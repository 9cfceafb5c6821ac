//! Poses every vertex of a model that has not been baked, in the model's own order.

use farshade_assets::model::SourceModel;
use farshade_assets::rig::{Rig, SkinLayout};
use glam::Vec3;

use crate::cpu::Poser;
use crate::job::PoseInputs;
use crate::vertices::{self, VertexBlock};

/// A model's rig and its whole mesh, packed for the kernels.
#[derive(Clone, Debug)]
pub struct WholeModel {
    /// The hierarchy and the clips.
    pub rig: Rig,
    /// Every vertex.
    pub skin: SkinLayout,
    /// The slot of each vertex.
    pub vertex_slots: Vec<u32>,
}

/// World-space vertices, in the order of the model's mesh.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PosedVertices {
    /// One for each vertex.
    pub positions: Vec<Vec3>,
    /// One for each vertex, of unit length unless the pose squashes it to nothing.
    pub normals: Vec<Vec3>,
}

impl WholeModel {
    /// Packs a repaired model.
    pub fn new(model: &SourceModel) -> Self {
        let all: Vec<u32> = (0..model.mesh.positions.len() as u32).collect();
        let (skin, slot_vertices) = SkinLayout::new(model, &all);
        let mut vertex_slots = vec![0; all.len()];
        for (slot, &vertex) in (0..).zip(&slot_vertices[..all.len()]) {
            vertex_slots[vertex as usize] = slot;
        }
        Self { rig: Rig::new(model), skin, vertex_slots }
    }

    /// The vertices `seconds` after the start of a clip, which holds at its ends, or else at rest.
    pub fn vertices(&self, clip: Option<u32>, seconds: f64) -> PosedVertices {
        self.posed(&PoseInputs::of_clip(&self.rig, clip.unwrap_or(self.rig.clips.rest()), seconds))
    }

    /// The vertices in any pose.
    pub fn posed(&self, pose: &PoseInputs) -> PosedVertices {
        let mut blocks = vec![bytemuck::Zeroable::zeroed(); self.skin.blocks()];
        let mut poser = Poser::default();
        poser.pose(&self.rig, pose);
        poser.skin(&self.skin, &mut blocks);
        self.in_vertex_order(&blocks)
    }

    fn in_vertex_order(&self, blocks: &[VertexBlock]) -> PosedVertices {
        let slots = self.vertex_slots.iter();
        PosedVertices {
            positions: slots.clone().map(|&slot| vertices::position(blocks, slot)).collect(),
            normals: slots.map(|&slot| vertices::normal(blocks, slot).normalize_or_zero()).collect(),
        }
    }
}

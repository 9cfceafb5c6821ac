//! Meshes in the form in which they are sent, coded once for all clients.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use farshade_assets::baked::{Aabb, BakedModel, Level, ModelId, Patch};
use farshade_net::codec::{Outline, Topology, encode_topology};
use farshade_net::transport::MAX_PAYLOAD;
use farshade_net::wire::RUN;
use glam::Vec3;

/// A piece leaves this much of a payload for its message's frame and the mesh's name.
const PIECE_HEADER: usize = 9;

/// The bits of a rest point that is drawn as it is: a tenth of a millimetre in a hundred metres.
const RIGID_BITS: u32 = 20;

/// The bits of a rest point that only predicts the posed one.
const DEFORMING_BITS: u32 = 12;

/// Names one level of one model.
pub(super) type MeshKey = (ModelId, u32);

/// One level of one model.
pub(super) struct CodedMesh {
    pub key: MeshKey,
    pub pieces: Vec<Vec<u8>>,
    /// As clients decode them.
    pub rest_points: Vec<Vec3>,
    pub is_masked: bool,
    pub patches: Vec<PatchPlan>,
}

/// What sending a patch involves.
pub(super) struct PatchPlan {
    /// The runs that hold its points.
    pub runs: Vec<u32>,
    pub outline: Outline,
    /// The slot of one of its vertices.
    pub slot: u32,
    /// Of a sphere round it in the rest pose.
    pub center: Vec3,
    pub radius: f32,
}

impl CodedMesh {
    fn new(model: &BakedModel, index: u32) -> Self {
        let level = &model.levels[index as usize];
        let material = |patch: &Patch| &model.model.materials[patch.material as usize];
        let topology = Topology {
            rest_points: level.rest_points.clone(),
            triangles: level.point_triangles(),
            patch_uvs: level.patch_uvs.clone(),
            triangle_patches: level.triangle_patches.clone(),
            double_sided: level.patches.iter().map(|patch| material(patch).double_sided).collect(),
        };
        let bits = if model.is_rigid { RIGID_BITS } else { DEFORMING_BITS };
        let coded = encode_topology(&topology, bits, MAX_PAYLOAD - PIECE_HEADER);
        Self {
            key: (model.id, index),
            pieces: coded.pieces,
            rest_points: coded.rest_points,
            is_masked: level.patches.iter().any(|patch| material(patch).alpha_cutoff.is_some()),
            patches: level.patches.iter().map(|patch| PatchPlan::new(level, patch)).collect(),
        }
    }

    pub fn runs(&self) -> usize {
        self.rest_points.len().div_ceil(RUN)
    }
}

impl PatchPlan {
    fn new(level: &Level, patch: &Patch) -> Self {
        let range = patch.triangles.start as usize..patch.triangles.end as usize;
        let slots = level.triangles[range.clone()].as_flattened();
        let mut runs: Vec<u32> =
            slots.iter().map(|&slot| level.slot_points[slot as usize] / RUN as u32).collect();
        runs.sort_unstable();
        runs.dedup();
        runs.shrink_to_fit();
        let slot = slots.get(slots.len() / 2).copied().unwrap_or(0);
        let rest = |&slot: &u32| level.rest_points[level.slot_points[slot as usize] as usize];
        let bounds = Aabb::around(slots.iter().map(rest));
        Self {
            runs,
            outline: Outline::new(&level.patch_uvs[range]),
            slot,
            center: bounds.center(),
            radius: bounds.radius(),
        }
    }
}

/// The meshes that have been asked for, for as long as their models live.
#[derive(Default)]
pub(super) struct Library {
    meshes: HashMap<MeshKey, (Weak<BakedModel>, Arc<CodedMesh>)>,
}

impl Library {
    pub fn mesh(&mut self, model: &Arc<BakedModel>, level: u32) -> Arc<CodedMesh> {
        let code = || (Arc::downgrade(model), Arc::new(CodedMesh::new(model, level)));
        Arc::clone(&self.meshes.entry((model.id, level)).or_insert_with(code).1)
    }

    pub fn forget_dropped_models(&mut self) {
        self.meshes.retain(|_, (model, _)| model.strong_count() > 0);
    }
}

//! Clusters in the form in which they are sent, coded once for all clients.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use farshade_assets::bake::stretch;
use farshade_assets::baked::{Aabb, BakedModel, ModelId, Patch};
use farshade_net::codec::{Outline, SkinRun, Topology, encode_topology, lattice_step};
use farshade_net::transport::MAX_PAYLOAD;
use farshade_net::wire::{RUN, SeamPoint};
use farshade_render::shading::coverage_of;
use farshade_sim::cpu::Poser;
use farshade_sim::job::{PoseInputs, SkinningMode};
use glam::{Affine3A, Vec3};
use rayon::prelude::*;

/// A piece leaves this much of a payload for its message's frame and the mesh's name.
const PIECE_HEADER: usize = 9;

/// The bits of a rest point that is drawn as it is: a tenth of a millimetre in a hundred metres.
const RIGID_BITS: u32 = 20;

/// The bits of one that joints move: a tenth of a millimetre on a person.
const DEFORMING_BITS: u32 = 14;

/// Names one cluster of one model.
pub(super) type MeshKey = (ModelId, u32);

/// One cluster, with numbers of its own for its points and patches.
pub(super) struct CodedMesh {
    pub key: MeshKey,
    pub level: u8,
    pub triangles: usize,
    pub pieces: Vec<Vec<u8>>,
    pub seam: Vec<SeamPoint>,
    /// As clients decode them. Those that deform are in bind space.
    pub rest_points: Vec<Vec3>,
    /// Empty unless bones can stand for its points.
    pub skin: Vec<SkinRun>,
    /// One slot for each point.
    pub point_slots: Vec<u32>,
    pub patches: Vec<CodedPatch>,
}

/// What sending a patch involves.
pub(super) struct CodedPatch {
    /// The runs that hold its points.
    pub runs: Vec<u32>,
    pub outline: Outline,
    /// Round its rest points.
    pub bounds: Aabb,
}

impl CodedMesh {
    fn new(model: &BakedModel, number: u32) -> Self {
        let geometry = &model.geometry;
        let patches = model.geometry.patches_of(number);
        let cluster = &geometry.clusters[number as usize];
        let own = cluster.triangles.start as usize..cluster.triangles.end as usize;
        let material = |patch: &Patch| &model.model.materials[patch.material as usize];
        let (point_slots, triangles) = geometry.points_of(number);
        let names = || point_slots.iter().map(|&slot| geometry.slot_points[slot as usize]);
        let vertices: Vec<_> =
            point_slots.iter().map(|&slot| geometry.slot_vertices[slot as usize] as usize).collect();
        let topology = Topology {
            rest_points: match model.is_rigid {
                true => names().map(|name| geometry.rest_points[name as usize]).collect(),
                false => vertices.iter().map(|&vertex| model.model.mesh.positions[vertex]).collect(),
            },
            triangles,
            patch_uvs: geometry.patch_uvs[own.clone()].to_vec(),
            triangle_patches: geometry.triangle_patches[own]
                .iter()
                .map(|it| it - cluster.patches.start)
                .collect(),
            double_sided: patches.iter().map(|patch| material(patch).double_sided).collect(),
            coverage: patches.iter().map(|patch| coverage_of(material(patch)) as u8).collect(),
        };
        let step = match model.is_rigid {
            true => lattice_step(model.bounds.rest.size().max_element(), RIGID_BITS),
            false => {
                lattice_step(size_in_bind_space(model, &vertices, &topology.rest_points), DEFORMING_BITS)
            }
        };
        let coded = encode_topology(&topology, step, MAX_PAYLOAD - PIECE_HEADER);
        let shared = (0..).zip(names()).filter(|(_, name)| cluster.seam.binary_search(name).is_ok());
        Self {
            key: (model.id, number),
            level: model.level_of(cluster.group) as u8,
            triangles: topology.triangles.len(),
            pieces: coded.pieces,
            seam: shared.map(|(point, name)| SeamPoint { point, name }).collect(),
            skin: skin(model, &vertices, &coded.rest_points).unwrap_or_default(),
            rest_points: coded.rest_points,
            patches: patches
                .iter()
                .map(|patch| CodedPatch::new(&topology, patch, cluster.triangles.start))
                .collect(),
            point_slots,
        }
    }
}

/// The model's longest side, in the units of some vertices' bind space, which may be any.
fn size_in_bind_space(model: &BakedModel, vertices: &[usize], points: &[Vec3]) -> f32 {
    let mut poser = Poser::default();
    let rest = PoseInputs { skinning: SkinningMode::Linear, ..PoseInputs::rest(&model.rig) };
    let palette = &poser.pose(&model.rig, &rest).joints;
    let scale = |&vertex: &usize| {
        let heaviest = model.model.mesh.influences.of(vertex)[0].joint;
        stretch(&Affine3A::from_cols_array_2d(&palette[heaviest as usize].columns()))
    };
    let size = model.bounds.rest.size().max_element() / vertices.iter().map(scale).fold(0.0, f32::max);
    // A prop may be scaled to nothing at rest, and a lattice has only so many bits.
    let own = Aabb::around(points.iter().copied()).size().max_element();
    size.min(16.0 * own).max(own / 256.0)
}

fn skin(model: &BakedModel, vertices: &[usize], points: &[Vec3]) -> Option<Vec<SkinRun>> {
    if model.is_rigid || model.rig.skinning != SkinningMode::Linear {
        return None;
    }
    let list =
        |&vertex: &usize| model.model.mesh.influences.of(vertex).iter().map(|it| (it.joint, it.weight));
    let runs = points.chunks(RUN).zip(vertices.chunks(RUN));
    runs.map(|(points, vertices)| SkinRun::new(points, vertices.iter().map(list))).collect()
}

impl CodedPatch {
    fn new(topology: &Topology, patch: &Patch, first_triangle: u32) -> Self {
        let range = (patch.triangles.start - first_triangle) as usize
            ..(patch.triangles.end - first_triangle) as usize;
        let points = topology.triangles[range.clone()].as_flattened();
        let mut runs: Vec<u32> = points.iter().map(|&point| point / RUN as u32).collect();
        runs.sort_unstable();
        runs.dedup();
        runs.shrink_to_fit();
        let bounds = Aabb::around(points.iter().map(|&point| topology.rest_points[point as usize]));
        Self { runs, outline: Outline::new(&topology.patch_uvs[range]), bounds }
    }
}

/// The meshes that some client holds.
#[derive(Default)]
pub(super) struct MeshCache {
    meshes: HashMap<MeshKey, Weak<CodedMesh>>,
}

impl MeshCache {
    /// The mesh of each cluster. Those that are missing are coded on all threads.
    pub fn get(&mut self, clusters: &[(&BakedModel, u32)]) -> Vec<Arc<CodedMesh>> {
        let get = |&(model, cluster): &(&BakedModel, u32)| {
            let held = self.meshes.get(&(model.id, cluster)).and_then(Weak::upgrade);
            held.unwrap_or_else(|| Arc::new(CodedMesh::new(model, cluster)))
        };
        let meshes: Vec<_> = clusters.par_iter().map(get).collect();
        // Sweeping only when the table would grow keeps its cost in proportion.
        if self.meshes.len() + meshes.len() > self.meshes.capacity() {
            self.meshes.retain(|_, mesh| mesh.strong_count() > 0);
        }
        self.meshes.extend(meshes.iter().map(|mesh| (mesh.key, Arc::downgrade(mesh))));
        meshes
    }
}

//! What a model's surface is like before it is lit: its filtered maps.
//!
//! Texel tables and the forward renderer sample it through the same code, so that the streamed picture and
//! the true one differ only in where they sample.

mod mappings;
mod placement;
mod ripmap;
mod sampler;
mod stencil;
mod tables;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use farshade_assets::baked::{BakedModel, ModelId};
use farshade_assets::material::{Alpha, Material, Reflectance, Texture, TextureSlot};
use rayon::prelude::*;

use farshade_assets::rig::BLOCK;
pub(crate) use mappings::Footprints;
use mappings::Mappings;
use ripmap::{Ripmap, TextureContent};
pub(crate) use sampler::{Sampled, Sampler};
use stencil::Alphas;
pub(crate) use stencil::{RayKind, Stencil};
pub use tables::{TableKey, Tables, TexelTable};

/// The prefiltered textures of the models that are in use.
#[derive(Default)]
pub(crate) struct Surfaces {
    models: HashMap<ModelId, (Weak<BakedModel>, Arc<Surface>)>,
}

impl Surfaces {
    pub fn of(&mut self, model: &Arc<BakedModel>) -> Arc<Surface> {
        if let Some((_, surface)) = self.models.get(&model.id) {
            return Arc::clone(surface);
        }
        self.models.retain(|_, (model, _)| model.strong_count() > 0);
        let surface = Arc::new(Surface::new(model));
        self.models.insert(model.id, (Arc::downgrade(model), Arc::clone(&surface)));
        surface
    }

    /// Filters every texture that a model's materials use, on all threads.
    pub fn prepare(&mut self, model: &Arc<BakedModel>) {
        let surface = self.of(model);
        let uses = model
            .model
            .materials
            .par_iter()
            .flat_map_iter(|material| TextureSlot::ALL.map(|slot| (material, slot)));
        uses.for_each(|(material, slot)| _ = surface.ripmap(model, material, slot));
    }
}

/// What is made of one texture when it is first needed.
#[derive(Default)]
struct Filtered {
    /// For each [`TextureContent`].
    ripmaps: [OnceLock<Ripmap>; 2],
    alphas: OnceLock<Alphas>,
}

/// Those of some textures. A model's parts share them, and so do all backends in the process.
fn filtered(textures: &Arc<Vec<Texture>>) -> Arc<[Filtered]> {
    type Entry = (Weak<Vec<Texture>>, Weak<[Filtered]>);
    static SHARED: Mutex<Vec<Entry>> = Mutex::new(Vec::new());
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    shared.retain(|(_, filtered)| filtered.strong_count() > 0);
    let known = shared.iter().find(|(other, _)| other.as_ptr() == Arc::as_ptr(textures));
    known.and_then(|(_, filtered)| filtered.upgrade()).unwrap_or_else(|| {
        let filtered: Arc<[Filtered]> = textures.iter().map(|_| Filtered::default()).collect();
        shared.push((Arc::downgrade(textures), Arc::downgrade(&filtered)));
        filtered
    })
}

/// One model's textures and texture coordinates, each prepared when it is first needed.
pub(crate) struct Surface {
    textures: Arc<[Filtered]>,
    /// For each set of coordinates.
    mappings: [OnceLock<Mappings>; 2],
    /// For each material, the least alpha of its vertices.
    vertex_alphas: Vec<f32>,
    /// In the order of the triangles.
    material_runs: Vec<MaterialRun>,
    /// For each cluster, and after the last, the number of its first run.
    first_runs: Vec<usize>,
    /// For each cluster, the blocks of skinned vertices that its triangles use.
    vertex_blocks: Vec<Box<[u32]>>,
}

/// Consecutive triangles of one material.
pub(crate) struct MaterialRun {
    pub triangles: Range<u32>,
    pub material: u32,
}

impl Surface {
    fn new(model: &BakedModel) -> Self {
        let geometry = &model.geometry;
        let colors = &model.model.mesh.colors;
        let mut material_runs = Vec::new();
        let mut first_runs = vec![0];
        for cluster in 0..geometry.clusters.len() as u32 {
            let runs = geometry.material_runs(cluster);
            material_runs.extend(runs.map(|(material, triangles)| MaterialRun { triangles, material }));
            first_runs.push(material_runs.len());
        }
        let mut vertex_alphas = vec![1.0_f32; model.model.materials.len()];
        for MaterialRun { triangles, material } in material_runs.iter().filter(|_| !colors.is_empty()) {
            let slots = geometry.triangles[triangles.start as usize..triangles.end as usize].as_flattened();
            let alphas = slots.iter().map(|&slot| colors[geometry.slot_vertices[slot as usize] as usize].w);
            vertex_alphas[*material as usize] = alphas.fold(vertex_alphas[*material as usize], f32::min);
        }
        let blocks_of = |cluster: u32| {
            let slots = geometry.triangles_of(cluster).as_flattened();
            let mut blocks: Vec<u32> = slots.iter().map(|slot| slot / BLOCK as u32).collect();
            blocks.sort_unstable();
            blocks.dedup();
            blocks.into()
        };
        Self {
            vertex_blocks: (0..geometry.clusters.len() as u32).into_par_iter().map(blocks_of).collect(),
            textures: filtered(&model.textures),
            mappings: Default::default(),
            vertex_alphas,
            material_runs,
            first_runs,
        }
    }

    /// Those of one cluster.
    pub fn material_runs(&self, cluster: u32) -> &[MaterialRun] {
        &self.material_runs[self.first_runs[cluster as usize]..self.first_runs[cluster as usize + 1]]
    }

    pub fn vertex_blocks(&self, cluster: u32) -> &[u32] {
        &self.vertex_blocks[cluster as usize]
    }

    /// The run that holds a triangle.
    pub fn run_of(&self, triangle: u32) -> &MaterialRun {
        &self.material_runs[self.material_runs.partition_point(|run| run.triangles.end <= triangle)]
    }

    pub fn sampler<'a>(&'a self, model: &'a BakedModel, material: u32) -> Sampler<'a> {
        let material = &model.model.materials[material as usize];
        let maps = TextureSlot::ALL.map(|slot| self.ripmap(model, material, slot));
        let is_used = |set: usize| material.maps.iter().any(|map| map.uv_set == set);
        let mappings = [0, 1].map(|set| is_used(set).then(|| self.mappings(model, set)));
        Sampler { mesh: &model.model.mesh, geometry: &model.geometry, material, maps, mappings }
    }

    pub fn stencil(&self, model: &BakedModel, number: u32, passage: RayKind) -> Stencil<'_> {
        let material = &model.model.materials[number as usize];
        let alpha = material.color.w * self.vertex_alphas[number as usize];
        let opacity = 1.0 - material.transmission;
        let least = match material.alpha {
            _ if material.reflectance == Reflectance::Backdrop && passage == RayKind::Light => {
                return Stencil::Nowhere;
            }
            _ if opacity < passage.stopped_from() => return Stencil::Nowhere,
            Alpha::Opaque => return Stencil::Everywhere,
            Alpha::Mask(cutoff) => (cutoff - sampler::CUTOFF_SLACK) / alpha,
            Alpha::Blend => passage.stopped_from() / (alpha * opacity),
        };
        match material.maps.texture(TextureSlot::Color).map(|texture| texture as usize) {
            _ if least > 1.0 => Stencil::Nowhere,
            Some(texture) if least > 0.0 => Stencil::Partly {
                alphas: self.textures[texture].alphas.get_or_init(|| Alphas::new(&model.textures[texture])),
                least: (least * 255.0).ceil() as u32,
                mappings: self.mappings(model, 0),
            },
            _ => Stencil::Everywhere,
        }
    }

    fn mappings(&self, model: &BakedModel, set: usize) -> &Mappings {
        self.mappings[set].get_or_init(|| Mappings::new(&model.model.mesh, &model.geometry, set))
    }

    /// With its set of coordinates.
    fn ripmap(&self, model: &BakedModel, material: &Material, slot: TextureSlot) -> Option<(&Ripmap, usize)> {
        let map = material.maps[slot]?;
        let content = if material.is_srgb(slot) { TextureContent::Color } else { TextureContent::Data };
        let build = || Ripmap::new(&model.textures[map.texture as usize], content);
        Some((self.textures[map.texture as usize].ripmaps[content as usize].get_or_init(build), map.uv_set))
    }
}

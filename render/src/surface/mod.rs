//! What a model's surface is like before it is lit: its filtered colour and normal maps.
//!
//! Texel tables and the forward renderer sample it through the same code, so that the streamed picture and
//! the true one differ only in where they sample.

mod placement;
mod ripmap;
mod tables;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock, Weak};

use farshade_assets::baked::{BakedModel, Geometry, ModelId};
use farshade_assets::material::Material;
use farshade_assets::mesh::Mesh;
use glam::Vec2;

use crate::simd::{Floats, Ints, Isa, Mask};
use ripmap::{Content, Ripmap};
pub use tables::{Table, TableKey, Tables};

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
        let is_sibling = |other: Arc<BakedModel>| Arc::ptr_eq(&other.textures, &model.textures);
        let sibling = self.models.values().find(|(other, _)| other.upgrade().is_some_and(is_sibling));
        let unbuilt = || model.textures.iter().map(|_| Default::default()).collect();
        let ripmaps = sibling.map_or_else(unbuilt, |(_, surface)| Arc::clone(&surface.ripmaps));
        let surface = Arc::new(Surface::new(&model.geometry, ripmaps));
        self.models.insert(model.id, (Arc::downgrade(model), Arc::clone(&surface)));
        surface
    }
}

/// For each texture, as a colour map and as a normal map. A model's parts share them.
type Ripmaps = Arc<[[OnceLock<Ripmap>; 2]]>;

/// One model's textures and texture coordinates, each prepared when it is first needed.
pub(crate) struct Surface {
    ripmaps: Ripmaps,
    mappings: OnceLock<Mappings>,
    /// In the order of the triangles.
    material_runs: Vec<MaterialRun>,
    /// For each cluster, and after the last, the number of its first run.
    first_runs: Vec<usize>,
}

/// Consecutive triangles of one material.
pub(crate) struct MaterialRun {
    pub triangles: Range<u32>,
    pub material: u32,
}

/// For each triangle, rows of four floats.
struct Mappings {
    /// The texture coordinates of the first corner, and two unused floats.
    origins: Vec<[u32; 4]>,
    /// What the second and the third corners add to them.
    edges: Vec<[u32; 4]>,
    /// Right and up in the texture, as unit vectors in multiples of the two edges.
    tangents: Vec<[u32; 4]>,
}

/// Samples one material of one model.
#[derive(Clone, Copy)]
pub(crate) struct Sampler<'a> {
    mesh: &'a Mesh,
    geometry: &'a Geometry,
    pub material: &'a Material,
    color_map: Option<&'a Ripmap>,
    normal_map: Option<&'a Ripmap>,
    mappings: Option<&'a Mappings>,
}

/// A small patch of a triangle in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Footprints<S: Isa> {
    pub triangle: Ints<S>,
    /// Of the second and third corners.
    pub weights: [Floats<S>; 2],
    /// What one pixel to the right, and one down, adds to the weights.
    pub steps: [[Floats<S>; 2]; 2],
}

/// The same in texture coordinates.
struct Lookup<S: Isa> {
    uv: [Floats<S>; 2],
    extent: [Floats<S>; 2],
}

impl Surface {
    fn new(geometry: &Geometry, ripmaps: Ripmaps) -> Self {
        let (mut material_runs, mut first_runs) = (Vec::new(), vec![0]);
        for cluster in 0..geometry.clusters.len() as u32 {
            let runs = geometry.material_runs(cluster);
            material_runs.extend(runs.map(|(material, triangles)| MaterialRun { triangles, material }));
            first_runs.push(material_runs.len());
        }
        Self { ripmaps, mappings: OnceLock::new(), material_runs, first_runs }
    }

    /// Those of one cluster.
    pub fn material_runs(&self, cluster: u32) -> &[MaterialRun] {
        &self.material_runs[self.first_runs[cluster as usize]..self.first_runs[cluster as usize + 1]]
    }

    /// The run that holds a triangle.
    pub fn run_of(&self, triangle: u32) -> &MaterialRun {
        &self.material_runs[self.material_runs.partition_point(|run| run.triangles.end <= triangle)]
    }

    pub fn sampler<'a>(&'a self, model: &'a BakedModel, material: u32) -> Sampler<'a> {
        let (mesh, material) = (&model.model.mesh, &model.model.materials[material as usize]);
        let ripmap = |texture: u32, content: Content| {
            let build = || Ripmap::new(&model.textures[texture as usize], content);
            self.ripmaps[texture as usize][content as usize].get_or_init(build)
        };
        let color_map = material.color_map.map(|texture| ripmap(texture, Content::Color));
        let normal_map = material.normal_map.map(|texture| ripmap(texture, Content::Data));
        let geometry = &model.geometry;
        let mappings =
            color_map.or(normal_map).map(|_| self.mappings.get_or_init(|| Mappings::new(mesh, geometry)));
        Sampler { mesh, geometry, material, color_map, normal_map, mappings }
    }
}

impl Mappings {
    fn new(mesh: &Mesh, geometry: &Geometry) -> Self {
        let mut mappings = Self { origins: Vec::new(), edges: Vec::new(), tangents: Vec::new() };
        let row = |first: Vec2, second: Vec2| [first.x, first.y, second.x, second.y].map(f32::to_bits);
        for slots in &geometry.triangles {
            let vertices = slots.map(|slot| geometry.slot_vertices[slot as usize] as usize);
            let ([a, b, c], [uv, second, third]) =
                (vertices.map(|at| mesh.positions[at]), vertices.map(|at| mesh.uvs[at]));
            let (second, third) = (second - uv, third - uv);
            let unit = |shares: Vec2| {
                let scaled = shares * second.perp_dot(third).signum()
                    / ((b - a) * shares.x + (c - a) * shares.y).length();
                if scaled.is_finite() { scaled } else { Vec2::ZERO }
            };
            mappings.origins.push(row(uv, Vec2::ZERO));
            mappings.edges.push(row(second, third));
            mappings
                .tangents
                .push(row(unit(Vec2::new(third.y, -second.y)), unit(Vec2::new(third.x, -second.x))));
        }
        mappings
    }

    #[inline(always)]
    fn lookup<S: Isa>(&self, at: &Footprints<S>) -> Lookup<S> {
        let (origin, edges) = (rows(&self.origins, at.triangle), rows(&self.edges, at.triangle));
        let mut lookup = Lookup { uv: [origin[0], origin[1]], extent: [Floats::splat(0.0); 2] };
        for axis in 0..2 {
            let (second, third, [right, down]) = (edges[axis], edges[axis + 2], at.steps);
            lookup.uv[axis] = lookup.uv[axis] + second * at.weights[0] + third * at.weights[1];
            let (across, downward) =
                (second * right[0] + third * right[1], second * down[0] + third * down[1]);
            lookup.extent[axis] = (across * across + downward * downward).sqrt();
        }
        lookup
    }
}

/// The four floats of the row that each lane names.
#[inline(always)]
fn rows<S: Isa>(rows: &[[u32; 4]], index: Ints<S>) -> [Floats<S>; 4] {
    let first = index.to_array()[0];
    if index.eq(first as i32) == Mask::ALL {
        let [a, b, c, d] = rows[first as usize].map(f32::from_bits);
        return [a.into(), b.into(), c.into(), d.into()];
    }
    let [a, b, c, d] = index.gather_rows(rows);
    [a.as_floats(), b.as_floats(), c.as_floats(), d.as_floats()]
}

impl Sampler<'_> {
    /// Whether the footprints' steps are read.
    pub fn is_textured(&self) -> bool {
        self.mappings.is_some()
    }

    /// The albedo and tilt words of a [`crate::shading::Texel`].
    #[inline(always)]
    pub fn sample<S: Isa>(&self, at: &Footprints<S>) -> [Ints<S>; 2] {
        let lookup = self.lookup(at);
        let color = self.color(at, &lookup);
        let mut albedo = Ints::splat(255 << 24).or_else(self.passes_cutoff(color[3]), 0);
        for (channel, linear) in (0..3).zip(color) {
            albedo = albedo | (linear.clamp(0.0, 1.0).sqrt() * 255.0 + 0.5).to_ints() << (8 * channel);
        }
        let (Some(map), Some(mappings)) = (self.normal_map, self.mappings) else {
            return [albedo, Ints::splat(0)];
        };
        [albedo, tilt(map.sample(lookup.uv, lookup.extent), rows(&mappings.tangents, at.triangle))]
    }

    /// The lanes that are not in a hole.
    #[inline(always)]
    pub fn solid<S: Isa>(&self, at: &Footprints<S>) -> Mask {
        self.passes_cutoff(self.color(at, &self.lookup(at))[3])
    }

    #[inline(always)]
    fn passes_cutoff<S: Isa>(&self, alpha: Floats<S>) -> Mask {
        // Filter weights that sum to a hair under 1 must not cut holes in a surface whose cutoff is 1.
        !alpha.lt(self.material.alpha_cutoff.map_or(f32::MIN, |cutoff| cutoff - 1e-4))
    }

    #[inline(always)]
    fn lookup<S: Isa>(&self, at: &Footprints<S>) -> Lookup<S> {
        match self.mappings {
            Some(mappings) => mappings.lookup(at),
            None => Lookup { uv: at.weights, extent: at.weights },
        }
    }

    /// Linear RGBA: the material's colour times the colour map and the vertex colours.
    #[inline(always)]
    fn color<S: Isa>(&self, at: &Footprints<S>, lookup: &Lookup<S>) -> [Floats<S>; 4] {
        let mut color = match self.color_map {
            Some(map) => map.sample(lookup.uv, lookup.extent),
            None => [Floats::splat(1.0); 4],
        };
        for (channel, factor) in color.iter_mut().zip(self.material.color.to_array()) {
            *channel = *channel * factor;
        }
        if !self.mesh.colors.is_empty() {
            let [a, b, c] = [self.corner_color(at, 0), self.corner_color(at, 1), self.corner_color(at, 2)];
            for (index, channel) in color.iter_mut().enumerate() {
                let (a, b, c) = (a[index], b[index], c[index]);
                *channel = *channel * (a + (b - a) * at.weights[0] + (c - a) * at.weights[1]);
            }
        }
        color
    }

    #[inline(always)]
    fn corner_color<S: Isa>(&self, at: &Footprints<S>, corner: i32) -> [Floats<S>; 4] {
        let slot = (at.triangle * 3 + corner).gather(self.geometry.triangles.as_flattened());
        rows(bytemuck::cast_slice(&self.mesh.colors), slot.gather(&self.geometry.slot_vertices))
    }
}

/// The tilt word for a normal map's texel, given the triangle's tangents.
#[inline(always)]
fn tilt<S: Isa>(texel: [Floats<S>; 4], tangents: [Floats<S>; 4]) -> Ints<S> {
    // Maps store a flat normal as 128, not as 127.5.
    let (right, up, out) = (texel[0] - 128.0 / 255.0, texel[1] - 128.0 / 255.0, texel[2] - 0.5);
    let slope = (right * right + up * up).sqrt() / out.max(0.01);
    let (first, second) = (tangents[0] * right + tangents[2] * up, tangents[1] * right + tangents[3] * up);
    let scale = Floats::splat(2047.0) / first.abs().max(second.abs()).max(1e-30);
    let (first, second) = ((first * scale + 0.5).floor().to_ints(), (second * scale + 0.5).floor().to_ints());
    first & 0xfff | (second & 0xfff) << 12 | (slope.sqrt() * 128.0 + 0.5).clamp(0.0, 255.0).to_ints() << 24
}

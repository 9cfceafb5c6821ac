//! Texture coordinates by triangle.

use farshade_assets::baked::Geometry;
use farshade_assets::mesh::SourceMesh;
use glam::Vec2;

use crate::simd::{Floats, Ints, Isa};

/// For each triangle, rows of four floats.
pub(crate) struct Mappings {
    /// The texture coordinates of the first corner, and two unused floats.
    pub origins: Vec<[u32; 4]>,
    /// What the second and the third corners add to them.
    pub edges: Vec<[u32; 4]>,
    /// Right and up in the texture, as unit vectors in multiples of the two edges.
    pub tangents: Vec<[u32; 4]>,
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
#[derive(Clone, Copy)]
pub(super) struct Lookup<S: Isa> {
    pub uv: [Floats<S>; 2],
    pub extent: [Floats<S>; 2],
}

impl Mappings {
    pub(super) fn new(mesh: &SourceMesh, geometry: &Geometry, set: usize) -> Self {
        let mut mappings = Self { origins: Vec::new(), edges: Vec::new(), tangents: Vec::new() };
        let row = |first: Vec2, second: Vec2| [first.x, first.y, second.x, second.y].map(f32::to_bits);
        for slots in &geometry.triangles {
            let vertices = slots.map(|slot| geometry.slot_vertices[slot as usize] as usize);
            let [a, b, c] = vertices.map(|at| mesh.positions[at]);
            let [uv, second, third] = vertices.map(|at| mesh.uv_set(set)[at]);
            let second = second - uv;
            let third = third - uv;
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
    pub(super) fn lookup<S: Isa>(&self, at: &Footprints<S>) -> Lookup<S> {
        let origin = at.triangle.rows(&self.origins);
        let edges = at.triangle.rows(&self.edges);
        let mut lookup = Lookup { uv: [origin[0], origin[1]], extent: [Floats::splat(0.0); 2] };
        for axis in 0..2 {
            let second = edges[axis];
            let third = edges[axis + 2];
            let [right, down] = at.steps;
            lookup.uv[axis] = lookup.uv[axis] + second * at.weights[0] + third * at.weights[1];
            let across = second * right[0] + third * right[1];
            let downward = second * down[0] + third * down[1];
            lookup.extent[axis] = (across * across + downward * downward).sqrt();
        }
        lookup
    }
}

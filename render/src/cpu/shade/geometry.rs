//! A point's place and normal on its skinned triangle.

use farshade_sim::vertices::{self, VertexBlock};

use super::exact::{snap, snap3, unit};
use crate::simd::{Floats, Ints, Isa, Mask, Vectors};

/// A skinned triangle in each lane.
#[derive(Clone, Copy)]
pub(in crate::cpu) struct TriangleLanes<S: Isa> {
    pub origin: Vectors<S>,
    /// From the first corner to the second and third.
    pub edges: [Vectors<S>; 2],
    pub normals: [Vectors<S>; 3],
}

/// Reads each lane's triangle from a level's triangles and its skinned vertices.
#[inline(always)]
pub(in crate::cpu) fn corners<S: Isa>(
    triangles: &[[u32; 3]],
    blocks: &[VertexBlock],
    triangle: Ints<S>,
) -> TriangleLanes<S> {
    let first = triangle.to_array()[0];
    let [a, b, c] = if triangle.eq(first as i32) == Mask::ALL {
        let [a, b, c] = triangles[first as usize];
        [one_vertex(blocks, a), one_vertex(blocks, b), one_vertex(blocks, c)]
    } else {
        let slots = triangles.as_flattened();
        let start = triangle * 3;
        let [a, b] = start.gather_pairs(slots);
        [vertex(blocks, a), vertex(blocks, b), vertex(blocks, (start + 2).gather(slots))]
    };
    TriangleLanes {
        origin: a[0],
        edges: [snap3(b[0] - a[0]), snap3(c[0] - a[0])],
        normals: [a[1], b[1], c[1]],
    }
}

/// The position and the normal in each lane's slot.
#[inline(always)]
fn vertex<S: Isa>(blocks: &[VertexBlock], slot: Ints<S>) -> [Vectors<S>; 2] {
    let (words, first) = (bytemuck::cast_slice::<_, u32>(blocks), (slot >> 4) * 96 + (slot & 15));
    let mut parts = [Floats::splat(0.0); 6];
    for (offset, part) in (0..).step_by(16).zip(&mut parts) {
        *part = (first + offset).gather(words).as_floats();
    }
    [Vectors { x: parts[0], y: parts[1], z: parts[2] }, Vectors { x: parts[3], y: parts[4], z: parts[5] }]
}

#[inline(always)]
fn one_vertex<S: Isa>(blocks: &[VertexBlock], slot: u32) -> [Vectors<S>; 2] {
    let position = vertices::position(blocks, slot);
    let normal = vertices::normal(blocks, slot);
    [Vectors::splat(position.into()), Vectors::splat(normal.into())]
}

/// The weights in the second word of a [`crate::shading::Texel`].
#[inline(always)]
pub(in crate::cpu) fn weights<S: Isa>(word: Ints<S>) -> [Floats<S>; 2] {
    [(word & 0xffff).to_floats() * (1.0 / 65535.0), (word >> 16 & 0xffff).to_floats() * (1.0 / 65535.0)]
}

#[inline(always)]
pub(in crate::cpu) fn position<S: Isa>(corners: &TriangleLanes<S>, weights: [Floats<S>; 2]) -> Vectors<S> {
    snap3(corners.origin + corners.edges[0] * weights[0] + corners.edges[1] * weights[1])
}

/// The direction, along the surface, in which the normal map tilts the normal.
#[inline(always)]
pub(super) fn across<S: Isa>(corners: &TriangleLanes<S>, smooth: Vectors<S>, tilt: Ints<S>) -> Vectors<S> {
    if (tilt >> 24).eq(0) == Mask::ALL {
        return smooth;
    }
    let first = (tilt << 20 >> 20).to_floats();
    let second = (tilt << 8 >> 20).to_floats();
    let along = snap3(corners.edges[0] * first + corners.edges[1] * second);
    unit(along - smooth * snap(along.dot(smooth)))
}

/// The smooth normal, bent by the normal map.
#[inline(always)]
pub(super) fn tilted<S: Isa>(smooth: Vectors<S>, across: Vectors<S>, tilt: Ints<S>) -> Vectors<S> {
    let is_flat = (tilt >> 24).eq(0);
    if is_flat == Mask::ALL {
        return smooth;
    }
    let root = tilt.byte(3) * (1.0 / 128.0);
    let bent = unit(smooth + across * (root * root));
    smooth.or_else(is_flat, bent)
}

/// -1 where the eye and the normal are on opposite sides of the triangle, and 1 elsewhere.
#[inline(always)]
pub(super) fn side<S: Isa>(corners: &TriangleLanes<S>, smooth: Vectors<S>, to_eye: Vectors<S>) -> Floats<S> {
    // Scaled so that the faces of a small model are not snapped to nothing.
    let face = snap3(corners.edges[0].cross(corners.edges[1]) * Floats::splat(1024.0));
    let normal_behind = face.dot(smooth).lt(0.0);
    let eye_behind = face.dot(to_eye).lt(0.0);
    Floats::splat(-1.0).or_else(Mask(normal_behind.0 ^ eye_behind.0), 1.0)
}

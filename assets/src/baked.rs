//! A model in the form that the runtime reads.

use std::ops::Range;

use glam::{Vec2, Vec3};

use crate::model::Model;

/// Vertices are skinned in blocks of this many: the widest SIMD register holds 16 floats.
pub const BLOCK: usize = 16;

/// A model with its detail levels. Instances share it through an `Arc`.
#[derive(Debug)]
pub struct BakedModel {
    /// What was baked.
    pub model: Model,
    /// Level 0 is the whole mesh, and each later one is coarser.
    pub levels: Vec<Level>,
}

/// One level of detail: a complete mesh with its own patches.
///
/// Its vertices are numbered by *slot*, the order in which skinning writes them. Slots that share a
/// position in every pose are one *point*, and the stream sends points.
#[derive(Debug)]
pub struct Level {
    /// The farthest that this level lies from the whole mesh, in model units.
    pub error: f32,
    /// The vertex of the model's mesh in each slot. The length is a multiple of [`BLOCK`].
    pub slot_vertices: Vec<u32>,
    /// The point of each slot.
    pub slot_points: Vec<u32>,
    /// One slot for each point. Neighbours in this order lie close together and move alike.
    pub point_slots: Vec<u32>,
    /// Each point's model-space position in the rest pose.
    pub rest_points: Vec<Vec3>,
    /// Slots, with the triangles of each patch together.
    pub triangles: Vec<[u32; 3]>,
    /// Each triangle's corners in its patch's unit square.
    pub patch_uvs: Vec<[Vec2; 3]>,
    /// The patch of each triangle.
    pub triangle_patches: Vec<u32>,
    /// The units of visibility, shading and priority.
    pub patches: Vec<Patch>,
}

/// Connected triangles of one material, flattened without overlap into a rectangle.
#[derive(Clone, Debug)]
pub struct Patch {
    /// Its run of the level's triangles.
    pub triangles: Range<u32>,
    /// An index into the model's materials.
    pub material: u32,
    /// The rectangle's sides in the rest pose, in model units.
    pub extent: Vec2,
}

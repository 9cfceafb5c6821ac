//! Skinned triangle geometry.

use glam::{Affine3A, Vec2, Vec3, Vec4};

/// Indexed triangles, counter-clockwise from the front once posed at rest.
///
/// Vertices are split wherever an attribute is discontinuous. Copies of one point carry identical
/// positions, influences and morph offsets, so they stay together in every pose.
#[derive(Clone, Debug, Default)]
pub struct SourceMesh {
    /// One per vertex.
    pub positions: Vec<Vec3>,
    /// One per vertex, of unit length.
    pub normals: Vec<Vec3>,
    /// One per vertex, with (0, 0) at the texture's top left.
    pub uvs: Vec<Vec2>,
    /// One per vertex, or empty if no map reads them.
    pub second_uvs: Vec<Vec2>,
    /// Linear RGBA, one per vertex, or empty for white.
    pub colors: Vec<Vec4>,
    /// One list per vertex.
    pub influences: VertexInfluences,
    /// Per vertex, 0 for linear skinning, 1 for dual quaternions, or a blend. Empty for all linear.
    pub dual_shares: Vec<f32>,
    /// Vertex indices.
    pub triangles: Vec<[u32; 3]>,
    /// One material index per triangle.
    pub triangle_materials: Vec<u32>,
    /// Offsets added before skinning.
    pub morphs: Vec<MorphTarget>,
}

impl SourceMesh {
    /// The texture coordinates that a [`Map`](crate::material::Map) names. A mesh with one set has it as both.
    pub fn uv_set(&self, set: usize) -> &[Vec2] {
        if set == 0 || self.second_uvs.is_empty() { &self.uvs } else { &self.second_uvs }
    }

    /// Where linear skinning puts `position` under the influences of `vertex`.
    ///
    /// This serves import and baking. The runtime's kernels fix their order of operations, and this does not.
    pub(crate) fn skin(&self, vertex: usize, position: Vec3, palette: &[Affine3A]) -> Vec3 {
        let moved = |influence: &Influence| {
            palette[influence.joint as usize].transform_point3(position) * influence.weight
        };
        self.influences.of(vertex).iter().map(moved).sum()
    }
}

/// How strongly one joint moves one vertex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Influence {
    /// An index into the model's joints.
    pub joint: u32,
    /// Positive. The weights of a vertex sum to 1.
    pub weight: f32,
}

/// For each vertex, at least one influence, heaviest first.
#[derive(Clone, Debug, Default)]
pub struct VertexInfluences {
    ends: Vec<u32>,
    entries: Vec<Influence>,
}

impl VertexInfluences {
    /// Appends the next vertex's list.
    pub fn push(&mut self, list: &[Influence]) {
        self.entries.extend_from_slice(list);
        self.ends.push(self.entries.len() as u32);
    }

    /// The lists of the given vertices, in that order.
    pub fn gather(&self, vertices: &[u32]) -> Self {
        let mut gathered = Self { ends: Vec::with_capacity(vertices.len()), entries: Vec::new() };
        vertices.iter().for_each(|vertex| gathered.push(self.of(*vertex as usize)));
        gathered
    }

    /// The list of one vertex.
    pub fn of(&self, vertex: usize) -> &[Influence] {
        let start = vertex.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.entries[start as usize..self.ends[vertex] as usize]
    }

    /// The lists in vertex order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[Influence]> {
        (0..self.ends.len()).map(|vertex| self.of(vertex))
    }
}

/// A sparse set of offsets, scaled by a weight that clips animate.
#[derive(Clone, Debug, Default)]
pub struct MorphTarget {
    /// The artist's name for it.
    pub name: String,
    /// The weight where no clip says otherwise.
    pub rest_weight: f32,
    /// In ascending vertex order.
    pub offsets: Vec<MorphOffset>,
}

/// What a morph target adds to one vertex at weight 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MorphOffset {
    /// The vertex's index.
    pub vertex: u32,
    /// Added to its position.
    pub position: Vec3,
    /// Added to its normal.
    pub normal: Vec3,
}

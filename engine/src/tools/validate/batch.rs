//! A skinning problem in double precision, apart from any layout.

use glam::{DMat4, DVec3, DVec4};
use serde::{Deserialize, Serialize};

use super::report::CaseLabel;

pub const MAX_INFLUENCES: usize = 8;

/// What is skinned, in the order in which an error matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attribute {
    Position,
    Normal,
    Tangent,
}

impl Attribute {
    pub const ALL: [Self; 3] = [Self::Position, Self::Normal, Self::Tangent];

    pub fn name(self) -> &'static str {
        ["position", "normal", "tangent"][self as usize]
    }

    pub fn plural(self) -> &'static str {
        ["positions", "normals", "tangents"][self as usize]
    }
}

#[derive(Clone, Debug, Default)]
pub struct BatchVertex {
    /// One for each [`Attribute`].
    pub vectors: [DVec3; 3],
    pub handedness: f64,
    /// One whose weight is zero need not be in the palette.
    pub joints: [u32; MAX_INFLUENCES],
    pub weights: [f64; MAX_INFLUENCES],
    /// Each target's offsets.
    pub morphs: Vec<[DVec3; 3]>,
}

impl BatchVertex {
    pub fn used_joints(&self) -> impl Iterator<Item = u32> {
        self.joints.into_iter().zip(self.weights).filter(|&(_, weight)| weight != 0.0).map(|(joint, _)| joint)
    }
}

/// What a case can tell that the others cannot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Purpose {
    #[default]
    General,
    /// Its weights do not sum to 1, which an engine may rule out.
    WeightSums,
    /// Its weights are not sorted, which an engine may rule out.
    WeightOrder,
    /// It fills its last workgroup, so a write past the end is not for want of a bounds check.
    WholeGroups,
}

/// One pose of one mesh.
#[derive(Clone, Debug, Default)]
pub struct SkinBatch {
    pub label: CaseLabel,
    pub purpose: Purpose,
    pub vertices: Vec<BatchVertex>,
    /// For the heat map.
    pub triangles: Vec<[u32; 3]>,
    /// Matrices, or as columns a dual quaternion's real part, dual part, scale and normal scale.
    pub palette: Vec<DMat4>,
    /// Empty, or the inverse transpose of each joint's skinning matrix.
    pub normal_palette: Vec<DMat4>,
    /// Empty if they are multiplied into the palette.
    pub inverse_binds: Vec<DMat4>,
    pub morph_weights: Vec<f64>,
}

impl SkinBatch {
    pub fn counts(&self) -> Counts {
        Counts { vertices: self.vertices.len(), joints: self.palette.len(), morphs: self.morph_weights.len() }
    }
}

/// One attribute of one vertex, as the shader left it.
#[derive(Clone, Copy, Debug)]
pub struct ShaderOutput {
    pub value: DVec4,
    /// Whether its bytes are zero or as they were before the shader ran.
    pub is_blank: bool,
}

/// The size of one case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub vertices: usize,
    pub joints: usize,
    pub morphs: usize,
}

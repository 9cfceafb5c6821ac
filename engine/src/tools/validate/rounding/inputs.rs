//! What the bound of one attribute of one vertex is worked out from.

use glam::{DMat4, DVec3, DVec4};

use crate::tools::validate::batch::Attribute;
use crate::tools::validate::layout::JointShape;

/// A vector, and how far each component of a correct shader's may be from it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bounded {
    pub value: DVec3,
    pub error: DVec3,
}

#[derive(Clone, Copy, Debug)]
pub struct WeightedJoint {
    pub joint: u32,
    pub weight: f64,
    pub matrix: DMat4,
    /// The sizes of the terms that make up each element of the matrix.
    pub size: DMat4,
    /// From the second palette.
    pub normal_matrix: Option<DMat4>,
}

/// All that one attribute of one vertex depends on.
#[derive(Clone, Debug)]
pub struct AttributeInputs {
    pub attribute: Attribute,
    /// With w = 1 for a position.
    pub vector: DVec4,
    /// The weighted sum of the morph targets' offsets, and of their sizes.
    pub morph: Bounded,
    /// What is added after skinning. Only a fault has any.
    pub late_offset: DVec3,
    /// One for each slot, in order.
    pub influences: Vec<WeightedJoint>,
    /// That of the palette.
    pub shape: JointShape,
    /// Whether dual quaternions are brought to one side. Only a fault does not.
    pub aligns_signs: bool,
    /// The shader's own normal, which a tangent may be made perpendicular to.
    pub skinned_normal: Option<Bounded>,
}

/// The vector that the joints move.
pub struct Operand {
    pub value: DVec4,
    /// The sum of the sizes of its terms.
    pub size: DVec4,
    /// What it has lost before it is moved.
    pub error: DVec3,
    /// The share of the sizes that the arithmetic may lose.
    pub relative: f64,
}

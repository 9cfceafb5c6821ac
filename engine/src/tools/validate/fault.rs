//! The faults that have names, and the diagnosis that gives them.

use std::fmt;

use serde::Serialize;

/// A known way for a skinning kernel to leave the reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fault {
    /// The last vertices were never written.
    UnwrittenTail,
    /// Matrices are read by rows.
    TransposedPalette,
    /// One or more of the four influences is left out.
    DroppedWeight,
    /// Weights that do not sum to 1 are used as they are.
    WeightsNotNormalised,
    /// Dual quaternions are blended without bringing them to one side.
    NoSignFlip,
    /// Normals are made unit length, which the reference leaves to shading.
    NormalisedNormals,
    /// Inputs, results or arithmetic have 16 bits.
    HalfPrecision,
    /// A product and a sum are rounded once.
    FusedMultiplyAdd,
    /// The same terms are summed in another order.
    SummationOrder,
    /// Denormal numbers become zero.
    FlushedDenormals,
    /// Spare invocations write after the last vertex.
    WritePastEnd,
    /// A variable is read before it is set.
    Uninitialised,
    /// Shared memory is read before the whole workgroup has filled it.
    MissingBarrier,
    /// `mediump` reaches the positions.
    Mediump,
    /// Joints past some number are not read.
    JointLimit,
    /// Joint indices lose their high bits.
    TruncatedJointIndex,
    /// Each joint index reads its neighbour.
    JointOffByOne,
    /// A weight goes with another slot's joint.
    MismatchedInfluence,
    /// Weights are rounded to fewer bits than their format has.
    QuantisedWeights,
    /// The blend of the matrices starts from an identity.
    SumStartsAtIdentity,
    /// An attribute is written as it was read.
    NotSkinned,
    /// Positions are moved as directions are.
    MissingTranslation,
    /// Normals or tangents are moved as positions are.
    TranslatedDirection,
    /// A tangent's w loses its sign.
    LostHandedness,
    /// Three floats are read as packed where they are padded, or the reverse.
    Vec3Padding,
    /// The inverse bind matrices are not applied.
    MissingInverseBind,
    /// The inverse bind matrices are applied on the wrong side.
    InverseBindOrder,
    /// Morph offsets are added to the skinned vertex.
    MorphsAfterSkin,
    /// One or all of the morph targets are left out.
    DroppedMorph,
    /// The shader is right under another convention than the pinned one.
    OtherConvention,
}

impl Fault {
    fn name(self) -> &'static str {
        match self {
            Self::UnwrittenTail => "an unwritten tail",
            Self::TransposedPalette => "a transposed palette",
            Self::DroppedWeight => "a dropped weight",
            Self::WeightsNotNormalised => "weights not normalised",
            Self::NoSignFlip => "no dual-quaternion sign flip",
            Self::NormalisedNormals => "normalised normals",
            Self::HalfPrecision => "half precision",
            Self::FusedMultiplyAdd => "fused multiply-add",
            Self::SummationOrder => "another order of summation",
            Self::FlushedDenormals => "flushed denormals",
            Self::WritePastEnd => "a write past the end, with no bounds check",
            Self::Uninitialised => "an uninitialised variable",
            Self::MissingBarrier => "a missing barrier",
            Self::Mediump => "half precision through `mediump`",
            Self::JointLimit => "a palette that holds too few joints",
            Self::TruncatedJointIndex => "truncated joint indices",
            Self::JointOffByOne => "a palette index that is off by one",
            Self::MismatchedInfluence => "a weight paired with the wrong joint",
            Self::QuantisedWeights => "quantised weights",
            Self::SumStartsAtIdentity => "a blend that starts at the identity",
            Self::NotSkinned => "an attribute that is not skinned",
            Self::MissingTranslation => "a missing translation",
            Self::TranslatedDirection => "a direction transformed with w = 1",
            Self::LostHandedness => "lost tangent handedness",
            Self::Vec3Padding => "wrong vec3 padding",
            Self::MissingInverseBind => "a missing inverse bind",
            Self::InverseBindOrder => "an inverse bind on the wrong side",
            Self::MorphsAfterSkin => "morphs after the skin",
            Self::DroppedMorph => "a dropped morph target",
            Self::OtherConvention => "another convention than the pinned one",
        }
    }

    /// What to do about it.
    fn mend(self) -> &'static str {
        match self {
            Self::UnwrittenTail => "skin every index below vertex_count, in a partial workgroup too",
            Self::TransposedPalette => {
                "matrices lie column by column and multiply from the left, unless a layout says otherwise"
            }
            Self::DroppedWeight => "blend every influence",
            Self::WeightsNotNormalised => "scale the weights by the reciprocal of their sum",
            Self::NoSignFlip => {
                "negate each weight whose real part has a negative dot product with the first joint's"
            }
            Self::NormalisedNormals => "write the normal as it comes, and normalise after interpolating",
            Self::HalfPrecision => "keep 32 bits, or declare the 16 in a layout",
            Self::FusedMultiplyAdd => "write `a * b + c` and mark it `precise`",
            Self::SummationOrder => {
                "blend the matrices from the first weight to the last, then sum from x to w, written out"
            }
            Self::FlushedDenormals => "keep denormals from arising, as many GPUs flush them",
            Self::WritePastEnd => "return at once if the index is not below the vertex count",
            Self::Uninitialised => "start each sum at zero, as a GPU need not",
            Self::MissingBarrier => "put a barrier between filling shared memory and reading it",
            Self::Mediump => "declare the palette, the weights and the positions `highp`",
            Self::JointLimit => "make room for every joint, or give the limit with --max-joints",
            Self::TruncatedJointIndex => "keep every bit of an index, or give the limit with --max-joints",
            Self::JointOffByOne => "count joints from 0",
            Self::MismatchedInfluence => "take each weight and its joint from the same component",
            Self::QuantisedWeights => {
                "keep their bits, or store them so that they still sum to 1 and say so in a layout"
            }
            Self::SumStartsAtIdentity => "start the sum of the matrices at zero",
            Self::NotSkinned => "move it by the blended matrix",
            Self::MissingTranslation => "transform positions with w = 1",
            Self::TranslatedDirection => "transform normals and tangents with w = 0, or by the 3x3 part",
            Self::LostHandedness => "copy the tangent's w",
            Self::Vec3Padding => {
                "match the shader's structure to the buffer: a vec3 is aligned to 16 bytes, and three floats to 4"
            }
            Self::MissingInverseBind => "multiply each joint's matrix by its inverse bind matrix",
            Self::InverseBindOrder => "apply the inverse bind matrix to the vertex first",
            Self::MorphsAfterSkin => "add the offsets in bind space, and then skin",
            Self::DroppedMorph => "add every target's offset, times its weight",
            Self::OtherConvention => "change the shader, or the pin",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}

/// Why a skinning kernel differs from the reference.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The fewest that reproduce the output. Empty if no known fault does.
    pub faults: Vec<Fault>,
    /// Whether those account for all that was sampled, as closely as it was compared.
    pub complete: bool,
    /// What was found in each skinning mode, in words.
    pub findings: Vec<String>,
    /// What the wrong values have in common where no fault gives them, such as `only normals`.
    pub patterns: Vec<String>,
}

impl Diagnosis {
    pub(super) fn add(&mut self, fault: Fault, finding: impl Into<String>) {
        self.faults.push(fault);
        self.findings.push(finding.into());
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.faults.iter().map(Fault::to_string).collect();
        match names[..] {
            [] => write!(out, "Diagnosis: none of the known faults reproduces the output")?,
            _ => write!(out, "Diagnosis: {}", names.join("; "))?,
        }
        self.findings.iter().try_for_each(|finding| write!(out, "\n  {finding}."))?;
        if !self.patterns.is_empty() {
            write!(out, "\n  Pattern: {}.", self.patterns.join("; "))?;
        }
        match self.faults.as_slice() {
            [] => Ok(()),
            [only] => write!(out, "\n  To mend it: {}.", only.mend()),
            several => {
                write!(out, "\n  To mend them:")?;
                several.iter().try_for_each(|fault| write!(out, "\n    - {}", fault.mend()))
            }
        }
    }
}

//! One vertex with just the bones and keys that move it, as a file that needs no model.

mod cut;
mod rebuild;

use serde::{Deserialize, Serialize};

use super::KernelStage;
use crate::tools::validate::report::CaseLabel;
use crate::tools::validate::stored::HexWords;

/// What a case must keep.
#[derive(Clone, Copy, Debug)]
pub enum Focus {
    /// By its packed number.
    Node(usize),
    Morph(usize),
    Joint(usize),
    Slot(u32),
}

impl Focus {
    /// One of the things that a stage writes.
    pub fn of(stage: KernelStage, element: usize) -> Self {
        match stage {
            KernelStage::Sample | KernelStage::Hierarchy => Self::Node(element),
            KernelStage::Morph => Self::Morph(element),
            KernelStage::Palette | KernelStage::NormalMatrices | KernelStage::DualQuaternions => {
                Self::Joint(element)
            }
            KernelStage::SkinLinear | KernelStage::SkinDual | KernelStage::SkinBlended => {
                Self::Slot(element as u32)
            }
        }
    }
}

/// A *frame* is each node's translation, rotation and scale, and then each morph target's weight.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PoseCase {
    label: CaseLabel,
    skinning: SavedSkinning,
    /// Whether normals have matrices of their own.
    stretches: bool,
    /// Three axes and a translation.
    to_world: HexWords,
    /// Parents first.
    nodes: Vec<SavedNode>,
    /// Most important first.
    joints: Vec<SavedJoint>,
    morphs: Vec<SavedMorph>,
    /// A frame.
    rest: HexWords,
    layers: Vec<SavedLayer>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    overrides: Vec<SavedOverride>,
    bones: SavedRamp,
    weights: SavedRamp,
    vertex: SavedVertex,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum SavedSkinning {
    Linear,
    DualQuaternion,
    Blended,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SavedNode {
    name: String,
    parent: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SavedJoint {
    node: u32,
    stand_in: u32,
    inverse_bind: HexWords,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SavedMorph {
    name: String,
    /// What it adds to the vertex's position and normal.
    offset: HexWords,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SavedLayer {
    /// The frames before and after the moment.
    keys: [HexWords; 2],
    /// For each channel, where between the keys it jumps, or zero.
    steps: HexWords,
    fraction: HexWords,
    weight: HexWords,
    /// The nodes that it touches, unless it touches everything. Morph targets are numbered as one more node.
    mask: Option<Vec<u32>>,
    /// The frame whose difference it adds.
    additive: Option<HexWords>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SavedOverride {
    node: u32,
    translation: HexWords,
    rotation: HexWords,
    scale: HexWords,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SavedRamp {
    whole: u32,
    active: u32,
    share: HexWords,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct SavedVertex {
    position: HexWords,
    normal: HexWords,
    dual_share: HexWords,
    joints: Vec<u32>,
    weights: HexWords,
}

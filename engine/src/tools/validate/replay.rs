//! The small file that reruns a divergence on another machine.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::kernels::PoseCase;
use super::plain::ShaderCase;
use super::rendering::TexelCase;
use super::report::Divergence;
use super::rounding::LayoutCase;
use super::stored::Format;
use crate::Result;

const FORMAT: Format = Format { name: "farshade-case", version: 1, limit: 256 << 20 };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedCase {
    /// What was seen when it was saved, in words.
    pub seen: String,
    pub inputs: CaseInputs,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CaseInputs {
    Pose(Box<PoseCase>),
    Texel(Box<TexelCase>),
    Shader(Box<ShaderCase>),
    Layout(Box<LayoutCase>),
}

impl SavedCase {
    pub fn new(inputs: CaseInputs, divergence: &Divergence) -> Self {
        let Divergence { stage, device, element, component, expected, actual, .. } = divergence;
        let seen =
            format!("{stage} on {device} gave {} for {} at {element}, {component}", actual.hex, expected.hex);
        Self { seen, inputs }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        FORMAT.save(path, self)
    }

    pub fn load(path: &Path) -> Result<Self> {
        FORMAT.load(path)
    }
}

//! The small file that reruns a divergence on another machine.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::stored::StoredFormat;
use crate::Result;

const FORMAT: StoredFormat = StoredFormat { name: "farshade-case", version: 1, limit: 256 << 20 };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedCase {
    /// What was seen when it was saved, in words.
    pub seen: String,
    pub inputs: CaseInputs,
}

/// Each check writes and reads the inputs of its own kind.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CaseInputs {
    Pose(Value),
    Texel(Value),
    Shader(Value),
    Layout(Value),
}

impl SavedCase {
    pub fn save(&self, path: &Path) -> Result<()> {
        FORMAT.save(path, self)
    }

    pub fn load(path: &Path) -> Result<Self> {
        FORMAT.load(path)
    }
}

//! A user's shader with its layout and the buffers on which it failed.

use std::collections::BTreeMap;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

use super::device::DeviceRunner;
use super::run::Packed;
use crate::Result;
use crate::tools::validate::Layout;
use crate::tools::validate::batch::Counts;
use crate::tools::validate::batch::Purpose;
use crate::tools::validate::layout::ShaderStage;
use crate::tools::validate::layout::{PackedBuffers, Schema};
use crate::tools::validate::report::CaseLabel;
use crate::tools::validate::shader::{SavedShader, Shader};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LayoutCase {
    label: CaseLabel,
    purpose: Purpose,
    counts: Counts,
    /// As TOML.
    layout: String,
    /// In base 64, as they were before the shader ran.
    buffers: BTreeMap<String, String>,
    shader: SavedShader,
}

impl LayoutCase {
    pub(super) fn new(runner: &DeviceRunner, schema: &Schema, case: &Packed) -> Self {
        let mut schema = schema.clone();
        schema.shader.stage = Some(ShaderStage::of(runner.reflection.stage));
        // Whoever replays the case may not have the folders, and needs none for SPIR-V.
        schema.shader.include.clear();
        Self {
            label: case.batch.label.clone(),
            purpose: case.batch.purpose,
            counts: case.batch.counts(),
            layout: Layout { schema }.to_string(),
            buffers: case
                .buffers
                .iter()
                .map(|(name, bytes)| (name.clone(), BASE64_STANDARD.encode(bytes)))
                .collect(),
            shader: SavedShader::new(runner.shader),
        }
    }

    pub fn layout(&self) -> Result<Layout> {
        Layout::from_toml(&self.layout)
    }

    pub fn shader(&self) -> Result<Shader> {
        self.shader.load()
    }

    /// Nothing if its buffers and counts do not fit together.
    pub fn packed(&self, schema: &Schema) -> Option<Packed> {
        let decoded =
            self.buffers.iter().map(|(name, text)| Some((name.clone(), BASE64_STANDARD.decode(text).ok()?)));
        let buffers: PackedBuffers = decoded.collect::<Option<_>>()?;
        schema.outputs(self.counts, &buffers).ok()?;
        let mut batch = schema.unpack(self.counts, &buffers).ok()?;
        batch.label = self.label.clone();
        batch.purpose = self.purpose;
        Some(Packed { batch, buffers })
    }
}

//! Jobs in the layout of `job.wgsl` and `sample.wgsl`.

use bytemuck::{Pod, Zeroable};
use farshade_assets::rig::{MOST_WEIGHTS, NONE};
use farshade_sim::cpu::{palette_space, placing};
use farshade_sim::job::{Override, PoseJob, PoseLayer, Ramp};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct RampRecord {
    whole: u32,
    active: u32,
    share: f32,
}

impl From<Ramp> for RampRecord {
    fn from(Ramp { whole, active, share }: Ramp) -> Self {
        Self { whole, active, share }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct JobRecord {
    palette_space: [[f32; 4]; 4],
    placing: [[[f32; 4]; 4]; 2],
    bones: RampRecord,
    weights: RampRecord,
    layers: [u32; 2],
    nodes: u32,
    first_block: u32,
    overrides: [u32; 2],
}

/// What the jobs of a batch each have a run of.
#[derive(Default)]
pub struct Lists {
    pub layers: Vec<LayerRecord>,
    pub overrides: Vec<OverrideRecord>,
}

impl JobRecord {
    /// The record of a job whose vertices go to `first_block`. Its runs are appended to `lists`.
    pub fn new(job: &PoseJob, first_block: u32, lists: &mut Lists) -> Self {
        let Lists { layers, overrides } = lists;
        let first_layer = layers.len() as u32;
        let first_override = overrides.len() as u32;
        overrides.extend(job.pose.overrides.iter().map(OverrideRecord::new));
        layers.extend(job.pose.layers.iter().map(LayerRecord::new));
        Self {
            palette_space: palette_space(&job.pose).0,
            placing: placing(&job.pose).map(|matrix| matrix.0),
            bones: job.pose.bones.within(job.model.rig.bones.len() as u32).into(),
            weights: job.pose.weights.within(MOST_WEIGHTS as u32).into(),
            layers: [first_layer, layers.len() as u32],
            nodes: nodes_needed(job),
            first_block,
            overrides: [first_override, overrides.len() as u32],
        }
    }
}

/// The packed nodes that a job's active bones need.
pub fn nodes_needed(job: &PoseJob) -> u32 {
    let bones = &job.model.rig.bones;
    bones[job.pose.bones.within(bones.len() as u32).active as usize - 1].nodes_needed
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct LayerRecord {
    clip: u32,
    key: u32,
    fraction: f32,
    weight: f32,
    mask: [f32; 2],
    additive: u32,
    replaces_all: u32,
}

impl LayerRecord {
    fn new(layer: &PoseLayer) -> Self {
        let &PoseLayer { clip, key, fraction, weight, mask, additive } = layer;
        let additive = additive.unwrap_or(NONE);
        let replaces_all = layer.replaces_all().into();
        Self { clip, key, fraction, weight, mask, additive, replaces_all }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct OverrideRecord {
    translation: [f32; 3],
    node: u32,
    rotation: [f32; 4],
    /// WGSL rounds a structure up to the alignment of its vectors, so this is padded.
    scale: [f32; 4],
}

impl OverrideRecord {
    fn new(&Override { node, local }: &Override) -> Self {
        let scale = local.scale.extend(0.0).into();
        Self { translation: local.translation.into(), node, rotation: local.rotation.into(), scale }
    }
}

/// The push constants.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BatchRecord {
    pub jobs: u32,
    pub nodes: u32,
    pub joints: u32,
    pub morphs: u32,
    pub blocks: u32,
    pub rest_clip: u32,
    pub first_node: u32,
    pub end_node: u32,
}

impl BatchRecord {
    pub fn words(&self) -> &[u32] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }
}

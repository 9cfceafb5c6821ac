//! Turns animation as it was authored into clips with evenly spaced keys.

mod gauge;
mod grid;
mod keyframes;
mod resample;

use glam::{DQuat, Vec3, Vec4};
use rayon::prelude::*;

use super::error::{Result, ensure};
use super::limits;
use crate::clip::ClipChannel;
use crate::mesh::MorphTarget;
use crate::model::{Node, NodeTransform, SourceModel};
use crate::rig::packed_bytes;
use farshade_math::portable::rotation_along;
use gauge::Gauge;
pub use keyframes::{Interpolation, Keyframes};

/// Two times closer than this many seconds are one instant, and a change between them is a jump.
pub const INSTANT: f64 = 4e-6;

/// The keys that the clips of one file may add up to: 256 MiB.
const KEY_BUDGET: f64 = (1 << 24) as f64;

/// The value of every channel at one time.
#[derive(Clone)]
pub struct ChannelValues {
    pub locals: Vec<NodeTransform>,
    pub weights: Vec<f32>,
}

/// Animation that can be evaluated exactly at any time.
pub trait ExactAnimation: Send + Sync {
    /// Sets the channels that it drives, and leaves the others at rest.
    fn apply(&self, time: f64, pose: &mut ChannelValues);
}

/// One animation, before resampling. Times are in seconds on the file's clock.
pub struct Take {
    pub name: String,
    /// The stem of the file that it came from, if that is not the model's.
    pub file: Option<String>,
    pub start: f64,
    pub end: f64,
    /// Each channel that may leave its rest value, once.
    pub channels: Vec<ClipChannel>,
    /// Where the motion may have a corner. Ascending.
    pub key_times: Vec<f64>,
    /// Where the motion may jump. Ascending.
    pub jump_times: Vec<f64>,
    pub motion: Box<dyn ExactAnimation>,
}

impl ChannelValues {
    pub fn rest(nodes: &[Node], morphs: &[MorphTarget]) -> Self {
        Self {
            locals: nodes.iter().map(|node| node.rest).collect(),
            weights: morphs.iter().map(|morph| morph.rest_weight).collect(),
        }
    }

    pub fn get(&self, channel: ClipChannel) -> Vec4 {
        match channel {
            ClipChannel::Translation(node) => self.locals[node as usize].translation.extend(0.0),
            ClipChannel::Rotation(node) => self.locals[node as usize].rotation.into(),
            ClipChannel::Scale(node) => self.locals[node as usize].scale.extend(0.0),
            ClipChannel::Morph(target) => Vec3::X.extend(0.0) * self.weights[target as usize],
        }
    }

    /// Rotations are normalised on the way in.
    pub fn set(&mut self, channel: ClipChannel, value: Vec4) {
        match channel {
            ClipChannel::Translation(node) => self.locals[node as usize].translation = value.truncate(),
            ClipChannel::Rotation(node) => self.locals[node as usize].rotation = rotation_along(value),
            ClipChannel::Scale(node) => self.locals[node as usize].scale = value.truncate(),
            ClipChannel::Morph(target) => self.weights[target as usize] = value.x,
        }
    }
}

/// How far apart two keys are, relative to their size.
pub fn key_distance(a: Vec4, b: Vec4) -> f32 {
    (a - b).abs().max_element() / a.abs().max(b.abs()).max_element().max(f32::MIN_POSITIVE)
}

/// The shortest arc between unit quaternions. Unlike glam's, it gives the same bits on every machine.
pub fn slerp(from: DQuat, to: DQuat, fraction: f64) -> DQuat {
    let to = if from.dot(to) < 0.0 { -to } else { to };
    let angle = libm::acos(from.dot(to).min(1.0));
    let share = |fraction: f64| if angle < 1e-3 { fraction } else { libm::sin(angle * fraction) };
    (from * share(1.0 - fraction) + to * share(fraction)).normalize()
}

/// Sorts times, and keeps one of each instant.
pub fn distinct(mut times: Vec<f64>) -> Vec<f64> {
    times.sort_unstable_by(f64::total_cmp);
    times.dedup_by(|later, first| *later - *first < INSTANT);
    times
}

pub fn check_bound(bound: f32) -> Result<()> {
    ensure!((1e-6..=1.0).contains(&bound), "the error bound is a fraction from 0.000001 to 1, not {bound}");
    Ok(())
}

/// Resamples the takes of a repaired model into clips that stay within `bound`.
pub fn add_takes(model: &mut SourceModel, takes: &[Take], bound: f32) -> Result<()> {
    if takes.is_empty() {
        return Ok(());
    }
    limits::CLIPS.check(model.clips.len() + takes.len())?;
    let gauge = Gauge::new(model);
    // Measuring a node takes about a quarter of the time of making a key.
    let width =
        |take: &Take| (take.channels.len() + (model.nodes.len() + model.mesh.morphs.len()) / 4 + 1) as f64;
    let need = |take: &Take| width(take) * (take.end - take.start + 1.0);
    let total: f64 = takes.iter().map(need).sum();
    let clips = takes.par_iter().map(|take| {
        let most_intervals = (KEY_BUDGET * need(take) / total / width(take)) as usize;
        let clip = resample::resample(take, &gauge, bound, most_intervals);
        clip.map_err(|error| error.within(format_args!("clip {:?}", take.name)))
    });
    let clips = clips.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
    let first = model.clips.len();
    model.clips.extend(clips);
    limits::PACKED_BYTES.check(packed_bytes(model)).inspect_err(|_| model.clips.truncate(first))?;
    for clip in model.clips[first..].iter().filter(|clip| clip.error > bound) {
        let name = &clip.name;
        let percent = clip.error * 100.0;
        model.warnings.push(format!(
            "clip {name:?} cannot meet the error bound: it is off by up to {percent:.3}% of the model's size"
        ));
    }
    Ok(())
}

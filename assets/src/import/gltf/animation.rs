//! Animations.

use std::collections::BTreeMap;

use gltf::json::animation::{Interpolation as Curve, Property, Sampler};
use gltf::json::{Animation, validation::Checked};

use super::nodes::GltfHierarchy;
use super::{GltfFile, item};
use crate::clip::ClipChannel;
use crate::import::animation::{Interpolation, Keyframes, Take};
use crate::import::error::{Result, ensure, error};

pub fn read(
    file: &GltfFile<'_>,
    hierarchy: &GltfHierarchy,
    animation: &Animation,
    name: &str,
) -> Result<Take> {
    // The format forbids two channels with one target. As in other players, the later one wins.
    let mut tracks = BTreeMap::new();
    for channel in &animation.channels {
        let Checked::Valid(property) = channel.target.path else { continue };
        let sampler = item(&animation.samplers, channel.sampler, "sampler")?;
        let node = hierarchy.node(channel.target.node)?;
        let vectors = || Ok(file.read(sampler.output)?.into_iter().map(|[x, y, z]| [x, y, z, 0.0]).collect());
        let (channels, outputs): (Vec<ClipChannel>, Result<Vec<[f32; 4]>>) = match property {
            Property::Translation => (vec![ClipChannel::Translation(node)], vectors()),
            Property::Scale => (vec![ClipChannel::Scale(node)], vectors()),
            Property::Rotation => (vec![ClipChannel::Rotation(node)], file.read_fractions(sampler.output)),
            Property::MorphTargetWeights => {
                let targets = hierarchy.morphs[channel.target.node.value()].clone();
                // One short channel becomes a track for each target, even if it has no keys.
                let budget = &file.context.budget.bytes;
                budget.add(targets.len() * size_of::<Keyframes>())?;
                budget.add(file.count(sampler.output)?.saturating_mul(size_of::<[f32; 4]>()))?;
                let weights = file.read_fractions(sampler.output)?;
                (
                    targets.map(ClipChannel::Morph).collect(),
                    Ok(weights.into_iter().map(|[x]| [x, 0.0, 0.0, 0.0]).collect()),
                )
            }
        };
        tracks.extend(
            split(file, sampler, &channels, &outputs?)?.into_iter().map(|track| (track.channel, track)),
        );
    }
    Take::of_keyframes(name.to_owned(), tracks.into_values().collect())
}

/// One track for each of the channels whose values alternate in `outputs`.
fn split(
    file: &GltfFile<'_>,
    sampler: &Sampler,
    channels: &[ClipChannel],
    outputs: &[[f32; 4]],
) -> Result<Vec<Keyframes>> {
    let times: Vec<f64> = file.read::<f32, 1>(sampler.input)?.into_iter().map(|[time]| time.into()).collect();
    if times.is_empty() || channels.is_empty() {
        return Ok(Vec::new());
    }
    let Checked::Valid(curve) = sampler.interpolation else {
        return Err(error!("an interpolation is not STEP, LINEAR or CUBICSPLINE"));
    };
    let width = channels.len() * if curve == Curve::CubicSpline { 3 } else { 1 };
    let has = outputs.len();
    let needs = times.len() * width;
    ensure!(has == needs, "accessor {} has {has} values, where its keys need {needs}", sampler.output);
    file.context.budget.bytes.add(channels.len() * size_of_val(&times[..]) + size_of_val(outputs))?;
    let track = |(index, &channel): (usize, &ClipChannel)| {
        let column = |part: usize| outputs.iter().skip(part * channels.len() + index).step_by(width).copied();
        let (values, interpolation) = match curve {
            Curve::Step => (column(0), Interpolation::Step),
            Curve::Linear => (column(0), Interpolation::Linear),
            Curve::CubicSpline => {
                (column(1), Interpolation::Hermite(column(0).zip(column(2)).map(Into::into).collect()))
            }
        };
        Keyframes { channel, times: times.clone(), values: values.collect(), interpolation }
    };
    Ok(channels.iter().enumerate().map(track).collect())
}

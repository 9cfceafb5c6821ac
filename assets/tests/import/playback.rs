//! Plays a clip by the letter of its documentation, apart from the code under test.

use farshade_assets::clip::ClipChannel;
use farshade_assets::model::SourceModel;
use glam::{Quat, Vec3, Vec4};

/// The vertices `seconds` after the start of the first clip.
pub fn posed(model: &SourceModel, seconds: f64) -> Vec<Vec3> {
    frozen(model, seconds).rest_positions()
}

/// A model whose rest pose is that moment.
#[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
pub fn frozen(model: &SourceModel, seconds: f64) -> SourceModel {
    let clip = &model.clips[0];
    let position =
        if clip.duration > 0.0 { seconds / clip.duration * f64::from(clip.intervals) } else { 0.0 };
    let interval = (position as usize).min(clip.intervals as usize - 1);
    let mut still = SourceModel {
        nodes: model.nodes.clone(),
        joints: model.joints.clone(),
        mesh: model.mesh.clone(),
        ..SourceModel::default()
    };
    for track in &clip.tracks {
        let mut fraction = (position - interval as f64) as f32;
        if let Some(step) = track.steps.get(interval).filter(|step| **step > 0.0) {
            fraction = f32::from(fraction >= *step);
        }
        let key = |index: usize| Vec4::from(track.keys[index.min(track.keys.len() - 1)]);
        let value = key(interval).lerp(key(interval + 1), fraction);
        match track.channel {
            ClipChannel::Translation(node) => still.nodes[node as usize].rest.translation = value.truncate(),
            ClipChannel::Rotation(node) => {
                still.nodes[node as usize].rest.rotation = Quat::from_vec4(value.normalize())
            }
            ClipChannel::Scale(node) => still.nodes[node as usize].rest.scale = value.truncate(),
            ClipChannel::Morph(target) => still.mesh.morphs[target as usize].rest_weight = value.x,
        }
    }
    still
}

/// Asserts that two lists hold the same points, in any order and number, to a few thousandths.
#[track_caller]
pub fn assert_points(points: &[Vec3], expected: &[[f32; 3]]) {
    let expected: Vec<Vec3> = expected.iter().copied().map(Vec3::from).collect();
    let covered =
        |some: &[Vec3], others: &[Vec3]| some.iter().all(|a| others.iter().any(|b| a.distance(*b) < 3e-3));
    assert!(covered(points, &expected) && covered(&expected, points), "{points:?}\nare not\n{expected:?}");
}

/// The way that each triangle faces at rest.
pub fn facings(model: &SourceModel) -> Vec<Vec3> {
    let points = model.rest_positions();
    let corners = model.mesh.triangles.iter().map(|triangle| triangle.map(|vertex| points[vertex as usize]));
    corners.map(|[a, b, c]| (b - a).cross(c - a).normalize()).collect()
}

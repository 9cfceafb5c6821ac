//! Clips from rigs that are not the model's.

use std::path::Path;

use farshade_assets::import::{self, ImportOptions};
use farshade_assets::model::SourceModel;
use glam::Vec3;

use crate::playback::{assert_points, frozen, posed};
use crate::samples::body::Body;
use crate::{assert_warns, save};

fn with_clips(model: &Path, clips: &Path) -> SourceModel {
    import::load(
        model,
        &ImportOptions { animation_files: vec![clips.to_owned()], ..ImportOptions::default() },
    )
    .unwrap()
}

fn limb(model: &str, clips: &str) -> SourceModel {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/import/samples/files");
    with_clips(&folder.join(model), &folder.join(clips))
}

fn retargeted(model: Body, source: Body) -> SourceModel {
    let folder = tempfile::tempdir().unwrap();
    let model = save(folder.path(), "model.glb", model.file(false).glb());
    with_clips(&model, &save(folder.path(), "clip.glb", source.file(true).glb()))
}

/// Asserts that the source's clip ends as the model's own would, and gives the model.
#[track_caller]
fn assert_strides(body: Body, source: Body) -> SourceModel {
    let model = retargeted(body, source);
    let matrices = frozen(&model, 1.0).rest_matrices();
    for (name, expected) in body.names().iter().zip(body.stride()) {
        let node = model.nodes.iter().position(|node| node.name == *name).unwrap();
        let position = Vec3::from(matrices[node].translation);
        assert!(position.distance(expected) < 1e-3, "{name} is at {position}, not {expected}");
    }
    model
}

#[test]
fn a_limb_bends_alike_whatever_the_clips_unit_or_bone_axes() {
    for clips in ["anim_clip.gltf", "anim_clip_cm.gltf", "anim_clip_axes.gltf"] {
        let model = limb("anim_model.gltf", clips);
        assert_points(
            &posed(&model, 1.0),
            &[[-0.5, 0.0, 0.0], [0.5, 0.0, 0.0], [-1.0, 1.5, 0.0], [-1.0, 0.5, 0.0]],
        );
        assert_eq!(model.warnings, [""; 0], "{clips}");
    }
}

#[test]
fn an_added_clip_that_moves_comes_before_an_empty_take_and_the_models_own() {
    let model = limb("anim_model_walk.gltf", "anim_clip_empty_take.fbx");
    let clips: Vec<_> = model.clips.iter().map(|clip| (clip.name.as_str(), clip.is_added)).collect();
    assert_eq!(clips, [("bend", true), ("walk", false), ("empty", true)]);
}

#[test]
fn any_mix_of_names_units_axes_rest_poses_proportions_and_headings_is_made_up_for() {
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..40 {
        let [model, source] = [(); 2].map(|()| {
            let longer = random.f32() - 0.4;
            Body {
                has_unreal_names: random.bool(),
                axes: Some(random.u64(..)),
                droop: random.f32(),
                longer_arms: longer + 0.1 * random.f32(),
                longer_legs: longer,
                in_centimetres: random.bool(),
                faces_backwards: random.bool(),
                ..Body::default()
            }
        });
        assert_eq!(assert_strides(model, source).warnings, [""; 0]);
    }
}

#[test]
#[allow(clippy::disallowed_methods, reason = "no digest depends on it")]
fn a_clip_that_stores_no_rest_pose_serves_a_rig_with_the_same_axes() {
    let source = Body { axes: Some(1), is_stored_posed: true, ..Body::default() };
    let same = Body { is_stored_posed: false, ..source };
    assert_eq!(assert_strides(same, source).warnings, [""; 0]);
    let taller = retargeted(Body { longer_arms: 0.5, longer_legs: 0.5, ..same }, source);
    assert_eq!(taller.warnings, [""; 0]);
    let [ours, theirs] = [&taller, &retargeted(same, source)].map(|model| frozen(model, 0.5));
    for (ours, theirs) in ours.nodes.iter().zip(&theirs.nodes) {
        assert!(ours.rest.rotation.dot(theirs.rest.rotation).abs() > 0.9999, "{}", ours.name);
    }
}

#[test]
fn feet_that_hang_from_no_leg_stay_on_the_legs() {
    assert_strides(Body { has_loose_feet: true, longer_legs: 0.2, ..Body::default() }, Body::default());
}

#[test]
fn what_cannot_be_trusted_is_warned_of() {
    let posed = Body { axes: Some(1), is_stored_posed: true, ..Body::default() };
    assert_warns(&retargeted(Body::default(), posed), "clip: its bone axes are not the model's");
    let ape = Body { longer_arms: 0.8, ..Body::default() };
    assert_warns(&assert_strides(ape, Body::default()), "arms are 1.8 times as long");
}

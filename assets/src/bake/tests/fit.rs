use glam::{Affine3A, Quat, Vec3};

use super::pipe;
use crate::bake::poses::{BakePose, BakePoser};
use crate::bake::{FitError, Fitted, fit_clips, fit_frames};
use crate::clip::{ChannelKeys, ClipChannel, SourceClip};
use crate::mesh::{MorphOffset, MorphTarget};

fn frames(place: impl Fn(Vec3, f32) -> Vec3) -> Vec<Vec<Vec3>> {
    let rest = pipe().mesh.positions;
    (0..=24u8).map(|frame| rest.iter().map(|&at| place(at, f32::from(frame) / 24.0)).collect()).collect()
}

/// The farthest that the fitted model, posed as any other is, misses the frames.
fn miss(fitted: &Fitted, frames: &[Vec<Vec3>]) -> f32 {
    let model = &fitted.model;
    let poser = BakePoser::new(&fitted.model, 0.0);
    let posed =
        (0..frames.len()).flat_map(|key| poser.positions(&BakePose::at(model, &model.clips[0], key as f64)));
    posed.zip(frames.iter().flatten()).map(|(posed, goal)| posed.distance(*goal)).fold(0.0, f32::max)
}

#[test]
fn a_rigid_tumble_takes_one_bone() {
    let tumble = |time: f32| {
        Affine3A::from_rotation_translation(
            Quat::from_axis_angle(Vec3::ONE.normalize(), 9.0 * time),
            Vec3::X * time,
        )
    };
    let frames = frames(|at, time| tumble(time).transform_point3(at));
    let fitted = fit_frames(&pipe(), "tumble", &frames, 2.0, 8).unwrap();
    assert_eq!((fitted.model.joints.len(), fitted.model.clips[0].duration), (1, 2.0));
    assert!(miss(&fitted, &frames) < 1e-4);
}

#[test]
fn a_wave_is_followed_more_closely_by_more_bones() {
    let frames = frames(|at, time| at + Vec3::X * 0.3 * (2.0 * at.y - 6.0 * time).sin());
    let errors = [1, 4, 16].map(|bones| {
        let mut fitted = fit_frames(&pipe(), "wave", &frames, 1.0, bones).unwrap();
        assert!((miss(&fitted, &frames) / 4.04 - fitted.error).abs() < 1e-4);
        fitted.model.repair().unwrap();
        assert_eq!(fitted.model.warnings, pipe().warnings);
        assert!(fitted.model.mesh.influences.iter().all(|list| list.len() <= 4));
        fitted.rms_error
    });
    assert!(errors[1] < 0.6 * errors[0] && errors[2] < 0.4 * errors[1] && errors[2] < 0.005, "{errors:?}");
}

#[test]
fn a_morph_animation_becomes_bones() {
    let mut model = pipe();
    let lean = |at: Vec3| Vec3::Z * 0.1 * at.y * at.y;
    let offsets = (0..).zip(&model.mesh.positions).map(|(vertex, &at)| MorphOffset {
        vertex,
        position: lean(at),
        normal: Vec3::ZERO,
    });
    model.mesh.morphs.push(MorphTarget { offsets: offsets.collect(), ..MorphTarget::default() });
    let track = ChannelKeys {
        channel: ClipChannel::Morph(0),
        keys: vec![[0.0; 4], [1.0, 0.0, 0.0, 0.0]],
        steps: Vec::new(),
    };
    model.clips.push(SourceClip {
        duration: 0.8,
        intervals: 1,
        tracks: vec![track],
        ..SourceClip::default()
    });
    let fitted = fit_clips(&model, 8).unwrap();
    assert!(fitted.model.mesh.morphs.is_empty());
    assert!(miss(&fitted, &frames(|at, time| at + lean(at) * time)) < 0.06);
}

#[test]
fn bad_frames_are_refused_by_name() {
    let model = pipe();
    let mut frames = frames(|at, _| at);
    let refusal =
        |frames: &[Vec<Vec3>], seconds, bones| fit_frames(&model, "", frames, seconds, bones).unwrap_err();
    assert_eq!(refusal(&frames, 1.0, 0), FitError::Bones(0));
    assert_eq!(refusal(&frames, -1.0, 4), FitError::Seconds(-1.0));
    assert_eq!(refusal(&frames[..1], 1.0, 4), FitError::Still);
    assert_eq!(refusal(&vec![Vec::new(); 40_000], 1.0, 4), FitError::TooLarge(40_000, 533));
    frames[7][3].y = f32::NAN;
    assert_eq!(refusal(&frames, 1.0, 4), FitError::Frame(7, 533));
    frames[2].pop();
    assert_eq!(refusal(&frames, 1.0, 4), FitError::Frame(2, 533));
    assert_eq!(fit_clips(&model, 4).unwrap_err(), FitError::Still);
}

//! Clips from sparse keys.

use farshade_assets::clip::ClipChannel;
use farshade_assets::import::{Interpolation, Keyframes};
use farshade_assets::model::{SourceModel, bounds};
use glam::{Quat, Vec3};

use crate::playback::posed;
use crate::repair::rigged_triangle;

fn animated(tracks: Vec<Keyframes>, bound: f32) -> SourceModel {
    let mut model = rigged_triangle(&[(1, 1.0)]);
    model.repair().unwrap();
    model.add_clip("clip", tracks, bound).unwrap();
    model
}

/// Keys of a time and a distance along X.
fn slide(node: u32, interpolation: Interpolation, keys: &[(f64, f32)]) -> Keyframes {
    let (times, values) = keys.iter().map(|&(time, x)| (time, [x, 0.0, 0.0, 0.0])).unzip();
    Keyframes { channel: ClipChannel::Translation(node), times, values, interpolation }
}

/// Keys of a time and an angle about Z.
fn turn(node: u32, keys: &[(f64, f32)]) -> Keyframes {
    let (times, values) =
        keys.iter().map(|&(time, angle)| (time, Quat::from_rotation_z(angle).to_array())).unzip();
    Keyframes { channel: ClipChannel::Rotation(node), times, values, interpolation: Interpolation::Linear }
}

/// The straight line through `keys`, held at its ends.
fn along(keys: &[(f64, f32)], time: f64) -> f32 {
    let next = keys.partition_point(|key| key.0 <= time).clamp(1, keys.len() - 1);
    let (start, from) = keys[next - 1];
    let (end, to) = keys[next];
    from + (to - from) * ((time - start) / (end - start)).clamp(0.0, 1.0) as f32
}

#[test]
fn the_true_error_is_within_the_reported_one_and_that_within_the_bound() {
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut keys = || {
            (0..6_u8)
                .map(|key| (f64::from(key) * 0.4 + random.f64() * 0.3, random.f32() * 3.0))
                .collect::<Vec<_>>()
        };
        let angles = keys();
        let reaches = keys();
        let bound = [1e-2, 3e-3, 1e-3][seed as usize % 3];
        let model = animated(vec![turn(0, &angles), slide(1, Interpolation::Linear, &reaches)], bound);
        let clip = &model.clips[0];
        let (low, high) = bounds(model.mesh.positions.iter().copied());
        let error_at = |time: f64| {
            let exact = |point: Vec3| {
                Quat::from_rotation_z(along(&angles, time)) * (point + Vec3::X * along(&reaches, time))
            };
            let pairs = posed(&model, time).into_iter().zip(&model.mesh.positions);
            pairs.map(|(played, point)| played.distance(exact(*point))).fold(0.0, f32::max)
        };
        let times = (0..2000)
            .map(|step| clip.duration * f64::from(step) / 2000.0)
            .chain(angles.iter().chain(&reaches).map(|key| key.0));
        let error = times.map(error_at).fold(0.0, f32::max) / low.distance(high);
        assert!(
            error <= clip.error + 2e-6 && clip.error <= bound,
            "seed {seed}: {error}, reported as {}",
            clip.error
        );
    }
}

#[test]
fn a_tighter_bound_takes_more_keys_and_a_straight_line_takes_two() {
    let intervals = |bound| animated(vec![turn(0, &[(0.0, 0.0), (1.0, 3.0)])], bound).clips[0].intervals;
    assert!(intervals(1e-1) < intervals(1e-3) && intervals(1e-3) < intervals(1e-5));
    assert_eq!(
        animated(vec![slide(0, Interpolation::Linear, &[(0.0, 0.0), (60.0, 5.0)])], 1e-3).clips[0].intervals,
        1
    );
}

#[test]
fn steps_stay_sharp_off_the_grid_and_beside_smooth_motion() {
    let steps = [(0.0, 0.0), (0.313, 1.0), (0.317, 3.0), (0.77, 2.0)];
    let model = animated(
        vec![
            slide(0, Interpolation::Step, &steps),
            slide(1, Interpolation::Linear, &[(0.0, 0.0), (1.0, 1.0)]),
        ],
        1e-3,
    );
    for [(_, before), (time, after)] in steps.array_windows().copied() {
        for (time, expected) in [(time - 2e-5, before), (time, after)] {
            assert!((posed(&model, time)[0].x - expected - time as f32).abs() < 1e-5, "at {time}");
        }
    }
    assert!(model.clips[0].intervals <= 1000);
}

#[test]
fn two_keys_at_one_time_make_a_jump() {
    let model = animated(
        vec![slide(0, Interpolation::Linear, &[(0.0, 0.0), (0.5, 0.0), (0.5, 9.0), (1.0, 9.0)])],
        1e-3,
    );
    assert_eq!([0.4999, 0.5].map(|time| posed(&model, time)[0].x), [0.0, 9.0]);
}

#[test]
fn a_smooth_track_passes_through_its_keys_and_loops_without_a_kink() {
    let keys = [(0.0, 0.0), (1.0, 1.0), (2.0, 0.0), (3.0, -1.0), (4.0, 0.0)];
    let model = animated(vec![slide(0, Interpolation::Smooth, &keys)], 1e-4);
    let x = |time: f64| posed(&model, time)[0].x;
    assert!(keys.iter().all(|(time, value)| (x(*time) - value).abs() < 2e-4));
    assert!((x(0.5) - 0.625).abs() < 2e-4 && (x(3.5) + 0.625).abs() < 2e-4);
}

#[test]
fn a_bound_that_cannot_be_met_is_reported() {
    let keys = [
        (0.0, 0.0),
        (std::f64::consts::FRAC_1_PI, 0.0),
        (std::f64::consts::FRAC_1_PI + 1e-5, 1.0),
        (1.0, 1.0),
    ];
    let model = animated(vec![slide(0, Interpolation::Linear, &keys)], 1e-3);
    assert!(model.clips[0].error > 0.1);
    crate::assert_warns(&model, "cannot meet the error bound");
}

#[test]
fn bad_keys_are_named() {
    let line = |node, keys: &[(f64, f32)]| slide(node, Interpolation::Linear, keys);
    let faults = [
        (vec![line(0, &[(1.0, 0.0), (0.0, 0.0)])], "not in order"),
        (vec![line(0, &[(0.0, f32::NAN)])], "not finite"),
        (vec![line(0, &[(-1.0, 0.0)])], "before time 0"),
        (vec![line(0, &[])], "0 times"),
        (vec![line(2, &[(0.0, 0.0)])], "node 2, but there are 2"),
        (vec![line(0, &[(0.0, 0.0)]); 2], "two tracks"),
    ];
    for (tracks, cause) in faults {
        let message = animated(Vec::new(), 1e-3).add_clip("bad", tracks, 1e-3).unwrap_err().to_string();
        assert!(message.contains(cause), "{message:?} does not say {cause:?}");
    }
}

use std::f32::consts::TAU;

use glam::Vec3;

use super::{pipe, rigged, turning};
use crate::bake::{BakeOptions, bake};
use crate::baked::ClipBounds;
use crate::clip::{ChannelKeys, ClipChannel, SourceClip};

fn bounds_of(clip: SourceClip) -> ClipBounds {
    let mut model = rigged(pipe(), &[None], |_| vec![(0, 1.0)]);
    model.clips.push(clip);
    bake(model, &BakeOptions::POSE_ONLY).bounds.clips[0]
}

#[test]
fn a_wave_strays_from_its_cubic_as_the_fourth_power_of_the_span() {
    let key = |key: u32| (Vec3::X * (TAU * key as f32 / 60.0).sin()).extend(0.0).to_array();
    let track = ChannelKeys {
        channel: ClipChannel::Translation(0),
        keys: (0..=60).map(key).collect(),
        steps: Vec::new(),
    };
    let bounds =
        bounds_of(SourceClip { duration: 2.0, intervals: 60, tracks: vec![track], ..SourceClip::default() });
    for span in [1.0 / 15.0, 0.1, 4.0 / 15.0] {
        // Lagrange's remainder, midway through the last of three intervals.
        let expected = 15.0 / 16.0 / 24.0 * (0.5 * TAU * span).powi(4);
        assert!((bounds.stray(span) / expected - 1.0).abs() < 0.15, "{} at {span}", bounds.stray(span));
    }
    assert_eq!([0.0, 0.3].map(|span| bounds.stray(span)), [0.0, f32::INFINITY]);
}

#[test]
fn the_jump_at_the_end_of_a_clip_that_is_no_loop_counts() {
    assert!(bounds_of(turning(&[(0, 1.0)])).stray(1.0 / 15.0) > 1.0);
}

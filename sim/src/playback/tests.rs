use farshade_assets::clip::ClipChannel;
use farshade_assets::model::NodeTransform;
use glam::{Vec3, Vec4};

use super::*;
use crate::fixtures::{add_vertex, clip, skeleton};
use crate::job::PoseInputs;
use crate::time::RepeatMode;
use crate::whole::WholeModel;

const RAMP: u32 = 0;
const TEN: u32 = 1;
const HUNDRED: u32 = 2;

/// A root with two children, the first of which has a child. Each node has a vertex that shows its own x.
/// [`RAMP`] takes x from 0 to 2 in 2 seconds, and the other clips hold it still.
fn model() -> WholeModel {
    let mut model =
        skeleton([None, Some(0), Some(0), Some(1)].map(|parent| (parent, NodeTransform::IDENTITY)));
    for joint in 0..4 {
        add_vertex(&mut model, Vec3::ZERO, Vec3::X, &[(joint, 1.0)]);
    }
    for keys in [&[Vec4::ZERO, Vec4::X, 2.0 * Vec4::X][..], &[10.0 * Vec4::X], &[100.0 * Vec4::X]] {
        model.clips.push(clip(&[0, 1, 2, 3].map(|node| (ClipChannel::Translation(node), keys))));
    }
    WholeModel::new(&model)
}

fn layers(playback: &Playback, time: f64) -> PoseLayers {
    let mut layers = PoseLayers::new();
    playback.sample(&model().rig, time, &mut layers);
    layers
}

fn nodes(playback: &Playback, time: f64) -> [f32; 4] {
    let model = model();
    let at =
        model.posed(&PoseInputs { layers: layers(playback, time), ..PoseInputs::rest(&model.rig) }).positions;
    [at[0].x, at[1].x - at[0].x, at[2].x - at[0].x, at[3].x - at[1].x]
}

#[track_caller]
fn assert_root(playback: &Playback, expected: &[(f64, f32)]) {
    for &(time, x) in expected {
        let found = nodes(playback, time)[0];
        assert!((found - x).abs() < 1e-4, "at {time} found {found}, expected {x}");
    }
}

fn playing(clip: u32) -> Playback {
    Playback::playing(Cue::new(clip), 1.0)
}

fn at_half_weight(clip: u32) -> ClipPlayer {
    let mut player = ClipPlayer::playing(Cue::new(clip), 1.0);
    player.set_weight(0.0, 0.5, 0.0);
    player
}

#[test]
fn repeat_modes_continue_both_ways() {
    let with = |repeat| Playback::playing(Cue { clip: RAMP, position: 0.5, repeat }, 2.0);
    assert_root(&with(RepeatMode::Loop), &[(0.0, 0.5), (1.0, 0.5), (-0.5, 1.5), (1e6, 0.5)]);
    assert_root(&with(RepeatMode::Once), &[(0.5, 1.5), (1.0, 2.0), (-0.5, 0.0)]);
    assert_root(&with(RepeatMode::PingPong), &[(1.0, 1.5), (2.0, 0.5), (-0.5, 0.5)]);
}

#[test]
fn pausing_and_changing_speed_keep_the_place_and_the_past() {
    let mut playback = playing(RAMP);
    playback.base().pause(0.5);
    playback.base().set_speed(1.0, 0.5);
    playback.base().resume(2.0);
    playback.base().set_speed(4.0, -1.0);
    assert_root(&playback, &[(0.25, 0.25), (1.5, 0.5), (3.0, 1.0), (4.0, 1.5), (5.0, 0.5)]);
}

#[test]
fn seeking_fades_to_the_new_place_even_while_paused() {
    let mut playback = playing(RAMP);
    playback.base().pause(0.5);
    playback.base().seek(1.0, 1.5, 1.0);
    assert_root(&playback, &[(1.0, 0.5), (1.5, 1.0), (9.0, 1.5)]);
}

#[test]
fn ending_a_loop_finishes_the_lap() {
    let mut playback = playing(RAMP);
    playback.base().set_repeat(4.5, RepeatMode::Once, &model().rig);
    assert_root(&playback, &[(3.5, 1.5), (5.0, 1.0), (9.0, 2.0)]);
}

#[test]
fn a_cross_fade_ends_with_one_layer() {
    let mut playback = playing(TEN);
    playback.base().play(1.0, Cue::new(HUNDRED), 2.0);
    assert_root(&playback, &[(0.0, 10.0), (1.0, 10.0), (2.0, 55.0), (3.0, 100.0)]);
    assert_eq!([1.0, 2.0, 3.0].map(|time| layers(&playback, time).len()), [1, 2, 1]);
}

#[test]
fn a_cross_fade_in_an_upper_player_keeps_its_weight() {
    let mut playback = playing(HUNDRED);
    playback.players.push(at_half_weight(TEN));
    playback.players[1].pause(0.0);
    playback.players[1].play(0.0, Cue::new(RAMP), 2.0);
    playback.players[1].stop(2.0, 2.0);
    assert_root(&playback, &[(0.0, 55.0), (1.0, 52.5), (2.0, 50.0), (3.0, 75.0), (4.0, 100.0)]);
}

#[test]
fn an_additive_player_adds_to_its_first_key_or_to_the_rest_pose() {
    for (blend, clip, x) in [
        (LayerBlend::AddToFirstKey, RAMP, 100.5),
        (LayerBlend::AddToFirstKey, TEN, 100.0),
        (LayerBlend::AddToRest, TEN, 105.0),
    ] {
        let mut playback = playing(HUNDRED);
        playback.players.push(at_half_weight(clip));
        playback.players[1].blend = blend;
        assert_root(&playback, &[(1.0, x)]);
    }
}

#[test]
fn a_mask_limits_a_player_to_subtrees() {
    let rig = model().rig;
    for (mask, expected) in [
        (NodeMask::none().with(&rig, 1), [10.0, 100.0, 10.0, 100.0]),
        (NodeMask::none().with(&rig, 2).with(&rig, 3), [10.0, 10.0, 100.0, 100.0]),
        (NodeMask::all().without(&rig, 1), [100.0, 10.0, 100.0, 10.0]),
        (NodeMask::none().with_morphs(&rig), [10.0; 4]),
    ] {
        let mut playback = playing(TEN);
        playback.players.push(ClipPlayer::playing(Cue::new(HUNDRED), 1.0));
        playback.players[1].mask = mask;
        assert_eq!(nodes(&playback, 0.0), expected);
    }
    assert_eq!(NodeMask::all().without(&rig, 1).with(&rig, 1), NodeMask::all());
}

#[test]
fn a_speed_change_does_not_move_a_clip_that_is_cued_for_later() {
    let mut playback = playing(TEN);
    playback.base().play(5.0, Cue::new(RAMP), 0.0);
    playback.base().set_speed(1.0, 0.25);
    assert_root(&playback, &[(4.0, 10.0), (5.0, 0.0), (7.0, 0.5)]);
}

fn change_something(playback: &mut Playback, at: f64, rng: &mut fastrand::Rng) {
    let player = &mut playback.players[rng.usize(..2)];
    let fade = 0.3 + rng.f64();
    match rng.u32(..8) {
        0 => player.play(at, Cue { repeat: RepeatMode::PingPong, ..Cue::new(rng.u32(..3)) }, fade),
        1 => player.stop(at, fade),
        2 => player.seek(at, 2.0 * rng.f64(), fade),
        3 => player.pause(at),
        4 => player.resume(at),
        5 => player.set_speed(at, 4.0 * rng.f64() - 2.0),
        6 => player.set_repeat(
            at,
            if rng.bool() { RepeatMode::Once } else { RepeatMode::PingPong },
            &model().rig,
        ),
        _ => player.set_weight(at, rng.f64(), fade),
    }
}

#[test]
fn no_script_makes_the_pose_jump_or_its_history_grow() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut world = World::new();
    let entity = world.spawn((Playback { players: vec![ClipPlayer::default(); 2], ..Playback::default() },));
    for step in 0..2000 {
        let at = f64::from(step) * 0.1;
        let before = nodes(&world.get::<&Playback>(entity).unwrap(), at - 1e-4)[0];
        forget_before(&mut world, at);
        let playback = world.query_one_mut::<&mut Playback>(entity).unwrap();
        change_something(playback, at, &mut rng);
        let after = nodes(playback, at + 1e-4)[0];
        assert!((after - before).abs() < 0.25, "from {before} to {after} at {at}");
        assert!(format!("{playback:?}").len() < 4000, "{playback:?}");
    }
}

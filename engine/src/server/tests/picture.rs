use glam::Quat;

use std::collections::BTreeMap;
use std::time::Duration;

use farshade_sim::detail::{DetailBudget, SelectionMethod};

use super::*;
use crate::Path;
use crate::tools::judge::percentile;

#[test]
fn a_clean_stream_is_soon_recognisable_and_then_close_to_the_truth() {
    let mut stream = Stream::clean(courtyard());
    let early = stream.score_at(&[0.5]);
    assert!(early.psnr_db() > 24.0 && early.missing_pixels < 0.005, "{early:?}");
    let settled = stream.score_at(&[1.4, 1.51, 1.62]);
    assert!(settled.psnr_db() > 29.0 && settled.missing_pixels < 0.002, "{settled:?}");
    let frame = stream.frame();
    let mut errors = stream.harness.vertex_errors(&frame, &mut stream.judge).unwrap();
    assert!(errors.len() > 100 && percentile(&mut errors, 0.9) < 1.0);
}

#[test]
fn a_sudden_turn_finds_the_walls_already_there() {
    let mut scene = courtyard();
    let start = Transform::at(0.0, 1.7, 13.0);
    let turned = Transform { rotation: Quat::from_rotation_y(3.0), ..start };
    scene
        .head()
        .follow(&Path::new([(0.0, start), (1.0, start), (1.1, turned), (9.0, turned)]).unwrap().straight())
        .unwrap();
    let score = Stream::clean(scene).score_at(&[1.1]);
    assert!(score.missing_pixels < 0.002 && score.psnr_db() > 20.0, "{score:?}");
}

#[test]
fn a_still_scene_falls_silent_with_both_ends_equal() {
    let mut stream = Stream::new(courtyard(), &options([Profile::default().with(|link| link.loss = 0.1)]));
    stream.frame_of(0, 0.6);
    stream.harness.scene_server().scene.freeze();
    stream.frame_of(0, 5.0);
    let before = stream.bytes_sent();
    stream.frame_of(0, 6.0);
    let bits = 8 * (stream.bytes_sent() - before);
    assert!(bits < 80_000, "{bits} bits in a second");
    let session = stream.harness.session(0).unwrap();
    let mut ends = [stream.harness.scene_server().streamer.tiles(session), stream.harness.replica(0).tiles()];
    ends.iter_mut()
        .for_each(|tiles| tiles.sort_by_key(|tile| (tile.surface, tile.name.patch, tile.name.tile)));
    let pairs = ends[0].iter().zip(&ends[1]);
    let differences: Vec<_> = pairs.filter(|(sent, held)| sent != held).collect();
    assert_eq!((ends[0].len(), &differences[..]), (ends[1].len(), &[][..]));
    assert!(ends[0].len() > 1000, "{} tiles", ends[0].len());
}

#[test]
fn a_change_of_light_reaches_surfaces_that_never_moved() {
    let mut scene = courtyard();
    scene.freeze();
    let mut stream = Stream::clean(scene);
    stream.frame_of(0, 1.0);
    stream.harness.scene_server().scene.set_sun(glam::Vec3::new(-1.0, 0.6, 0.0), glam::Vec3::X).unwrap();
    let score = stream.score_at(&[1.6]);
    assert!(score.psnr_db() > 29.0, "{score:?}");
}

#[test]
fn a_crowd_is_still_shaded_when_a_time_budget_leaves_little_room_for_probes() {
    let mut scene = Scene::dragons(8).unwrap();
    scene.set_size(160, 160).unwrap();
    let budget = DetailBudget::Time(Duration::from_nanos(1));
    // The rule of distance ignores the budget, so only shading feels it.
    scene.detail.method = SelectionMethod::Distance;
    scene.detail.budget = Some(budget);
    let mut stream = Stream::clean(scene);
    stream.frame_of(0, 1.0);
    stream.harness.scene_server().streamer.timing.effort = 1e-3;
    stream.frame_of(0, 3.0);
    let mut newest = BTreeMap::new();
    for tile in stream.harness.replica(0).tiles() {
        newest.entry(tile.surface).and_modify(|tick| *tick = tile.tick.max(*tick)).or_insert(tile.tick);
    }
    assert!(newest.len() == 8 && newest.values().all(|tick| tick.unwrap().0 > 70), "{newest:?}");
}

#[test]
fn a_moving_shadow_keeps_up_on_distant_ground() {
    let mut scene = Scene::courtyard(4).unwrap();
    scene.set_size(480, 360).unwrap();
    let score = Stream::clean(scene).score_at(&[2.41]);
    assert!(score.psnr_db() > 37.1, "{score:?}");
}

#[test]
fn the_same_seed_sends_the_same_bytes() {
    let run = || {
        let mut stream = Stream::new(lone_dragon().0, &options([Profile::preset("bad-wifi").unwrap()]));
        (stream.score_at(&[1.0]), stream.bytes_sent())
    };
    assert_eq!(run(), run());
}

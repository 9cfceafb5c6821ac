//! Each check fires when a real server, link or client is broken.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use farshade_net::link::{self, Direction, Profile};
use farshade_net::transport::Datagram;
use glam::{Vec2, Vec3};

use super::run::{RunOutcome, SoakRunner};
use super::*;
use crate::client::{ServerUpdate, SurfaceChange};
use crate::tools::harness::{Harness, HarnessStep};
use crate::{Clip, Mesh, ModelBuilder, Result, Scene, Transform};

/// A waving flag before a wall, in a picture small enough for many runs.
fn flag() -> Scene {
    let sheet = |color| {
        let corners = (0..25).map(|index| Vec2::new((index % 5) as f32, (index / 5) as f32) / 4.0);
        let squares =
            (0..20).filter(|index| index % 5 < 4).flat_map(|at| [[at, at + 1, at + 6], [at, at + 6, at + 5]]);
        Mesh::new(corners.clone().map(|at| at.extend(0.0)), squares).uvs(corners).color(color)
    };
    let mut flag = ModelBuilder::new("flag");
    let bones = [0.0, 1.0].map(|x| flag.bone(&format!("at {x}"), None, Transform::at(x, 0.0, 0.0)).unwrap());
    let weights = (0..25)
        .map(|index| (index % 5) as f32 / 4.0)
        .map(|share| [(bones[0], 1.0 - share), (bones[1], share)]);
    flag.mesh(sheet(Vec3::X).weights(weights)).unwrap();
    flag.clip(Clip::new("wave").translate(bones[1], [(0.0, Vec3::X), (0.5, Vec3::ONE), (1.0, Vec3::X)]));
    let mut wall = ModelBuilder::new("wall");
    wall.mesh(sheet(Vec3::Z)).unwrap();

    let mut scene = Scene::new();
    scene.set_size(64, 64).unwrap();
    scene
        .spawn(&flag.build().unwrap())
        .place(Transform::at(-1.0, 1.0, 4.0).scaled(2.0))
        .unwrap()
        .play("wave")
        .unwrap();
    scene.spawn(&wall.build().unwrap()).place(Transform::at(-3.0, 0.0, 0.0).scaled(4.0)).unwrap();
    scene
}

fn short() -> Soak {
    Soak::new().seconds(1.5).link(Link::preset("wifi").unwrap())
}

fn play(soak: &Soak, mut stepper: impl FnMut(&mut Harness) -> Result<HarnessStep>) -> RunOutcome {
    SoakRunner::new(soak, flag(), 0).unwrap().play(|_| {}, &mut stepper).unwrap()
}

fn broken(outcome: &RunOutcome) -> Vec<Check> {
    outcome.violations.iter().map(|violation| violation.check).collect()
}

/// The checks that break if `fault` is done once, a second into the run.
fn broken_once(fault: impl FnOnce(&mut Harness)) -> Vec<Check> {
    let mut fault = Some(fault);
    broken(&play(&short(), |harness| {
        if let Some(fault) = fault.take_if(|_| harness.now() >= Duration::from_secs(1)) {
            fault(harness);
        }
        harness.step()
    }))
}

/// The checks that break if the client's decoder has a fault.
fn broken_by_decoder(
    soak: &Soak,
    fault: impl FnMut(ServerUpdate) -> Option<ServerUpdate> + 'static,
) -> Vec<Check> {
    let mut fault = Some(Box::new(fault));
    broken(&play(soak, |harness| {
        if let Some(fault) = fault.take() {
            harness.fault = Some(fault);
        }
        harness.step()
    }))
}

/// The same, for a fault in what it decodes about a surface at a tick.
fn broken_by_change(soak: &Soak, mut fault: impl FnMut(u32, &mut SurfaceChange) + 'static) -> Vec<Check> {
    broken_by_decoder(soak, move |mut update| {
        if let ServerUpdate::Surface(stamp, _, change) = &mut update {
            fault(stamp.tick.0, change);
        }
        Some(update)
    })
}

fn set_ambient(harness: &Harness, level: f32) {
    harness.scene_server().scene.set_ambient(Vec3::splat(level), Vec3::splat(level)).unwrap();
}

#[test]
fn a_sound_stream_breaks_no_check_and_its_timeline_reaches_the_end() {
    let report = short().seconds(1.56).run(flag()).unwrap();
    assert!(
        report.to_string().contains("passed") && report.join_s.is_some_and(|join| join < 0.6),
        "{report}"
    );
    assert!(report.timeline.last().unwrap().time_s >= 1.56);
    let settled = report.judged.iter().filter(|frame| frame.time_s >= report.warm_up_s);
    assert_eq!(settled.map(|frame| frame.psnr_db).reduce(f64::min), Some(report.psnr_worst_db));
}

#[test]
fn a_decoder_that_spoils_a_texel_is_caught() {
    let found = broken_by_change(&short(), |_, change| {
        if let SurfaceChange::Tiles(tiles) = change {
            tiles[0].texels[0][1] ^= 1;
        }
    });
    assert_eq!(found, [Check::Texels, Check::Rest]);
}

#[test]
fn a_decoder_that_mixes_up_corners_makes_a_crack() {
    let mut spoilt = HashMap::new();
    let found = broken_by_decoder(&short(), move |mut update| {
        if let ServerUpdate::Surface(stamp, mesh, _) = &mut update {
            *mesh = Arc::clone(spoilt.entry(stamp.mesh).or_insert_with(|| {
                let mut copy = (**mesh).clone();
                copy.shape.edit().triangles[1].swap(0, 1);
                Arc::new(copy)
            }));
        }
        Some(update)
    });
    assert!(found.contains(&Check::Cracks), "{found:?}");
}

#[test]
fn a_decoder_that_makes_a_nan_is_caught() {
    let found = broken_by_change(&short(), |tick, change| {
        if let (15..35, SurfaceChange::Points { points, .. }) = (tick, change) {
            points[3].y = f32::NAN;
        }
    });
    assert_eq!(found, [Check::Finite]);
}

#[test]
fn a_clock_that_steps_back_is_caught() {
    let wind_back = |harness: &mut Harness| {
        let mut profile = Profile::default();
        profile.drift_ppm = -60_000.0;
        // The seed that the runner gave the link decides the epoch of the client's clock.
        harness.network().lines[0].link = link::LinkModel::new(&profile, fastrand::Rng::with_seed(0).u64(..));
    };
    assert!(broken_once(wind_back).contains(&Check::Time));
}

#[test]
fn a_server_that_sends_past_its_budget_is_caught() {
    let found = broken(&play(&short().mbit(0.5), |harness| {
        let padding = Datagram { peer: ([127, 0, 0, 1], 1).into(), bytes: vec![0; 600] };
        harness.network().lines[0].link.send(harness.now(), Direction::Down, padding);
        harness.step()
    }));
    assert_eq!(found, [Check::Rate]);
}

#[test]
fn a_message_that_does_not_decode_is_caught() {
    let babble =
        |harness: &mut Harness| drop(harness.network().lines[0].connection.decode_payload(&[0xff; 3]));
    assert_eq!(broken_once(babble), [Check::Decoding]);
}

#[test]
fn memory_over_the_limit_is_caught() {
    let report = Soak::new().seconds(0.5).seed(7).max_memory_mb(0.001).run(flag()).unwrap();
    let [failure] = report.failures.as_slice() else { panic!("{report}") };
    assert_eq!(
        (failure.check, failure.reproduce.as_str()),
        (Check::Memory, "run the same Soak with .seed(7)")
    );
}

#[test]
fn a_picture_that_stays_ruined_is_a_violation_only_while_the_link_has_room() {
    let lose_tiles = |_, change: &mut SurfaceChange| {
        if let SurfaceChange::Tiles(tiles) = change {
            tiles.clear();
        }
    };
    assert_eq!(broken_by_change(&short().seconds(3.0), lose_tiles), [Check::Picture, Check::Rest]);
    let cut = Link::default().during(0.3..3.0, Setting::Blackout, 1.0).unwrap();
    assert_eq!(broken_by_change(&short().seconds(3.0).link(cut), lose_tiles), [Check::Rest]);
}

#[test]
fn points_that_fly_off_for_a_moment_are_misplaced() {
    let found = broken_by_change(&short(), |tick, change| {
        if let (25..32, SurfaceChange::Points { points, .. }) = (tick, change) {
            points.iter_mut().for_each(|point| point.z += 3.0);
        }
    });
    assert_eq!(found, [Check::Placement]);
}

#[test]
fn a_surface_that_stays_a_little_off_is_caught_at_rest() {
    let found = broken_by_decoder(&short(), |mut update| {
        if let ServerUpdate::Placement(placement) = &mut update {
            placement.to_world.translation.x += 1.0;
        }
        Some(update)
    });
    assert!(found.contains(&Check::Rest), "{found:?}");
}

#[test]
fn a_server_that_shades_under_the_wrong_light_has_wrong_colours_at_rest() {
    let found = broken(&play(&short(), |harness| {
        set_ambient(harness, 0.6);
        let step = harness.step();
        set_ambient(harness, 0.2);
        step
    }));
    assert_eq!(found, [Check::Colours]);
}

#[test]
fn a_server_that_never_stops_sending_leaves_the_rest_inconclusive() {
    let outcome = play(&short(), |harness| {
        set_ambient(harness, (7.0 * harness.now().as_secs_f32()).fract());
        harness.step()
    });
    assert_eq!((broken(&outcome), outcome.inconclusive.len()), (vec![], 1));
}

#[test]
fn figures_under_what_was_demanded_are_violations() {
    let demanding = short().seconds(3.0).min_psnr_db(24.0).max_missing(0.004).max_frozen(0.01);
    let report = demanding.run(flag()).unwrap();
    assert!(report.passed(), "{report}");
    let cut = Link::default().during(1.0..2.8, Setting::Blackout, 1.0).unwrap();
    let report = demanding.link(cut).run(flag()).unwrap();
    let found: Vec<_> = report.failures.iter().map(|failure| failure.check).collect();
    assert_eq!(found, [Check::MinPsnr, Check::MaxMissing, Check::MaxFrozen], "{report}");
}

#[test]
fn many_short_seeds_with_churn_over_bad_wifi_break_nothing() {
    let soak = Soak::new().seconds(4.0).clients(2).churn(true).link(Link::preset("bad-wifi").unwrap());
    let report = soak.run_seeds(0..12, || Ok(flag())).unwrap();
    assert!(report.passed() && report.reconnects >= 24 && report.removals >= 12, "{report}");
    assert_eq!(soak.seed(5).run(flag()).unwrap().digest, report.runs[5].digest);
    assert_ne!(report.runs[5].digest, report.runs[6].digest);
}

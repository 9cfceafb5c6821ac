//! Each check fires when a fault is planted in what it sees of a real stream, and no other does.

use std::time::Duration;

use farshade_net::wire::{HeadPose, SurfaceId};
use glam::{Vec2, Vec3};

use super::checks::{Evidence, Holdings, Vitals};
use super::run::Runner;
use super::*;
use crate::{Clip, Mesh, ModelBuilder, Scene, Transform};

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

fn broken_by(tamper: impl FnMut(&mut Evidence)) -> Vec<Check> {
    let soak = Soak::new().seconds(1.5).link(Link::preset("wifi").unwrap());
    let outcome = Runner::new(&soak, flag(), 0).unwrap().play(|_| {}, tamper).unwrap();
    outcome.violations.iter().map(|violation| violation.check).collect()
}

/// The checks that break if one look at what the client holds, a second into the run, is tampered with.
fn broken_by_one_look(tamper: impl Fn(&mut Holdings)) -> Vec<Check> {
    let mut looks = 0;
    broken_by_holdings(|holdings| {
        looks += 1;
        if looks == 4 {
            tamper(holdings);
        }
    })
}

fn broken_by_holdings(mut tamper: impl FnMut(&mut Holdings)) -> Vec<Check> {
    broken_by(|evidence| {
        if let Evidence::Holdings(holdings) = evidence {
            tamper(holdings);
        }
    })
}

fn broken_by_vitals(mut tamper: impl FnMut(&mut Vitals)) -> Vec<Check> {
    broken_by(|evidence| {
        if let Evidence::Vitals(vitals) = evidence {
            tamper(vitals);
        }
    })
}

#[test]
fn a_sound_stream_breaks_no_check() {
    assert_eq!(broken_by(|_| {}), []);
}

#[test]
fn one_surfaces_texels_in_anothers_block_are_caught() {
    let overwrite = |Holdings { tiles, .. }: &mut Holdings| {
        tiles[0].hash = tiles.iter().find(|tile| tile.surface != tiles[0].surface).unwrap().hash;
    };
    assert_eq!(broken_by_one_look(overwrite), [Check::Texels]);
}

#[test]
fn a_tile_filed_under_the_wrong_surface_is_caught() {
    assert_eq!(broken_by_one_look(|holdings| holdings.tiles[0].surface = SurfaceId(99)), [Check::Texels]);
}

#[test]
fn a_corner_that_leaves_its_neighbours_is_a_crack() {
    assert_eq!(
        broken_by_one_look(|holdings| holdings.drawn[0].mesh.shape.edit().triangles[9].swap(0, 1)),
        [Check::Cracks]
    );
}

#[test]
fn a_nan_point_and_a_nan_weight_are_caught() {
    let point = |holdings: &mut Holdings| holdings.drawn[0].mesh.samples[0].points.edit()[3].y = f32::NAN;
    assert_eq!(broken_by_one_look(point), [Check::Finite]);
    assert_eq!(
        broken_by_one_look(|holdings| holdings.drawn[0].mesh.samples[0].weight = f32::NAN),
        [Check::Finite]
    );
}

#[test]
fn a_clock_that_steps_back_is_caught() {
    let stepped =
        |clock: Duration| if clock.as_secs() < 1 { clock } else { clock - Duration::from_millis(15) };
    assert_eq!(broken_by_vitals(|vitals| vitals.clock = vitals.clock.map(stepped)), [Check::Time]);
}

#[test]
fn a_rate_two_hundredths_over_the_budget_is_caught() {
    let at_rate = |mbit: f64| {
        broken_by_vitals(|vitals| {
            vitals.bytes = (vitals.clock.unwrap().as_secs_f64() * mbit * 1e6 / 8.0) as u64
        })
    };
    assert_eq!((at_rate(30.0), at_rate(30.6)), (vec![], vec![Check::Rate]));
}

#[test]
fn a_message_that_does_not_decode_is_caught() {
    assert_eq!(broken_by_vitals(|vitals| vitals.fault = HeadPose::find(&[0xff; 3]).err()), [Check::Decoding]);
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
fn a_client_that_never_catches_up_is_caught_at_rest() {
    let lacks_a_tile = |holdings: &mut Holdings| _ = holdings.tiles.pop();
    let draws_a_ghost = |holdings: &mut Holdings| holdings.originals.clear();
    let is_displaced = |holdings: &mut Holdings| {
        holdings.drawn.iter_mut().for_each(|drawn| drawn.mesh.to_world.translation.x += 1.0)
    };
    for tamper in [lacks_a_tile, draws_a_ghost, is_displaced] {
        assert_eq!(broken_by_holdings(tamper), [Check::Rest]);
    }
}

#[test]
fn many_short_seeds_with_churn_over_bad_wifi_break_nothing() {
    let soak = Soak::new().seconds(4.0).clients(2).churn(true).link(Link::preset("bad-wifi").unwrap());
    let report = soak.run_seeds(0..12, || Ok(flag())).unwrap();
    assert!(report.passed() && report.reconnects >= 24 && report.removals >= 12, "{report}");
    assert_eq!(soak.seed(5).run(flag()).unwrap().digest, report.runs[5].digest);
    assert_ne!(report.runs[5].digest, report.runs[6].digest);
}

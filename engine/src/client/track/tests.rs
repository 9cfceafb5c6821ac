use super::*;

const MOVING: Sample = Sample { still: false, mirrored: false };
const STILL: Sample = Sample { still: true, mirrored: false };
const BRAKING: f64 = 6.0;

fn track_of(samples: &[(u32, Sample, f32)]) -> SampleTrack {
    let mut track = SampleTrack::new(1);
    samples.iter().for_each(|&(tick, sample, x)| track.insert(Tick(tick), sample, &[0], &[Vec3::X * x]));
    track
}

fn x_at(track: &mut SampleTrack, time: f64, point: usize) -> f32 {
    let blend = track.advance(time, BRAKING);
    track.blended(&blend, point).0.x
}

#[test]
fn samples_in_any_order_give_the_curve_through_them() {
    let mut track = track_of(&[4, 1, 2, 5, 3].map(|tick| (tick, MOVING, (tick * tick) as f32)));
    assert!((x_at(&mut track, 4.5, 0) - 20.25).abs() < 1e-4);
}

#[test]
fn a_surface_at_rest_waits_until_the_tick_before_it_moves() {
    let mut track = track_of(&[(1, MOVING, 0.0), (2, MOVING, 5.0), (3, STILL, 5.0), (100, MOVING, 6.0)]);
    assert_eq!([2.5, 50.0, 99.0, 99.5].map(|time| x_at(&mut track, time, 0)), [5.0, 5.0, 5.0, 5.5]);
}

#[test]
fn a_cut_does_not_overshoot() {
    let mut track = track_of(&[(1, MOVING, 0.0), (2, MOVING, 1.0), (3, MOVING, 50.0), (4, MOVING, 51.0)]);
    assert_eq!(x_at(&mut track, 3.5, 0), 50.5);
}

#[test]
fn after_an_outage_motion_sets_off_from_where_it_came_to_rest() {
    let mut track = track_of(&[(1, MOVING, 1.0), (2, MOVING, 2.0)]);
    assert_eq!(x_at(&mut track, 60.0, 0), 5.0);
    track.insert(Tick(62), MOVING, &[0], &[Vec3::X * 61.0]);
    assert_eq!([60.0, 61.0, 62.0].map(|time| x_at(&mut track, time, 0)), [5.0, 33.0, 61.0]);
}

#[test]
fn catching_up_is_not_mistaken_for_speed() {
    let mut track = track_of(&[(1, MOVING, 1.0), (2, MOVING, 2.0)]);
    x_at(&mut track, 9.99, 0);
    track.insert(Tick(10), MOVING, &[0], &[Vec3::X * 10.0]);
    assert!((x_at(&mut track, 50.0, 0) - 13.0).abs() < 1e-4);
}

#[test]
fn a_ring_that_overflows_keeps_its_newest_sample() {
    let samples: Vec<_> =
        (1..=200).map(|tick| (tick, if tick < 200 { MOVING } else { STILL }, tick as f32)).collect();
    assert_eq!(x_at(&mut track_of(&samples), 300.0, 0), 200.0);
}

#[test]
fn a_lost_run_follows_its_own_course_and_a_silent_one_is_hidden() {
    let mut track = SampleTrack::new(3 * RUN);
    for tick in 1..=6 {
        let runs: &[usize] = [&[0, 1, 2][..], &[0, 1], &[0, 1], &[0, 1], &[0], &[0, 1]][tick as usize - 1];
        track.insert(Tick(tick), MOVING, runs, &vec![Vec3::X * (tick * tick) as f32; runs.len() * RUN]);
    }
    assert!((x_at(&mut track, 4.5, RUN) - 20.25).abs() < 1e-3);
    assert!(x_at(&mut track, 4.5, 2 * RUN).is_nan());
}

#[test]
fn a_jump_before_an_outage_does_not_fly_on() {
    let mut track = track_of(&[(1, MOVING, 0.0), (2, MOVING, 1.0), (3, MOVING, 50.0)]);
    assert_eq!(x_at(&mut track, 60.0, 0), 50.0);
}

#[test]
fn a_run_from_before_an_outage_is_hidden_and_not_extrapolated() {
    let mut track = SampleTrack::new(2 * RUN);
    for (tick, x) in [(1, 0.0), (2, 1.0), (3, 4.0)] {
        track.insert(Tick(tick), MOVING, &[0, 1], &[Vec3::X * x; 2 * RUN]);
    }
    track.insert(Tick(90), MOVING, &[0], &[Vec3::X * 7.0; RUN]);
    assert!((7.0..7.2).contains(&x_at(&mut track, 95.0, 0)) && x_at(&mut track, 95.0, RUN).is_nan());
}

#[test]
fn an_estimate_stays_near_the_points_that_arrived() {
    let mut track = SampleTrack::new(2 * RUN);
    for (tick, x) in [(1, 0.0), (2, -4.0), (3, 4.0)] {
        track.insert(Tick(tick), MOVING, &[0, 1], &[[Vec3::ZERO; RUN], [Vec3::X * x; RUN]].concat());
    }
    track.insert(Tick(4), STILL, &[0], &[Vec3::ZERO; RUN]);
    assert_eq!(x_at(&mut track, 4.0, RUN), 5.0, "the parabola would reach 24");
}

#[test]
fn a_run_that_comes_into_view_moves_with_its_neighbour() {
    let mut track = SampleTrack::new(2 * RUN);
    track.insert(Tick(1), MOVING, &[0], &[Vec3::ZERO; RUN]);
    track.insert(Tick(2), MOVING, &[0, 1], &[[Vec3::X; RUN], [Vec3::X * 8.0; RUN]].concat());
    assert_eq!(x_at(&mut track, 1.5, RUN), 7.5);
}

use std::time::Duration;

use super::*;

const SETTLED: [f64; 4] = [3.0, 3.11, 3.22, 3.33];

fn settled_db(stream: &mut Stream) -> f64 {
    stream.score_at(&SETTLED).psnr_db()
}

#[test]
fn loss_and_blackouts_heal_without_a_keyframe() {
    let db = |link| settled_db(&mut Stream::new(lone_dragon().0, &options([link])));
    let clean = db(Profile::default());
    let lossy = |loss| db(Profile::default().with(|link| link.loss = loss));
    let dark = Duration::from_millis(500)..Duration::from_millis(2500);
    let [light, heavy, after] =
        [lossy(0.05), lossy(0.2), db(Profile::default().during(dark, |link| link.blackout = true))];
    assert!(
        light > clean - 1.0 && heavy > clean - 3.0 && after > clean - 1.0,
        "{clean} {light} {heavy} {after}"
    );
}

#[test]
fn either_end_may_restart_and_a_client_may_move() {
    let clean = settled_db(&mut Stream::clean(lone_dragon().0));
    let upsets: [fn(&mut Harness) -> crate::Result<()>; 3] =
        [Harness::restart_server, |harness| harness.restart_client(0), |harness| harness.move_client(0)];
    for upset in upsets {
        let mut stream = Stream::clean(lone_dragon().0);
        stream.frame_of(0, 0.6);
        upset(&mut stream.harness).unwrap();
        let healed = settled_db(&mut stream);
        assert!(healed > clean - 1.0, "{healed} against {clean}");
    }
}

#[test]
fn a_slow_client_and_a_dead_one_do_not_hold_back_a_fast_one() {
    let alone = settled_db(&mut Stream::clean(lone_dragon().0));
    let slow = Profile::default().with(|link| link.capacity = Some(0.4e6));
    let dead = Profile::default()
        .during(Duration::from_secs(1)..Duration::from_secs(60), |link| link.blackout = true);
    let mut stream = Stream::new(lone_dragon().0, &options([Profile::default(), slow, dead]));
    let shared = settled_db(&mut stream);
    assert!(shared > alone - 0.5, "{shared} against {alone}");
    let frame = stream.frame_of(1, 4.0);
    let score = stream.score(&frame);
    assert!(score.psnr_db() > 20.0 && !stream.harness.replica(1).is_frozen(), "{score:?}");
}

#[test]
fn each_client_is_sent_its_own_view() {
    let mut options = options([Profile::default(), Profile::default()]);
    options.setups[1].turn = glam::Quat::from_rotation_y(3.0);
    let mut stream = Stream::new(lone_dragon().0, &options);
    stream.frame_of(1, 1.5);
    assert_eq!([0, 1].map(|client| stream.actors(client)), [1, 0]);
}

#[test]
fn on_a_far_link_samples_still_come_in_time() {
    let mut stream = Stream::new(
        lone_dragon().0,
        &options([Profile::default().with(|link| link.delay = Duration::from_millis(150))]),
    );
    while stream.frame_of(0, 2.5).time < 3.0 {
        assert!(stream.harness.replica(0).age().unwrap() < 0.0);
    }
}

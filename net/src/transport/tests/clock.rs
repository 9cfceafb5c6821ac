//! The client knows the server's time.

use super::*;

/// The worst error from `from` to `to`, having checked that the clock only ever ran forwards.
fn worst_error(net: &mut Network, from: Duration, to: Duration) -> Duration {
    let mut worst = Duration::ZERO;
    let mut last = Duration::ZERO;
    net.watch_until(to, |net| {
        let peer = &net.peers[0];
        let Some(time) = peer.connector.server_time(peer.link.client_clock(net.now)) else { return };
        assert!(time > last, "the clock went from {last:?} to {time:?}");
        if net.now >= from {
            assert!((time - last).abs_diff(ms(1)) < Duration::from_micros(25), "the clock jumped");
            worst = worst.max(time.abs_diff(net.server_now()));
        }
        last = time;
    });
    worst
}

fn drifting(mut profile: Profile, drift_ppm: f64) -> Profile {
    profile.drift_ppm = drift_ppm;
    profile
}

#[test]
fn the_error_stays_under_2_ms_with_10_ms_of_jitter_and_100_ppm_of_drift() {
    let in_order = link(|link| link.jitter = ms(10));
    let each_alone = link(|link| (link.reorder, link.reorder_delay) = (1.0, ms(10)));
    for seed in 0..4 {
        let profile = if seed < 2 { in_order.clone() } else { each_alone.clone() };
        let mut net = Network::new(&drifting(profile, [100.0, -100.0][seed % 2]), seed as u64).wanting(1e6);
        let error = worst_error(&mut net, ms(1000), ms(90_000));
        println!("seed {seed}: the clock was off by at most {error:?}");
        assert!(error < ms(2));
    }
}

#[test]
fn drift_is_followed_through_a_blackout() {
    let profile =
        drifting(Profile::default(), 800.0).during(ms(30_000)..ms(38_000), |link| link.blackout = true);
    let error = worst_error(&mut Network::new(&profile, 1).wanting(1e6), ms(20_000), ms(45_000));
    assert!(error < ms(1), "{error:?}");
}

#[test]
fn a_queue_in_one_direction_does_not_pull_the_clock() {
    let mut profile = preset("bad-wifi");
    profile.change(Direction::Down, ms(3000)..ms(12_000), |link| link.capacity = Some(3e6));
    let error = worst_error(&mut Network::new(&profile, 2).wanting(8e6), ms(2000), ms(15_000));
    assert!(error < ms(2), "{error:?}");
}

#[test]
fn stamps_wrap_unnoticed() {
    let wrap = Duration::from_micros(1 << 32);
    let mut net = Network::new(&Profile::default(), 3);
    net.now = ms(wrap.as_millis() as u64 - 1500);
    assert!(worst_error(&mut net, wrap - ms(500), wrap + ms(1000)) < ms(1));
    assert_eq!(net.session().stats().rate, 30e6);
}

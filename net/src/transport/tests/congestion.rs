//! The rate follows the capacity, and nothing else.

use super::*;

#[track_caller]
fn assert_within(value: f64, low: f64, high: f64) {
    assert!((low..=high).contains(&(value / 1e6)), "{:.2} Mbit/s is not within {low}..{high}", value / 1e6);
}

/// 30 Mbit/s, but for a drop to 10 from second 2 to second 7.
fn dip(base: Profile) -> Profile {
    base.with(|link| link.capacity = Some(30e6)).during(ms(2000)..ms(7000), |link| link.capacity = Some(10e6))
}

#[test]
fn a_clean_link_is_paced_evenly_at_the_budget() {
    let mut net = Network::new(&Profile::default(), 1);
    net.run_until(ms(300));
    for slice in 1..=50 {
        assert_within(net.rate_until(ms(300 + slice * 5)), 27.0, 33.0);
    }
    assert_within(net.rate_until(ms(2000)), 29.9, 30.01);
    let stats = net.session().stats();
    assert_eq!((stats.packets_lost, stats.queue_delay.as_millis(), stats.rtt.as_millis()), (0, 0, 40));
}

#[test]
fn random_loss_does_not_lower_the_rate() {
    for (loss, least) in [(0.05, 29.9), (0.2, 29.9), (0.4, 28.5)] {
        let mut net = Network::new(&link(|link| link.loss = loss), 2);
        net.run_until(ms(1500));
        assert_within(net.rate_until(ms(6000)), least, 30.01);
        assert!((net.session().stats().loss - loss).abs() < 0.07);
    }
}

#[test]
fn jitter_bursts_and_reordering_do_not_lower_the_rate() {
    for name in ["wifi", "bad-wifi", "cellular"] {
        let mut net = Network::new(&preset(name).with(|link| link.capacity = None), 3);
        net.run_until(ms(1000));
        assert_within(net.rate_until(ms(8000)), 29.0, 30.01);
    }
}

#[test]
fn a_drop_in_capacity_drains_within_a_second_and_the_rate_returns_within_three() {
    let deep = link(|link| link.queue = ms(2000));
    let lossy = link(|link| (link.loss, link.jitter) = (0.05, ms(5)));
    for (seed, base) in (0..).zip([Profile::default(), deep, lossy]) {
        let mut net = Network::new(&dip(base), seed);
        let mut drained = Duration::ZERO;
        net.watch_until(ms(5000), |net| {
            if net.peers[0].link.queue_delay(net.now, Direction::Down) >= ms(50) {
                drained = net.now - ms(2000);
            }
        });
        assert_within(net.rate_until(ms(7000)), 8.8, 10.3);
        while net.now < ms(11_000) && net.rate_until(net.now + ms(100)) < 24e6 {}
        let recovered = net.now - ms(7000);
        println!(
            "link {seed}: the queue was under 50 ms after {drained:?}, and 80% was back after {recovered:?}"
        );
        assert!(drained < ms(1000) && recovered < ms(3000));
    }
}

#[test]
fn a_narrow_link_stays_full_and_its_queue_does_not_creep() {
    for (base, capacity) in [(Profile::default(), 2.0), (preset("bad-wifi"), 6.0), (preset("cellular"), 6.0)]
    {
        let mut net = Network::new(&base.with(|link| link.capacity = Some(capacity * 1e6)), 4);
        net.run_until(ms(4000));
        assert_within(net.rate_until(ms(30_000)), capacity * 0.8, capacity * 1.02);
        let queue = net.worst_queue_until(ms(45_000));
        assert!(queue < ms(80), "{capacity} Mbit/s queued for {queue:?}");
    }
}

#[test]
fn a_link_that_fades_every_two_seconds_stays_full() {
    for low in [0.0, 0.5e6, 3e6] {
        let steady = link(|link| (link.capacity, link.queue) = (Some(6e6), ms(1000)));
        let fading = (1..10).fold(steady, |profile, fade| {
            profile.during(ms(2000 * fade)..ms(2000 * fade + 300), |link| link.capacity = Some(low))
        });
        let mut net = Network::new(&fading, 15);
        net.run_until(ms(2000));
        let (used, _) = net.usage_until(ms(20_000))[0];
        assert!(used > 0.85, "{used} with fades to {low}");
    }
}

#[test]
fn a_capacity_that_wanders_is_followed_with_a_short_queue() {
    let mut random = fastrand::Rng::with_seed(16);
    let mut profile = link(|link| link.queue = ms(5000));
    let mut mbit = 5.0;
    for step in 0..300 {
        mbit = (mbit * 1.5_f64.powf(2.0 * random.f64() - 1.0)).clamp(0.5, 20.0);
        profile = profile.during(ms(step * 100)..Duration::MAX, |link| link.capacity = Some(mbit * 1e6));
    }
    let (used, queue) = Network::new(&profile, 16).usage_until(ms(30_000))[0];
    assert!(used > 0.8 && queue < ms(200), "{used}, {queue:?}");
}

#[test]
fn a_token_bucket_is_not_flooded() {
    let mut net = Network::new(&link(|link| link.policer = Some(5e6)), 17);
    net.run_until(ms(2000));
    assert_within(net.rate_until(ms(20_000)), 4.5, 6.0);
}

#[test]
fn stalls_cost_little_more_than_their_time() {
    let scanning = preset("wifi").with(|link| (link.stall, link.stall_period) = (ms(150), ms(2000)));
    let mut net = Network::new(&scanning, 18);
    net.run_until(ms(1000));
    assert_within(net.rate_until(ms(11_000)), 27.0, 30.01);
}

#[test]
fn a_client_on_a_thin_uplink_sends_less() {
    let mut profile = Profile::default();
    profile.change(Direction::Up, ms(0)..Duration::MAX, |link| {
        (link.capacity, link.queue) = (Some(64e3), ms(1000))
    });
    let mut net = Network::new(&profile, 19).wanting(10e6);
    net.run_until(ms(4000));
    let before = net.peers[0].link.stats(Direction::Down).bytes;
    net.watch_until(ms(12_000), |net| {
        assert!(net.peers[0].link.queue_delay(net.now, Direction::Up) < ms(250))
    });
    assert_within((net.peers[0].link.stats(Direction::Down).bytes - before) as f64, 9.5, 10.5);
}

#[test]
fn a_collapse_into_a_deep_buffer_is_drained() {
    let profile =
        link(|link| link.queue = ms(5000)).during(ms(1000)..Duration::MAX, |link| link.capacity = Some(2e6));
    let mut net = Network::new(&profile, 13);
    net.run_until(ms(5500));
    assert!(net.worst_queue_until(ms(9000)) < ms(50));
    assert_within(net.rate_until(ms(12_000)), 1.7, 2.05);
}

#[test]
fn bursts_of_loss_at_a_full_bottleneck_do_not_collapse_the_rate() {
    let mut net = Network::new(&preset("bad-wifi"), 5);
    net.watch_until(ms(30_000), |net| {
        if net.now > ms(2000) {
            assert_within(net.session().stats().rate, 15.0, 30.0);
        }
    });
}

#[test]
fn another_senders_queue_does_not_starve_the_stream() {
    let sawtooth = (0..100).fold(Profile::default(), |profile, step| {
        profile.during(ms(1000 + step * 100)..Duration::MAX, |link| link.delay = ms(50 + step % 20 * 8))
    });
    let mut net = Network::new(&sawtooth, 14);
    net.run_until(ms(2000));
    assert_within(net.rate_until(ms(11_000)), 3.0, 30.01);
}

#[test]
fn a_policer_without_a_queue_is_found_by_trial() {
    let mut net = Network::new(&link(|link| (link.capacity, link.queue) = (Some(8e6), ms(5))), 5);
    net.run_until(ms(2000));
    assert_within(net.rate_until(ms(12_000)), 7.0, 9.0);
}

#[test]
fn a_sender_with_little_to_say_keeps_its_rate() {
    let spike = preset("cellular").during(ms(3000)..ms(3150), |link| link.delay += ms(60));
    let mut net = Network::new(&spike, 6).wanting(1e6);
    net.run_until(ms(1000));
    net.watch_until(ms(6000), |net| assert_within(net.session().stats().rate, 15.0, 30.0));
}

#[test]
fn a_sender_that_wakes_to_a_wider_link_soon_fills_it() {
    let mut net = Network::new(&dip(Profile::default()), 7);
    net.run_until(ms(5000));
    net.demand = 0.5e6;
    net.run_until(ms(10_000));
    assert_within(net.session().stats().rate, 5.0, 13.0);
    net.demand = 40e6;
    net.run_until(ms(10_700));
    assert_within(net.rate_until(ms(11_000)), 24.0, 30.5);
}

#[test]
fn a_longer_route_is_not_taken_for_a_queue() {
    let mut net =
        Network::new(&Profile::default().during(ms(1000)..Duration::MAX, |link| link.delay = ms(60)), 8);
    net.run_until(ms(2000));
    assert_within(net.rate_until(ms(3000)), 29.0, 30.01);
}

#[test]
fn a_queue_on_the_way_back_does_not_lower_the_rate() {
    let mut profile = Profile::default();
    profile.change(Direction::Up, ms(1000)..ms(3000), |link| link.capacity = Some(100e3));
    let mut net = Network::new(&profile, 9);
    net.run_until(ms(1000));
    assert_within(net.rate_until(ms(3000)), 29.0, 30.01);
}

#[test]
fn a_slow_client_does_not_hold_back_another() {
    let mut net = Network::new(&Profile::default(), 10);
    net.join(
        &link(|link| link.capacity = Some(1e6)).during(ms(2000)..ms(3000), |link| link.blackout = true),
        11,
    );
    net.run_until(ms(300));
    assert_within(net.rate_until(ms(5000)), 29.9, 30.01);
    assert_within(net.listener.session(net.peers[1].session.unwrap()).unwrap().stats().rate, 0.25, 1.3);
}

#[test]
fn the_latency_bound_follows_delay_and_jitter() {
    for (delay, jitter) in [(5, 0), (20, 10), (50, 30)] {
        let mut net =
            Network::new(&link(|link| (link.delay, link.jitter) = (ms(delay), ms(jitter))), 12).wanting(5e6);
        net.run_until(ms(4000));
        let latency = net.session().stats().latency;
        assert!(
            (ms(delay + jitter * 3 / 4)..ms(delay + jitter * 3 / 2 + 2)).contains(&latency),
            "{latency:?}"
        );
    }
}

#[test]
fn a_server_that_wakes_every_16_ms_sends_nearly_as_much_as_one_that_wakes_every_1() {
    for name in ["lan", "wifi"] {
        let [fine, coarse] = [1, 16].map(|timer| {
            let mut net = Network { timer, ..Network::new(&preset(name), 1).wanting(60e6) };
            net.run_until(ms(4000));
            net.rate_until(ms(10_000))
        });
        assert!((0.9 * fine..1.03 * fine).contains(&coarse), "{name}: {coarse} against {fine}");
    }
}

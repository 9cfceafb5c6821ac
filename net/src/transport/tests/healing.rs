//! Sessions mend themselves.

use super::*;

/// How long it takes until the first client gets another payload.
fn time_to_next_payload(net: &mut Network) -> Duration {
    let start = net.now;
    let sent = net.peers[0].sent;
    while net.peers[0].arrived.last().is_none_or(|&number| number < sent) {
        assert!(net.now < start + ms(5000), "the stream did not come back");
        net.run_until(net.now + ms(1));
    }
    net.now - start
}

#[test]
fn a_blackout_stalls_the_stream_which_resumes_at_its_full_rate() {
    for directions in [Direction::BOTH.as_slice(), &[Direction::Down], &[Direction::Up]] {
        let mut profile = Profile::default();
        for &direction in directions {
            profile.change(direction, ms(1000)..ms(3000), |link| link.blackout = true);
        }
        let mut net = Network::new(&profile, 1);
        net.run_until(ms(1300));
        assert!(net.session().stats().stalled);
        assert!(net.rate_until(ms(3000)) < 100e3);
        assert!(time_to_next_payload(&mut net) < ms(100));
        assert!(net.rate_until(ms(3500)) > 29.5e6);
        assert!(net.session().stats().loss < 0.02);
        assert_eq!(net.peers[0].connections, 1);
    }
}

#[test]
fn what_waits_in_a_faded_link_is_not_given_up() {
    let fade =
        link(|link| link.queue = ms(5000)).during(ms(1000)..ms(2500), |link| link.capacity = Some(0.0));
    let mut net = Network::new(&fade, 1);
    net.run_until(ms(4000));
    assert!(net.peers[0].lost.len() <= 4, "{} were lost", net.peers[0].lost.len());
}

#[test]
fn a_blackout_past_the_idle_timeout_ends_in_a_new_session_on_the_same_clock() {
    let profile = Profile::default().during(ms(1000)..ms(20_000), |link| link.blackout = true);
    let mut net = Network::new(&profile, 2).wanting(1e6);
    net.run_until(ms(20_000));
    assert_eq!(net.closed, [SessionId(0)]);
    assert_eq!(net.peers[0].connector.failure(), Some(&ConnectError::NoAnswer(SERVER)));
    assert!(time_to_next_payload(&mut net) < ms(700));
    let peer = &net.peers[0];
    assert_eq!((peer.connections, peer.connector.failure()), (2, None));
    assert!(peer.connector.server_time(peer.link.client_clock(net.now)).unwrap().abs_diff(net.now) < ms(1));
}

#[test]
fn a_client_that_changes_address_keeps_its_session() {
    let mut net = Network::new(&Profile::default(), 3);
    net.run_until(ms(1000));
    let moved = "[::1]:9".parse().unwrap();
    net.peers[0].address = moved;
    assert!(time_to_next_payload(&mut net) < ms(120));
    assert_eq!((net.session().peer(), net.session().overhead(), net.peers[0].connections), (moved, 80, 1));
    assert!(net.rate_until(ms(2000)) > 29.5e6);
}

#[test]
fn a_restarted_server_is_found_again_and_its_new_clock_taken() {
    let mut net = Network::new(&Profile::default(), 4).wanting(1e6);
    net.run_until(ms(5000));
    net.restart_server();
    assert!(time_to_next_payload(&mut net) < ms(600));
    net.run_until(ms(6000));
    let peer = &net.peers[0];
    assert_eq!(peer.connections, 2);
    assert!(peer.connector.server_time(peer.link.client_clock(net.now)).unwrap().abs_diff(ms(1000)) < ms(1));
}

#[test]
fn a_restarted_client_replaces_its_old_session() {
    let mut net = Network::new(&Profile::default(), 5);
    net.run_until(ms(1000));
    net.peers[0].connector = Connector::new(&net.config, SERVER);
    assert!(time_to_next_payload(&mut net) < ms(150));
    assert_eq!((net.peers[0].session, net.closed), (Some(SessionId(1)), vec![SessionId(0)]));
}

#[test]
fn a_goodbye_ends_the_session_at_once() {
    let mut net = Network::new(&Profile::default(), 6).wanting(1e6);
    net.run_until(ms(500));
    net.listener.close_all();
    net.run_until(ms(525));
    assert!(net.peers[0].connector.session().is_none());
    net.run_until(ms(1000));
    net.peers[0].connector.close();
    net.run_until(ms(1025));
    assert_eq!(net.closed, [SessionId(0), SessionId(1)]);
    net.run_until(ms(2000));
    assert_eq!(net.peers[0].connections, 2, "a client that has left came back");
}

#[test]
fn packet_numbers_wrap_unnoticed() {
    let mut net = Network::new(&link(|link| link.reorder = 0.2), 7).wanting(0.0);
    for leap in 1..=4 {
        net.run_until(ms(leap * 500));
        net.session().skip_numbers((1 << 22) - 200);
    }
    net.run_until(ms(2500));
    net.demand = 20e6;
    net.run_until(ms(3500));
    assert!(net.peers[0].connector.session().unwrap().stats().packets_missed > (1 << 24) - 900);
    assert!(sorted_prefix_is_whole(&mut net.peers[0].arrived, 1800));
}

fn sorted_prefix_is_whole(numbers: &mut [u64], length: u64) -> bool {
    numbers.sort_unstable();
    numbers.iter().copied().take(length as usize).eq(0..length)
}

#[test]
fn joining_is_quick_through_heavy_loss() {
    let joins =
        (0..20).map(|seed| time_to_next_payload(&mut Network::new(&link(|link| link.loss = 0.2), seed)));
    let mean = joins.sum::<Duration>() / 20;
    assert!(mean < ms(300), "{mean:?}");
}

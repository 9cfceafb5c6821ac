//! What is sent arrives at most once, and the sender learns which.

use super::*;

fn sorted(numbers: &[u64]) -> Vec<u64> {
    let mut numbers = numbers.to_vec();
    numbers.sort_unstable();
    numbers
}

/// Streams for a time, and waits for the fate of all that was sent.
fn stream(mut net: Network, time: Duration) -> Peer {
    net.run_until(time);
    net.demand = 0.0;
    net.run_until(time + ms(1000));
    net.peers.remove(0)
}

#[test]
fn every_token_comes_back_once_and_no_payload_twice() {
    let nasty =
        preset("bad-wifi").with(|link| (link.duplicate, link.corrupt, link.reorder) = (0.2, 0.1, 0.3));
    let peer = stream(Network::new(&nasty, 1).wanting(10e6), ms(5000));
    assert!(sorted(&[peer.delivered.as_slice(), &peer.lost].concat()).into_iter().eq(0..peer.sent));
    let arrived = sorted(&peer.arrived);
    assert!(arrived.len() > 3000 && arrived.is_sorted_by(|a, b| a < b));
    assert!(peer.delivered.iter().all(|number| arrived.binary_search(number).is_ok()));
    let given_up_too_soon = arrived.len() - peer.delivered.len();
    assert!(given_up_too_soon < arrived.len() / 50, "{given_up_too_soon} of {}", arrived.len());
}

#[test]
fn lost_acks_do_not_pass_for_lost_payloads() {
    let mut profile = Profile::default();
    profile.change(Direction::Up, ms(300)..Duration::MAX, |link| link.loss = 0.1);
    let peer = stream(Network::new(&profile, 2), ms(3000));
    assert_eq!((peer.lost.len(), peer.sent > 8000), (0, true));
}

#[test]
fn a_lone_lost_payload_is_reported_within_two_round_trips() {
    let mut net = Network::new(&Profile::default().during(ms(990)..ms(1005), |link| link.blackout = true), 3)
        .wanting(0.0);
    net.run_until(ms(1000));
    net.session().send(ms(1000), &[0; 8], 77);
    net.run_until(ms(1080));
    assert_eq!(net.peers[0].lost, [77]);
}

#[test]
fn a_payload_that_is_sent_again_whenever_it_is_lost_arrives_through_heavy_loss() {
    let mut net = Network::new(&Profile::default().during(ms(300)..Duration::MAX, |link| link.loss = 0.5), 4)
        .wanting(0.0);
    net.run_until(ms(500));
    net.peers[0].lost = (0..100).collect();
    net.watch_until(ms(2500), |net| {
        for number in std::mem::take(&mut net.peers[0].lost) {
            let now = net.now;
            net.session().send(now, &number.to_le_bytes(), number);
        }
    });
    assert!(sorted(&net.peers[0].delivered).into_iter().eq(0..100));
}

#[test]
fn a_run_repeats_exactly_although_its_keys_differ() {
    let run = |seed| stream(Network::new(&preset("bad-wifi"), seed), ms(1500)).arrived;
    assert_eq!(run(5), run(5));
    assert_ne!(run(5), run(6));
}

#[test]
fn an_idle_session_stays_open_on_a_trickle() {
    let mut net = Network::new(&Profile::default(), 7).wanting(0.0);
    net.run_until(ms(1000));
    assert!(net.rate_until(ms(30_000)) < 25e3);
    assert_eq!((net.peers[0].connections, net.closed.len()), (1, 0));
}

#[test]
fn memory_is_bounded_when_the_caller_ignores_the_pacer() {
    let mut net = Network::new(&Profile::default(), 9).wanting(0.0);
    net.run_until(ms(500));
    (0..6000).for_each(|number| net.session().send(ms(500), &[0; 8], number));
    assert_eq!(net.session().outgoing.len(), 4096);
    net.run_until(ms(1000));
    let peer = &net.peers[0];
    assert_eq!((peer.arrived.len(), peer.delivered.len() + peer.lost.len()), (4096, 6000));
}

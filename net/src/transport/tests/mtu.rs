//! Payloads keep their size on a path that takes only small packets.

use super::*;

#[test]
fn datagrams_shrink_when_only_large_ones_vanish_and_grow_again() {
    for (mtu, size) in [(1200, 631), (576, 430), (300, 269)] {
        let narrow = preset("wifi").during(ms(1000)..ms(6000), |link| link.mtu = Some(mtu));
        let mut net = Network::new(&narrow, 1).wanting(4e6);
        net.run_until(ms(3000));
        let before = net.peers[0].arrived.len();
        net.run_until(ms(6000));
        assert_eq!(net.session().stats().datagram_size, size);
        assert!(
            net.peers[0].arrived.len() - before > 1100,
            "{} arrived",
            net.peers[0].arrived.len() - before
        );
        net.run_until(ms(12_000));
        assert_eq!(net.session().stats().datagram_size, MAX_DATAGRAM);
    }
}

#[test]
fn a_fragmented_payload_is_delivered_only_if_it_arrived_whole() {
    let mut net = Network::new(&preset("bad-wifi").with(|link| link.mtu = Some(576)), 2).wanting(3e6);
    net.run_until(ms(6000));
    net.demand = 0.0;
    net.run_until(ms(7000));
    let peer = &net.peers[0];
    assert_eq!(peer.delivered.len() + peer.lost.len(), peer.sent as usize);
    assert!(peer.delivered.len() > 1000 && peer.delivered.iter().all(|number| peer.arrived.contains(number)));
}

#[test]
fn loss_and_blackouts_do_not_shrink_datagrams() {
    let profile = preset("bad-wifi")
        .with(|link| link.loss = 0.3)
        .during(ms(2000)..ms(3000), |link| link.blackout = true);
    let mut net = Network::new(&profile, 3).wanting(5e6);
    net.run_until(ms(1000));
    net.watch_until(ms(20_000), |net| assert_eq!(net.session().stats().datagram_size, MAX_DATAGRAM));
}

//! One bottleneck among several senders.

use super::*;

#[test]
fn clients_share_a_bottleneck_evenly_even_if_they_come_late() {
    for (base, capacity) in
        [(Profile::default(), 3e6), (Profile::default(), 24e6), (preset("cellular"), 12e6)]
    {
        let mut profile = base.with(|link| link.capacity = Some(capacity));
        profile.is_shared = true;
        let mut net = Network::new(&profile, 1);
        for seed in [2, 3] {
            net.run_until(ms(1700 * (seed - 1)));
            net.join(&profile, seed);
        }
        net.run_until(ms(10_000));
        let usage = net.usage_until(ms(25_000));
        let is_fair = |(used, queue): &(f64, Duration)| (0.8..1.15).contains(used) && *queue < ms(120);
        assert!(usage.iter().all(is_fair), "{capacity}: {usage:?}");
    }
}

#[test]
fn a_bulk_transfer_and_the_stream_both_get_a_part() {
    for (capacity, queue) in [(4e6, 250), (20e6, 100)] {
        let mut profile = link(|link| (link.capacity, link.queue) = (Some(capacity), ms(queue)));
        profile.change(Direction::Down, ms(2000)..Duration::MAX, |link| link.bulk_flows = 1);
        let mut net = Network::new(&profile, 4);
        net.run_until(ms(5000));
        let (used, _) = net.usage_until(ms(35_000))[0];
        assert!((0.15..0.8).contains(&used), "{used} of {capacity}");
    }
}

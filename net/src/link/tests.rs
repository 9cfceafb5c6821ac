use super::*;

const PACKETS: u32 = 50_000;

const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// A datagram of 1,000 bytes on the wire that repeats its number.
fn numbered(number: u32) -> Datagram {
    Datagram { peer: ([127, 0, 0, 1], 1).into(), bytes: number.to_le_bytes().repeat(243) }
}

/// Sends a packet each millisecond, and lists the numbers and delays of those that arrive whole.
fn crossings(profile: &Profile, seed: u64) -> (Vec<(u32, Duration)>, LinkStats) {
    let mut link = LinkModel::new(profile, seed);
    for number in 0..PACKETS {
        link.send(ms(number.into()), Direction::Up, numbered(number));
    }
    let mut arrived = Vec::new();
    while let Some(time) = link.next_arrival() {
        let datagram = link.poll(time, Direction::Up).unwrap();
        let number = datagram.bytes.first_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes));
        if datagram == numbered(number) {
            arrived.push((number, time - ms(number.into())));
        }
    }
    (arrived, link.stats(Direction::Up))
}

fn crossings_with(change: impl Fn(&mut Conditions)) -> (Vec<(u32, Duration)>, LinkStats) {
    crossings(&Profile::default().with(change), 1)
}

#[track_caller]
fn assert_share(count: u64, share: f64, tolerance: f64) {
    let measured = count as f64 / f64::from(PACKETS);
    assert!((measured - share).abs() < tolerance, "{measured} is not {share}");
}

#[test]
fn a_clean_link_only_delays() {
    assert!(crossings_with(|_| {}).0.into_iter().eq((0..PACKETS).map(|number| (number, ms(20)))));
}

#[test]
fn the_seed_alone_decides_what_happens() {
    let profile = Profile::preset("bad-wifi").unwrap();
    assert_eq!(crossings(&profile, 7), crossings(&profile, 7));
    assert_ne!(crossings(&profile, 7), crossings(&profile, 8));
}

#[test]
fn loss_corruption_and_duplication_come_at_their_rates() {
    let (arrived, stats) =
        crossings_with(|link| (link.loss, link.corrupt, link.duplicate) = (0.2, 0.1, 0.05));
    assert_share(stats.dropped, 0.2, 0.01);
    assert_share(stats.corrupted, 0.8 * 0.1, 0.005);
    assert_share(stats.duplicated, 0.8 * 0.05, 0.005);
    assert_share(arrived.len() as u64, 0.8 * 0.9 * 1.05, 0.01);
}

#[test]
fn bursts_have_their_share_and_their_length() {
    let (arrived, stats) = crossings_with(|link| (link.burst_loss, link.burst) = (0.1, ms(20)));
    assert_share(stats.dropped, 0.1, 0.025);
    let bursts = arrived.windows(2).filter(|pair| pair[1].0 > pair[0].0 + 1).count() as u64;
    assert!((17..=24).contains(&(stats.dropped / bursts)), "{} in {bursts} bursts", stats.dropped);
}

#[test]
fn jitter_keeps_the_order_and_reordering_does_not() {
    let (arrived, _) = crossings_with(|link| link.jitter = ms(10));
    assert!(arrived.is_sorted_by_key(|(number, _)| number));
    let delays = arrived.iter().map(|(_, delay)| delay.as_millis());
    assert_eq!((delays.clone().min(), delays.max()), (Some(20), Some(29)));

    let (arrived, _) = crossings_with(|link| link.reorder = 0.1);
    assert!(!arrived.is_sorted_by_key(|(number, _)| number));
    assert_share(arrived.iter().filter(|(_, delay)| *delay > ms(20)).count() as u64, 0.1, 0.01);
}

#[test]
fn a_bottleneck_fills_its_queue_and_drops_the_rest() {
    let (arrived, stats) = crossings_with(|link| (link.capacity, link.queue) = (Some(4e6), ms(100)));
    assert_share(stats.dropped, 0.5, 0.005);
    assert_eq!(arrived.last().unwrap().1, ms(100 + 2 + 20));
}

fn longest_delay(arrived: &[(u32, Duration)]) -> Duration {
    arrived.iter().map(|(_, delay)| *delay).max().unwrap()
}

#[test]
fn a_queue_drains_at_the_rate_in_force_and_waits_while_there_is_none() {
    for dip in [0.0, 11e3] {
        let profile = Profile::default()
            .with(|link| link.capacity = Some(80e6))
            .during(ms(1000)..ms(1020), |link| link.capacity = Some(dip));
        let (arrived, stats) = crossings(&profile, 1);
        assert_eq!((stats.dropped, longest_delay(&arrived).as_millis()), (0, 20 + 20));
    }
}

#[test]
fn a_long_outage_keeps_only_what_its_queue_holds() {
    let outage = |end| Profile::default().during(ms(1000)..end, |link| link.capacity = Some(0.0));
    assert_eq!(crossings(&outage(ms(2000)), 1).1.dropped, 1000 - 250);
    assert_eq!(crossings(&outage(Duration::MAX), 1).0.len(), 1000);
}

#[test]
fn only_packets_over_the_mtu_vanish() {
    assert_eq!(
        [999, 1000].map(|mtu| crossings_with(|link| link.mtu = Some(mtu)).1.dropped),
        [PACKETS.into(), 0]
    );
}

#[test]
fn a_policer_passes_its_burst_and_then_its_rate_without_delay() {
    let (arrived, stats) = crossings_with(|link| (link.policer, link.policer_burst) = (Some(2e6), 30e3));
    assert_share(stats.dropped, 0.75, 0.002);
    assert_eq!((arrived[38].0, longest_delay(&arrived)), (38, ms(20)));
    assert!(arrived[42].0 > 42);
}

#[test]
fn a_stall_holds_packets_and_lets_them_go_together() {
    let (arrived, stats) = crossings_with(|link| (link.stall, link.stall_period) = (ms(150), ms(1000)));
    assert_eq!(stats.dropped, 0);
    assert_eq!([849, 850, 999, 1000].map(|number| arrived[number].1), [20, 170, 21, 20].map(ms));
}

#[test]
fn opportunities_carry_1500_bytes_each_and_repeat() {
    let mut profile = Profile::default().with(|link| link.delay = Duration::ZERO);
    profile.opportunities[Direction::Up as usize] = Opportunities::new(vec![2, 2, 10]);
    let mut link = LinkModel::new(&profile, 1);
    let mut arrival = |sent| link.send(ms(sent), Direction::Up, numbered(0)).arrival.unwrap();
    assert_eq!([0, 0, 0, 0, 0, 13, 20].map(&mut arrival), [2, 2, 2, 10, 12, 20, 22].map(ms));
    assert_eq!(profile.capacity(ms(1)..ms(101), Direction::Up), Some(30.0 * 1500.0));
    assert_eq!(profile.capacity(ms(1)..ms(101), Direction::Down), None);
}

#[test]
fn clients_wait_for_each_other_only_on_a_shared_bottleneck() {
    let second_arrival = |is_shared| {
        let mut profile = Profile::default().with(|link| link.capacity = Some(1e6));
        profile.is_shared = is_shared;
        let mut first = LinkModel::new(&profile, 1);
        first.send(ms(0), Direction::Down, numbered(0));
        first.beside(2).send(ms(0), Direction::Down, numbered(1)).arrival
    };
    assert_eq!([false, true].map(second_arrival), [Ok(ms(28)), Ok(ms(36))]);
}

#[test]
fn a_bulk_flow_keeps_the_queue_between_empty_and_full_while_it_runs() {
    let profile = Profile::default()
        .with(|link| (link.capacity, link.queue) = (Some(40e6), ms(100)))
        .during(ms(0)..ms(40_000), |link| link.bulk_flows = 1);
    let (arrived, _) = crossings(&profile, 1);
    let delays = |from, to| {
        arrived.iter().filter(move |(number, _)| (from..to).contains(number)).map(|(_, delay)| *delay)
    };
    assert!(delays(5000, 40_000).all(|delay| (ms(30)..ms(122)).contains(&delay)));
    assert!(delays(41_000, PACKETS).all(|delay| delay < ms(21)));
}

#[test]
fn the_idlest_peer_makes_room_and_time_starts_with_the_first_datagram() {
    let profile = Profile::default().during(ms(100)..ms(200), |link| link.blackout = true);
    let mut links = PeerLinks::new(&profile, 1, 2);
    let from = |port| Datagram { peer: ([127, 0, 0, 1], port).into(), bytes: Vec::new() };
    let fates = [(7000, 1), (7001, 2), (7002, 3), (7100, 3)]
        .map(|(time, port)| links.send(ms(time), Direction::Up, from(port)).arrival);
    assert_eq!(fates, [Ok(ms(7020)), Ok(ms(7021)), Ok(ms(7022)), Err(Cause::Blackout)]);
    let arrived: Vec<_> = std::iter::from_fn(|| links.poll(ms(8000), Direction::Up)).collect();
    assert_eq!(arrived, [(ms(7021), from(2)), (ms(7022), from(3))]);
}

#[test]
fn a_blackout_lasts_from_its_start_to_its_end_in_its_direction() {
    let mut profile = Profile::default();
    profile.change(Direction::Up, ms(100)..ms(300), |link| link.blackout = true);
    profile.change(Direction::Down, ms(200)..ms(900), |link| link.blackout = true);
    assert!(crossings(&profile, 1).0.iter().map(|(number, _)| *number).eq((0..100).chain(300..PACKETS)));
}

#[test]
fn the_clients_clock_drifts() {
    let link = LinkModel::new(&Profile::preset("bad-wifi").unwrap(), 1);
    let gained = link.client_clock(ms(100_000)) - link.client_clock(ms(0)) - ms(100_000);
    assert!(gained.abs_diff(ms(10)) < Duration::from_micros(1));
}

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
    let mut link = Link::new(profile, seed);
    (0..PACKETS).for_each(|number| link.send(ms(number.into()), Direction::Up, numbered(number)));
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

#[test]
fn a_blackout_lasts_from_its_start_to_its_end_in_its_direction() {
    let mut profile = Profile::default();
    profile.change(Direction::Up, ms(100)..ms(300), |link| link.blackout = true);
    profile.change(Direction::Down, ms(200)..ms(900), |link| link.blackout = true);
    assert!(crossings(&profile, 1).0.iter().map(|(number, _)| *number).eq((0..100).chain(300..PACKETS)));
}

#[test]
fn the_clients_clock_drifts() {
    let link = Link::new(&Profile::preset("bad-wifi").unwrap(), 1);
    let gained = link.client_clock(ms(100_000)) - link.client_clock(ms(0)) - ms(100_000);
    assert!(gained.abs_diff(ms(10)) < Duration::from_micros(1));
}

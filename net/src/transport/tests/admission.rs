//! Who gets a session, and what the others get.

use super::*;

const CLIENT: SocketAddr = address(2);
const STRANGER: SocketAddr = address(3);

/// Two endpoints with no link between them, and all that the client has sent.
pub struct Joined {
    pub listener: Listener<u64>,
    pub connector: Connector<()>,
    pub recorded: Vec<Vec<u8>>,
}

impl Joined {
    pub fn new() -> Self {
        let config = Config { key: PresharedKey::from_passphrase("secret"), ..Config::default() };
        let mut listener = Listener::new(&config);
        let mut connector = Connector::new(&config, SERVER);
        let mut recorded = Vec::new();
        while let Some(datagram) = connector.poll_transmit(ms(0)) {
            listener.receive(ms(0), CLIENT, &datagram.bytes);
            recorded.push(datagram.bytes);
            replies(&mut listener, ms(0)).iter().for_each(|reply| connector.receive(ms(0), &reply.bytes));
        }
        assert_eq!(listener.poll_event(), Some((SessionId(0), SessionEvent::Connected)));
        assert_eq!(connector.poll_event(), Some(SessionEvent::Connected));
        Self { listener, connector, recorded }
    }
}

fn replies(listener: &mut Listener<u64>, now: Duration) -> Vec<Datagram> {
    std::iter::from_fn(|| listener.poll_transmit(now)).collect()
}

fn failure_of(client: &Config, profile: &Profile, wait: Duration) -> String {
    let mut net = Network::new(profile, 1);
    net.peers[0].connector = Connector::new(client, SERVER);
    net.run_until(wait);
    assert_eq!(net.listener.footprint(), 0);
    net.peers[0].connector.failure().unwrap().to_string()
}

#[test]
fn a_wrong_key_a_wrong_version_and_an_absent_server_are_told_apart() {
    let good = Config::default();
    let clean = Profile::default();
    let message =
        failure_of(&Config { key: PresharedKey::from_passphrase("other"), ..good.clone() }, &clean, ms(50));
    assert!(message.starts_with("the server at 127.0.0.1:1 refused the key"), "{message}");
    let message = failure_of(&Config { version: 7, ..good.clone() }, &clean, ms(50));
    assert!(message.contains("speaks protocol version 2.1 and this client 2.7"), "{message}");
    let message = failure_of(&good, &link(|link| link.blackout = true), ms(5100));
    assert!(message.starts_with("no answer from 127.0.0.1:1"), "{message}");
}

#[test]
fn a_damaged_handshake_is_not_taken_for_a_refusal() {
    for seed in 0..10 {
        let mut net = Network::new(&link(|link| link.corrupt = 0.5), seed).wanting(0.0);
        net.watch_until(ms(3000), |net| assert_eq!(net.peers[0].connector.failure(), None));
        assert_eq!(net.peers[0].connections, 1);
    }
}

#[test]
fn a_full_server_says_so_and_admits_the_client_once_there_is_room() {
    let config = Config { max_sessions: 1, ..Config::default() };
    let mut net = Network::with_config(&config, &Profile::default(), 2).wanting(0.0);
    net.run_until(ms(200));
    net.join(&Profile::default(), 3);
    net.run_until(ms(7000));
    assert_eq!(net.peers[1].connector.failure(), Some(&ConnectError::Full(SERVER)));
    net.peers[0].connector.close();
    net.run_until(ms(7700));
    assert_eq!((net.peers[1].connections, net.peers[1].connector.failure()), (1, None));
}

#[test]
fn a_replay_gets_no_state_and_no_larger_reply() {
    let Joined { mut listener, recorded, .. } = Joined::new();
    assert_eq!(recorded.len(), 3);
    for (now, is_open) in [(ms(1), true), (ms(2), false), (ms(6000), false)] {
        if !is_open {
            listener.close_all();
            replies(&mut listener, now);
            while listener.poll_event().is_some() {}
        }
        let footprint = listener.footprint();
        for (from, datagram) in
            [CLIENT, STRANGER].into_iter().flat_map(|from| recorded.iter().map(move |d| (from, d)))
        {
            for length in 0..=datagram.len() {
                listener.receive(now, from, &datagram[..length]);
                let answered: usize = replies(&mut listener, now).iter().map(|reply| reply.bytes.len()).sum();
                assert!(answered <= length, "{length} bytes drew {answered}");
            }
        }
        assert_eq!((listener.footprint(), listener.poll_event()), (footprint, None));
    }
}

#[test]
fn a_copied_packet_cannot_turn_the_stream_on_a_stranger() {
    let Joined { mut listener, mut connector, .. } = Joined::new();
    connector.session_mut().unwrap().send(ms(1), &[], ());
    let copy = connector.poll_transmit(ms(1)).unwrap().bytes;
    listener.receive(ms(1), STRANGER, &copy);
    let mut drawn = 0;
    for now in (1..500).map(ms) {
        listener.session_mut(SessionId(0)).unwrap().send(now, &[0; MAX_PAYLOAD], 0);
        let to_stranger =
            replies(&mut listener, now).into_iter().filter(|datagram| datagram.peer == STRANGER);
        drawn += to_stranger.map(|datagram| datagram.bytes.len()).sum::<usize>();
    }
    assert!((1..=copy.len()).contains(&drawn), "{} bytes drew {drawn}", copy.len());
}

#[test]
fn payloads_do_not_show_on_the_wire() {
    let Joined { mut connector, .. } = Joined::new();
    connector.session_mut().unwrap().send(ms(1), &b"dragon".repeat(200), ());
    let bytes = connector.poll_transmit(ms(1)).unwrap().bytes;
    assert_eq!(bytes.len(), MAX_DATAGRAM);
    assert!(!bytes.windows(6).any(|window| window == b"dragon"));
}

//! `farshade relay` and the emulator, between sockets of the test's own on loopback.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use farshade::relay::{Emulator, Relay};
use farshade::soak::{Direction, Link, Setting};
use farshade_tests::{farshade, refusal, report};

fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    socket
}

fn address(socket: &UdpSocket) -> String {
    socket.local_addr().unwrap().to_string()
}

#[test]
fn a_relay_loses_the_very_packets_that_the_emulator_does_and_answers_find_their_client() {
    let link = Link::default().one_way(Direction::Up, 0.0..f64::INFINITY, Setting::Loss, 0.3).unwrap();
    let mut emulator = Emulator::new(&link, 5);
    (0..100_u8).for_each(|number| emulator.send(Duration::ZERO, Direction::Up, [number]));
    let expected: Vec<u8> =
        std::iter::from_fn(|| emulator.receive(Duration::MAX, Direction::Up)).flatten().collect();
    assert!((55..85).contains(&expected.len()));

    let server = socket();
    let client = socket();
    let stop = Arc::new(AtomicBool::new(false));
    let is_stopped = Arc::clone(&stop);
    let relay = Relay::bind("0", &address(&server)).unwrap().link(link).seed(5).seconds(60.0);
    assert!(relay.address().ip().is_loopback());
    client.connect(relay.address()).unwrap();
    let running =
        std::thread::spawn(move || relay.stop_when(move || is_stopped.load(Ordering::Relaxed)).run());
    (0..100_u8).for_each(|number| assert_eq!(client.send(&[number]).unwrap(), 1));
    let mut buffer = [0; 9000];
    for &number in &expected {
        let (length, from) = server.recv_from(&mut buffer).unwrap();
        assert_eq!(buffer[..length], [number]);
        if Some(&number) == expected.last() {
            server.send_to(&[7; 8000], from).unwrap();
        }
    }
    assert_eq!(client.recv(&mut buffer).unwrap(), 8000);
    stop.store(true, Ordering::Relaxed);
    let report = running.join().unwrap().unwrap();
    assert_eq!((report.clients, report.downlink.packets, report.downlink.delay_ms), (1, 1, 20.0));
    assert_eq!(report.uplink.loss, emulator.traffic(Direction::Up).loss);
}

#[test]
fn the_command_writes_a_summary_and_a_log() {
    let folder = tempfile::tempdir().unwrap();
    let server = socket();
    let client = socket();
    let log = folder.path().join("packets.csv");
    let mut command = farshade();
    command.args([
        "relay",
        "--json",
        "--listen=0",
        "--seconds=2",
        "--set=up.mtu=100",
        "--to",
        &address(&server),
        "--log",
    ]);
    let mut child = command.arg(&log).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let said = BufReader::new(child.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    client.connect(said.strip_prefix("listening on ").unwrap().split(',').next().unwrap()).unwrap();
    assert_eq!([72, 73].map(|length| client.send(&vec![0; length]).unwrap()), [72, 73]);
    assert_eq!(server.recv(&mut [0; 100]).unwrap(), 72);
    assert_eq!(report(&child.wait_with_output().unwrap(), 0)["uplink"]["loss"], 0.5);

    // Times and ports differ from run to run.
    let steady = |text: String| -> Vec<String> {
        let cells = |line: &str| {
            line.split(',')
                .enumerate()
                .filter(|(at, _)| ![0, 2].contains(at))
                .map(|(_, cell)| cell)
                .collect::<Vec<_>>()
                .join(",")
        };
        text.lines().take(2).map(str::to_owned).chain(text.lines().skip(2).map(cells)).collect()
    };
    let [written, stored] =
        [log, crate::fixture("packet-log-1.csv")].map(|file| std::fs::read_to_string(file).unwrap());
    assert_eq!(steady(written), steady(stored));
}

#[test]
fn bad_addresses_are_refused_by_name() {
    let busy = socket();
    let free = address(&socket());
    for (listen, to, message) in [
        (address(&busy), free.clone(), "is in use"),
        (free.clone(), free.clone(), "would send to itself"),
        ("0".into(), "127.0.0.1".into(), "write HOST:PORT"),
        ("0".into(), "0".into(), "name one server's host and port"),
    ] {
        let output =
            farshade().args(["relay", "--seconds=1", "--listen", &listen, "--to", &to]).output().unwrap();
        assert!(refusal(&output, 2).contains(message), "{output:?}");
    }
}

#[test]
fn what_is_still_queued_is_no_use_of_capacity() {
    let link =
        Link::default().with(Setting::CapacityMbit, 1.0).unwrap().with(Setting::QueueMs, 9000.0).unwrap();
    let mut emulator = Emulator::new(&link, 0);
    (0..=1000).for_each(|millis| emulator.send(Duration::from_millis(millis), Direction::Down, [0; 1222]));
    let traffic = emulator.traffic(Direction::Down);
    assert!(traffic.capacity_used.is_some_and(|used| (0.98..=1.0).contains(&used)), "{traffic}");
}

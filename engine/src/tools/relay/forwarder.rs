//! A relay at work: from its sockets into the model, and out again when the model says.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use farshade_net::link::{Direction, PeerLinks};

use super::Report;
use super::log::{self, Entry};
use super::sockets::{MAX_CLIENTS, ReadDatagram, Sockets};
use crate::Result;
use crate::shared::link::Link;
use crate::shared::partial::PartialFile;
use crate::tools::histogram::Histogram;
use crate::tools::traffic::TrafficTally;

/// The longest wait for a packet, and so for a request to stop to be noticed.
const LONGEST_WAIT: Duration = Duration::from_millis(20);
/// No more addresses than this are told apart in the report.
const MAX_COUNTED: usize = 1 << 16;

pub struct Forwarder<'a> {
    sockets: Sockets,
    link: &'a Link,
    links: PeerLinks,
    log: Option<PartialFile>,
    /// When the first packet came. All other times count from it.
    start: Option<Instant>,
    last_packet_at: Duration,
    clients: HashSet<SocketAddr>,
    packets_refused: u64,
    tallies: [TrafficTally; 2],
    added_ms: Histogram,
}

impl<'a> Forwarder<'a> {
    pub fn new(sockets: Sockets, link: &'a Link, seed: u64, log: Option<&Path>) -> Result<Self> {
        let mut log = log.map(PartialFile::create).transpose()?;
        if let Some(log) = &mut log {
            log.append(log::write_header)?;
        }
        Ok(Self {
            sockets,
            link,
            links: PeerLinks::new(link.profile(), seed, MAX_CLIENTS),
            log,
            start: None,
            last_packet_at: Duration::ZERO,
            clients: HashSet::new(),
            packets_refused: 0,
            tallies: Default::default(),
            added_ms: Histogram::default(),
        })
    }

    /// Waits for a packet to come or to be due, and deals with it.
    pub fn step(&mut self) -> Result<()> {
        let until_due = self.links.next_arrival().map_or(LONGEST_WAIT, |due| due.saturating_sub(self.now()));
        if let Some(arrival) = self.sockets.receive(until_due.min(LONGEST_WAIT)) {
            self.take(arrival)?;
        }
        for direction in Direction::BOTH {
            while let Some((due, datagram)) = self.links.poll(self.now(), direction) {
                self.sockets.send(direction, &datagram);
                self.added_ms.count(self.now().saturating_sub(due).as_secs_f32() * 1e3);
            }
        }
        self.log.as_mut().map_or(Ok(()), PartialFile::flush_if_due)
    }

    pub fn finish(self, address: SocketAddr, to: SocketAddr) -> Result<Report> {
        self.log.map(PartialFile::finish).transpose()?;
        let profile = self.link.profile();
        let clients = self.clients.len();
        let bottlenecks = if profile.is_shared { 1 } else { clients };
        let [downlink, uplink] = Direction::BOTH.map(|direction| {
            let times = Duration::ZERO..self.last_packet_at;
            let capacity = profile.capacity(times.clone(), direction).map(|bytes| bytes * bottlenecks as f64);
            self.tallies[direction as usize].clone().close(times, clients, capacity).traffic()
        });
        let added_ms = |fraction| self.added_ms.percentile(fraction).unwrap_or(0.0);
        Ok(Report {
            address,
            to,
            seconds: self.last_packet_at.as_secs_f64(),
            clients,
            packets_refused: self.packets_refused,
            downlink,
            uplink,
            added_ms_p50: added_ms(0.5),
            added_ms_p99: added_ms(0.99),
        })
    }

    fn now(&self) -> Duration {
        self.start.map_or(Duration::ZERO, |start| start.elapsed())
    }

    fn take(&mut self, ReadDatagram { at, direction, datagram }: ReadDatagram) -> Result<()> {
        let client = datagram.peer;
        if direction == Direction::Up && !self.sockets.admit(client, at)? {
            self.packets_refused += 1;
            return Ok(());
        }
        if self.clients.len() < MAX_COUNTED {
            self.clients.insert(client);
        }
        // Each socket's thread notes its own times, so they may come a little out of order.
        let time = at.saturating_duration_since(*self.start.get_or_insert(at)).max(self.last_packet_at);
        self.last_packet_at = time;
        let bytes = datagram.bytes.len();
        let wire_bytes = datagram.wire_bytes();
        let passage = self.links.send(time, direction, datagram);
        self.tallies[direction as usize].count(time, wire_bytes, &passage);
        let entry = Entry { time, direction, client, bytes, passage };
        self.log.as_mut().map_or(Ok(()), |log| log.append(|out| log::write_row(out, &entry)))
    }
}

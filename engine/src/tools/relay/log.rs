//! The packet log: CSV with a row for each packet that enters the link.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::Duration;

use farshade_net::link::{Cause, Direction, PacketPassage};

const HEADER: &str = "# farshade packet log 1\ntime_s,direction,client,bytes,fate,queue_ms,delay_ms";

/// One packet.
pub struct Entry {
    pub time: Duration,
    pub direction: Direction,
    pub client: SocketAddr,
    /// Of its UDP payload.
    pub bytes: usize,
    pub passage: PacketPassage,
}

pub fn write_header(out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{HEADER}")
}

pub fn write_row(out: &mut impl Write, entry: &Entry) -> io::Result<()> {
    let Entry { time, client, bytes, passage, .. } = entry;
    let direction = match entry.direction {
        Direction::Down => "down",
        Direction::Up => "up",
    };
    let fate = match passage.arrival {
        Ok(_) if passage.is_corrupted => "corrupted",
        Ok(_) if passage.is_duplicated => "duplicated",
        Ok(_) => "delivered",
        Err(Cause::Blackout) => "blackout",
        Err(Cause::Mtu) => "too_long",
        Err(Cause::Policer) => "policed",
        Err(Cause::Queue) => "queue_full",
        Err(Cause::Loss) => "lost",
    };
    let delay = passage.arrival.ok().map(|arrival| arrival.saturating_sub(*time));
    let [queue, delay] = [passage.queued, delay]
        .map(|time| time.map_or(String::new(), |time| format!("{:.3}", time.as_secs_f64() * 1e3)));
    writeln!(out, "{:.6},{direction},{client},{bytes},{fate},{queue},{delay}", time.as_secs_f64())
}

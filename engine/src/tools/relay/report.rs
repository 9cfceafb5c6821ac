//! What a relay says when it ends.

use std::fmt;
use std::net::SocketAddr;

use serde::Serialize;

use super::Traffic;

/// What a [`Relay`](super::Relay) carried.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Where it listened.
    pub address: SocketAddr,
    /// The server that it sent to.
    pub to: SocketAddr,
    /// From the first packet to the last.
    pub seconds: f64,
    /// The addresses that sent to it.
    pub clients: usize,
    /// The packets that it dropped because it had no room for another client.
    pub packets_refused: u64,
    /// From the server to the clients, as the model decided.
    pub downlink: Traffic,
    /// From the clients to the server.
    pub uplink: Traffic,
    /// The median time by which a packet left later than the model said, which is what the relay itself adds.
    pub added_ms_p50: f64,
    /// The time that 99% did not exceed.
    pub added_ms_p99: f64,
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { address, to, seconds, clients, added_ms_p50, added_ms_p99, .. } = self;
        if *clients == 0 {
            return write!(formatter, "nothing was sent to {address}");
        }
        let plural = if *clients == 1 { "" } else { "s" };
        writeln!(formatter, "relayed {clients} client{plural} from {address} to {to} for {seconds:.1} s")?;
        for (label, traffic) in [("down", &self.downlink), ("up", &self.uplink)] {
            let Traffic { packets, delay_ms, .. } = traffic;
            writeln!(
                formatter,
                "  {label:6} {packets} packets, {traffic}, {delay_ms:.1} ms from end to end"
            )?;
        }
        write!(formatter, "  added  {added_ms_p50:.2} ms (99% within {added_ms_p99:.2})")?;
        if self.packets_refused > 0 {
            write!(formatter, "\n  {} packets of further clients were refused", self.packets_refused)?;
        }
        Ok(())
    }
}

//! Fills links with farshade's transport and with quinn-proto's datagrams, through the same model in virtual time.
//!
//! ```sh
//! cargo run --release -p farshade-tests --features quinn --example links -- 120 cellular trace.down
//! ```

mod own;
mod plaintext;
mod quic;

use std::sync::Arc;
use std::time::Duration;

use farshade::relay::{Emulator, Traffic};
use farshade::soak::{Direction, Link};
use quinn_proto::congestion::{BbrConfig, CubicConfig};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// As often as farshade's own server wakes.
const STEP: Duration = Duration::from_millis(1);

/// A server that always has more to send, and its client.
trait Ends {
    fn receive(&mut self, now: Duration, direction: Direction, datagram: &[u8]) -> Result<()>;

    /// Does what is due at both ends, and gives what they send to the link.
    fn transmit(&mut self, now: Duration, link: &mut Emulator) -> Result<()>;
}

fn run(mut ends: impl Ends, link: &Link, length: Duration) -> Result<Traffic> {
    let mut link = Emulator::new(link, 0);
    let mut now = Duration::ZERO;
    while now < length {
        for direction in [Direction::Down, Direction::Up] {
            while let Some(datagram) = link.receive(now, direction) {
                ends.receive(now, direction, &datagram)?;
            }
        }
        ends.transmit(now, &mut link)?;
        now += STEP;
    }
    Ok(link.traffic(Direction::Down))
}

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let seconds = arguments.next().and_then(|seconds| seconds.parse().ok());
    let length = Duration::from_secs(seconds.ok_or("give the seconds, and then presets or trace files")?);
    for name in arguments {
        let link = Link::preset(&name).or_else(|_| Link::load(&name))?;
        println!("{name}");
        println!("  farshade     {}", run(own::Farshade::new(), &link, length)?);
        println!("  quinn, BBR   {}", run(quic::Quic::new(Arc::new(BbrConfig::default()))?, &link, length)?);
        println!(
            "  quinn, Cubic {}",
            run(quic::Quic::new(Arc::new(CubicConfig::default()))?, &link, length)?
        );
    }
    Ok(())
}

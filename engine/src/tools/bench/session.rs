//! Times whole updates of the server, from script to queued packets.

use crate::server::ServerSettings;
use crate::tools::harness::{ClientSetup, DueFrame, Harness, HarnessOptions, HarnessStep, Updated};
use crate::{Result, Scene};

/// The updates that pass, once the clients are served, before any is timed: meshes and first shading go out.
const WARM_UP: usize = 45;
/// The updates in a round: a multiple of every stride and of most periods of probing.
const ROUND: usize = 16;
const ROUNDS: usize = 5;

/// A server and its clients on clean links, in virtual time.
pub struct BenchSession {
    pub harness: Harness,
    /// Whether the server is told how long its updates take, as it is in real time.
    is_clocked: bool,
}

impl BenchSession {
    /// Connects the clients over links of `mbit` each, and waits for the stream to settle.
    pub fn start(scene: Scene, mbit: f64, clients: usize) -> Result<Self> {
        Self::connect(scene, mbit, clients)?.warmed()
    }

    /// The same for one client, and a server that adapts to how long its updates take.
    pub fn start_clocked(scene: Scene, mbit: f64) -> Result<Self> {
        Self { is_clocked: true, ..Self::connect(scene, mbit, 1)? }.warmed()
    }

    fn connect(scene: Scene, mbit: f64, clients: usize) -> Result<Self> {
        let settings =
            ServerSettings { max_rate: ServerSettings::rate_of(mbit)?, ..ServerSettings::default() };
        let options = HarnessOptions {
            settings,
            setups: vec![ClientSetup::default(); clients],
            ..HarnessOptions::default()
        };
        let mut harness = Harness::new(scene, &options)?;
        while (0..clients).any(|client| harness.session(client).is_none()) {
            harness.step()?;
        }
        Ok(Self { harness, is_clocked: false })
    }

    fn warmed(mut self) -> Result<Self> {
        self.updates(WARM_UP).map(|_| self)
    }

    pub fn updates(&mut self, count: usize) -> Result<Vec<Updated>> {
        let mut updates = Vec::with_capacity(count);
        while updates.len() < count {
            if let HarnessStep::Update(updated) = self.harness.step()? {
                if self.is_clocked {
                    self.harness.scene_server().streamer.spent(updated.effort);
                }
                updates.push(updated);
            }
        }
        Ok(updates)
    }

    /// Runs until a client is due a frame.
    pub fn frame(&mut self) -> Result<DueFrame> {
        loop {
            if let HarnessStep::Frame(frame) = self.harness.step()? {
                return Ok(frame);
            }
        }
    }
}

/// The milliseconds of each session's mean update. A median would hide the work that only some updates do.
///
/// Sessions take turns, and each is given by its quickest round, since noise only ever adds time.
pub fn quickest_ms<const N: usize>(mut sessions: [&mut BenchSession; N]) -> Result<[f64; N]> {
    let mut times = [f64::INFINITY; N];
    for _ in 0..ROUNDS {
        for (session, time) in sessions.iter_mut().zip(&mut times) {
            let seconds: f64 = session.updates(ROUND)?.iter().map(|update| update.effort.as_secs_f64()).sum();
            *time = time.min(1e3 * seconds / ROUND as f64);
        }
    }
    Ok(times)
}

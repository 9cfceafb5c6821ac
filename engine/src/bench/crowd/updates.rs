//! Times whole updates of the server, from script to queued packets.

use std::sync::MutexGuard;

use serde::Serialize;

use super::Options;
use crate::server::Settings;
use crate::server::harness::{self, Director, Harness, Step, Updated};
use crate::{Result, Scene};

/// The updates that pass, once the client is served, before any is timed: meshes and first shading go out.
const WARM_UP: usize = 45;
/// A multiple of every stride, so that each instance is sampled its usual share of the time.
const TIMED: usize = 24;

/// A server and one client on a clean link, in virtual time.
pub(super) struct Session {
    harness: Harness,
    /// Whether the server is told how long its updates take, as it is in real time.
    is_clocked: bool,
}

impl Session {
    /// Connects the client, and waits for the stream to settle.
    pub fn start(scene: Scene, options: &Options, is_clocked: bool) -> Result<Self> {
        let settings = Settings { max_rate: Settings::rate_of(options.mbit)?, ..Settings::default() };
        let options = harness::Options { settings, ..harness::Options::default() };
        let mut session = Self { harness: Harness::new(scene, &options)?, is_clocked };
        while session.harness.session(0).is_none() {
            session.harness.step()?;
        }
        session.updates(WARM_UP)?;
        Ok(session)
    }

    /// The scene, with the detail that the last update chose, and its server.
    pub fn director(&self) -> MutexGuard<'_, Director> {
        self.harness.director()
    }

    pub fn updates(&mut self, count: usize) -> Result<Vec<Updated>> {
        let mut updates = Vec::with_capacity(count);
        while updates.len() < count {
            if let Step::Update(updated) = self.harness.step()? {
                if self.is_clocked {
                    self.harness.director().streamer.spent(updated.effort);
                }
                updates.push(updated);
            }
        }
        Ok(updates)
    }
}

/// The steady state of one crowd.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Crowd {
    pub dragons: u32,
    /// The mean. A median would hide the work that only some updates do.
    pub update_ms: f64,
    /// Those that are skinned and drawn.
    pub triangles: u64,
}

impl Crowd {
    pub fn measure(session: &mut Session) -> Result<Self> {
        let updates = session.updates(TIMED)?;
        let selection = updates[TIMED - 1].selection;
        Ok(Self {
            dragons: selection.posed,
            update_ms: 1e3 * updates.iter().map(|update| update.effort.as_secs_f64()).sum::<f64>()
                / TIMED as f64,
            triangles: selection.triangles,
        })
    }
}

/// The time within which a share of some updates ended.
pub(super) fn quantile_ms(updates: &[Updated], share: f64) -> f64 {
    let mut efforts: Vec<_> = updates.iter().map(|update| update.effort).collect();
    efforts.sort_unstable();
    let rank = (share * efforts.len() as f64).ceil() as usize;
    efforts.get(rank.saturating_sub(1)).map_or(0.0, |effort| 1e3 * effort.as_secs_f64())
}

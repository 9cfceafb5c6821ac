//! Gathers the outcomes of runs, and keeps the details of only the most telling one.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::{JudgedFrame, Moment, Run, Violation};
use crate::tools::soak::churn::Disruption;
use crate::tools::soak::input::InputTally;
use crate::tools::soak::meter::Judged;
use crate::tools::soak::run::RunOutcome;
use crate::tools::soak::tally::SoakTally;

/// What the page shows of one run, beyond its timeline.
#[derive(Clone, Default)]
pub struct FeaturedRun {
    pub seed: u64,
    pub reproduce: String,
    pub worst: Arc<[Judged]>,
    /// The times of restarts and changes of address.
    pub reconnects: Vec<f64>,
}

/// Leaves out the pixels.
impl fmt::Debug for FeaturedRun {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Featured").field("seed", &self.seed).finish_non_exhaustive()
    }
}

#[derive(Default)]
pub struct Findings {
    pub interrupted: bool,
    pub(super) scene: String,
    pub(super) seconds: f64,
    pub(super) tally: SoakTally,
    pub(super) input: InputTally,
    pub(super) updates: u64,
    pub(super) effort: Duration,
    pub(super) spawns: u64,
    pub(super) removals: u64,
    pub(super) reconnects: u64,
    pub(super) failures: Vec<Violation>,
    pub(super) inconclusive: Vec<Violation>,
    pub(super) judged: Vec<JudgedFrame>,
    pub(super) runs: Vec<Run>,
    pub(super) timeline: Vec<Moment>,
    pub(super) featured: FeaturedRun,
    featured_psnr_db: f64,
}

impl Findings {
    pub fn add(&mut self, outcome: RunOutcome) {
        let RunOutcome { seed, meter, interrupted, .. } = outcome;
        let psnr_db = meter.total.score().map_or(0.0, |score| score.psnr_db());
        self.input.arrived += outcome.input.arrived;
        self.input.delays.add(&outcome.input.delays);
        self.updates += outcome.updates;
        self.effort += outcome.effort;
        let join_s = meter.join_s();
        let mut reconnects = Vec::new();
        for (time, upset) in outcome.upsets {
            match upset {
                Disruption::Spawn => self.spawns += 1,
                Disruption::Removal => self.removals += 1,
                Disruption::ClientMove | Disruption::ClientRestart(_) | Disruption::ServerRestart => {
                    reconnects.push(time)
                }
            }
        }
        self.reconnects += reconnects.len() as u64;
        let is_worse = !outcome.violations.is_empty() || (psnr_db < self.featured_psnr_db && !interrupted);
        if self.runs.is_empty() || (self.failures.is_empty() && is_worse) {
            self.featured =
                FeaturedRun { seed, worst: meter.worst.into(), reconnects, ..FeaturedRun::default() };
            self.timeline = meter.timeline;
            self.judged = meter.judged;
            self.featured_psnr_db = psnr_db;
        }
        self.runs.push(Run {
            seed,
            violations: outcome.violations.len(),
            interrupted,
            digest: short(&meter.digest),
            psnr_db,
            psnr_worst_db: meter.total.psnr_worst_db().unwrap_or(0.0),
            join_s,
            mbit_s: meter.total.downlink.traffic().mbit_s,
            elapsed_s: outcome.elapsed.as_secs_f64(),
        });
        self.tally.add(&meter.total);
        self.inconclusive.extend(outcome.inconclusive);
        self.failures.extend(outcome.violations);
        self.scene = outcome.scene;
        self.seconds += outcome.seconds;
        self.interrupted = interrupted;
    }

    pub(super) fn digest(&self) -> String {
        if let [only] = self.runs.as_slice() {
            return only.digest.clone();
        }
        let all: String = self.runs.iter().map(|run| run.digest.as_str()).collect();
        short(blake3::Hasher::new().update(all.as_bytes()))
    }
}

fn short(hasher: &blake3::Hasher) -> String {
    hasher.finalize().to_hex()[..32].to_owned()
}

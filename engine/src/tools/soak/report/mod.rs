//! What a soak found.

mod findings;
mod page;
mod plot;
mod text;
mod timeline;

use std::path::Path;
use std::time::Duration;

use serde::Serialize;

use super::{Check, Soak};
use crate::shared::files;
use crate::tools::junit;
use crate::tools::traffic::Traffic;
use crate::{Error, Result};
use findings::FeaturedRun;
pub(super) use findings::Findings;
pub use timeline::{JudgedFrame, Moment};

/// The outcome of a soak test, over all its seeds and clients.
///
/// Figures leave out the warm-up and the final rest. Pictures are compared with the forward renderer's at
/// full detail, for the same view and time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The scene's name.
    pub scene: String,
    /// How many invariants broke, each counted once for a seed and a client.
    pub violations: usize,
    /// Whether the test was stopped before its end.
    pub interrupted: bool,
    /// A hash of the traffic and of the judged frames. In virtual time the same test gives the same one.
    pub digest: String,
    /// Of the judged frames' pooled error, or 0 if there were none.
    pub psnr_db: f64,
    /// The same over the pixels that show a surface, since the background is right at no cost.
    pub psnr_covered_db: f64,
    /// Of the worst of those frames.
    pub psnr_worst_db: f64,
    /// The seconds until a judged frame had the right colour nearly everywhere, for the slowest client and
    /// seed. None if one never had.
    pub join_s: Option<f64>,
    /// The judged frames' mean structural similarity.
    pub ssim: f64,
    /// The fraction of their pixels that should show a surface and show none.
    pub missing_pixels: f64,
    /// The pixels within which 99% of their visible animated vertices lay.
    pub vertex_error_px_p99: f64,
    /// The bytes for one vertex in one sample, with its share of all headers.
    pub bytes_per_vertex: f64,
    /// The mean rate to one client, with all headers.
    pub mbit_s: f64,
    /// The frames that clients were due to show.
    pub frames: u64,
    /// Those that were compared with the truth.
    pub judged_frames: u64,
    /// Those whose motion was extrapolated, because no later sample had come.
    pub late_frames: u64,
    /// Those whose motion had come to rest for want of samples.
    pub frozen_frames: u64,
    /// The packets that the server sent.
    pub packets: u64,
    /// Those that the link lost or damaged.
    pub packets_lost: u64,
    /// The longest that one of them spent at the link's bottleneck.
    pub queue_ms_max: f64,
    /// More about them: the use of the link's capacity, and percentiles of its queue.
    pub downlink: Traffic,
    /// The same for what the clients sent.
    pub uplink: Traffic,
    /// The furthest that a client's clock was from the server's.
    pub clock_error_ms_max: f64,
    /// The most megabytes in the queues and tables of the server and all clients.
    pub memory_mb_max: f64,
    /// How many of the clients' inputs reached the scene.
    pub inputs: u64,
    /// The median time from one of them to the first frame in which an answer to it would show.
    pub input_delay_ms: Option<f64>,
    /// The time that 95% of them kept to.
    pub input_delay_ms_p95: Option<f64>,
    /// The actors that churn added.
    pub spawns: u64,
    /// The actors that it removed.
    pub removals: u64,
    /// How often it restarted a client or the server, or changed a client's address.
    pub reconnects: u64,
    /// How many clients watched.
    pub clients: usize,
    /// The seconds that the scene played, over all seeds.
    pub seconds: f64,
    /// The seconds at the start of each run that the figures leave out.
    pub warm_up_s: f64,
    /// The real seconds that the test took.
    pub elapsed_s: f64,
    /// `virtual`, in which computing is free; `charged`, in which the server's is not; or `real`.
    pub time: &'static str,
    /// The server's updates a second. A slow one skips ticks, unless its computing is free.
    pub updates_per_second: f64,
    /// The real milliseconds that one took.
    pub update_ms: f64,
    /// The violations.
    pub failures: Vec<Violation>,
    /// The clients that still differed from the server when the rest ended, while it was still sending. That
    /// is no violation, but [`Check::Rest`] and [`Check::Colours`] have not held either.
    pub inconclusive: Vec<Violation>,
    /// One for each seed.
    pub runs: Vec<Run>,
    /// The seed that the timeline shows: the first with a violation, or else the one of least PSNR.
    pub timeline_seed: u64,
    /// The course of that run, in at most 600 points.
    pub timeline: Vec<Moment>,
    /// Its first 10,000 judged frames, those of the warm-up included.
    pub judged: Vec<JudgedFrame>,
    /// The checks that were made.
    #[serde(skip)]
    checks: Vec<Check>,
    #[serde(skip)]
    featured: FeaturedRun,
}

/// An invariant that broke.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// Which.
    pub check: Check,
    /// In which run.
    pub seed: u64,
    /// When it was first seen.
    pub time_s: f64,
    /// For which client, counted from 0, unless it concerns all.
    pub client: Option<usize>,
    /// What was wrong.
    pub message: String,
    /// How to make it happen again.
    pub reproduce: String,
}

/// One seed of a [`Report`], whose fields of the same names say what these mean.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// The seed.
    pub seed: u64,
    /// Its violations.
    pub violations: usize,
    /// Whether it was stopped before its end.
    pub interrupted: bool,
    /// Its digest, which is also that of a report of this seed alone.
    pub digest: String,
    /// Its PSNR.
    pub psnr_db: f64,
    /// That of its worst frame.
    pub psnr_worst_db: f64,
    /// How long its clients took to join.
    pub join_s: Option<f64>,
    /// Its rate.
    pub mbit_s: f64,
    /// The real seconds that it took.
    pub elapsed_s: f64,
}

impl Report {
    pub(super) fn new(soak: &Soak, findings: Findings, elapsed: Duration) -> Self {
        let digest = findings.digest();
        let tally = &findings.tally;
        let score = findings.tally.score();
        let downlink = tally.downlink.traffic();
        Self {
            scene: findings.scene,
            violations: findings.failures.len(),
            interrupted: findings.interrupted,
            digest,
            psnr_db: score.map_or(0.0, |score| score.psnr_db()),
            psnr_covered_db: score.map_or(0.0, |score| score.psnr_covered_db()),
            psnr_worst_db: tally.psnr_worst_db().unwrap_or(0.0),
            join_s: findings.runs.iter().try_fold(0.0, |latest, run| Some(run.join_s?.max(latest))),
            ssim: score.map_or(0.0, |score| score.ssim),
            missing_pixels: score.map_or(1.0, |score| score.missing_pixels),
            vertex_error_px_p99: tally.vertex_errors.percentile(0.99).unwrap_or(0.0),
            bytes_per_vertex: tally.point_bytes / tally.points.max(1) as f64,
            mbit_s: downlink.mbit_s,
            frames: tally.frames,
            judged_frames: tally.judged_frames,
            late_frames: tally.late_frames,
            frozen_frames: tally.frozen_frames,
            packets: tally.downlink.packets,
            packets_lost: tally.downlink.packets_lost,
            queue_ms_max: downlink.queue_ms_max,
            downlink,
            uplink: tally.uplink.traffic(),
            clock_error_ms_max: tally.peaks.clock_error_ms,
            memory_mb_max: tally.peaks.memory_mb,
            inputs: findings.input.arrived,
            input_delay_ms: findings.input.delays.percentile(0.5),
            input_delay_ms_p95: findings.input.delays.percentile(0.95),
            spawns: findings.spawns,
            removals: findings.removals,
            reconnects: findings.reconnects,
            clients: soak.clients,
            seconds: findings.seconds,
            warm_up_s: soak.warm_up_seconds(),
            elapsed_s: elapsed.as_secs_f64(),
            time: soak.time(),
            updates_per_second: findings.updates as f64 / findings.seconds.max(1e-9),
            update_ms: 1e3 * findings.effort.as_secs_f64() / findings.updates.max(1) as f64,
            failures: findings.failures,
            inconclusive: findings.inconclusive,
            runs: findings.runs,
            timeline_seed: findings.featured.seed,
            timeline: findings.timeline,
            judged: findings.judged,
            checks: Check::INVARIANTS
                .into_iter()
                .chain(soak.demands.checks())
                .chain(soak.input.as_ref().map(|_| Check::Input))
                .collect(),
            featured: FeaturedRun {
                reproduce: soak.reproduction(findings.featured.seed),
                ..findings.featured
            },
        }
    }

    /// Whether the test ran to its end without a violation. It may still be [`Self::inconclusive`].
    pub fn passed(&self) -> bool {
        self.violations == 0 && !self.interrupted
    }

    /// Writes what `farshade soak --json` prints.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_json(&self, file: impl AsRef<Path>) -> Result<()> {
        let json = serde_json::to_string_pretty(self).map_err(Error::from_input)?;
        files::write(file.as_ref(), (json + "\n").as_bytes())
    }

    /// Writes JUnit XML, with a test case for each check of each seed.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_junit(&self, file: impl AsRef<Path>) -> Result<()> {
        let cases =
            self.runs.iter().flat_map(|run| self.checks.iter().map(|&check| self.junit_case(run, check)));
        junit::save(file.as_ref(), &format!("farshade soak {}", self.scene), cases)
    }

    /// Writes one HTML page with the figures, plots over time and the worst frames. It needs no other file.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_html(&self, file: impl AsRef<Path>) -> Result<()> {
        files::write(file.as_ref(), page::render(self)?.as_bytes())
    }

    fn junit_case(&self, run: &Run, check: Check) -> junit::JunitCase {
        let own = of_seed(&self.failures, run.seed).filter(|failure| failure.check == check);
        let mut lines: Vec<_> = own.map(ToString::to_string).collect();
        lines.extend(
            (run.interrupted && check == Check::Rest).then(|| "interrupted before this check".to_owned()),
        );
        let doubt = of_seed(&self.inconclusive, run.seed).next().filter(|_| check.is_at_rest());
        junit::JunitCase {
            name: format!("seed {}: {check}", run.seed),
            seconds: run.elapsed_s / self.checks.len() as f64,
            failure: (!lines.is_empty()).then(|| lines.join("\n")),
            skipped: doubt.map(|doubt| format!("inconclusive: {}", doubt.message)),
        }
    }
}

/// `findings` are in the order of their seeds.
fn of_seed(findings: &[Violation], seed: u64) -> impl Iterator<Item = &Violation> {
    let from_seed = &findings[findings.partition_point(|finding| finding.seed < seed)..];
    from_seed.iter().take_while(move |finding| finding.seed == seed)
}

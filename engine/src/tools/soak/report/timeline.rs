//! The course of one run.

use serde::Serialize;

#[cfg(doc)]
use super::Report;
use crate::tools::soak::meter::Judged;
use crate::tools::soak::tally::SoakTally;

/// A point of a timeline. It covers the time since the one before, and has no figure that was not taken then.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Moment {
    /// The seconds since the run began.
    pub time_s: f64,
    /// As [`Report::psnr_db`].
    pub psnr_db: Option<f64>,
    /// As [`Report::missing_pixels`].
    pub missing_pixels: Option<f64>,
    /// As [`Report::vertex_error_px_p99`].
    pub vertex_error_px_p99: Option<f64>,
    /// As [`Report::mbit_s`].
    pub mbit_s: f64,
    /// What the link could have carried to one client, if anything limited it.
    pub capacity_mbit_s: Option<f64>,
    /// The highest rate that congestion control allowed.
    pub allowed_mbit_s: f64,
    /// The fraction of the server's packets that the link lost or damaged.
    pub loss: f64,
    /// The longest wait at the bottleneck.
    pub queue_ms: f64,
    /// The rate at which a client sent.
    pub uplink_mbit_s: f64,
    /// What the link could have carried from one, if anything limited it.
    pub uplink_capacity_mbit_s: Option<f64>,
    /// The fraction of the clients' packets that the link lost or damaged.
    pub uplink_loss: f64,
    /// Their longest wait at the bottleneck.
    pub uplink_queue_ms: f64,
    /// The furthest that the scene ran ahead of the clients.
    pub horizon_ms: f64,
    /// The largest error of a client's clock.
    pub clock_error_ms: f64,
    /// As [`Report::frozen_frames`].
    pub frozen_frames: u64,
    /// As [`Report::memory_mb_max`].
    pub memory_mb: Option<f64>,
    /// The resident megabytes of the whole process, on Linux.
    pub process_mb: Option<f64>,
}

impl Moment {
    pub(in crate::tools::soak) fn new(time_s: f64, tally: &SoakTally, process_mb: Option<f64>) -> Self {
        let peaks = tally.peaks;
        let down = tally.downlink.traffic();
        let up = tally.uplink.traffic();
        Self {
            time_s,
            psnr_db: tally.score().map(|score| score.psnr_db()),
            missing_pixels: tally.score().map(|score| score.missing_pixels),
            vertex_error_px_p99: tally.vertex_errors.percentile(0.99),
            mbit_s: down.mbit_s,
            capacity_mbit_s: down.capacity_mbit_s,
            allowed_mbit_s: peaks.allowed_mbit_s,
            loss: down.loss,
            queue_ms: down.queue_ms_max,
            uplink_mbit_s: up.mbit_s,
            uplink_capacity_mbit_s: up.capacity_mbit_s,
            uplink_loss: up.loss,
            uplink_queue_ms: up.queue_ms_max,
            horizon_ms: peaks.horizon_ms,
            clock_error_ms: peaks.clock_error_ms,
            frozen_frames: tally.frozen_frames,
            memory_mb: Some(peaks.memory_mb).filter(|&megabytes| megabytes > 0.0),
            process_mb,
        }
    }
}

/// One frame that was compared with the truth.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JudgedFrame {
    /// The scene time that it shows.
    pub time_s: f64,
    /// Whose it is, counted from 0.
    pub client: usize,
    /// As [`Report::psnr_db`].
    pub psnr_db: f64,
    /// As [`Report::psnr_covered_db`].
    pub psnr_covered_db: f64,
    /// As [`Report::missing_pixels`].
    pub missing_pixels: f64,
    /// The fraction of what it shows that has plainly the wrong colour, in cells of 8x8 pixels.
    pub wrong_area: f64,
}

impl JudgedFrame {
    pub(in crate::tools::soak) fn new(judged: &Judged) -> Self {
        Self {
            time_s: judged.time,
            client: judged.client,
            psnr_db: judged.score.psnr_db(),
            psnr_covered_db: judged.score.psnr_covered_db(),
            missing_pixels: judged.score.missing_pixels,
            wrong_area: judged.wrong_area,
        }
    }
}

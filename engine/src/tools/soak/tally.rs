//! Sums from which the figures follow. They take the same memory however long a run is.

use crate::tools::histogram::Histogram;
use crate::tools::judge::Score;
use crate::tools::traffic::TrafficTally;

/// What happened in some stretch of one run or of many, over all clients.
#[derive(Clone, Default)]
pub struct SoakTally {
    pub frames: u64,
    pub late_frames: u64,
    pub frozen_frames: u64,
    pub judged_frames: u64,
    /// The sum of the judged frames' scores.
    pub scores: Score,
    pub vertex_errors: Histogram,
    pub downlink: TrafficTally,
    pub uplink: TrafficTally,
    /// Points, once for each sample, and their bytes on the wire.
    pub points: u64,
    pub point_bytes: f64,
    pub peaks: Peaks,
}

/// The largest values seen.
#[derive(Clone, Copy, Default)]
pub struct Peaks {
    /// Of one judged frame.
    pub mse: f64,
    pub horizon_ms: f64,
    pub clock_error_ms: f64,
    pub allowed_mbit_s: f64,
    pub memory_mb: f64,
}

impl SoakTally {
    pub fn add(&mut self, other: &Self) {
        self.frames += other.frames;
        self.late_frames += other.late_frames;
        self.frozen_frames += other.frozen_frames;
        self.judged_frames += other.judged_frames;
        self.scores.add(&other.scores, 1.0);
        self.vertex_errors.add(&other.vertex_errors);
        self.downlink.add(&other.downlink);
        self.uplink.add(&other.uplink);
        self.points += other.points;
        self.point_bytes += other.point_bytes;
        let mine = &mut self.peaks;
        let theirs = other.peaks;
        mine.mse = mine.mse.max(theirs.mse);
        mine.horizon_ms = mine.horizon_ms.max(theirs.horizon_ms);
        mine.clock_error_ms = mine.clock_error_ms.max(theirs.clock_error_ms);
        mine.allowed_mbit_s = mine.allowed_mbit_s.max(theirs.allowed_mbit_s);
        mine.memory_mb = mine.memory_mb.max(theirs.memory_mb);
    }

    /// The mean score, unless no frame was judged. Its PSNR is that of the pooled error.
    pub fn score(&self) -> Option<Score> {
        (self.judged_frames > 0).then(|| self.scores.over(self.judged_frames as f64))
    }

    /// The PSNR of the worst judged frame.
    pub fn psnr_worst_db(&self) -> Option<f64> {
        self.score().map(|_| Score { mse: self.peaks.mse, ..Score::default() }.psnr_db())
    }
}

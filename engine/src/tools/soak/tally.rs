//! Sums from which the figures follow. They take the same memory however long a run is.

use std::collections::BTreeMap;

use crate::tools::judge::Score;

/// Values are binned by the top bits of their floats, which keeps them to within 0.8%.
const BIN_SHIFT: u32 = 16;

/// How often each size of error occurred.
#[derive(Clone, Default)]
pub struct Histogram(BTreeMap<u32, u64>);

impl Histogram {
    pub fn of(values: &[f32]) -> Self {
        // Rounded up, so that a percentile is never too good.
        let mut bins: Vec<_> =
            values.iter().map(|value| value.clamp(1e-3, 1e6).to_bits().div_ceil(1 << BIN_SHIFT)).collect();
        bins.sort_unstable();
        Self(bins.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as u64)).collect())
    }

    /// The value that this fraction do not exceed, unless there are none.
    pub fn percentile(&self, fraction: f64) -> Option<f64> {
        let mut wanted = (fraction * self.0.values().sum::<u64>() as f64).ceil() as i64;
        let (bin, _) = self.0.iter().find(|(_, count)| {
            wanted -= **count as i64;
            wanted <= 0
        })?;
        Some(f32::from_bits(bin << BIN_SHIFT).into())
    }
}

/// What happened in some stretch of one run or of many, over all clients.
#[derive(Clone, Default)]
pub struct Tally {
    /// The stretch's length times the number of clients.
    pub client_seconds: f64,
    pub frames: u64,
    pub late_frames: u64,
    pub frozen_frames: u64,
    pub judged_frames: u64,
    /// The sum of the judged frames' scores.
    pub scores: Score,
    pub vertex_errors: Histogram,
    /// Of what the server sent.
    pub bytes: u64,
    pub packets: u64,
    pub packets_lost: u64,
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
    pub queue_ms: f64,
    pub horizon_ms: f64,
    pub clock_error_ms: f64,
    pub allowed_mbit_s: f64,
    pub memory_mb: f64,
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.client_seconds += other.client_seconds;
        self.frames += other.frames;
        self.late_frames += other.late_frames;
        self.frozen_frames += other.frozen_frames;
        self.judged_frames += other.judged_frames;
        self.scores.add(&other.scores, 1.0);
        for (&bin, &count) in &other.vertex_errors.0 {
            *self.vertex_errors.0.entry(bin).or_default() += count;
        }
        self.bytes += other.bytes;
        self.packets += other.packets;
        self.packets_lost += other.packets_lost;
        self.points += other.points;
        self.point_bytes += other.point_bytes;
        let (mine, theirs) = (&mut self.peaks, other.peaks);
        mine.mse = mine.mse.max(theirs.mse);
        mine.queue_ms = mine.queue_ms.max(theirs.queue_ms);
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

    /// The mean rate to one client.
    pub fn mbit_s(&self) -> f64 {
        if self.client_seconds > 0.0 { self.bytes as f64 * 8e-6 / self.client_seconds } else { 0.0 }
    }

    pub fn loss(&self) -> f64 {
        self.packets_lost as f64 / self.packets.max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_over_several_frames_errs_high_by_under_a_hundredth() {
        let mut tally = Tally::default();
        assert_eq!(tally.vertex_errors.percentile(0.99), None);
        for frame in [1..=700_u16, 701..=1000] {
            let errors: Vec<f32> = frame.map(|step| f32::from(step) / 100.0).collect();
            tally.add(&Tally { vertex_errors: Histogram::of(&errors), ..Tally::default() });
        }
        assert!((9.9..9.99).contains(&tally.vertex_errors.percentile(0.99).unwrap()));
    }
}

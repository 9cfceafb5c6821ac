//! Counts what samples cost.

/// The samples that have been sent so far. Repairs are not counted.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SampleTotals {
    /// Points, counted once for each sample.
    pub points: u64,
    /// The bytes of their messages.
    pub point_bytes: u64,
    /// The bytes on the wire for each byte of a message.
    pub(super) expansion: f64,
}

impl SampleTotals {
    pub(super) fn count_points(&mut self, points: usize, bytes: usize) {
        if points > 0 {
            self.points += points as u64;
            self.point_bytes += bytes as u64;
        }
    }

    /// The bytes for one point in one sample, with its share of every header down to IP's.
    pub fn bytes_per_vertex(&self) -> f64 {
        self.point_bytes as f64 * self.expansion / self.points.max(1) as f64
    }

    /// The sum of both.
    pub fn and(self, other: Self) -> Self {
        Self {
            points: self.points + other.points,
            point_bytes: self.point_bytes + other.point_bytes,
            expansion: self.expansion.max(other.expansion),
        }
    }
}

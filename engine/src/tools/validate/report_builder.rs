//! Counts the values, mismatches and distances of one device, stage by stage.

use super::Tolerance;
use super::report::{self, Divergence, DivergenceEvidence, Report, Stage};
use super::tolerance::{BUCKETS, Distance, StageNumber};

/// Digests are this many hexadecimal digits of BLAKE3: enough that none is met by chance, and fit to quote.
const DIGEST_DIGITS: usize = 32;

/// A report in the making.
pub struct ReportBuilder {
    device: String,
    tolerance: Tolerance,
    /// In the order in which they run. Each has the hash of its values so far.
    stages: Vec<(Stage, blake3::Hasher)>,
    /// Whether values still go into the digests.
    hashing: bool,
    histogram: [u64; BUCKETS.len()],
    /// With its stage's index.
    divergence: Option<(usize, Divergence)>,
    evidence: DivergenceEvidence,
}

impl ReportBuilder {
    pub fn new(device: &str, stages: &[&str], tolerance: Tolerance) -> Self {
        let stage = |&name: &&str| Stage { name: name.into(), device: device.into(), ..Stage::default() };
        Self {
            device: device.into(),
            tolerance,
            stages: stages.iter().map(|name| (stage(name), blake3::Hasher::new())).collect(),
            hashing: true,
            histogram: [0; BUCKETS.len()],
            divergence: None,
            evidence: DivergenceEvidence::default(),
        }
    }

    /// Leaves all further values out of the digests, for cases that not every device is given.
    pub fn close_digests(&mut self) {
        self.hashing = false;
    }

    /// Counts two lists of one length. Returns the index of their first mismatch if it should be reported:
    /// that is, if neither this stage nor an earlier one has diverged yet.
    pub fn compare<T: StageNumber>(&mut self, stage: usize, expected: &[T], actual: &[T]) -> Option<usize> {
        let tolerance = self.tolerance;
        self.compare_by(stage, expected, actual, |index| tolerance.allows(expected[index], actual[index]))
    }

    /// The same, where `allows` says by its index whether a value that differs may.
    pub fn compare_by<T: StageNumber>(
        &mut self,
        stage: usize,
        expected: &[T],
        actual: &[T],
        allows: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        assert_eq!(expected.len(), actual.len(), "a stage's output has the wrong length");
        let (tally, hasher) = &mut self.stages[stage];
        let bytes: &[u8] = bytemuck::cast_slice(actual);
        if self.hashing {
            hasher.update(bytes);
        }
        tally.values += actual.len() as u64;
        if bytes == bytemuck::cast_slice::<T, u8>(expected) {
            self.histogram[Distance::Equal.bucket()] += actual.len() as u64;
            return None;
        }
        let mut first = None;
        for (index, (&expected, &actual)) in expected.iter().zip(actual).enumerate() {
            let distance = Distance::between(expected, actual);
            self.histogram[distance.bucket()] += 1;
            if distance == Distance::Equal {
                continue;
            }
            tally.max_ulp = tally.max_ulp.max(distance.ulp().unwrap_or(0));
            if expected.difference(actual).is_finite() {
                tally.max_abs = tally.max_abs.max(expected.difference(actual));
            }
            if !allows(index) {
                tally.mismatches += 1;
                first.get_or_insert(index);
            }
        }
        first.filter(|_| self.divergence.as_ref().is_none_or(|&(known, _)| stage < known))
    }

    /// Counts values that have no distance.
    pub fn add_counts(&mut self, stage: usize, values: u64, mismatches: u64) {
        self.stages[stage].0.values += values;
        self.stages[stage].0.mismatches += mismatches;
    }

    pub fn has_diverged(&self) -> bool {
        self.divergence.is_some()
    }

    /// Records the mismatch that [`Self::compare`] pointed out.
    pub fn diverged(&mut self, stage: usize, divergence: Divergence, evidence: DivergenceEvidence) {
        let name = self.stages[stage].0.name.clone();
        self.divergence =
            Some((stage, Divergence { stage: name, device: self.device.clone(), ..divergence }));
        self.evidence = evidence;
    }

    /// Stages that compared nothing are left out.
    pub fn finish(self) -> Report {
        let digest = |hasher: blake3::Hasher| hasher.finalize().to_hex()[..DIGEST_DIGITS].to_owned();
        let ran = self.stages.into_iter().filter(|(stage, _)| stage.values > 0);
        let stages: Vec<_> = ran.map(|(stage, hasher)| Stage { digest: digest(hasher), ..stage }).collect();
        let mut whole = blake3::Hasher::new();
        for stage in &stages {
            whole.update(stage.digest.as_bytes());
        }
        Report {
            device: self.device,
            tolerance: self.tolerance,
            values_compared: stages.iter().map(|stage| stage.values).sum(),
            mismatches: stages.iter().map(|stage| stage.mismatches).sum(),
            stages,
            digest: digest(whole),
            ulp_histogram: report::histogram(|bucket, _| self.histogram[bucket]),
            divergence: self.divergence.map(|(_, divergence)| divergence),
            evidence: self.evidence,
            ..Report::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_earlier_stage_displaces_the_divergence() {
        let mut report_builder =
            ReportBuilder::new("test", &["first", "second", "unused"], Tolerance::EXACT.ulp(1));
        let expected = [1.0_f32; 3];
        let actual = [1.0, 1.0_f32.next_up(), 1.5];
        assert_eq!(report_builder.compare(1, &expected, &actual), Some(2));
        report_builder.diverged(1, Divergence::default(), DivergenceEvidence::default());
        assert_eq!(report_builder.compare(1, &expected, &actual), None);
        assert_eq!(report_builder.compare(0, &expected, &actual), Some(2));
        report_builder.diverged(0, Divergence::default(), DivergenceEvidence::default());

        let report = report_builder.finish();
        assert_eq!((report.stages.len(), report.values_compared, report.mismatches), (2, 9, 3));
        assert_eq!((report.stages[0].max_ulp, report.stages[0].max_abs), (1 << 22, 0.5));
        let bars: Vec<_> = report.ulp_histogram.iter().map(|bar| (bar.ulp, bar.values)).collect();
        assert_eq!(bars, [("equal", 3), ("1", 3), ("more", 3)]);
        assert_eq!(report.divergence.unwrap().stage, "first");
    }
}

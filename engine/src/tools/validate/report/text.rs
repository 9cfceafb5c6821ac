//! The report for people.

use std::fmt;

use super::{Expect, RasterCheck, ReferenceError, Report, Stage};
use crate::tools::validate::{Convention, Tolerance};

/// The longest bar of the histogram, in characters.
const BAR: f64 = 40.0;

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_exact = self.expect == Expect::Bits;
        self.write_verdicts(out)?;
        if let Some(diagnosis) = &self.diagnosis {
            writeln!(out, "{diagnosis}\n")?;
        }
        for stages in self.stages.chunk_by(|a, b| a.device == b.device).filter(|_| is_exact) {
            self.write_device(out, stages)?;
        }
        if let Some(divergence) = &self.divergence {
            divergence.write(out, if is_exact { "First divergence" } else { "Worst error" })?;
            writeln!(out, "\n")?;
        }
        if is_exact && self.ulp_histogram.iter().any(|bar| bar.ulp != "equal") {
            self.write_histogram(out)?;
        }
        for Convention { name, value, meaning, pinned } in &self.conventions {
            writeln!(
                out,
                "Convention: {meaning} ({name}={value}{}).",
                if *pinned { ", pinned" } else { "" }
            )?;
        }
        for warning in &self.warnings {
            writeln!(out, "Warning: {warning}.")?;
        }
        if let Some(error) = &self.reference_error {
            writeln!(out, "{error}")?;
        }
        if let Some(golden) = &self.golden {
            writeln!(out, "{golden}")?;
        }
        for note in &self.notes {
            writeln!(out, "Note: {note}.")?;
        }
        for file in &self.files {
            writeln!(out, "Wrote {}", file.display())?;
        }
        let verdict = if self.passed() { "PASS" } else { "FAIL" };
        let noun = if self.mismatches == 1 { "mismatch" } else { "mismatches" };
        let mismatches = grouped(self.mismatches);
        let values = grouped(self.values_compared);
        let compared = match self.expect {
            Expect::Bits if self.is_within_digits && self.tolerance == Tolerance::EXACT => {
                "to the digits that were saved".to_owned()
            }
            Expect::Bits => self.tolerance.to_string(),
            Expect::Rounding if self.tolerance == Tolerance::EXACT => "within rounding".to_owned(),
            Expect::Rounding => format!("within rounding or {}", self.tolerance),
        };
        write!(out, "{verdict}: {mismatches} {noun} in {values} values, compared {compared}")?;
        for check in self.rasterised.iter().filter(|check| !check.passed) {
            write!(out, "; {} is over its limit", check.name)?;
        }
        if self.golden.as_ref().is_some_and(|golden| !golden.passed) {
            write!(out, "; the golden digests differ")?;
        }
        write!(out, "; digest {}", self.digest)
    }
}

impl Report {
    fn write_verdicts(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for verdicts in self.verdicts.chunk_by(|a, b| a.device == b.device) {
            writeln!(out, "Within rounding, on {}", verdicts[0].device)?;
            verdicts.iter().try_for_each(|verdict| writeln!(out, "  {verdict}"))?;
            writeln!(out)?;
        }
        Ok(())
    }

    fn write_device(&self, out: &mut fmt::Formatter<'_>, stages: &[Stage]) -> fmt::Result {
        let device = &stages[0].device;
        writeln!(
            out,
            "{device}\n  {:<18}{:>14}{:>14}{:>15}{:>12}",
            "stage", "values", "mismatches", "max ULP", "max abs"
        )?;
        for stage in stages {
            let [values, mismatches, ulp] =
                [stage.values, stage.mismatches, stage.max_ulp.into()].map(grouped);
            let abs = if stage.max_abs == 0.0 { "0".to_owned() } else { format!("{:.2e}", stage.max_abs) };
            writeln!(out, "  {:<18}{values:>14}{mismatches:>14}{ulp:>15}{abs:>12}", stage.name)?;
        }
        for (number, check) in self.rasterised.iter().filter(|check| check.device == *device).enumerate() {
            if number == 0 {
                writeln!(out, "  rasterised, and so not exact")?;
            }
            writeln!(out, "  {:<18}{check}", check.name)?;
        }
        writeln!(out)
    }

    /// Bars are logarithmic, or the equal values would dwarf the rest.
    fn write_histogram(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "Distances in ULP")?;
        let most = self.ulp_histogram.iter().map(|bar| bar.values).max().unwrap_or(1);
        for bar in &self.ulp_histogram {
            let length = (BAR * (bar.values as f64).ln_1p() / (most as f64).ln_1p()).ceil();
            writeln!(out, "  {:>9} {:>14}  {}", bar.ulp, grouped(bar.values), "#".repeat(length as usize))?;
        }
        writeln!(out)
    }
}

impl fmt::Display for RasterCheck {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let differing = 100.0 * self.differing;
        let limit = 100.0 * self.limit;
        let verdict = if self.passed { "within" } else { "OVER" };
        write!(out, "{differing:.3}% of {} {} ({verdict} {limit}%)", grouped(self.compared), self.measure)
    }
}

impl fmt::Display for ReferenceError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "The reference against double precision, on {} vertices: positions within {:.1e} m ({:.1e} of the \
             model), normals within {:.1e} degrees.",
            grouped(self.vertices),
            self.max_position,
            self.max_relative,
            self.max_normal_degrees
        )
    }
}

/// With commas between the thousands.
fn grouped(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}

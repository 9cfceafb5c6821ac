//! A report in words.

use std::fmt;

use super::{Report, Violation};

/// More violations than this are left to the JSON.
pub const MOST_LISTED: usize = 20;

impl Report {
    pub(super) fn headline(&self) -> String {
        let verdict = match (self.violations, self.interrupted) {
            (0, false) if !self.inconclusive.is_empty() => "inconclusive, 0 violations".to_owned(),
            (0, false) => "passed, 0 violations".to_owned(),
            (count, true) => format!("interrupted, {} so far", counted(count, "violation")),
            (count, false) => format!("FAILED, {}", counted(count, "violation")),
        };
        format!("{}: {verdict}", self.scene)
    }

    /// Labels, and the figures that go with them.
    pub(super) fn summary(&self) -> Vec<(&'static str, String)> {
        let Self { psnr_db, ssim, frames, judged_frames, late_frames, frozen_frames, .. } = self;
        let seeds = match self.runs.as_slice() {
            [only] => format!("seed {}", only.seed),
            runs => counted(runs.len(), "seed"),
        };
        let speed = self.seconds / self.elapsed_s;
        let clients = counted(self.clients, "client");
        let picture = format!(
            "{psnr_db:.2} dB PSNR ({:.2} where covered, {:.2} at worst), {ssim:.4} SSIM, {:.3}% of pixels missing",
            self.psnr_covered_db,
            self.psnr_worst_db,
            100.0 * self.missing_pixels
        );
        let mut lines = vec![
            ("run", format!("{:.1} s, {seeds}, {clients}, at {speed:.1}x real time", self.seconds)),
            (
                "server",
                format!(
                    "{:.1} updates/s in {} time, {:.1} ms each",
                    self.updates_per_second, self.time, self.update_ms
                ),
            ),
            ("picture", if *judged_frames > 0 { picture } else { "no frame was judged".to_owned() }),
            ("joined", self.join_s.map_or("never".to_owned(), |seconds| format!("after {seconds:.2} s"))),
            ("vertices", self.vertices()),
            (
                "frames",
                format!(
                    "{frames}, of which {judged_frames} judged, {late_frames} late and {frozen_frames} frozen"
                ),
            ),
            ("downlink", self.downlink.to_string()),
            ("uplink", self.uplink.to_string()),
            ("clock", format!("off by at most {:.2} ms", self.clock_error_ms_max)),
            ("memory", format!("at most {:.1} MB", self.memory_mb_max)),
        ];
        if let Some((median, most)) = self.input_delay_ms.zip(self.input_delay_ms_p95) {
            lines.push((
                "input",
                format!("{} arrived, and showed after {median:.0} ms (95% within {most:.0})", self.inputs),
            ));
        }
        if self.spawns + self.reconnects > 0 {
            lines.push((
                "churn",
                format!(
                    "{} spawned, {} removed, {} reconnected",
                    self.spawns, self.removals, self.reconnects
                ),
            ));
        }
        if let Some(Violation { seed, message, .. }) = self.inconclusive.first() {
            let clients = counted(self.inconclusive.len(), "client");
            lines.push(("rest", format!("inconclusive for {clients}; in seed {seed}, {message}")));
        }
        lines.push(("digest", self.digest.clone()));
        lines
    }

    /// Either figure is above 0 once it is measured, since errors are rounded up and every sample costs bytes.
    fn vertices(&self) -> String {
        let error = self.vertex_error_px_p99;
        let bytes = self.bytes_per_vertex;
        match (error > 0.0, bytes > 0.0) {
            (true, true) => format!("99% within {error:.2} px, {bytes:.2} bytes each"),
            (true, false) => format!("99% within {error:.2} px, bytes not measured"),
            (false, true) => format!("error not measured, {bytes:.2} bytes each"),
            (false, false) => "not measured".to_owned(),
        }
    }
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.headline())?;
        self.summary()
            .iter()
            .try_for_each(|(label, figures)| write!(formatter, "\n  {label:9} {figures}"))?;
        self.failures.iter().take(MOST_LISTED).try_for_each(|failure| write!(formatter, "\n\n{failure}"))?;
        if self.failures.len() > MOST_LISTED {
            write!(formatter, "\n\nand {} more", self.failures.len() - MOST_LISTED)?;
        }
        Ok(())
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { check, seed, time_s, message, reproduce, .. } = self;
        let client = self.client.map(|client| format!(", client {client}")).unwrap_or_default();
        write!(
            formatter,
            "\"{check}\" broke at {time_s:.2} s (seed {seed}{client}): {message}\n  reproduce: {reproduce}"
        )
    }
}

//! What `bench crowd` found.

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use super::bones::{BoneShareError, Stray};
use super::flight::FlightFigures;
use super::jumps::Jumps;

#[derive(Clone, Debug, Serialize)]
pub struct CrowdReport {
    pub(super) size: [u32; 2],
    pub(super) error_px: f32,
    pub(super) link_mbit_s: f64,
    pub(super) threads: usize,
    /// Of a whole update, over detail off.
    pub speedup: f64,
    /// A share of the pixels of the outline that the client draws.
    pub(super) outline_within_1px: f64,
    pub(super) psnr_db: f64,
    pub(super) detail_off_psnr_db: f64,
    /// How many times longer an update takes with ten times the dragons.
    pub(super) growth: f64,
    /// With ten times the dragons, for server and client together.
    pub(super) peak_memory_mib: Option<f64>,
    pub(super) detail_off: CrowdFigures,
    pub(super) detail_on: CrowdFigures,
    pub(super) tenfold: CrowdFigures,
    pub(super) flight: FlightFigures,
    pub(super) jumps: Jumps,
    pub(super) bones: Vec<BoneShareError>,
}

/// The steady state of one crowd.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct CrowdFigures {
    pub dragons: u32,
    pub update_ms: f64,
    /// Those that are skinned and drawn.
    pub triangles: u64,
}

impl CrowdReport {
    fn write_crowds(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let [width, height] = self.size;
        writeln!(
            out,
            "Whole server updates at {width}x{height}, to {} px and {} Mbit/s, on {} threads",
            self.error_px, self.link_mbit_s, self.threads
        )?;
        writeln!(out, "  detail   dragons   triangles   update (ms)")?;
        for (detail, crowd) in [("off", self.detail_off), ("on", self.detail_on), ("on", self.tenfold)] {
            writeln!(
                out,
                "  {detail:6} {:9} {:11} {:13.1}",
                crowd.dragons, crowd.triangles, crowd.update_ms
            )?;
        }
        let outline = 100.0 * self.outline_within_1px;
        writeln!(out, "  speedup {:.1}x, with {outline:.2}% of the outline within 1 pixel", self.speedup)?;
        let Self { psnr_db, detail_off_psnr_db, .. } = self;
        writeln!(
            out,
            "  the client's picture has {psnr_db:.1} dB, and {detail_off_psnr_db:.1} dB with detail off"
        )?;
        let memory = self.peak_memory_mib.map_or_else(String::new, |mib| format!(", in {mib:.0} MiB"));
        writeln!(out, "  ten times the dragons take {:.1}x as long{memory}", self.growth)
    }

    fn write_flight(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let FlightFigures { updates, budget_ms, unlimited, coarsest, predictive, reactive, distance } =
            &self.flight;
        writeln!(
            out,
            "\nA fly-through of {updates} updates with sudden turns, and a budget of {budget_ms:.1} ms"
        )?;
        writeln!(out, "  selection    within 110%   median (ms)   p99 (ms)   triangles")?;
        let runs = [
            ("predictive", predictive),
            ("reactive", reactive),
            ("distance", distance),
            ("no budget", unlimited),
            ("coarsest", coarsest),
        ];
        for (name, run) in runs {
            let within = 100.0 * run.within_budget;
            writeln!(
                out,
                "  {name:10} {within:12.1}% {:13.1} {:10.1} {:11}",
                run.median_ms, run.p99_ms, run.triangles
            )?;
        }
        let Jumps { level_changes, largest_px, .. } = self.jumps;
        writeln!(
            out,
            "  the largest error swapped in {level_changes} changes of clusters: {largest_px:.2} px"
        )
    }

    fn write_bones(&self, out: &mut Formatter<'_>) -> fmt::Result {
        writeln!(out, "\nError with fewer bones, in % of the model's size: worst vertex (and rms)")?;
        writeln!(
            out,
            "  {:20} {:>9} {:>16} {:>16} {:>16}",
            "model", "bones", "ordered", "artist's tree", "deepest first"
        )?;
        let cell = |stray: Stray| format!("{:.2} ({:.2})", 100.0 * stray.max, 100.0 * stray.rms);
        self.bones.iter().try_for_each(|row| {
            let [ordered, artist, deepest] = [row.ordered, row.artist, row.deepest_first].map(cell);
            let bones = format!("{}/{}", row.bones, row.of);
            writeln!(
                out,
                "  {:20.20} {bones:>9} {ordered:>16} {artist:>16} {deepest:>16}",
                crate::shared::text::printable(&row.model)
            )
        })
    }
}

impl Display for CrowdReport {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.write_crowds(out)?;
        self.write_flight(out)?;
        self.write_bones(out)
    }
}

//! What `bench paper` found.

use std::fmt;

use farshade_render::gpu::Gpu;
use serde::Serialize;

use super::COUNTS;
use super::animation::AnimationTimes;
use super::streaming::StreamingRates;
use super::tenfold::Tenfold;

/// What Komposch and Voglreiter measured for each of [`COUNTS`].
const PUBLISHED: [(&str, [f64; 6]); 3] = [
    ("  server updates/s, static", [138.0, 129.0, 108.0, 86.0, 69.0, 52.0]),
    ("  server updates/s, animated", [38.0, 20.0, 11.0, 7.0, 5.0, 3.0]),
    ("  client frames/s, animated", [370.0, 330.0, 255.0, 230.0, 190.0, 150.0]),
];

#[derive(Clone, Debug, Serialize)]
pub struct PaperReport {
    size: [u32; 2],
    threads: usize,
    device: Option<String>,
    rows: Vec<PaperRow>,
    /// Of the animation stage on the CPU, for the largest crowd.
    pub speedup: f64,
    /// The same on the Vulkan device.
    vulkan_speedup: Option<f64>,
    /// What an animated update costs beside a static one, for the largest crowd.
    animated_over_static: Option<f64>,
    tenfold: Tenfold,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct PaperRow {
    pub dragons: usize,
    #[serde(rename = "static")]
    pub still: StreamingRates,
    pub animated: StreamingRates,
    #[serde(rename = "animated_afresh")]
    pub afresh: StreamingRates,
    /// The animation stage.
    pub cpu: AnimationTimes,
    pub vulkan: Option<AnimationTimes>,
}

impl PaperRow {
    fn animated_over_static(&self) -> f64 {
        self.still.server_updates_s / self.animated.server_updates_s
    }
}

impl PaperReport {
    pub(super) fn new(size: [u32; 2], gpu: Option<&Gpu>, rows: Vec<PaperRow>, tenfold: Tenfold) -> Self {
        let largest = rows.last();
        Self {
            size,
            threads: rayon::current_num_threads(),
            device: gpu.map(crate::tools::bench::device_label),
            speedup: largest.map_or(0.0, |row| row.cpu.speedup),
            vulkan_speedup: largest.and_then(|row| row.vulkan).map(|vulkan| vulkan.speedup),
            animated_over_static: largest.map(PaperRow::animated_over_static),
            rows,
            tenfold,
        }
    }

    /// One line of the table, with a cell for each crowd.
    fn line(
        &self,
        out: &mut fmt::Formatter<'_>,
        label: &str,
        decimals: usize,
        cell: impl Fn(&PaperRow) -> Option<f64>,
    ) -> fmt::Result {
        write!(out, "{label:<32}")?;
        for row in &self.rows {
            match cell(row) {
                Some(value) => write!(out, " {value:>7.decimals$}")?,
                None => write!(out, " {:>7}", "-")?,
            }
        }
        writeln!(out)
    }

    fn animation(
        &self,
        out: &mut fmt::Formatter<'_>,
        of: impl Fn(&PaperRow) -> Option<AnimationTimes>,
    ) -> fmt::Result {
        self.line(out, "  farshade (ms)", 2, |row| Some(of(row)?.farshade_ms))?;
        self.line(out, "  the paper's method (ms)", 1, |row| Some(of(row)?.paper_ms))?;
        self.line(out, "  speedup", 0, |row| Some(of(row)?.speedup))
    }
}

impl fmt::Display for PaperReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.line(out, "Dragons", 0, |row| Some(row.dragons as f64))?;
        let [width, height] = self.size;
        writeln!(out, "\nThe whole stream at {width}x{height}, on {} CPU threads", self.threads)?;
        self.line(out, "  server updates/s, static", 0, |row| Some(row.still.server_updates_s))?;
        self.line(out, "  server updates/s, animated", 0, |row| Some(row.animated.server_updates_s))?;
        self.line(out, "    shaded afresh, as static is", 0, |row| Some(row.afresh.server_updates_s))?;
        self.line(out, "  animated cost over static", 2, |row| Some(row.animated_over_static()))?;
        self.line(out, "    shaded afresh", 2, |row| {
            Some(row.still.server_updates_s / row.afresh.server_updates_s)
        })?;
        self.line(out, "  dragons that the client draws", 0, |row| Some(row.animated.drawn as f64))?;
        self.line(out, "  client frames/s, static", 0, |row| Some(row.still.client_frames_s))?;
        self.line(out, "  client frames/s, animated", 0, |row| Some(row.animated.client_frames_s))?;
        writeln!(out, "\nAs the paper gives it at 1300x1300, on an RTX 2080 Super")?;
        for (label, figures) in PUBLISHED {
            self.line(out, label, 0, |row| {
                Some(figures[COUNTS.iter().position(|&count| count == row.dragons)?])
            })?;
        }
        writeln!(out, "\nAnimation at full detail, on {} CPU threads", self.threads)?;
        self.animation(out, |row| Some(row.cpu))?;
        if let Some(device) = &self.device {
            writeln!(out, "\nThe same on {device}")?;
            self.animation(out, |row| row.vulkan)?;
        }
        let Tenfold { instances, vertices, clients } = self.tenfold;
        writeln!(out, "\n{:<32} {:>7} {:>7}", "Growth at full detail", "time", "memory")?;
        for (what, growth) in [("instances", instances), ("vertices", vertices), ("clients", clients)] {
            writeln!(out, "  ten times the {what:<16} {:>6.1}x {:>6.1}x", growth.time, growth.memory)?;
        }
        Ok(())
    }
}

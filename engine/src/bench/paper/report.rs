//! What `bench paper` found.

use std::fmt;

use farshade_render::gpu::Gpu;
use serde::Serialize;

use super::animation::Animation;

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    size: [u32; 2],
    threads: usize,
    device: Option<String>,
    rows: Vec<Row>,
    /// Of the animation stage on the CPU, for the largest crowd.
    speedup: Option<f64>,
    /// The same on the Vulkan device.
    vulkan_speedup: Option<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Row {
    pub dragons: usize,
    /// The animation stage.
    pub cpu: Animation,
    pub vulkan: Option<Animation>,
}

impl Report {
    pub(super) fn new(size: [u32; 2], gpu: Option<&Gpu>, rows: Vec<Row>) -> Self {
        let largest = rows.last();
        Self {
            size,
            threads: rayon::current_num_threads(),
            device: gpu.map(|gpu| format!("{} ({})", gpu.info().name, gpu.info().kind)),
            speedup: largest.map(|row| row.cpu.speedup),
            vulkan_speedup: largest.and_then(|row| row.vulkan).map(|vulkan| vulkan.speedup),
            rows,
        }
    }

    /// One line of the table, with a cell for each crowd.
    fn line(
        &self,
        out: &mut fmt::Formatter<'_>,
        label: &str,
        decimals: usize,
        cell: impl Fn(&Row) -> Option<f64>,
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

    fn animation(&self, out: &mut fmt::Formatter<'_>, of: impl Fn(&Row) -> Option<Animation>) -> fmt::Result {
        self.line(out, "  farshade (ms)", 2, |row| Some(of(row)?.farshade_ms))?;
        self.line(out, "  the paper's method (ms)", 1, |row| Some(of(row)?.paper_ms))?;
        self.line(out, "  speedup", 0, |row| Some(of(row)?.speedup))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.line(out, "Dragons", 0, |row| Some(row.dragons as f64))?;
        writeln!(out, "\nAnimation at full detail, on {} CPU threads", self.threads)?;
        self.animation(out, |row| Some(row.cpu))?;
        if let Some(device) = &self.device {
            writeln!(out, "\nThe same on {device}")?;
            self.animation(out, |row| row.vulkan)?;
        }
        Ok(())
    }
}

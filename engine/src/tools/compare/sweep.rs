//! Quality against bits, for each method.

use std::fmt::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::Report;
use crate::Result;
use crate::shared::files;

const COLORS: [&str; 4] = ["#d1495b", "#8d96a3", "#00798c", "#edae49"];
/// The corners of the plot within a picture of 640 by 400.
const ACROSS: [f64; 2] = [60.0, 480.0];
const UP: [f64; 2] = [350.0, 20.0];

/// Comparisons at several rates. It prints as their tables, and serialises as `compare --sweep --json` does.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sweep {
    /// The most that a method could send in each.
    pub mbit: Vec<f64>,
    /// In the same order.
    pub reports: Vec<Report>,
}

impl Sweep {
    /// Writes an SVG plot of each method's PSNR against the rate that it was allowed.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_svg(&self, file: impl AsRef<Path>) -> Result<()> {
        let mut svg = String::new();
        self.plot(&mut svg).expect("a string takes all that is written to it");
        files::write(file.as_ref(), svg.as_bytes())
    }

    fn plot(&self, svg: &mut String) -> fmt::Result {
        let decibels = self.reports.iter().flat_map(|report| report.methods.values()).map(|it| it.psnr_db);
        let [low, high] = range(decibels);
        let rates = range(self.mbit.iter().map(|rate| rate.ln()));
        let levels = [low.floor() - 1.0, high.ceil() + 1.0];
        let x = |rate: f64| place(rate.ln(), rates, ACROSS);
        let y = |db: f64| place(db, levels, UP);
        svg.push_str(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 400" font-family="sans-serif" "#,
        );
        svg.push_str(r#"font-size="12"><rect width="640" height="400" fill="white"/>"#);
        svg.push_str(r#"<text x="270" y="392" text-anchor="middle">Mbit/s allowed, in virtual time</text>"#);
        for db in (levels[0] as i32..=levels[1] as i32).step_by(1 + (high - low) as usize / 8) {
            let at = y(db.into());
            write!(
                svg,
                r#"<path d="M60 {at:.1}H480" stroke="lightgrey"/><text x="12" y="{at:.1}">{db} dB</text>"#
            )?;
        }
        for &rate in &self.mbit {
            write!(svg, r#"<text x="{:.1}" y="370" text-anchor="middle">{rate}</text>"#, x(rate))?;
        }
        let mut runs: Vec<_> = self.mbit.iter().zip(&self.reports).collect();
        runs.sort_by(|a, b| a.0.total_cmp(b.0));
        let names = self.reports.iter().take(1).flat_map(|report| report.methods.keys());
        for ((name, color), row) in names.zip(COLORS).zip((30..).step_by(20)) {
            write!(svg, r#"<text x="500" y="{row}" fill="{color}">{name}</text>"#)?;
            write!(svg, r#"<polyline fill="none" stroke-width="2" stroke="{color}" points=""#)?;
            for &(&rate, report) in &runs {
                write!(svg, "{:.1},{:.1} ", x(rate), y(report.methods[name].psnr_db))?;
            }
            svg.push_str(r#""/>"#);
        }
        writeln!(svg, "</svg>")
    }
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values
        .map(|value| [value; 2])
        .reduce(|[a, b], [value, _]| [a.min(value), b.max(value)])
        .unwrap_or_default()
}

fn place(value: f64, [low, high]: [f64; 2], [start, end]: [f64; 2]) -> f64 {
    start + (end - start) * (value - low) / (high - low).max(1e-9)
}

impl fmt::Display for Sweep {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tables =
            self.mbit.iter().zip(&self.reports).map(|(rate, report)| format!("At {rate} Mbit/s\n{report}"));
        formatter.write_str(&tables.collect::<Vec<_>>().join("\n\n"))
    }
}

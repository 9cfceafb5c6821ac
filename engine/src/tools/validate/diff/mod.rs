//! Compares two buffer dumps from any engine.

mod numbers;
mod pairing;
mod raw;
mod rows;
mod table;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use glam::Vec3;

use super::heat::HeatMap;
use super::report::{CaseLabel, Divergence, DivergenceEvidence, Input};
use super::report_builder::ReportBuilder;
use super::tolerance::{Distance, StageNumber};
use super::{Report, Tolerance};
use crate::shared::files;
use crate::{Error, Result};
use rows::Rows;

/// The largest dump: 40 million vertices with their normals.
const MAX_BYTES: u64 = 1 << 30;

/// The most numbers of a row that a report quotes.
const MOST_QUOTED: usize = 32;

/// The most rows that the heat map draws. A longer dump is thinned.
const MOST_POINTS: usize = 1 << 20;

/// A file of floats in rows, such as one row for each vertex.
#[derive(Clone, Debug)]
#[must_use]
pub struct Dump {
    path: PathBuf,
    /// Absent until the file's name and content have decided.
    is_text: Option<bool>,
    layout: raw::RawLayout,
    columns: Vec<String>,
    is_rounded: bool,
}

impl Dump {
    /// A dump that is CSV if it is named `.csv`, `.tsv` or `.txt` or holds only text, and otherwise
    /// little-endian `f32`.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self {
            path: file.into(),
            is_text: None,
            layout: raw::RawLayout::default(),
            columns: Vec::new(),
            is_rounded: false,
        }
    }

    /// Reads it as CSV, or as raw floats, whatever it looks like.
    pub fn csv(self, is_csv: bool) -> Self {
        Self { is_text: Some(is_csv), ..self }
    }

    /// Reads it as raw floats of 16 bits, or of 32. By default they have 16 if that makes it the other dump's twin.
    pub fn half(mut self, is_half: bool) -> Self {
        self.is_text = Some(false);
        self.layout.is_half = Some(is_half);
        self
    }

    /// Lets each value differ by what saving it lost: the digits that were not printed, or the bits that a
    /// half float lacks.
    pub fn rounded(self) -> Self {
        Self { is_rounded: true, ..self }
    }

    /// The bytes from one raw row to the next. By default rows are packed, or as many as a CSV file on the other side has.
    pub fn stride(mut self, bytes: usize) -> Self {
        self.layout.stride = Some(bytes);
        self
    }

    /// The bytes before the first float of a raw dump.
    pub fn offset(mut self, bytes: usize) -> Self {
        self.layout.offset = bytes;
        self
    }

    /// The floats to read from each raw row. By default, as many as a CSV file on the other side has, or
    /// else those from the offset to the end of the stride.
    pub fn components(mut self, count: usize) -> Self {
        self.layout.components = Some(count);
        self
    }

    /// The CSV columns to read, by name or by number from 1. By default, all that hold numbers but those
    /// that number the rows, such as `VTX` and `IDX`.
    pub fn columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    fn open(&self) -> Result<DiffInput> {
        let bytes = files::read(&self.path, MAX_BYTES)?;
        if !self.is_text.unwrap_or_else(|| looks_like_text(&self.path, &bytes)) {
            return Ok(DiffInput::Raw(bytes));
        }
        let rows = table::read(&bytes, &self.columns);
        rows.map(DiffInput::Table).map_err(|cause| Error::file(&self.path, cause))
    }
}

fn looks_like_text(path: &Path, bytes: &[u8]) -> bool {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let printable = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    ["csv", "tsv", "txt"].iter().any(|&text| extension == text)
        || (bytes.contains(&b'\n') && bytes.iter().all(printable))
}

enum DiffInput {
    Raw(Vec<u8>),
    Table(Rows),
}

/// Compares two dumps row by row. If both are CSV with the same column names, those are paired by name.
///
/// A debugger's view of an indexed mesh is joined to the other dump on its `IDX` column. `actual` may be a
/// buffer that is longer than the mesh.
///
/// # Errors
/// If a file cannot be read, or the two cannot be brought to the same rows and columns.
pub fn diff(expected: &Dump, actual: &Dump, tolerance: Tolerance) -> Result<Report> {
    let [first, second] = pairing::pair(expected, actual)?;
    let first_name = expected.path.display();
    let second_name = actual.path.display();
    let loss = |dump: &Dump, rows: &Rows, index: usize| {
        if dump.is_rounded { rows.loss.error(rows.values[index]) } else { 0.0 }
    };
    let allows = |index: usize| {
        let a = first.values[index];
        let b = second.values[index];
        let lost = loss(expected, &first, index) + loss(actual, &second, index);
        tolerance.allows(a, b) || (lost > 0.0 && a.difference(b) <= lost)
    };
    let mut report_builder = ReportBuilder::new(&second_name.to_string(), &["buffer"], tolerance);
    if let Some(index) = report_builder.compare_by(0, &first.values, &second.values, allows) {
        let label = CaseLabel::new(format!("against {first_name}"));
        let evidence =
            DivergenceEvidence { heat_map: heat_map(&first, &second, index / first.width), case: None };
        report_builder.diverged(0, divergence(&label, &first, &second, index), evidence);
    }
    let mut report = report_builder.finish();
    for (dump, rows) in [(expected, first), (actual, second)] {
        let name = dump.path.display();
        report.notes.extend(rows.notes.iter().map(|note| format!("{name}: {note}")));
        match rows.loss.describe() {
            Some(loss) if dump.is_rounded => {
                report.is_within_digits = true;
                report.notes.push(format!("{name} {loss}, and values may differ by what that loses"));
            }
            Some(loss) if report.mismatches > 0 => {
                report.notes.push(format!("{name} {loss}, which the tolerance must allow for"))
            }
            _ => {}
        }
    }
    Ok(report)
}

fn divergence(label: &CaseLabel, expected: &Rows, actual: &Rows, index: usize) -> Divergence {
    let row = index / expected.width;
    let column = index % expected.width;
    let name = expected.names.get(column).or(actual.names.get(column));
    let quoted = |rows: &Rows, name| Input::new(name, &rows.row(row)[..rows.width.min(MOST_QUOTED)]);
    // Both have indices if they were joined, or are views of the same mesh.
    let vertex = expected.indices.get(row).filter(|&vertex| actual.indices.get(row) == Some(vertex));
    Divergence {
        vertex: Some(vertex.copied().unwrap_or(row as u32)),
        element: vertex
            .map_or_else(|| format!("row {row} (from 0)"), |vertex| format!("vertex {vertex}, by IDX")),
        component: name.cloned().unwrap_or_else(|| format!("component {column}")),
        inputs: vec![quoted(expected, "expected row"), quoted(actual, "actual row")],
        ..Divergence::new(label, expected.values[index], actual.values[index])
    }
}

/// Takes the first three numbers of a row for its position.
fn heat_map(expected: &Rows, actual: &Rows, marked: usize) -> Option<farshade_render::picture::Picture> {
    let step = expected.len().div_ceil(MOST_POINTS);
    let rows = || (marked % step..expected.len()).step_by(step);
    (expected.width >= 3).then(|| {
        let positions = rows().map(|row| Vec3::from_slice(expected.row(row))).collect();
        let distances = rows().map(|row| Distance::worst(expected.row(row), actual.row(row))).collect();
        HeatMap { positions, triangles: &[], distances, marked: Some(marked / step) }.draw()
    })
}

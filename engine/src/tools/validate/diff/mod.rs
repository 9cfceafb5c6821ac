//! Compares two buffer dumps from any engine.

mod numbers;
mod raw;
mod table;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use glam::Vec3;

use super::heat::HeatMap;
use super::ledger::Ledger;
use super::report::{Divergence, Evidence, Input, Label};
use super::tolerance::Distance;
use super::{Report, Tolerance};
use crate::shared::files;
use crate::{Error, Result};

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
    layout: raw::Layout,
    columns: Vec<String>,
}

impl Dump {
    /// A dump that is CSV if it is named `.csv`, `.tsv` or `.txt` or holds only text, and otherwise
    /// little-endian `f32`.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self { path: file.into(), is_text: None, layout: raw::Layout::default(), columns: Vec::new() }
    }

    /// Reads it as CSV, or as raw floats, whatever it looks like.
    pub fn csv(self, is_csv: bool) -> Self {
        Self { is_text: Some(is_csv), ..self }
    }

    /// The bytes from one raw row to the next. By default rows are packed.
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

    fn open(&self) -> Result<Content> {
        let bytes = files::read(&self.path, MAX_BYTES)?;
        if !self.is_text.unwrap_or_else(|| looks_like_text(&self.path, &bytes)) {
            return Ok(Content::Raw(bytes));
        }
        let rows = table::read(&bytes, &self.columns);
        rows.map(Content::Table).map_err(|cause| Error::file(&self.path, cause))
    }

    fn rows(&self, content: Content, other_width: Option<usize>) -> Result<Rows> {
        match content {
            Content::Table(rows) => Ok(rows),
            Content::Raw(bytes) => {
                let layout =
                    raw::Layout { components: self.layout.components.or(other_width), ..self.layout };
                raw::read(&bytes, layout).map_err(|cause| Error::file(&self.path, cause))
            }
        }
    }
}

fn looks_like_text(path: &Path, bytes: &[u8]) -> bool {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let printable = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    ["csv", "tsv", "txt"].iter().any(|&text| extension == text)
        || (bytes.contains(&b'\n') && bytes.iter().all(printable))
}

enum Content {
    Raw(Vec<u8>),
    Table(Rows),
}

impl Content {
    fn width(&self) -> Option<usize> {
        match self {
            Self::Raw(_) => None,
            Self::Table(rows) => Some(rows.width),
        }
    }
}

/// The floats of a dump.
#[derive(Debug, Default)]
struct Rows {
    /// Row after row. There is at least one.
    values: Vec<f32>,
    width: usize,
    /// One for each column, or none.
    names: Vec<String>,
    /// The most significant digits that any number in a text has.
    digits: Option<usize>,
    notes: Vec<String>,
}

impl Rows {
    fn len(&self) -> usize {
        self.values.len() / self.width
    }

    fn row(&self, index: usize) -> &[f32] {
        &self.values[index * self.width..][..self.width]
    }

    /// Puts the columns in the order of `names`, if they have those names.
    fn reorder(&mut self, names: &[String]) {
        let find = |name: &String| self.names.iter().position(|own| own.eq_ignore_ascii_case(name));
        let order: Vec<_> = names.iter().filter_map(find).collect();
        let distinct: std::collections::HashSet<_> = order.iter().collect();
        if distinct.len() == self.width {
            self.values =
                self.values.chunks(self.width).flat_map(|row| order.iter().map(|&i| row[i])).collect();
            self.names = names.to_vec();
        }
    }
}

/// Compares two dumps row by row. If both are CSV with the same column names, those are paired by name.
///
/// # Errors
/// If a file cannot be read, or the two differ in their numbers of rows or columns.
pub fn diff(expected: &Dump, actual: &Dump, tolerance: Tolerance) -> Result<Report> {
    let (first, second) = (expected.open()?, actual.open()?);
    let (first_width, second_width) = (first.width(), second.width());
    let (first, mut second) = (expected.rows(first, second_width)?, actual.rows(second, first_width)?);
    let (first_name, second_name) = (expected.path.display(), actual.path.display());
    if (first.len(), first.width) != (second.len(), second.width) {
        let shape = |rows: &Rows| format!("{} rows of {}", rows.len(), rows.width);
        return Err(Error::input(format_args!(
            "{first_name} has {} and {second_name} has {}: check the stride, offset, components and columns",
            shape(&first),
            shape(&second)
        )));
    }
    second.reorder(&first.names);

    let mut ledger = Ledger::new(&second_name.to_string(), &["buffer"], tolerance);
    if let Some(index) = ledger.compare(0, &first.values, &second.values) {
        let label = Label::new(format!("against {first_name}"));
        let evidence = Evidence { heat_map: heat_map(&first, &second, index / first.width), case: None };
        ledger.diverged(0, divergence(&label, &first, &second, index), evidence);
    }
    let mut report = ledger.finish();
    for (name, rows) in [(first_name, first), (second_name, second)] {
        report.notes.extend(rows.notes.iter().map(|note| format!("{name}: {note}")));
        if let Some(digits) = rows.digits.filter(|&digits| digits < 8 && report.mismatches > 0) {
            report.notes.push(format!(
                "{name} has at most {digits} significant digits and a float needs up to 9, so allow for its \
                 rounding with a tolerance, or export raw bytes"
            ));
        }
    }
    Ok(report)
}

fn divergence(label: &Label, expected: &Rows, actual: &Rows, index: usize) -> Divergence {
    let (row, column) = (index / expected.width, index % expected.width);
    let name = expected.names.get(column).or(actual.names.get(column));
    let quoted = |rows: &Rows, name| Input::new(name, &rows.row(row)[..rows.width.min(MOST_QUOTED)]);
    Divergence {
        vertex: Some(row as u32),
        element: format!("row {row} (from 0)"),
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

//! Finds the columns of numbers in CSV, as RenderDoc and spreadsheets save it.

use super::numbers::{self, Digits, Mark, Notation};
use super::rows::{Loss, Rows};
use crate::shared::table::{MAX_CELLS, Table, TableRow};

/// How many rows decide the shape of the table.
const SAMPLE: usize = 200;

/// Headings of columns that number the rows.
const INDEX_COLUMNS: [&str; 7] = ["vtx", "idx", "element", "index", "id", "vertex", "row"];

/// A table whose header and numbers have been found.
struct Sheet {
    table: Table,
    header: Option<Vec<String>>,
    /// How many rows come before the numbers.
    preamble: usize,
}

/// Reads the columns that `wanted` names, or all that hold data if it is empty.
pub fn read(bytes: &[u8], wanted: &[String]) -> Result<Rows, String> {
    let sheet = Sheet::find(Table::parse(bytes))?;
    let mut rows = Rows::default();
    let present = sheet.present_columns()?;
    let columns = match wanted {
        [] => sheet.data_columns(&present, &mut rows.notes),
        _ => wanted.iter().map(|name| sheet.column(name)).collect::<Result<_, _>>()?,
    };
    if columns.is_empty() {
        return Err("no column holds data: name the columns to compare".into());
    }
    let notation = sheet.notation(&columns, &mut rows.notes)?;
    let mut digits = Digits::default();
    let index_column = sheet.column("idx").ok();
    let mut indices = Vec::new();
    for row in sheet.body() {
        for &column in &columns {
            let cell = cell(&row, column);
            let value = notation.parse(cell).ok_or_else(|| sheet.refusal(&row, column, notation))?;
            rows.values.push(value);
            if let Notation::Decimal(mark) = notation {
                digits.add(cell, mark, value);
            }
        }
        indices.extend(index_column.map(|column| cell(&row, column).parse::<u32>().ok()));
    }
    rows.indices = indices.into_iter().collect::<Option<_>>().unwrap_or_default();
    rows.loss = if digits == Digits::default() { Loss::None } else { Loss::Printed(digits) };
    rows.width = columns.len();
    if sheet.header.is_some() {
        rows.names = columns.iter().map(|&column| sheet.name(column)).collect();
    }
    Ok(rows)
}

fn cell(row: &TableRow, column: usize) -> &str {
    row.cells.get(column).map_or("", String::as_str)
}

fn filled(row: &TableRow) -> usize {
    row.cells.iter().filter(|cell| !cell.is_empty()).count()
}

fn numeric(row: &TableRow) -> usize {
    row.cells.iter().filter(|cell| holds_number(cell)).count()
}

fn holds_number(cell: &str) -> bool {
    numbers::is_number(cell) || numbers::bare_hexadecimal(cell).is_some()
}

/// RenderDoc's row for an index that restarts a strip.
fn is_restart(row: &TableRow) -> bool {
    row.cells.last().is_some_and(|cell| cell.eq_ignore_ascii_case("restart"))
}

impl Sheet {
    fn find(table: Table) -> Result<Self, String> {
        let mut counts: Vec<_> = table
            .rows()
            .take(SAMPLE)
            .filter(|row| !is_restart(row))
            .map(|row| numeric(&row))
            .filter(|&count| count > 0)
            .collect();
        counts.sort_unstable();
        let Some(&usual) = counts.get(counts.len() / 2) else {
            return Err("it has no rows of numbers parted by commas, semicolons or tabs".into());
        };
        // A row that is short of numbers but has few words is damaged data, and not a title.
        let is_data = |row: &TableRow| numeric(row) >= usual || 2 * numeric(row) > filled(row);
        let preamble = table.rows().take_while(|row| !is_data(row)).count();
        // Titles above the header are narrower than it, and units below it are not.
        let wide = || table.rows().take(preamble).filter(|row| row.cells.len() >= usual);
        let header = if usual > 1 { wide().next() } else { wide().last() };
        Ok(Self { header: header.map(|row| row.cells), preamble, table })
    }

    /// The rows of data, without restarts and repeats of the header.
    fn body(&self) -> impl Iterator<Item = TableRow> {
        self.table
            .rows()
            .skip(self.preamble)
            .filter(|row| Some(&row.cells) != self.header.as_ref() && !is_restart(row))
    }

    /// For each column, nothing if it is empty, or else whether it holds any number.
    fn present_columns(&self) -> Result<Vec<Option<bool>>, String> {
        let mut columns = Vec::new();
        for row in self.body() {
            if row.cells.len() > MAX_CELLS {
                return Err(format!("line {} has more than the limit of {MAX_CELLS} columns", row.line));
            }
            columns.resize(columns.len().max(row.cells.len()), None);
            for (column, cell) in columns.iter_mut().zip(&row.cells).filter(|(_, cell)| !cell.is_empty()) {
                *column = Some(*column == Some(true) || holds_number(cell));
            }
        }
        Ok(columns)
    }

    fn data_columns(&self, present: &[Option<bool>], notes: &mut Vec<String>) -> Vec<usize> {
        let is_index = |column: usize| match self.heading(column) {
            Some("") => column == 0,
            heading => {
                heading.is_some_and(|heading| INDEX_COLUMNS.contains(&heading.to_lowercase().as_str()))
            }
        };
        let (data, others): (Vec<_>, Vec<_>) = (0..present.len())
            .filter(|&column| present[column].is_some())
            .partition(|&column| present[column] == Some(true) && !is_index(column));
        if !others.is_empty() {
            let names: Vec<_> = others.into_iter().map(|column| self.name(column)).collect();
            notes.push(format!("left out {}, as row numbers or text", names.join(", ")));
        }
        data
    }

    fn heading(&self, column: usize) -> Option<&str> {
        Some(self.header.as_ref()?.get(column)?)
    }

    fn name(&self, column: usize) -> String {
        let heading = self.heading(column).filter(|heading| !heading.is_empty());
        heading.map_or_else(|| format!("column {}", column + 1), Into::into)
    }

    fn column(&self, wanted: &str) -> Result<usize, String> {
        let headings = self.header.as_deref().unwrap_or_default();
        let by_name = headings.iter().position(|heading| heading.eq_ignore_ascii_case(wanted.trim()));
        by_name.or_else(|| wanted.trim().parse::<usize>().ok()?.checked_sub(1)).ok_or_else(
            || match headings {
                [] => format!("it has no header, so give `{wanted}` as a number from 1"),
                _ => format!("it has no column `{wanted}`, only {}", headings.join(", ")),
            },
        )
    }

    fn notation(&self, columns: &[usize], notes: &mut Vec<String>) -> Result<Notation, String> {
        let sample: Vec<_> = self.body().take(SAMPLE).collect();
        let bits =
            Notation::of_bits(sample.iter().flat_map(|row| columns.iter().map(|&column| cell(row, column))));
        notes.extend(bits.map(|_| "its numbers were read as the bits of floats".to_owned()));
        bits.map_or_else(|| self.mark(columns).map(Notation::Decimal), Ok)
    }

    /// The decimal mark, from the first number that can be read in only one way.
    fn mark(&self, columns: &[usize]) -> Result<Mark, String> {
        let mut doubtful = None;
        for row in self.body() {
            for cell in columns.iter().map(|&column| cell(&row, column)) {
                if let Some(mark) = numbers::implied_mark(cell) {
                    return Ok(mark);
                }
                if doubtful.is_none() && cell.contains(',') && numbers::is_number(cell) {
                    doubtful = Some((row.line, cell.to_owned()));
                }
            }
        }
        match doubtful {
            None => Ok(Mark::Point),
            // The table reads a comma as the mark where something else parts the cells.
            Some((_, cell)) if self.table.number(&cell).is_some() => Ok(Mark::Comma),
            Some((line, cell)) => Err(format!(
                "line {line}: the comma in `{cell}` may mark decimals or thousands: save it with points"
            )),
        }
    }

    fn refusal(&self, row: &TableRow, column: usize, notation: Notation) -> String {
        let cell: String = cell(row, column).chars().take(40).collect();
        let cause = match notation {
            _ if cell.is_empty() => "the number is missing".into(),
            Notation::Words | Notation::Hexadecimal => {
                format!("`{cell}` is not the bits of a float, as the others are")
            }
            _ if !numbers::is_number(&cell) => format!("`{cell}` is not a number"),
            Notation::Decimal(Mark::Point) => {
                format!("`{cell}` has a decimal comma, and earlier numbers have points")
            }
            Notation::Decimal(Mark::Comma) => {
                format!("`{cell}` has a decimal point, and earlier numbers have commas")
            }
        };
        format!("line {}, {}: {cause}", row.line, self.name(column))
    }
}

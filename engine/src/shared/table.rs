//! Reads CSV as tools and spreadsheets save it, in any of their encodings, delimiters and decimal marks.

use farshade_assets::import::decode_text;

use super::lookalikes::explained;
use crate::Error;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// Far above any vertex format or trace. A cell costs over 30 times the one delimiter that makes it.
pub const MAX_CELLS: usize = 4096;

/// A file's text, and what parts its cells.
pub struct Table {
    text: String,
    delimiter: u8,
}

pub struct TableRow {
    /// Counted from 1.
    pub line: u64,
    /// Without empty ones at the end. All past [`MAX_CELLS`] are joined into one more.
    pub cells: Vec<String>,
}

impl Table {
    pub fn parse(bytes: &[u8]) -> Self {
        let text = decode_text(bytes).replace("\r\n", "\n").replace('\r', "\n");
        let delimiter = delimiter(&text);
        Self { text: with_bounded_rows(&text, delimiter.into()), delimiter }
    }

    /// A complaint that the header is missing, with anything hidden that is amiss in the first line.
    pub fn lacks_header(&self, complaint: &str) -> Error {
        Error::input(explained(complaint, &self.text, 0))
    }

    /// The rows that are not blank and not `#` comments, with their cells trimmed. They are split as they
    /// are asked for, since a buffer dump has millions of cells.
    pub fn rows(&self) -> impl Iterator<Item = TableRow> {
        let mut reader = csv::ReaderBuilder::new();
        reader.delimiter(self.delimiter).has_headers(false).flexible(true);
        // With text in memory and rows of any length, the reader has no error to give.
        reader.from_reader(self.text.as_bytes()).into_records().flatten().filter_map(|record| {
            let mut cells: Vec<String> = record.iter().map(|cell| trimmed(cell).to_owned()).collect();
            cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
            // The reader counts a record from the end of the one before, blank lines and all.
            let start = record.position()?;
            let blank =
                self.text.as_bytes()[start.byte() as usize..].iter().take_while(|&&byte| byte == b'\n');
            (!is_remark(&cells[0])).then(|| TableRow { line: start.line() + blank.count() as u64, cells })
        })
    }

    /// A cell as a number. A comma in it is a decimal mark, unless commas also part the cells: then it
    /// might as well mark thousands, and the cell is refused.
    pub fn number(&self, cell: &str) -> Option<f64> {
        let cell = cell.replace('\u{2212}', "-");
        if self.delimiter == b',' { cell.parse().ok() } else { cell.replace(',', ".").parse().ok() }
    }
}

/// Turns the delimiters past a row's limit into spaces, before the reader can allocate for them. As for the
/// reader, a quote opens only at the start of a cell or straight after one has closed.
fn with_bounded_rows(text: &str, delimiter: char) -> String {
    let mut cells = 0;
    let mut is_quoted = false;
    let mut may_open = true;
    let mut bounded = String::with_capacity(text.len());
    for mut character in text.trim_start_matches('\u{feff}').chars() {
        if character == '"' && (is_quoted || may_open) {
            is_quoted = !is_quoted;
            may_open = true;
        } else if !is_quoted {
            cells = if character == '\n' { 0 } else { cells + usize::from(character == delimiter) };
            let is_excess = character == delimiter && cells > MAX_CELLS;
            may_open = (character == '\n' || character == delimiter) && !is_excess;
            character = if is_excess { ' ' } else { character };
        }
        bounded.push(character);
    }
    bounded
}

/// A spreadsheet's errors, such as `#N/A` and `#DIV/0!`, look like comments. They are kept, to be refused.
fn is_remark(first_cell: &str) -> bool {
    let is_code =
        |code: &str| code.bytes().all(|byte| byte.is_ascii_uppercase() || b"/0!?_#".contains(&byte));
    let is_error = is_code(first_cell) && (first_cell.ends_with(['!', '?']) || first_cell == "#N/A");
    (first_cell.starts_with('#') && !is_error) || first_cell.starts_with("sep=")
}

fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|character: char| character.is_whitespace() || matches!(character, '"' | '\u{feff}'))
}

/// Any other delimiter that most lines have wins over the comma, which may be a decimal mark.
fn delimiter(text: &str) -> u8 {
    let lines: Vec<&str> =
        text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')).take(64).collect();
    let common = |delimiter: &u8| {
        2 * lines.iter().filter(|line| line.as_bytes().contains(delimiter)).count() > lines.len()
    };
    DELIMITERS[1..].iter().copied().find(common).unwrap_or(DELIMITERS[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(bytes: &[u8]) -> Vec<(u64, Vec<Option<f64>>)> {
        let table = Table::parse(bytes);
        table
            .rows()
            .map(|row| (row.line, row.cells.iter().map(|cell| table.number(cell)).collect()))
            .collect()
    }

    #[test]
    fn a_european_spreadsheet_reads_the_same() {
        let expected = [(2, vec![None, None]), (4, vec![Some(1.5), Some(-2.0)])];
        assert_eq!(numbers(b"# note\na,b\n\n1.5, -2\n"), expected);
        assert_eq!(numbers("\u{feff}sep=;\r\na;b;\r\n;;\r\n\"1,5\";\u{2212}2;\r\n".as_bytes()), expected);
    }

    #[test]
    fn a_row_of_very_many_cells_keeps_one_more_than_the_limit() {
        let count = 100_000;
        let text = format!("{}\n2{}\n\"{}\"", "1,".repeat(count), ",".repeat(count), "\n,".repeat(count));
        let rows: Vec<_> =
            Table::parse(text.as_bytes()).rows().map(|row| (row.line, row.cells.len())).collect();
        assert_eq!(rows, [(1, MAX_CELLS + 1), (2, 1), (3, 1)]);
    }

    #[test]
    fn an_error_cell_is_no_comment() {
        assert_eq!(numbers(b"#DIV/0!,1\n#NOTE,2"), [(1, vec![None, Some(1.0)])]);
    }

    #[test]
    fn a_comma_in_a_comma_file_is_not_guessed_at() {
        assert_eq!(numbers(b"\"1,500\",2"), [(1, vec![None, Some(2.0)])]);
    }
}
